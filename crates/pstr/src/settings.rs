//! What a user can choose.

use farm_panel::names;
use serde::{Deserialize, Serialize};

use crate::Error;

/// The form of `G`, which runs from 0 in the first regime to 1 in the second.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[cfg_attr(feature = "schema", derive(schemars::JsonSchema))]
#[serde(rename_all = "snake_case")]
#[non_exhaustive]
pub enum Transition {
    /// `1 / (1 + exp(−γ (q − c)))`, with each farm's intercepts, `ln γ` and `c` jointly normal.
    #[default]
    FarmSpecific,
    /// The same `γ` and `c` for all, and fixed farm effects (González, Teräsvirta and van Dijk, 2005).
    Common,
    /// 1 where `q > c`, and fixed farm effects (Hansen, 1999).
    Threshold,
}

/// `q`, which decides the regime.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum TransitionVariable {
    /// A variable of the panel.
    Given(String),
    /// `|r / r₋₁ − 1|`, where `r` is the first price over the second, and `r₋₁` that of the year before.
    ChangeInRatio(String, String),
}

/// `y = a + z'α + x'β1 + G x'β2 + ε`
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Equation {
    pub(crate) outcome: String,
    pub(crate) switching: Vec<String>,
    pub(crate) controls: Vec<String>,
}

impl Equation {
    /// The equation of `y`, with the regressors `x`, whose slopes change.
    pub fn new(
        outcome: impl Into<String>,
        switching: impl IntoIterator<Item = impl Into<String>>,
    ) -> Self {
        Self {
            outcome: outcome.into(),
            switching: switching.into_iter().map(Into::into).collect(),
            controls: Vec::new(),
        }
    }

    /// Sets the regressors `z`, whose slopes do not.
    #[must_use]
    pub fn with_controls(self, controls: impl IntoIterator<Item = impl Into<String>>) -> Self {
        Self { controls: controls.into_iter().map(Into::into).collect(), ..self }
    }

    pub(crate) fn variables(&self) -> impl Iterator<Item = &String> {
        [&self.outcome].into_iter().chain(&self.switching).chain(&self.controls)
    }
}

/// The model, and how it is fitted.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Settings {
    pub(crate) equations: Vec<Equation>,
    pub(crate) variable: TransitionVariable,
    pub(crate) transition: Transition,
    pub(crate) locations: usize,
    pub(crate) year_effects: bool,
    pub(crate) farm_means: bool,
    pub(crate) speed: Option<f64>,
    pub(crate) thresholds: Vec<f64>,
    pub(crate) trim: f64,
    pub(crate) bootstrap: usize,
    pub(crate) describe_groups_by: Vec<String>,
    pub(crate) engine: saem::Settings,
}

fn refuse<T>(problem: impl Into<String>) -> Result<T, Error> {
    Err(Error::Setting(problem.into()))
}

impl Settings {
    /// A system of equations that share one transition.
    ///
    /// # Errors
    /// If there is no equation, one has no switching regressor or names a variable twice, or an
    /// outcome stands twice or is the transition variable.
    pub fn new(
        variable: TransitionVariable,
        equations: impl IntoIterator<Item = Equation>,
    ) -> Result<Self, Error> {
        let equations: Vec<Equation> = equations.into_iter().collect();
        if equations.is_empty() {
            return refuse("there must be at least one equation");
        }
        let outcomes: Vec<&String> = equations.iter().map(|equation| &equation.outcome).collect();
        for (place, equation) in equations.iter().enumerate() {
            let (outcome, all) =
                (&equation.outcome, equation.variables().collect::<Vec<&String>>());
            if equation.switching.is_empty() {
                return refuse(format!(
                    "the equation of `{outcome}` needs at least one `switching` regressor"
                ));
            }
            if let Some(twice) =
                (0..all.len()).find(|&place| names::find(all[place], &all[..place]).is_some())
            {
                return refuse(format!(
                    "the equation of `{outcome}` names `{}` twice, which makes it collinear with itself",
                    all[twice]
                ));
            }
            if names::find(outcome, &outcomes[..place]).is_some() {
                return refuse(format!("`{outcome}` has two equations"));
            }
            if matches!(&variable, TransitionVariable::Given(name) if names::find(outcome, &[name]).is_some())
            {
                return refuse(format!(
                    "`{outcome}` cannot be both an outcome and the transition variable"
                ));
            }
        }
        Ok(Self {
            equations,
            variable,
            transition: Transition::default(),
            locations: 1,
            year_effects: false,
            farm_means: false,
            speed: None,
            thresholds: Vec::new(),
            trim: 0.05,
            bootstrap: 0,
            describe_groups_by: Vec::new(),
            engine: saem::Settings::default(),
        })
    }

