use farm_panel::names;
use serde::{Deserialize, Serialize};

use crate::form::Form;
use crate::{
    Block, Covariance, Error, FixedCosts, InputMatrix, Intercepts, RegimeChoice, Shrinkage,
};

/// Which price a farm is taken to expect when it sows.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[cfg_attr(feature = "schema", derive(schemars::JsonSchema))]
#[serde(rename_all = "snake_case")]
#[non_exhaustive]
pub enum ExpectedPrice {
    /// Last year's. The panel's first year then only supplies prices.
    #[default]
    Lagged,
    /// The year's own, for a column that already holds expectations.
    Current,
}

/// How money of different years is made comparable. The result is money of the last year.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Deflation {
    /// It is taken as it stands.
    #[default]
    None,
    /// By the panel's price index.
    PriceIndex,
    /// By a chained index of the sample's own crop prices, weighted by area.
    CropPrices,
}

/// The crop sets among which farms choose. Farm-years with another set are left out, with a note.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Regimes {
    /// Those in the data.
    #[default]
    Observed,
    /// Every set of one crop or more.
    All,
    /// This many of the commonest in the data.
    MostFrequent(usize),
    /// These, each as its crops.
    Listed(Vec<Vec<String>>),
}

/// How the probability of a crop set is averaged over the unseen errors of the crops not grown.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[cfg_attr(feature = "schema", derive(schemars::JsonSchema))]
#[serde(rename_all = "snake_case")]
#[non_exhaustive]
pub enum RegimeProbability {
    /// Exactly.
    #[default]
    Exact,
    /// By Laplace's approximation.
    Laplace,
    /// Over 16 fixed draws.
    Simulated,
    /// Not at all: it is taken at their conditional mean.
    ConditionalMean,
}

/// What is assumed of the errors of the model and of the recorded prices.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[cfg_attr(feature = "schema", derive(schemars::JsonSchema))]
#[serde(rename_all = "snake_case")]
#[non_exhaustive]
pub enum Errors {
    /// Acreage errors may persist, all farms of a year may share shocks, and recorded prices may be
    /// noisy. Each of these is estimated, and shrunk toward absence.
    #[default]
    Correlated,
    /// The papers' model: each farm-year is an independent draw, and farms act on the recorded prices.
    /// The cross-section model and the papers' approximations of the regime probability imply it.
    Independent,
}

/// What a control shifts.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
#[cfg_attr(feature = "schema", derive(schemars::JsonSchema))]
#[serde(rename_all = "snake_case")]
#[non_exhaustive]
pub enum Equation {
    /// Each crop's yield.
    Yield,
    /// Each use of an input.
    Input,
    /// Each crop's acreage cost.
    Acreage,
    /// The mean of each parameter that differs between farms, by the farm's mean of the control.
    Farm,
}

/// The settings of a fit. Names are checked against the panel when it is fitted.
#[derive(Clone, Debug, Default, PartialEq)]
#[non_exhaustive]
pub struct Settings {
    pub(crate) reference_crop: Option<String>,
    pub(crate) expected_price: ExpectedPrice,
    pub(crate) deflation: Deflation,
    pub(crate) nests: Vec<(String, Vec<String>)>,
    pub(crate) form: Form,
    pub(crate) regimes: Regimes,
    pub(crate) regime_probability: RegimeProbability,
    pub(crate) errors: Errors,
    pub(crate) use_errors: Vec<(String, String, f64)>,
    pub(crate) controls: Vec<(Equation, String)>,
    pub(crate) weather: Vec<String>,
    pub(crate) trend: Vec<Equation>,
    pub(crate) without_uses: bool,
    pub(crate) joint_allocation: bool,
    pub(crate) allocated: Vec<String>,
    pub(crate) calibration: crate::Calibration,
    pub(crate) bootstrap: usize,
    pub(crate) likelihood_steps: Option<usize>,
    pub(crate) engine: saem::Settings,
}

impl Settings {
    /// The model of Koutchadé, Carpentier and Femenia (2015), for which one year of each farm is
    /// enough: [`Covariance::Index`], a fixed cost for each regime, and no input equations. An
    /// input with a price still moves the yields.
    pub fn cross_section() -> Self {
        Self { without_uses: true, ..Self::default() }
            .with_covariance(Covariance::Index)
            .with_fixed_costs(FixedCosts::PerRegime)
    }

