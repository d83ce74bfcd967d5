//! What the data cannot tell, in words for the user.

use farm_panel::{Action, Note};
use ndarray::Array2;
use saem::Parameter;

use crate::curve::reach;
use crate::data::Land;
use crate::data::problem::Problem;
use crate::estimator::parameters::Places;
use crate::{Error, Method, Settings, Shrinkage};

/// The Newton step factorises a matrix of this side.
const MAX_PARAMETERS: usize = 4000;
/// A crop with fewer growers than this is pointed out.
const FEW_FARMS: usize = 10;
/// Two crops' shares are in proportion when the cosine between them is above this.
const PROPORTIONAL: f64 = 0.9995;

/// A number for a message, to about four digits.
fn figure(value: f64) -> String {
    format!("{value:.*}", (3.0 - value.abs().log10().floor()).clamp(0.0, 12.0) as usize)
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
    pub fn before_fit(&self, notes: &mut Vec<Note>) -> Result<Vec<String>, String> {
        let problem = self.problem;
        let counted = |weights: &Vec<f64>| weights.iter().filter(|&&weight| weight > 0.0).count();
        let farms = problem.weights.as_ref().map_or(problem.farms.len(), counted);
        let count = problem.farm_years().count();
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
        if self.settings.method == Method::Moments && !problem.is_lognormal {
            return Err("the method `moments` needs the `lognormal` distribution, with no bounds"
                .to_owned());
        }
        let mut warnings = self.growers();
        warnings.extend(self.proportional()?);
        warnings.extend(self.controls());
        warnings.extend(self.bounds(notes)?);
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
        for (column, name) in self.land.crops.iter().enumerate() {
            let Ok(crop) = problem.crops.binary_search(&column) else {
                warnings.push(format!(
                    "No farm with a total of {} above zero grows {name}, so the model leaves it out.",
                    self.input
                ));
                continue;
            };
            let farms = problem.farms.iter();
            let growers = farms.filter(|farm| farm.grows(crop)).count();
            let effect = match (problem.prior_means[crop], self.settings.shrinkage) {
                (Some(_), _) => "leans on its prior mean",
                (None, Shrinkage::Common) => {
                    "borrows from the other crops. A `prior_mean` would help"
                }
                (None, Shrinkage::None) => "is barely identified without shrinkage",
            };
            if growers < FEW_FARMS {
                warnings.push(format!(
                    "{name} is grown by {growers} of the farms with a total, so its use {effect}."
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
                (None, Shrinkage::Common) => format!("{fact}. They get about the same use, unless you give a `prior_mean` for one."),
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

    /// Notes each total that no uses within their bounds can give.
    fn bounds(&self, notes: &mut Vec<Note>) -> Result<Option<String>, String> {
        let (problem, panel, input) = (self.problem, self.land.panel, self.input);
        let beyond = problem.farm_years().filter_map(|(year, cells)| {
            let (least, most) = reach(&problem.curves, cells);
            let bound = year.total.clamp(least, most);
            ((bound - year.total).abs() > 1e-12 * year.total).then_some((year, bound))
        });
        let beyond: Vec<_> = beyond.collect();
        let Some(&(year, bound)) = beyond.first() else { return Ok(None) };
        let (count, all) = (beyond.len(), problem.farm_years().count());
        let example = format!(
            "farm `{}` in {} uses {} per hectare, where they allow {}",
            panel.farm_of(year.row),
            panel.years()[year.row],
            figure(year.total * problem.unit),
            figure(bound * problem.unit)
        );
        if 4 * count > all {
            return Err(format!(
                "{count} of its {all} totals lie beyond what the bounds allow: {example}. Bounds are per hectare, in the unit of the uses"
            ));
        }
        notes.extend(beyond.iter().map(|(year, _)| {
            let reason = "no uses within their bounds add up to it";
            let note = panel.note(Action::Suspect, year.row, None, reason);
            note.about(&format!("{input} per hectare"), year.total * problem.unit)
        }));
        Ok(Some(format!(
            "{count} totals of {input} lie beyond what the bounds allow: {example}. Those farm-years keep to the bounds, and do not add up."
        )))
    }

    /// The error for a run that failed, with its likely causes.
    pub fn explain(&self, cause: saem::Error) -> Error {
        let (problem, panel, mut advice) = (self.problem, self.land.panel, String::new());
        if matches!(cause, saem::Error::Breakdown(_)) {
            let years = problem.farm_years().map(|(year, _)| year);
            let furthest = years.max_by(|a, b| a.total.ln().abs().total_cmp(&b.total.ln().abs()));
            if let Some(year) = furthest.filter(|year| !(0.1..10.0).contains(&year.total)) {
                advice += &format!(
                    ". Farm `{}` in {} uses {} per hectare, where {} is usual: check such totals",
                    panel.farm_of(year.row),
                    panel.years()[year.row],
                    figure(year.total * problem.unit),
                    figure(problem.unit)
                );
            }
            let Settings { method, shrinkage, .. } = *self.settings;
            if !problem.is_lognormal || method != Method::Saem || shrinkage != Shrinkage::Common {
                advice += ". The default distribution, method and shrinkage stand such data best";
            }
        }
        Error::Estimation { input: self.input.to_owned(), cause, advice }
    }

    /// What the estimates themselves show.
    pub fn after_fit(&self, parameters: &[Parameter], persistence: Option<f64>) -> Vec<String> {
        let (input, mut warnings) = (self.input, Vec::new());
        let means = || parameters.iter().filter(|row| row.block == "use");
        let vague = means().filter(|row| {
            row.estimate.std_error.is_some_and(|error| error > 0.3 * row.estimate.value)
        });
        let vague: Vec<&str> = vague.map(|row| row.name.as_str()).collect();
        if !vague.is_empty() {
            warnings.push(format!("The mean use of {} has a standard error of over 30%. That happens where farms are few and unlike, a crop has little land, or its share moves with another's.", vague.join(", ")));
        }
        for (row, prior) in means().zip(&self.problem.prior_means) {
            let prior = prior.map(|prior| prior * self.problem.unit);
            if let Some(prior) = prior.filter(|prior| {
                (row.estimate.value / prior - 1.0).abs() > 2.5 * self.problem.prior_sd
            }) {
                warnings.push(format!("The totals pull the mean use of {} to {}, far from its prior mean of {}. Check that figure and its unit.", row.name, figure(row.estimate.value), figure(prior)));
            }
        }
        if let Some(correlation) = persistence {
            warnings.push(format!("The errors in the totals of {input} persist from year to year (correlation {correlation:.2}), as they do when farms follow their own trends. The model takes them as independent, so its intervals are too narrow."));
        }
        warnings
    }
}
