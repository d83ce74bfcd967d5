//! What a user can choose.

use std::collections::BTreeMap;

use farm_panel::names;
use serde::{Deserialize, Serialize};

use crate::Error;

/// Where the quadratic cost comes from.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[cfg_attr(feature = "schema", derive(schemars::JsonSchema))]
#[serde(rename_all = "snake_case")]
#[non_exhaustive]
pub enum Method {
    /// Each farm has its own diagonal matrix, set by a [`Rule`]. It needs the use of each input on
    /// each crop.
    Standard,
    /// All farms share one matrix, fitted by least squares. It also needs input uses by crop.
    Generalised,
    /// Each crop's cost is estimated from the farms' total costs. All farms share one fitted matrix,
    /// unless supply elasticities are given.
    TotalCost,
    /// [`Slopes`] that another model gives. Each farm's land stays as it is.
    FromMemc,
}

/// How the standard method turns a crop's hidden cost `λ` into a slope.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[cfg_attr(feature = "schema", derive(schemars::JsonSchema))]
#[serde(rename_all = "snake_case")]
#[non_exhaustive]
pub enum Rule {
    /// `λ / x`: the linear cost is the accounting cost.
    Howitt,
    /// `2 λ / x`: the average cost is the accounting cost.
    AverageCost,
    /// The slopes that reproduce given supply elasticities, after the resources' shadow prices have
    /// adjusted.
    Elasticity,
}

/// How the one matrix for all farms is fitted.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[cfg_attr(feature = "schema", derive(schemars::JsonSchema))]
#[serde(rename_all = "snake_case")]
#[non_exhaustive]
pub enum Form {
    /// Per hectare of the farm, with deviations relative to prices, and a floor under the curvature.
    #[default]
    Robust,
    /// As Arfini, Donati, Cesaro and Marongiu print it. It is usually infeasible.
    Paper,
}

/// A number that may differ among farms or crops.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[cfg_attr(feature = "schema", derive(schemars::JsonSchema))]
#[serde(untagged, expecting = "expected a number, a column's name, or a table by crop")]
#[non_exhaustive]
pub enum Source {
    /// The same for all.
    Number(f64),
    /// A control of the panel if it may differ among crops, and else one of its variables.
    Column(String),
    /// One for each crop.
    ByCrop(BTreeMap<String, f64>),
}

/// Something that limits a farm's plan, such as water or labour.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[cfg_attr(feature = "schema", derive(schemars::JsonSchema))]
#[serde(deny_unknown_fields, default)]
#[non_exhaustive]
pub struct Resource {
    /// What a hectare of each crop needs. Land has none.
    #[serde(rename = "use")]
    pub needs: Option<Source>,
    /// What the farm has. By default, what its plan uses.
    pub available: Option<Source>,
    /// Its shadow price on a farm that uses all it has, if that is known. That of land may differ
    /// among crops.
    pub price: Option<Source>,
}

/// One farm-year's slopes: the rise in a crop's marginal cost per hectare for one more hectare of
/// another, by the two crops' names. Those of the crops that it grows must be positive definite.
pub type Slopes = Vec<(String, String, f64)>;

/// The method, and what it takes as given.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Settings {
    pub(crate) method: Method,
    rule: Option<Rule>,
    pub(crate) form: Form,
    pub(crate) supply_elasticity: Option<Source>,
    pub(crate) doubt: Option<Doubt>,
    max_elasticity: Option<f64>,
    entry_margin: f64,
    /// Land comes first.
    pub(crate) resources: Vec<(String, Resource)>,
    pub(crate) slopes: BTreeMap<(String, i32), Slopes>,
    pub(crate) clusters: Option<usize>,
    pub(crate) seed: u64,
}

/// The interval of the response to prices.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Doubt {
    /// That of the mean own-price elasticity.
    Elasticities([f64; 2]),
    /// As multiples of the calibrated response.
    Factors([f64; 2]),
}

fn refuse<T>(problem: impl Into<String>) -> Result<T, Error> {
    Err(Error::Setting(problem.into()))
}

impl Settings {
    /// A method, with land as the only resource.
    pub fn new(method: Method) -> Self {
        Self {
            method,
            rule: None,
            form: Form::default(),
            supply_elasticity: None,
            doubt: None,
            max_elasticity: None,
            entry_margin: 0.1,
            resources: vec![("land".to_owned(), Resource::default())],
            slopes: BTreeMap::new(),
            clusters: None,
            seed: 1,
        }
    }

    /// Sets the standard method's rule. By default it is Howitt's, unless elasticities are given.
    #[must_use]
    pub fn with_rule(self, rule: Rule) -> Self {
        Self { rule: Some(rule), ..self }
    }

    /// Sets the form of the least-squares methods.
    #[must_use]
    pub fn with_form(self, form: Form) -> Self {
        Self { form, ..self }
    }

    /// Gives each crop's elasticity of area to its own price.
    #[must_use]
    pub fn with_supply_elasticity(self, source: Source) -> Self {
        Self { supply_elasticity: Some(source), ..self }
    }

    /// States the 95% interval of the crops' mean own-price elasticity. Every interval of a result
    /// then allows for it. By default it runs from half the calibrated mean to twice that.
    ///
    /// # Errors
    /// Unless `0.001 ≤ lower ≤ upper ≤ 1000`.
    pub fn with_elasticity_range(self, lower: f64, upper: f64) -> Result<Self, Error> {
        self.with_doubt("`elasticity_range`", [lower, upper], Doubt::Elasticities)
    }

    /// The same, as multiples of the calibrated response. That suits slopes from another model.
    ///
    /// # Errors
    /// Unless `0.001 ≤ lower ≤ upper ≤ 1000`.
    pub fn with_response_factors(self, lower: f64, upper: f64) -> Result<Self, Error> {
        self.with_doubt("the factors of the response", [lower, upper], Doubt::Factors)
    }

