//! What a user can choose.

use farm_panel::names;
use serde::{Deserialize, Serialize};

use crate::{Error, InputSettings};

/// How the errors in a farm's uses are related.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[cfg_attr(feature = "schema", derive(schemars::JsonSchema))]
#[serde(rename_all = "snake_case")]
#[non_exhaustive]
pub enum Errors {
    /// A farm's crops move together from year to year, uses drift, and a crop may get none. This is
    /// the default wherever the other settings allow it.
    Correlated,
    /// The paper's model: apart from a lasting farm effect, each crop and year is independent.
    Independent,
}

/// How the model with independent errors is estimated.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[cfg_attr(feature = "schema", derive(schemars::JsonSchema))]
#[serde(rename_all = "snake_case")]
#[non_exhaustive]
pub enum Method {
    /// The likelihood, by stochastic approximation EM.
    #[default]
    Saem,
    /// The Gaussian quasi-likelihood of the totals' exact means and covariances. It draws nothing,
    /// and needs the log-normal distribution.
    Moments,
}

/// Whether what the totals barely identify is shrunk.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[cfg_attr(feature = "schema", derive(schemars::JsonSchema))]
#[serde(rename_all = "snake_case")]
#[non_exhaustive]
pub enum Shrinkage {
    /// Variances, correlations, year effects and controls are shrunk toward common values.
    #[default]
    Common,
    /// Plain maximum likelihood, but for a guard that keeps what is not identified finite.
    None,
}

/// Which value of a use, given the farm's totals, is reported.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[cfg_attr(feature = "schema", derive(schemars::JsonSchema))]
#[serde(rename_all = "snake_case")]
#[non_exhaustive]
pub enum Prediction {
    /// The mean, which has the least squared error.
    #[default]
    Mean,
    /// The use at the mode of the farm's normal variables.
    Mode,
    /// One draw. Draws vary across farms as much as true uses do, which means do not.
    Draw,
}

/// What the panel's weights stand for.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[cfg_attr(feature = "schema", derive(schemars::JsonSchema))]
#[serde(rename_all = "snake_case")]
#[non_exhaustive]
pub enum Weighting {
    /// How many farms each one represents. A farm's likelihood counts by its mean weight.
    #[default]
    Sampling,
    /// How exact each total is. Its error has the variance `σ² / weight`, for weights of mean 1.
    Precision,
}

/// The settings of an allocation. It controls for every control that the panel has.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Settings {
    pub(crate) all_inputs: InputSettings,
    pub(crate) inputs: Vec<(String, InputSettings)>,
    pub(crate) errors: Option<Errors>,
    pub(crate) learn_from_observed: bool,
    pub(crate) method: Option<Method>,
    pub(crate) shrinkage: Shrinkage,
    pub(crate) weighting: Weighting,
    pub(crate) own_share: bool,
    pub(crate) farm_means: bool,
    pub(crate) prediction: Prediction,
    pub(crate) add_up: bool,
    pub(crate) not_grown: bool,
    pub(crate) bootstrap: usize,
    pub(crate) engine: saem::Settings,
}

impl Default for Settings {
    fn default() -> Self {
        Self {
            all_inputs: InputSettings::default(),
            inputs: Vec::new(),
            errors: None,
            learn_from_observed: false,
            method: None,
            shrinkage: Shrinkage::default(),
            weighting: Weighting::default(),
            own_share: false,
            farm_means: true,
            prediction: Prediction::default(),
            add_up: true,
            not_grown: false,
            bootstrap: 0,
            engine: saem::Settings::default(),
        }
    }
}

impl Settings {
    /// Sets the distribution, bounds and prior means of every input that has none of its own.
    #[must_use]
    pub fn with_all_inputs(self, all_inputs: InputSettings) -> Self {
        Self { all_inputs, ..self }
    }

    /// Sets those of one input.
    #[must_use]
    pub fn with_input(mut self, input: impl Into<String>, settings: InputSettings) -> Self {
        self.inputs.push((input.into(), settings));
        self
    }

    /// Sets how the errors are related. By default they are correlated, unless another setting needs
    /// the paper's model: a method, no shrinkage, precision weights, no adding up, or any
    /// distribution but the log-normal without bounds.
    #[must_use]
    pub fn with_errors(self, errors: Errors) -> Self {
        Self { errors: Some(errors), ..self }
    }

