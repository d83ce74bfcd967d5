//! From a panel to an allocation.

use farm_panel::{Action, Input, Note, Panel, names};
use ndarray::{Array1, Array2, Axis};
use saem::{Convergence, Observer, Parameter, Uncertainty};

use crate::estimator::Estimator;
use crate::estimator::parameters::Places;
use crate::predict::Predictor;
use crate::problem::Problem;
use crate::{CropUse, Error, Score, Settings, scoring};

/// The name of the land under crops that the panel does not list.
pub const OTHER: &str = "other";
/// The Newton step factorises a matrix of this side.
const MAX_PARAMETERS: usize = 4000;
/// A crop with fewer growers than this is pointed out.
const FEW_FARMS: usize = 10;

/// The result of an allocation. Read each input's `convergence`, and `warnings`, first.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Fit {
    /// The panel's crops, and then [`OTHER`] if there is land under others.
    pub crops: Vec<String>,
    /// One for each of the panel's inputs.
    pub inputs: Vec<InputFit>,
    /// What bears on trust, in sentences.
    pub warnings: Vec<String>,
    /// Rows left out, and totals that were not used.
    pub notes: Vec<Note>,
}

/// The allocation of one input.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct InputFit {
    /// The input.
    pub name: String,
    /// How the estimation went.
    pub convergence: Convergence,
    /// The estimates.
    pub parameters: Vec<Parameter>,
    /// Each grown crop of each farm-year that has a total, by row and then crop.
    pub uses: Vec<CropUse>,
    /// The accuracy for each crop and then for all, if the panel has true uses.
    pub scores: Vec<Score>,
}

/// Allocates the totals of each of the panel's inputs to its crops.
///
/// # Errors
/// If there are too few totals, or the estimation breaks down. A fit that does not converge is
/// returned, and says so.
pub fn fit(panel: &Panel, settings: &Settings) -> Result<Fit, Error> {
    fit_observed(panel, settings, &mut saem::unobserved)
}

/// As [`fit`], with an observer of the progress. The stages repeat for each input.
///
/// # Errors
/// As that, and if the observer cancels.
pub fn fit_observed(
    panel: &Panel,
    settings: &Settings,
    observer: &mut Observer<'_>,
) -> Result<Fit, Error> {
    let no_total = |input: &Input| {
        Error::Data(format!(
            "the input `{}` needs a `total` or a `total_per_hectare` to allocate",
            input.name
        ))
    };
    let totals = panel
        .inputs()
        .iter()
        .map(|input| input.totals.as_ref().ok_or_else(|| no_total(input)))
        .collect::<Result<Vec<_>, _>>()?;
    if totals.is_empty() {
        return Err(Error::Data("there is no input to allocate. Name one, with its `total`, under [columns.inputs.NAME]".to_owned()));
    }
    let mut fit = Fit {
        crops: panel.crops().to_vec(),
        inputs: Vec::new(),
        warnings: Vec::new(),
        notes: Vec::new(),
    };
    let mut area = panel.area().clone();
    if panel.other_area().sum() > 0.0 {
        match names::find(OTHER, &fit.crops) {
            Some(crop) => area.column_mut(crop).scaled_add(1.0, panel.other_area()),
            None => {
                area = ndarray::concatenate![
                    Axis(1),
                    area,
                    panel.other_area().view().insert_axis(Axis(1))
                ];
                fit.crops.push(OTHER.to_owned());
            }
        }
        fit.warnings.push(format!("The totals also cover the crops that are not listed, so their land is one more crop, `{OTHER}`."));
    }
    fit.note_rows(panel, &area, &totals);
    fit.warn(panel, &area, &totals);
    for (input, totals) in panel.inputs().iter().zip(totals) {
        let allocated = fit.allocate(panel, &area, input, totals, settings, observer)?;
        fit.inputs.push(allocated);
    }
    Ok(fit)
}

impl Fit {
    fn note_rows(&mut self, panel: &Panel, area: &Array2<f64>, totals: &[&Array1<f64>]) {
        for row in 0..area.nrows() {
            if area.row(row).sum() <= 0.0 {
                self.notes.extend(panel.leave_out(row, "it has no land under crops"));
            } else if totals.iter().all(|totals| totals[row].is_nan()) {
                self.notes.extend(panel.leave_out(row, "it has no total"));
            } else {
                for (input, totals) in panel
                    .inputs()
                    .iter()
                    .zip(totals)
                    .filter(|(_, totals)| totals[row].is_nan() || totals[row] == 0.0)
                {
                    let reason = if totals[row] == 0.0 {
                        "a total of zero gives every crop zero, and is not used in the estimation"
                    } else {
                        "it is missing, so this input is not allocated"
                    };
                    self.notes.push(
                        panel
                            .note(Action::Ignored, row, None, reason)
                            .about(&format!("{} total", input.name), totals[row]),
                    );
                }
            }
        }
    }