    /// Sets the crop against which acreage costs are measured. By default it is the one grown
    /// most often.
    #[must_use]
    pub fn with_reference_crop(mut self, crop: impl Into<String>) -> Self {
        self.reference_crop = Some(crop.into());
        self
    }

    /// Sets which price farms expect.
    #[must_use]
    pub fn with_expected_price(mut self, expected_price: ExpectedPrice) -> Self {
        self.expected_price = expected_price;
        self
    }

    /// Sets how money is deflated.
    #[must_use]
    pub fn with_deflation(mut self, deflation: Deflation) -> Self {
        self.deflation = deflation;
        self
    }

    /// Adds a nest of crops and other nests. What no nest holds hangs from `root`.
    ///
    /// # Errors
    /// If the nest is empty or named twice, or a member is already in a nest.
    pub fn with_nest(
        mut self,
        name: impl Into<String>,
        members: impl IntoIterator<Item = impl Into<String>>,
    ) -> Result<Self, Error> {
        let name: String = name.into();
        let members: Vec<String> = members.into_iter().map(Into::into).collect();
        let fail = |problem: String| Err(Error::setting(format!("nests.{name}"), problem));
        if members.is_empty() {
            return fail("the nest is empty".to_owned());
        }
        if self.nests.iter().any(|nest| names::fold(&nest.0) == names::fold(&name)) {
            return fail("the nest is named twice".to_owned());
        }
        for (place, member) in members.iter().enumerate() {
            let holder = self
                .nests
                .iter()
                .find(|nest| names::find(member, &nest.1).is_some())
                .map(|nest| &nest.0);
            if let Some(holder) = holder.or(names::find(member, &members[..place]).map(|_| &name)) {
                return fail(format!("`{member}` is already in the nest `{holder}`"));
            }
        }
        self.nests.push((name, members));
        Ok(self)
    }

    /// Sets the covariance of the farm parameters.
    #[must_use]
    pub fn with_covariance(mut self, covariance: Covariance) -> Self {
        self.form.covariance = covariance;
        self
    }

    /// Makes a block the same on every farm.
    #[must_use]
    pub fn with_common(mut self, block: Block) -> Self {
        self.form.common.push(block);
        self
    }

    /// Sets the form of the fixed costs.
    #[must_use]
    pub fn with_fixed_costs(mut self, fixed_costs: FixedCosts) -> Self {
        self.form.fixed_costs = fixed_costs;
        self
    }

    /// Sets whether farms choose their crop sets.
    #[must_use]
    pub fn with_regime_choice(mut self, regime_choice: RegimeChoice) -> Self {
        self.form.regime_choice = regime_choice;
        self
    }

    /// Sets whether an input follows the prices of the others.
    #[must_use]
    pub fn with_input_matrix(mut self, input_matrix: InputMatrix) -> Self {
        self.form.input_matrix = input_matrix;
        self
    }

    /// Sets whether every farm's acreage cost must be convex. A nest's flexibility is then that of
    /// the nest above, times `1 + exp(γ)` with `γ` normal.
    #[must_use]
    pub fn with_convexity(mut self, convex: bool) -> Self {
        self.form.convex = convex;
        self
    }

    /// Sets the distribution of `by` and `bx` across farms.
    #[must_use]
    pub fn with_intercepts(mut self, intercepts: Intercepts) -> Self {
        self.form.intercepts = intercepts;
        self
    }

    /// Keeps a nest's flexibility below `bound` on every farm. It is then `1 / (1/bound + exp(−γ))`
    /// with `γ` normal, which is Johnson's bounded distribution. The top nest is called `root`.
    ///
    /// # Errors
    /// If the bound is not positive and finite.
    pub fn with_max_flexibility(
        mut self,
        nest: impl Into<String>,
        bound: f64,
    ) -> Result<Self, Error> {
        let nest: String = nest.into();
        if !(bound > 0.0 && bound.is_finite()) {
            let problem = "it must be above zero, and finite";
            return Err(Error::setting(format!("max_flexibility.{nest}"), problem));
        }
        self.form.max_flexibilities.push((nest, bound));
        Ok(self)
    }

    /// Sets whether each input that has totals is allocated to the crops within the model. Its uses
    /// by crop are then not read.
    #[must_use]
    pub fn with_joint_allocation(mut self, joint_allocation: bool) -> Self {
        self.joint_allocation = joint_allocation;
        self
    }

