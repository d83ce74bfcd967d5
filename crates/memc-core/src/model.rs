//! A fitted model: what a scenario needs, in a form that can be stored.

use farm_panel::names;
use farm_policy::Request;
use saem::{Observer, Uncertainty};
use serde::{Deserialize, Serialize};

use crate::data::crop_sets::MAX_REGIMES;
use crate::data::problem::Problem;
use crate::data::sample::Sample;
use crate::errors::ErrorModel;
use crate::estimator::Estimator;
use crate::estimator::parameters::{Estimates, Parameters};
use crate::form::Form;
use crate::results::posterior::Posterior;
use crate::results::{direct, warnings};
use crate::scenario::simulation::{self, Responder};
use crate::tree::{CropSet, Tree};
use crate::use_errors::UseError;
use crate::{Error, Outcome, RegimeRule, Scenario};

/// What the model is fitted to: the farms' data as they were used, the nests and the reference.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub(crate) struct Structure {
    pub reference_crop: usize,
    pub nests: Vec<(String, Vec<String>)>,
    /// Crops that a nest may name, and that nobody grows.
    pub absent_crops: Vec<String>,
    pub form: Form,
    /// In order.
    pub regimes: Vec<CropSet>,
    pub sample: Sample,
    /// `None` under independent errors.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub errors: Option<ErrorModel>,
}

impl Structure {
    pub fn problem(&self) -> Result<Problem, Error> {
        let tree = Tree::new(&self.sample.crops, &self.absent_crops, &self.nests)?;
        self.sample.check()?;
        if self.reference_crop >= tree.crops {
            return Err(Error::Damaged("its reference crop is not among its crops"));
        }
        let all = CropSet::MAX >> (64 - tree.crops);
        let sound = self.regimes.len() <= MAX_REGIMES
            && self.regimes.is_sorted_by(|a, b| a < b)
            && self.regimes.iter().all(|regime| (1..=all).contains(regime))
            && self
                .sample
                .records()
                .all(|record| self.regimes.binary_search(&record.regime()).is_ok());
        if !sound {
            return Err(Error::Damaged("its crop sets do not suit its data"));
        }
        let form = (&self.form, self.errors.as_ref());
        Problem::new(&self.sample, form, tree, &self.regimes, self.reference_crop)
    }
}

/// A fitted model. It holds the farms' data, because a scenario is simulated given them.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Model {
    pub(crate) seed: u64,
    pub(crate) estimates: Estimates,
    pub(crate) uncertainty: Option<Uncertainty>,
    /// The first estimates of a bootstrap.
    pub(crate) resamples: Vec<Estimates>,
    pub(crate) structure: Structure,
    /// It is false in the first stored format, whose scenarios keep the intervals that they had.
    #[serde(default)]
    pub(crate) balanced_draws: bool,
    /// Whether the changes in prices fail to confirm a response, so that no response must be allowed for.
    #[serde(default)]
    pub(crate) unconfirmed: bool,
    /// The input flexibilities that a prior decides, each as `crop:input`.
    #[serde(default)]
    pub(crate) weak_inputs: Vec<String>,
    #[serde(default)]
    pub(crate) use_errors: Vec<UseError>,
    #[serde(default)]
    pub(crate) calibration: crate::Calibration,
    #[serde(skip)]
    pub(crate) rule: RegimeRule,
}

impl Model {
    /// The crops in the model.
    pub fn crops(&self) -> &[String] {
        &self.structure.sample.crops
    }

    /// The crop against which acreage costs are measured.
    pub fn reference_crop(&self) -> &str {
        self.crops().get(self.structure.reference_crop).map_or("", String::as_str)
    }

    /// The seed of the draws behind a scenario. It starts as that of the fit.
    pub fn seed(&self) -> u64 {
        self.seed
    }

    /// The same model, with other draws.
    #[must_use]
    pub fn with_seed(mut self, seed: u64) -> Self {
        self.seed = seed;
        self
    }

    /// The same model, with another rule by which a simulated farm comes to its crop set. That is
    /// not stored.
    #[must_use]
    pub fn with_regime_rule(mut self, rule: RegimeRule) -> Self {
        self.rule = rule;
        self
    }