    /// Sets the form of the transition.
    #[must_use]
    pub fn with_transition(self, transition: Transition) -> Self {
        Self { transition, ..self }
    }

    /// Sets the number of locations of a common transition. With two, `G` is
    /// `1 / (1 + exp(−γ (q − c1) (q − c2)))`, and the first regime lies between them.
    ///
    /// # Errors
    /// If it is not 1 or 2.
    pub fn with_locations(self, locations: usize) -> Result<Self, Error> {
        if (1..=2).contains(&locations) {
            Ok(Self { locations, ..self })
        } else {
            refuse("`locations` must be 1 or 2")
        }
    }

    /// Sets whether each equation has an effect for each year but the first.
    #[must_use]
    pub fn with_year_effects(self, year_effects: bool) -> Self {
        Self { year_effects, ..self }
    }

    /// Sets whether the farm-specific model controls for each farm's means of the regressors
    /// (Mundlak, 1978), so that its intercepts may be correlated with them.
    #[must_use]
    pub fn with_farm_means(self, farm_means: bool) -> Self {
        Self { farm_means, ..self }
    }

    /// Takes the common `γ` as known.
    ///
    /// # Errors
    /// If it is not positive and finite.
    pub fn with_speed(self, speed: f64) -> Result<Self, Error> {
        if (1e-30..1e30).contains(&speed) {
            Ok(Self { speed: Some(speed), ..self })
        } else {
            refuse("`speed` must be positive and finite")
        }
    }

    /// Takes the common `c` as known: one value for each location.
    ///
    /// # Errors
    /// If a value is not finite.
    pub fn with_thresholds(self, thresholds: impl Into<Vec<f64>>) -> Result<Self, Error> {
        let mut thresholds: Vec<f64> = thresholds.into();
        thresholds.sort_by(f64::total_cmp);
        if thresholds.iter().all(|threshold| threshold.abs() < 1e30) {
            Ok(Self { thresholds, ..self })
        } else {
            refuse("`threshold` must be finite")
        }
    }

    /// Sets the least share of the farm-years on each side of a step. The default is 0.05.
    ///
    /// # Errors
    /// If it is not from 0.001 to 0.45.
    pub fn with_trim(self, trim: f64) -> Result<Self, Error> {
        if (0.001..=0.45).contains(&trim) {
            Ok(Self { trim, ..self })
        } else {
            refuse("`trim` must be from 0.001 to 0.45")
        }
    }

    /// Sets the number of samples of the wild cluster bootstrap. The default is none.
    ///
    /// # Errors
    /// If it is not 0, or from 19 to 10,000.
    pub fn with_bootstrap(self, bootstrap: usize) -> Result<Self, Error> {
        if bootstrap == 0 || (19..=10_000).contains(&bootstrap) {
            Ok(Self { bootstrap, ..self })
        } else {
            refuse("`bootstrap` must be 0, or from 19 to 10,000")
        }
    }

    /// Sets the variables by whose means the flexibility groups are described.
    #[must_use]
    pub fn with_groups_described_by(
        self,
        variables: impl IntoIterator<Item = impl Into<String>>,
    ) -> Self {
        Self { describe_groups_by: variables.into_iter().map(Into::into).collect(), ..self }
    }

    /// Sets the engine's seed and schedule. The seed serves the bootstrap too.
    #[must_use]
    pub fn with_engine(self, engine: saem::Settings) -> Self {
        Self { engine, ..self }
    }

    /// Refuses what the chosen transition cannot honour.
    pub(crate) fn check(&self) -> Result<(), Error> {
        let (farm_specific, common) =
            (self.transition == Transition::FarmSpecific, self.transition == Transition::Common);
        let misfits = [
            (self.locations == 2 && !common, "two `locations` need the `common` transition"),
            (self.speed.is_some() && !common, "a given `speed` needs the `common` transition"),
            (
                !self.thresholds.is_empty() && farm_specific,
                "a given `threshold` needs the `common` or the `threshold` transition",
            ),
            (
                ![0, self.locations].contains(&self.thresholds.len()),
                "`threshold` needs one value for each of the `locations`",
            ),
            (
                self.farm_means && !farm_specific,
                "`farm_means` needs the `farm_specific` transition. The others have fixed farm effects, which do the same job",
            ),
        ];
        misfits
            .into_iter()
            .find(|&(applies, _)| applies)
            .map_or(Ok(()), |(_, problem)| refuse(problem))
    }
}
