//! What a caller can choose.

use serde::{Deserialize, Serialize};

use crate::{Error, Prior, Subject};

/// How the first-order conditions become a likelihood.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[cfg_attr(feature = "schema", derive(schemars::JsonSchema))]
#[serde(rename_all = "snake_case")]
#[non_exhaustive]
pub enum Likelihood {
    /// That of the areas, which respond to the errors.
    #[default]
    Jacobian,
    /// That of the errors alone, as in the paper, with our scaling, covariance and priors. It overstates elasticities.
    Paper,
    /// The paper's whole estimator, as printed in its equations 4 to 14. Each farm has its own trend, whatever the setting.
    Printed,
}

/// The trend in expected revenues and yields.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[cfg_attr(feature = "schema", derive(schemars::JsonSchema))]
#[serde(rename_all = "snake_case")]
#[non_exhaustive]
pub enum Trend {
    /// One for each crop.
    #[default]
    Common,
    /// In revenues, one for each farm and crop, as in the paper.
    Farm,
    /// None.
    None,
}

/// The yield that a farm plans on.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[cfg_attr(feature = "schema", derive(schemars::JsonSchema))]
#[serde(rename_all = "snake_case")]
#[non_exhaustive]
pub enum PlannedYield {
    /// Estimated, under the prior on outputs.
    #[default]
    Estimated,
    /// The yield in the data, which is right if that is an expected one.
    Observed,
}

/// The settings of a fit. Names are checked against the panel when it is fitted.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Settings {
    pub(crate) likelihood: Likelihood,
    pub(crate) trend: Trend,
    pub(crate) planned_yield: PlannedYield,
    pub(crate) groups: Vec<(String, Vec<String>)>,
    priors: Vec<Prior>,
    /// Input, crop, and use per hectare.
    pub(crate) handbook: Vec<(String, String, f64)>,
    pub(crate) fixed_risk_aversion: Option<f64>,
    pub(crate) capitalisation: f64,
    pub(crate) interest_rate: f64,
    pub(crate) size_classes: Option<Vec<f64>>,
    pub(crate) max_iterations: usize,
}

impl Default for Settings {
    fn default() -> Self {
        Self {
            likelihood: Likelihood::default(),
            trend: Trend::default(),
            planned_yield: PlannedYield::default(),
            groups: Vec::new(),
            priors: Subject::all().map(Prior::usual).collect(),
            handbook: Vec::new(),
            fixed_risk_aversion: None,
            capitalisation: 7.0,
            interest_rate: 0.02,
            size_classes: None,
            max_iterations: 1000,
        }
    }
}

fn within(name: &str, value: f64, most: f64) -> Result<f64, Error> {
    match (0.0..=most).contains(&value) {
        true => Ok(value),
        false => Err(Error::Setting(format!("`{name}` must be from 0 to {most}, and is {value}"))),
    }
}

impl Settings {
    /// Sets the likelihood.
    #[must_use]
    pub fn with_likelihood(mut self, likelihood: Likelihood) -> Self {
        self.likelihood = likelihood;
        self
    }

    /// Sets the trend.
    #[must_use]
    pub fn with_trend(mut self, trend: Trend) -> Self {
        self.trend = trend;
        self
    }

    /// Sets the yield that farms plan on.
    #[must_use]
    pub fn with_planned_yield(mut self, planned_yield: PlannedYield) -> Self {
        self.planned_yield = planned_yield;
        self
    }

    /// Adds a group of crops that share their cross effects. Any other crop is a group of its own.
    #[must_use]
    pub fn with_group(
        mut self,
        name: impl Into<String>,
        crops: impl IntoIterator<Item = impl Into<String>>,
    ) -> Self {
        self.groups.push((name.into(), crops.into_iter().map(Into::into).collect()));
        self
    }

    /// Sets a prior.
    ///
    /// # Errors
    /// If the mode or the accuracy is not above zero, or absurdly large.
    pub fn with_prior(mut self, subject: Subject, mode: f64, accuracy: f64) -> Result<Self, Error> {
        self.priors[subject as usize] = Prior::new(subject, mode, accuracy)?;
        Ok(self)
    }

    /// Gives a handbook's use per hectare, for an input that the panel has only farms' totals of.
    ///
    /// # Errors
    /// If it is negative or not finite.
    pub fn with_handbook(
        mut self,
        input: impl Into<String>,
        crop: impl Into<String>,
        per_hectare: f64,
    ) -> Result<Self, Error> {
        let (input, crop) = (input.into(), crop.into());
        within(&format!("handbook.{input}.{crop}"), per_hectare, 1e15)?;
        self.handbook.push((input, crop, per_hectare));
        Ok(self)
    }

    /// Fixes φ in place of estimating it.
    ///
    /// # Errors
    /// If it is not from 0 to 1,000.
    pub fn with_fixed_risk_aversion(mut self, aversion: f64) -> Result<Self, Error> {
        self.fixed_risk_aversion = Some(within("fixed_risk_aversion", aversion, 1e3)?);
        Ok(self)
    }

    /// Sets the years of payment that the value of land holds.
    ///
    /// # Errors
    /// If it is not from 0 to 1,000.
    pub fn with_capitalisation(mut self, years: f64) -> Result<Self, Error> {
        self.capitalisation = within("capitalisation", years, 1e3)?;
        Ok(self)
    }

    /// Sets the share of its value that land earns as rent.
    ///
    /// # Errors
    /// If it is not from 0 to 1.
    pub fn with_interest_rate(mut self, rate: f64) -> Result<Self, Error> {
        self.interest_rate = within("interest_rate", rate, 1.0)?;
        Ok(self)
    }

    /// Sets the sizes at which one class of farms ends and the next begins. By default, the quartiles.
    ///
    /// # Errors
    /// If they are not finite and rising.
    pub fn with_size_classes(mut self, limits: Vec<f64>) -> Result<Self, Error> {
        if !(limits.iter().all(|limit| limit.is_finite()) && limits.is_sorted_by(|a, b| a < b)) {
            return Err(Error::Setting("`size_classes` must be finite and rising".to_owned()));
        }
        self.size_classes = Some(limits);
        Ok(self)
    }

    /// Sets the most iterations of the search.
    ///
    /// # Errors
    /// If it is zero.
    pub fn with_max_iterations(mut self, iterations: usize) -> Result<Self, Error> {
        if iterations == 0 {
            return Err(Error::Setting("`max_iterations` must be at least 1".to_owned()));
        }
        self.max_iterations = iterations;
        Ok(self)
    }

    pub(crate) fn is_printed(&self) -> bool {
        self.likelihood == Likelihood::Printed
    }

    /// A prior.
    pub fn prior(&self, subject: Subject) -> Prior {
        self.priors[subject as usize]
    }

    /// The years of payment in the value of land.
    pub fn capitalisation(&self) -> f64 {
        self.capitalisation
    }

    /// The rent of land over its value.
    pub fn interest_rate(&self) -> f64 {
        self.interest_rate
    }

    /// The most iterations.
    pub fn max_iterations(&self) -> usize {
        self.max_iterations
    }
}