    /// Simulates each scenario for the farms of `year`, or for every farm-year. The baseline and
    /// all the scenarios use the same draws.
    ///
    /// # Errors
    /// If a scenario names what the model does not have, makes a price zero or less, or has rules
    /// that no crop set meets.
    pub fn simulate(
        &self,
        scenarios: &[Scenario],
        year: Option<i32>,
    ) -> Result<Vec<Outcome>, Error> {
        self.simulate_observed(scenarios, year, &mut saem::unobserved)
    }

    /// As [`simulate`](Self::simulate), with an observer of the progress.
    ///
    /// # Errors
    /// As that, and if the observer cancels.
    pub fn simulate_observed(
        &self,
        scenarios: &[Scenario],
        year: Option<i32>,
        observer: &mut Observer<'_>,
    ) -> Result<Vec<Outcome>, Error> {
        let steps: Vec<farm_policy::Scenario> =
            scenarios.iter().map(|scenario| scenario.policy.clone()).collect();
        Ok(self.detail(&self.answer(&steps, &Request::of_year(year), observer)?))
    }

    /// What this model's [answers](Self::answer) say of crops, and of each farm's chances, yields and margins.
    ///
    /// # Panics
    /// If they are the answers of another model.
    pub fn detail(&self, outcomes: &[farm_policy::Outcome]) -> Vec<Outcome> {
        outcomes.iter().map(|outcome| Outcome::new(outcome, &self.structure.sample)).collect()
    }

    /// Answers the steps of a policy. The baseline and all steps use the same draws.
    ///
    /// # Errors
    /// If a step does not suit the model, or the observer cancels.
    pub fn answer(
        &self,
        steps: &[farm_policy::Scenario],
        request: &Request,
        observer: &mut Observer<'_>,
    ) -> Result<Vec<farm_policy::Outcome>, Error> {
        let problem = self.structure.problem()?;
        let estimator = Estimator::new(&problem).with_balanced_draws(self.balanced_draws);
        let parameters = |estimates: &Estimates| {
            Parameters::new(&problem, estimates.clone())
                .filter(|_| {
                    self.uncertainty.as_ref().is_none_or(|covariance| covariance.suits(&estimator))
                })
                .ok_or(Error::Damaged("its estimates do not suit its data"))
        };
        let posterior = Posterior {
            estimator: &estimator,
            at: &parameters(&self.estimates)?,
            uncertainty: self.uncertainty.as_ref(),
            resamples: &self.resamples.iter().map(parameters).collect::<Result<Vec<_>, _>>()?,
            seed: self.seed,
        };
        let (sample, population) = (
            &self.structure.sample,
            simulation::population(&problem, &self.structure.sample, &self.use_errors)?,
        );
        let mut outcomes = farm_policy::simulate(
            &population,
            &mut Responder::new(&posterior, sample, self.rule, observer)
                .with_calibration(self.calibration),
            steps,
            request,
        )?;
        for (outcome, step) in outcomes.iter_mut().zip(steps) {
            // A rule moves land whatever the response to prices is.
            let has_rules = step.rules.len()
                + step.banned.len()
                + step.required.len()
                + step.min_shares.len()
                + step.max_shares.len()
                + step.min_crops
                > 0;
            if self.unconfirmed && !has_rules {
                let of_crops = outcome
                    .crops
                    .iter_mut()
                    .filter(|total| total.quantity == "area")
                    .filter_map(|total| total.percent_change.as_mut());
                let of_groups =
                    outcome.indicators.iter_mut().filter(|row| row.name.starts_with("area:"));
                of_crops
                    .map(|change| &mut change.interval)
                    .chain(of_groups.map(|row| &mut row.interval))
                    .for_each(direct::include_zero);
            }
            let taxed = step
                .emissions
                .iter()
                .filter(|emissions| emissions.price > 0.0)
                .flat_map(|emissions| &emissions.per_input);
            let repriced: Vec<String> = step
                .input_prices
                .iter()
                .map(|(input, _)| input)
                .chain(taxed.map(|(input, _)| input))
                .map(|input| names::fold(input))
                .collect();
            let is_repriced = |name: &&String| {
                repriced.iter().any(|input| input == "all" || names::fold(name).ends_with(input))
            };
            outcome.warnings.extend(warnings::about_weak_inputs(
                &self.weak_inputs.iter().filter(is_repriced).collect::<Vec<_>>(),
            ));
        }
        Ok(outcomes)
    }
}