    /// Sets whether the observed uses enter the fit. They are then reported as observed, and the
    /// scores come from cross-validation over farms. By default they only score the result.
    #[must_use]
    pub fn with_learn_from_observed(self, learn_from_observed: bool) -> Self {
        Self { learn_from_observed, ..self }
    }

    /// Chooses the model with independent errors, and how it is estimated.
    #[must_use]
    pub fn with_method(self, method: Method) -> Self {
        Self { method: Some(method), ..self }
    }

    /// Sets the shrinkage.
    #[must_use]
    pub fn with_shrinkage(self, shrinkage: Shrinkage) -> Self {
        Self { shrinkage, ..self }
    }

    /// Sets what the panel's weights stand for.
    #[must_use]
    pub fn with_weighting(self, weighting: Weighting) -> Self {
        Self { weighting, ..self }
    }

    /// Sets whether a crop's own share of the land is one more control. By default it is not.
    #[must_use]
    pub fn with_own_share(self, own_share: bool) -> Self {
        Self { own_share, ..self }
    }

    /// Sets whether each control's farm mean enters too, as it does by default. It absorbs the link
    /// between the control and the farm's lasting intensity (Mundlak, 1978).
    #[must_use]
    pub fn with_farm_means(self, farm_means: bool) -> Self {
        Self { farm_means, ..self }
    }

    /// Sets which value of a use is reported.
    #[must_use]
    pub fn with_prediction(self, prediction: Prediction) -> Self {
        Self { prediction, ..self }
    }

    /// Sets whether each farm's allocation sums to its total exactly, as it does by default. If
    /// not, the part of a total that the model takes for error is left out.
    #[must_use]
    pub fn with_add_up(self, add_up: bool) -> Self {
        Self { add_up, ..self }
    }

    /// Sets whether the result also has what a farm would use on the crops that it does not grow.
    #[must_use]
    pub fn with_not_grown(self, not_grown: bool) -> Self {
        Self { not_grown, ..self }
    }

    /// Fits this many resamples of the farms, and takes a parameter's standard error from them
    /// where it is larger than that from the information. The default is 0.
    ///
    /// # Errors
    /// If it is not 0, or from 20 to 10,000.
    pub fn with_bootstrap(self, samples: usize) -> Result<Self, Error> {
        if samples != 0 && !(20..=10_000).contains(&samples) {
            return Err(Error::Setting("`bootstrap` must be 0, or from 20 to 10,000".to_owned()));
        }
        Ok(Self { bootstrap: samples, ..self })
    }

    /// Sets the seed and the schedule of the estimation.
    #[must_use]
    pub fn with_engine(self, engine: saem::Settings) -> Self {
        Self { engine, ..self }
    }

    /// The errors of an input's model, or why the settings contradict each other.
    pub(crate) fn errors(&self, is_lognormal: bool) -> Result<Errors, String> {
        let conflicts = [
            (!is_lognormal).then_some("a `distribution` other than the log-normal, or a bound,"),
            self.method.map(|_| "`method`"),
            (self.shrinkage == Shrinkage::None).then_some("`shrinkage = \"none\"`"),
            (self.weighting == Weighting::Precision).then_some("`weighting = \"precision\"`"),
            (!self.add_up).then_some("`add_up = false`"),
            (self.errors == Some(Errors::Independent)).then_some("`errors = \"independent\"`"),
        ];
        match conflicts.into_iter().flatten().next() {
            None => Ok(Errors::Correlated),
            Some(setting) if self.errors == Some(Errors::Correlated) => Err(format!(
                "{setting} needs the model with independent errors, so leave out it or `errors`"
            )),
            Some(setting) if self.learn_from_observed => Err(format!(
                "`learn_from_observed` needs the model with correlated errors, which {setting} rules out"
            )),
            Some(_) => Ok(Errors::Independent),
        }
    }

    /// The last that were set for this input.
    pub(crate) fn of_input(&self, input: &str) -> &InputSettings {
        let mut latest_first = self.inputs.iter().rev();
        let for_input = latest_first.find(|(name, _)| names::fold(name) == names::fold(input));
        for_input.map_or(&self.all_inputs, |(_, settings)| settings)
    }
}
