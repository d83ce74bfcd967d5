//! The `[risk]` table of a spec.

use farm_panel::names;
use indexmap::IndexMap;
use risk_bayes::{Likelihood, PlannedYield, Settings, Subject, Trend};
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use crate::Error;

/// A gamma prior.
#[derive(Clone, Copy, Debug, Serialize, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields, expecting = "a table, as in { mode = 1.5, accuracy = 5 }")]
struct Prior {
    /// The likeliest value.
    mode: Option<f64>,
    /// Five times the mode over the standard deviation.
    accuracy: Option<f64>,
}

#[derive(Clone, Debug, Serialize, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields, default)]
pub(crate) struct Table {
    /// Crops that share their cross effects. Any other crop is a group of its own.
    crop_groups: IndexMap<String, Vec<String>>,
    /// How the first-order conditions become a likelihood.
    likelihood: Likelihood,
    /// The trend in expected revenues.
    trend: Trend,
    /// The yield that farms plan on.
    planned_yield: PlannedYield,
    /// The priors, by what they sit on.
    priors: IndexMap<String, Prior>,
    /// For each input with only farms' totals, each crop's usual amount per hectare.
    handbook: IndexMap<String, IndexMap<String, f64>>,
    /// The relative risk aversion, if it is not to be estimated.
    fixed_risk_aversion: Option<f64>,
    /// The years of payment that the value of land holds.
    capitalisation: f64,
    /// The rent of land over its value.
    interest_rate: f64,
    /// The sizes between classes of farms.
    size_classes: Option<Vec<f64>>,
    /// The most iterations of the search.
    max_iterations: usize,
}

impl Default for Table {
    fn default() -> Self {
        let usual = Settings::default();
        Self {
            crop_groups: IndexMap::new(),
            likelihood: Likelihood::default(),
            trend: Trend::default(),
            planned_yield: PlannedYield::default(),
            priors: IndexMap::new(),
            handbook: IndexMap::new(),
            fixed_risk_aversion: None,
            capitalisation: usual.capitalisation(),
            interest_rate: usual.interest_rate(),
            size_classes: None,
            max_iterations: usual.max_iterations(),
        }
    }
}

impl Table {
    /// The settings. The priors that were not given are filled in.
    pub fn settings(&mut self) -> Result<Settings, Error> {
        let mut settings = Settings::default()
            .with_likelihood(self.likelihood)
            .with_trend(self.trend)
            .with_planned_yield(self.planned_yield)
            .with_capitalisation(self.capitalisation)?
            .with_interest_rate(self.interest_rate)?
            .with_max_iterations(self.max_iterations)?;
        for (name, crops) in &self.crop_groups {
            settings = settings.with_group(name, crops);
        }
        for (input, uses) in &self.handbook {
            settings = uses.iter().try_fold(settings, |settings, (crop, &amount)| {
                settings.with_handbook(input, crop, amount)
            })?;
        }
        if let Some(aversion) = self.fixed_risk_aversion {
            settings = settings.with_fixed_risk_aversion(aversion)?;
        }
        if let Some(limits) = &self.size_classes {
            settings = settings.with_size_classes(limits.clone())?;
        }
        let (subjects, known): (Vec<Subject>, Vec<&str>) =
            Subject::all().map(|subject| (subject, subject.name())).unzip();
        for (name, prior) in &self.priors {
            let subject = subjects[names::require("priors", name, &known).map_err(Error::Input)?];
            let usual = settings.prior(subject);
            settings = settings.with_prior(
                subject,
                prior.mode.unwrap_or(usual.mode()),
                prior.accuracy.unwrap_or(usual.accuracy()),
            )?;
        }
        let resolved = |subject: Subject| {
            let prior = settings.prior(subject);
            (
                subject.name().to_owned(),
                Prior { mode: Some(prior.mode()), accuracy: Some(prior.accuracy()) },
            )
        };
        self.priors = Subject::all().map(resolved).collect();
        Ok(settings)
    }
}
