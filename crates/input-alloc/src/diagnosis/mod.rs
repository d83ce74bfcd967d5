//! Warnings and errors about what the data cannot identify.

mod outcome;
mod totals;

use farm_panel::Note;
use ndarray::{Array1, Array2};

use crate::data::Land;
use crate::data::problem::Problem;
use crate::estimator::parameters::Places;
use crate::{Method, OTHER, Settings, Shrinkage, Weighting};

/// The limit on the number of parameters. The Newton step factorises a square matrix of that size.
const MAX_PARAMETERS: usize = 4000;
/// A crop with fewer growers than this is pointed out.
const FEW_FARMS: f64 = 10.0;
/// Two crops' shares are in proportion when the cosine between them is above this.
const PROPORTIONAL: f64 = 0.9995;

/// A number for a message, to about four digits.
fn figure(value: f64) -> String {
    format!("{value:.*}", (3.0 - value.abs().log10().floor()).clamp(0.0, 12.0) as usize)
}

/// The warnings that concern every input.
pub(crate) fn of_land(land: &Land<'_>, settings: &Settings) -> Vec<String> {
    let mut warnings = Vec::new();
    if land.panel.other_area().sum() > 0.0 {
        warnings.push(format!("The totals also cover the crops that are not listed, so their land is one more crop, `{OTHER}`."));
    }
    let short = land.whole.iter().filter(|&&whole| 0.0 < whole && whole < 0.98).count();
    if land.whole.iter().all(|&whole| whole < 1.02) && 10 * short > land.whole.len() {
        warnings.push(format!("The areas look like shares, but in {short} farm-years they sum to less than 1. The totals are spread over these crops alone: if they cover other land too, give it a column."));
    }
    if settings.weighting == Weighting::Precision && land.weights.is_none() {
        warnings.push("`weighting` has no effect, because the data have no `weight`.".to_owned());
    }
    warnings
}

/// Checks one input's problem before it is fitted, and warns of its weak points.
pub(crate) struct Diagnosis<'a> {
    pub land: &'a Land<'a>,
    pub input: &'a str,
    pub problem: &'a Problem,
    pub settings: &'a Settings,
}