    /// Sets the strength of the priors.
    #[must_use]
    pub fn with_shrinkage(mut self, shrinkage: Shrinkage) -> Self {
        self.form.shrinkage = shrinkage;
        self
    }

    /// Sets the crop sets among which farms choose.
    #[must_use]
    pub fn with_regimes(mut self, regimes: Regimes) -> Self {
        self.regimes = regimes;
        self
    }

    /// Sets how the estimation takes the probability of a crop set. Results are always worked out
    /// exactly, at the estimates that this gives.
    #[must_use]
    pub fn with_regime_probability(mut self, regime_probability: RegimeProbability) -> Self {
        self.regime_probability = regime_probability;
        self
    }

    /// Sets what is assumed of the errors.
    #[must_use]
    pub fn with_errors(mut self, errors: Errors) -> Self {
        self.errors = errors;
        self
    }

    /// Says that the uses of `input` were allocated to the crops, and not observed. They then tell how
    /// much each farm uses, but not how a crop's use responds to prices.
    #[must_use]
    pub fn with_allocated_input(mut self, input: impl Into<String>) -> Self {
        self.allocated.push(input.into());
        self
    }

    /// Says that the uses of `input` [were allocated](Self::with_allocated_input), and that their mean on
    /// `crop` has this standard error, as a `share` of it. The intervals of the input parameters and of
    /// scenarios then allow for it.
    ///
    /// # Errors
    /// If the share is negative or not finite.
    pub fn with_use_error(
        mut self,
        input: impl Into<String>,
        crop: impl Into<String>,
        share: f64,
    ) -> Result<Self, Error> {
        if !(0.0..f64::INFINITY).contains(&share) {
            return Err(Error::setting("use_error", "it must be finite, and not negative"));
        }
        self.use_errors.push((input.into(), crop.into(), share));
        Ok(self)
    }

    /// What is assumed of the errors, given what the other settings imply.
    pub fn errors(&self) -> Errors {
        let approximated = self.regime_probability != RegimeProbability::Exact;
        if approximated || self.form.covariance == Covariance::Index {
            Errors::Independent
        } else {
            self.errors
        }
    }

    /// Lets one of the panel's controls shift an equation.
    #[must_use]
    pub fn with_control(mut self, equation: Equation, control: impl Into<String>) -> Self {
        self.controls.push((equation, control.into()));
        self
    }

    /// Marks a control of yields or inputs as not known at sowing, so that margins take its
    /// expected value.
    #[must_use]
    pub fn with_weather(mut self, control: impl Into<String>) -> Self {
        self.weather.push(control.into());
        self
    }

    /// Adds a linear trend over the years to an equation.
    #[must_use]
    pub fn with_trend(mut self, equation: Equation) -> Self {
        self.trend.push(equation);
        self
    }

    /// Sets the number of samples of a bootstrap over farms. Each result then takes the larger of
    /// its two standard errors. The default is none.
    ///
    /// # Errors
    /// If it is not 0, or from 20 to 1,000.
    pub fn with_bootstrap(self, samples: usize) -> Result<Self, Error> {
        if samples != 0 && !(20..=1000).contains(&samples) {
            return Err(Error::setting("bootstrap", "it must be 0, or from 20 to 1,000"));
        }
        Ok(Self { bootstrap: samples, ..self })
    }

    /// Sets the steps of the annealing behind the log-likelihood. Its Monte Carlo error falls with
    /// their square root. The default is 50.
    ///
    /// # Errors
    /// If it is not from 20 to 100,000.
    pub fn with_likelihood_steps(self, steps: usize) -> Result<Self, Error> {
        if !(20..=100_000).contains(&steps) {
            return Err(Error::setting("likelihood_steps", "it must be from 20 to 100,000"));
        }
        Ok(Self { likelihood_steps: Some(steps), ..self })
    }

    /// Sets the seed and the limits of the estimation.
    #[must_use]
    pub fn with_engine(mut self, engine: saem::Settings) -> Self {
        self.engine = engine;
        self
    }

    /// Sets the point that stands for each farm in its own parameters, its fitted values, its PMP slopes and the authors' rule.
    #[must_use]
    pub fn with_calibration(mut self, calibration: crate::Calibration) -> Self {
        self.calibration = calibration;
        self
    }
}