    fn warn(&mut self, panel: &Panel, area: &Array2<f64>, totals: &[&Array1<f64>]) {
        for (crop, name) in self.crops.iter().enumerate() {
            let growers = |totals: &&Array1<f64>| {
                (0..panel.farms().len())
                    .filter(|&farm| {
                        panel.rows_of(farm).any(|row| area[[row, crop]] > 0.0 && totals[row] > 0.0)
                    })
                    .count()
            };
            match totals.iter().map(growers).filter(|&count| count > 0).min().unwrap_or(0) {
                0 => self.warnings.push(format!("No farm with a total above zero grows {name}, so the model leaves it out.")),
                growers @ 1..FEW_FARMS => self.warnings.push(format!("{name} is grown by {growers} of the farms with a total, so its use borrows from the other crops.")),
                _ => {}
            }
        }
        if panel.weights().is_some() {
            self.warnings.push(
                "The allocation does not use the weights: it counts every farm alike.".to_owned(),
            );
        }
        for input in panel.inputs().iter().filter(|input| input.prices.is_some()) {
            self.warnings.push(format!(
                "The allocation does not use the price of {}: uses are in the unit of its total.",
                input.name
            ));
        }
    }

    fn allocate(
        &mut self,
        panel: &Panel,
        area: &Array2<f64>,
        input: &Input,
        totals: &Array1<f64>,
        settings: &Settings,
        observer: &mut Observer<'_>,
    ) -> Result<InputFit, Error> {
        let (name, problem) = (&input.name, Problem::new(panel, area, totals));
        let (farms, count) = (problem.farms.len(), problem.farm_years().count());
        if farms < 3 || count <= problem.crops.len() {
            return Err(Error::Data(format!(
                "`{name}` has {count} totals above zero, from {farms} farms. It needs 3 farms, and more totals than crops"
            )));
        }
        if Places::new(&problem).count() > MAX_PARAMETERS {
            return Err(Error::Data(format!(
                "{} crops over {} years are more than the limit of {MAX_PARAMETERS} parameters. Take fewer",
                problem.crops.len(),
                problem.years.len()
            )));
        }
        let failed = |cause: saem::Error| Error::Estimation { input: name.clone(), cause };
        let (estimator, start) =
            Estimator::new(&problem, &self.crops).ok_or(failed(saem::Error::Breakdown(0)))?;
        let run = saem::run(&estimator, start, &settings.engine, observer).map_err(failed)?;
        let (at, uncertainty) = (&run.parameters, run.uncertainty.as_ref());
        let parameters =
            Uncertainty::tabulate(uncertainty, &estimator, at, |at| estimator.describe(at, name));
        let mut uses =
            Predictor::new(&estimator, at, uncertainty, settings.add_up, settings.engine.seed())
                .uses(area, observer)
                .map_err(failed)?;
        if !uses.iter().all(|cell| (cell.per_hectare + cell.interval.1).is_finite())
            || !parameters.iter().all(|row| row.estimate.value.is_finite())
        {
            return Err(failed(saem::Error::Breakdown(run.convergence.iterations)));
        }
        let scores = input
            .observed
            .as_ref()
            .map(|observed| scoring::scores(&problem, &uses, observed))
            .unwrap_or_default();

        let vague = parameters.iter().filter(|row| {
            row.block == "use"
                && row.estimate.std_error.is_some_and(|error| error > 0.3 * row.estimate.value)
        });
        let vague: Vec<&str> = vague.map(|row| row.name.as_str()).collect();
        if !vague.is_empty() {
            self.warnings.push(format!("The mean use of {} has a standard error of over 30%. That happens where farms are few and unlike, a crop has little land, or its share moves with another's.", vague.join(", ")));
        }
        if let Some(correlation) = estimator.persistence(at).if_marked() {
            self.warnings.push(format!("The errors in the totals of {name} persist from year to year (correlation {correlation:.2}), as they do when farms follow their own trends. The model takes them as independent, so its intervals are too narrow."));
        }
        let zeros =
            area.indexed_iter().filter(|&((row, _), &area)| totals[row] == 0.0 && area > 0.0);
        uses.extend(zeros.map(|((row, crop), &area)| CropUse::none(row, crop, area)));
        uses.sort_by_key(|cell| (cell.row, cell.crop));
        Ok(InputFit { name: name.clone(), convergence: run.convergence, parameters, uses, scores })
    }
}