impl Diagnosis<'_> {
    fn crop(&self, crop: usize) -> &str {
        &self.land.crops[self.problem.crops[crop]]
    }

    /// The warnings, or why the problem cannot be fitted.
    pub fn before_fit(
        &self,
        totals: &Array1<f64>,
        notes: &mut Vec<Note>,
    ) -> Result<Vec<String>, String> {
        let problem = self.problem;
        let counted = |weights: &Vec<f64>| weights.iter().filter(|&&weight| weight > 0.0).count();
        let farms = problem.weights.as_ref().map_or(problem.farms.len(), counted);
        let bounds = self.bounds(notes)?;
        let count = problem.farm_years().filter(|(year, _)| year.counts()).count();
        if farms < 3 || count <= problem.crops.len() {
            return Err(format!(
                "it has {count} totals above zero, from {farms} farms that count. It needs 3 farms, and more totals than crops"
            ));
        }
        if Places::new(problem).count() > MAX_PARAMETERS {
            return Err(format!(
                "{} crops over {} years are more than the limit of {MAX_PARAMETERS} parameters. Take fewer crops, years or controls",
                problem.crops.len(),
                problem.years.len()
            ));
        }
        if self.settings.method == Some(Method::Moments) && !problem.is_lognormal {
            return Err("the method `moments` needs the `lognormal` distribution, with no bounds"
                .to_owned());
        }
        let mut warnings = self.growers();
        warnings.extend(self.proportional()?);
        warnings.extend(self.controls());
        warnings.extend(bounds);
        warnings.extend(self.excluded_totals(notes));
        warnings.extend(self.unallocated_totals(totals, notes));
        warnings.extend(problem.unpriced.iter().map(|&crop| {
            format!("{} has no price of {} of its own, so its use is its part of the bill over the mean price on the other crops.", self.land.crops[crop], self.input)
        }));
        let once = problem.farms.iter().filter(|farm| farm.years.len() == 1).count();
        if once > 0 {
            warnings.push(format!(
                "{once} of the {} farms have a total in one year only. They are kept, but one total says little, so their uses lean on the other farms'.",
                problem.farms.len()
            ));
        }
        Ok(warnings)
    }

    fn growers(&self) -> Vec<String> {
        let (problem, mut warnings) = (self.problem, Vec::new());
        let crops = self.land.crops.iter().enumerate();
        for (column, name) in crops.filter(|(column, _)| !problem.none_on.contains(column)) {
            let Ok(crop) = problem.crops.binary_search(&column) else {
                warnings.push(format!(
                    "No farm with a total of {} above zero grows {name}, so the model leaves it out.",
                    self.input
                ));
                continue;
            };
            let growers = (0..problem.farms.len()).filter(|&farm| problem.farms[farm].grows(crop));
            let weights: Array1<f64> = growers
                .map(|farm| problem.weights.as_ref().map_or(1.0, |weights| weights[farm]))
                .collect();
            let effective =
                (weights.sum().powi(2) / weights.dot(&weights).max(f64::MIN_POSITIVE)).round();
            let growers = weights.len();
            let weighted = match effective < growers as f64 {
                true => format!(", which their weights make count as {effective}"),
                false => String::new(),
            };
            let effect = match (problem.prior_means[crop], self.settings.shrinkage) {
                (Some(_), _) => "leans on its prior mean",
                (None, Shrinkage::Common) => {
                    "borrows from the other crops. A `prior_mean` would help"
                }
                (None, Shrinkage::None) => "is barely identified without shrinkage",
            };
            if effective < FEW_FARMS {
                warnings.push(format!(
                    "{name} is grown by {growers} of the farms with a total{weighted}, so its use {effect}."
                ));
            }
        }
        warnings
    }

    fn proportional(&self) -> Result<Vec<String>, String> {
        let (problem, crops) = (self.problem, self.problem.crops.len());
        let products = crate::data::least_squares::products(problem);
        let pairs = (0..crops).flat_map(|i| (0..i).map(move |j| (j, i)));
        let cosine = |products: &Array2<f64>, (i, j): (usize, usize)| {
            products[[i, j]] / (products[[i, i]] * products[[j, j]]).sqrt()
        };
        let mut warnings = Vec::new();
        for (i, j) in pairs.filter(|&pair| cosine(&products, pair) > PROPORTIONAL).take(5) {
            let fact = format!(
                "{} and {} are always grown in the same proportion, so the totals cannot tell their uses apart",
                self.crop(i),
                self.crop(j)
            );
            warnings.push(match (problem.prior_means[i].or(problem.prior_means[j]), self.settings.shrinkage) {
                (Some(_), _) => format!("{fact}. The split between them rests on the prior mean."),
                (None, Shrinkage::Common) => format!("{fact}. The split between them is a guess, unless you give a `prior_mean` for one."),
                (None, Shrinkage::None) => {
                    return Err(format!("{fact}. Give a `prior_mean` for one, or merge them in the data"));
                }
            });
        }
        Ok(warnings)
    }

    fn controls(&self) -> Vec<String> {
        let regressors = &self.problem.regressors;
        let columns = regressors.names.iter().zip(regressors.spreads.columns());
        // The handbook comes last, and need not have every crop.
        let columns = columns.take(regressors.handbook.unwrap_or(usize::MAX));
        let warning = |((name, is_farm_mean), spreads): (
            &(String, bool),
            ndarray::ArrayView1<'_, Option<f64>>,
        )| {
            let without = (0..spreads.len()).filter(|&crop| spreads[crop].is_none());
            let without: Vec<&str> = without.map(|crop| self.crop(crop)).collect();
            let crops = if without.len() == spreads.len() {
                "every crop".to_owned()
            } else {
                without.join(", ")
            };
            (!is_farm_mean && !without.is_empty()).then(|| format!(
                "The control `{name}` is left out for {crops}: there it has no values, is constant, or follows from the year or the other controls."
            ))
        };
        columns.filter_map(warning).collect()
    }
}