    fn with_doubt(
        self,
        name: &str,
        [lower, upper]: [f64; 2],
        kind: fn([f64; 2]) -> Doubt,
    ) -> Result<Self, Error> {
        match 1e-3 <= lower && lower <= upper && upper <= 1e3 {
            true => Ok(Self { doubt: Some(kind([lower, upper])), ..self }),
            false => {
                refuse(format!("{name} must be two numbers from 0.001 to 1000, the lower first"))
            }
        }
    }

    /// Sets the largest plausible supply elasticity, which puts a floor under the slopes. The default
    /// is 3 for the least-squares methods, and 10 for the others.
    ///
    /// # Errors
    /// If it is not from 0.1 to 1,000.
    pub fn with_max_elasticity(self, elasticity: f64) -> Result<Self, Error> {
        if (0.1..=1000.0).contains(&elasticity) {
            Ok(Self { max_elasticity: Some(elasticity), ..self })
        } else {
            refuse("`max_elasticity` must be from 0.1 to 1000")
        }
    }

    /// Sets what a crop's margin less rents must gain, as a share of its revenue, before a farm takes it up.
    /// The default is 0.1.
    ///
    /// # Errors
    /// If it is not from 0 to 1,000.
    pub fn with_entry_margin(self, entry_margin: f64) -> Result<Self, Error> {
        if (0.0..=1000.0).contains(&entry_margin) {
            Ok(Self { entry_margin, ..self })
        } else {
            refuse("`entry_margin` must be from 0 to 1000")
        }
    }

    /// Adds a resource, or sets the availability or the price of `land`.
    ///
    /// # Errors
    /// If land has needs or another resource has none, or it is named twice.
    pub fn with_resource(
        mut self,
        name: impl Into<String>,
        resource: Resource,
    ) -> Result<Self, Error> {
        let name: String = name.into();
        match (
            names::find(
                &name,
                &self.resources.iter().map(|(name, _)| name).collect::<Vec<&String>>(),
            ),
            &resource.needs,
        ) {
            (Some(0), None) => {
                let (_, land) = &mut self.resources[0];
                *land = resource;
            }
            (Some(0), _) => {
                return refuse("`land` has no `use`: a hectare of any crop takes a hectare");
            }
            (Some(_), _) => return refuse(format!("the resource `{name}` is named twice")),
            (None, None) => {
                return refuse(format!("the resource `{name}` needs its `use` per hectare"));
            }
            (None, _) => self.resources.push((name, resource)),
        }
        Ok(self)
    }

    /// Gives the slopes of each farm and year, for [`Method::FromMemc`].
    #[must_use]
    pub fn with_slopes(self, slopes: BTreeMap<(String, i32), Slopes>) -> Self {
        Self { slopes, ..self }
    }

    /// Keeps only the largest of this many clusters of farms. The seed starts their search.
    ///
    /// # Errors
    /// If it is not from 2 to 50.
    pub fn with_screening(self, clusters: usize, seed: u64) -> Result<Self, Error> {
        if (2..=50).contains(&clusters) {
            Ok(Self { clusters: Some(clusters), seed, ..self })
        } else {
            refuse("`clusters` must be from 2 to 50")
        }
    }

    /// The standard method's rule.
    pub fn rule(&self) -> Rule {
        self.rule.unwrap_or(if self.supply_elasticity.is_some() {
            Rule::Elasticity
        } else {
            Rule::Howitt
        })
    }

    /// The largest plausible supply elasticity. In the paper's form it is 1,000, which serves only
    /// to keep plans unique.
    pub fn max_elasticity(&self) -> f64 {
        self.max_elasticity.unwrap_or(match self.form {
            Form::Paper => 1000.0,
            Form::Robust if self.has_one_matrix() => 3.0,
            Form::Robust => 10.0,
        })
    }

    pub(crate) fn entry_margin(&self) -> f64 {
        if self.form == Form::Paper { 0.0 } else { self.entry_margin }
    }

    pub(crate) fn has_one_matrix(&self) -> bool {
        match self.method {
            Method::Generalised => true,
            Method::TotalCost => self.supply_elasticity.is_none(),
            Method::Standard | Method::FromMemc => false,
        }
    }

    pub(crate) fn check(&self) -> Result<(), Error> {
        let (standard, given) = (self.method == Method::Standard, self.supply_elasticity.is_some());
        let (_, land) = &self.resources[0];
        let conflicts = [
            (
                self.form == Form::Paper
                    && self.entry_margin != Self::new(self.method).entry_margin,
                "the paper's form has no `entry_margin`",
            ),
            (!standard && self.rule.is_some(), "`rule` needs the `standard` method"),
            (
                given && !standard && self.method != Method::TotalCost,
                "`supply_elasticity` needs the `standard` or the `total_cost` method. Leave it out, or choose one of those",
            ),
            (
                given != (self.rule() == Rule::Elasticity),
                "`rule = \"elasticity\"` and `supply_elasticity` go together",
            ),
            (
                self.form == Form::Paper && !self.has_one_matrix(),
                "`form` needs the `generalised` or the `total_cost` method, with no `supply_elasticity`",
            ),
            (
                self.slopes.is_empty() == (self.method == Method::FromMemc),
                "the `from_memc` method, and no other, takes the slopes of a multi-crop fit",
            ),
            (
                self.method == Method::FromMemc && land.available.is_some(),
                "under `from_memc` a farm uses all its land, so land has no `available`",
            ),
        ];
        conflicts
            .into_iter()
            .find(|&(applies, _)| applies)
            .map_or(Ok(()), |(_, problem)| refuse(problem))
    }
}
