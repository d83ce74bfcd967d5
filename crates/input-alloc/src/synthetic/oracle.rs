//! What follows from the truth of a synthetic panel, and the best that any estimator could do.

use ndarray::{Array1, Array2};
use saem::{Link, Population};

use super::{FIRST_YEAR, InputTruth, Synthetic};
use crate::data::Land;
use crate::data::problem::Problem;
use crate::estimator::Estimator;
use crate::estimator::parameters::Parameters;
use crate::predict::Predictor;
use crate::{Distribution, Error, InputSettings, Score, Settings, scoring};

impl InputTruth {
    /// The distribution and the bounds of this input's link.
    ///
    /// # Errors
    /// If an allocation cannot have those bounds.
    pub fn settings(&self) -> Result<InputSettings, Error> {
        let distribution = match self.link {
            Link::Log => return Ok(InputSettings::new(Distribution::Lognormal)),
            Link::Logit(..) => Distribution::LogitNormal,
            Link::Probit(..) => Distribution::ProbitNormal,
            Link::Censored(..) => Distribution::CensoredNormal,
            _ => return Ok(InputSettings::new(Distribution::Normal)),
        };
        let (lower, upper) = self.link.bounds();
        InputSettings::new(distribution).with_lower(None, lower)?.with_upper(None, upper)
    }

    fn parameters(&self, problem: &Problem, year_effects: &Array2<f64>) -> Option<Parameters> {
        let (offset, factor) = problem.curves.first()?.scale(problem.unit);
        let uses: Vec<_> = problem.crops.iter().map(|&crop| self.uses[crop]).collect();
        let covariance = Array2::from_shape_fn((uses.len(), uses.len()), |(i, j)| {
            let correlation = if i == j { 1.0 } else { uses[i].loading * uses[j].loading };
            correlation * uses[i].farm_effect_sd * uses[j].farm_effect_sd / (factor * factor)
        });
        let centres: Array1<f64> =
            uses.iter().map(|crop_use| (crop_use.centre - offset) / factor).collect();
        let effects = problem.years.iter().flat_map(|year| {
            problem
                .crops
                .iter()
                .map(move |&crop| year_effects[[(year - FIRST_YEAR) as usize, crop]] / factor)
        });
        let within = uses.iter().map(|crop_use| crop_use.crop_error_sd / factor).collect();
        let noise = (self.noise / problem.unit).max(1e-4);
        Parameters::new(Population::new(centres, covariance)?, effects.collect(), within, noise)
    }
}

impl Synthetic {
    /// The population's mean use of an input on a crop, over the years in which the panel grows it,
    /// and without the effect of acreage. `None` if it does not.
    pub fn mean_use(&self, input: usize, crop: usize) -> Option<f64> {
        let (truth, effects) = (self.design.inputs.get(input)?, self.year_effects.get(input)?);
        let crop_use = truth.uses.get(crop)?;
        let variance = crop_use.farm_effect_sd.powi(2) + crop_use.crop_error_sd.powi(2);
        let rows = self.panel.years().iter().enumerate();
        let means = rows.filter_map(|(row, year)| {
            self.panel.area().get([row, crop]).filter(|&&area| area > 0.0)?;
            let effect = effects.get([usize::try_from(year - FIRST_YEAR).ok()?, crop])?;
            Some(truth.link.mean(crop_use.centre + effect, variance)[0])
        });
        means.collect::<Array1<f64>>().mean()
    }

    /// For each input, the scores of the conditional means under the true parameters, with no
    /// adding up. Effects of acreage are not among those parameters.
    ///
    /// # Errors
    /// If the panel or the design has been changed so that the two no longer agree.
    pub fn best_scores(&self) -> Result<Vec<Vec<Score>>, Error> {
        let land = Land::new(&self.panel, &mut Vec::new());
        let truths = self.panel.inputs().iter().zip(&self.design.inputs).zip(&self.year_effects);
        let scores = truths.map(|((input, truth), year_effects)| {
            let settings =
                Settings::default().with_add_up(false).with_all_inputs(truth.settings()?);
            let unfit = || Error::Data(format!("`{}` does not agree with its design", input.name));
            let (totals, observed) =
                input.totals.as_ref().zip(input.observed.as_ref()).ok_or_else(unfit)?;
            let problem = Problem::new(&land, (input, totals), &[], &settings, &mut Vec::new())
                .map_err(Error::Data)?;
            let periods = FIRST_YEAR..FIRST_YEAR + year_effects.nrows() as i32;
            if [truth.uses.len(), year_effects.ncols()] != [land.crops.len(); 2]
                || !problem.years.iter().all(|year| periods.contains(year))
            {
                return Err(unfit());
            }
            let at = truth.parameters(&problem, year_effects).ok_or_else(unfit)?;
            let (estimator, _) =
                Estimator::new(&problem, &land.crops, settings.shrinkage).ok_or_else(unfit)?;
            let uses =
                Predictor { estimator: &estimator, at: &at, land: &land, settings: &settings }
                    .uses(None, &mut saem::unobserved)
                    .map_err(|cause| Error::Estimation {
                        input: input.name.clone(),
                        cause,
                        advice: String::new(),
                    })?;
            Ok(scoring::Scorer::new(&problem, &uses, observed).several_crops())
        });
        scores.collect()
    }
}
