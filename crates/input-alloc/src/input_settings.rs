//! What a user knows of one input's uses beforehand.

use farm_panel::names;
use saem::Link;
use serde::{Deserialize, Serialize};

use crate::Error;
use crate::curve::Curve;
use crate::data::handbook::Figure;

/// The distribution of a use `h(m)`, where `m` is normal.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[cfg_attr(feature = "schema", derive(schemars::JsonSchema))]
#[serde(rename_all = "snake_case")]
#[non_exhaustive]
pub enum Distribution {
    /// `lower + exp m`. It takes no upper bound.
    #[default]
    Lognormal,
    /// `m`, which can be negative. It takes no bounds.
    Normal,
    /// `lower + (upper − lower) / (1 + exp −m)`. It needs an upper bound.
    LogitNormal,
    /// `lower + (upper − lower) Φ(m)`. It needs an upper bound.
    ProbitNormal,
    /// `m`, held at a bound that it passes.
    CensoredNormal,
}

/// Values for named crops, and with no name for all others. A later one replaces an earlier one.
type ByCrop = Vec<(Option<String>, f64)>;

/// The distribution of one input's uses, their bounds, and their prior means. All are per hectare,
/// in the unit of the uses. The crops' names are checked by the fit.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct InputSettings {
    pub(crate) distribution: Distribution,
    lower: ByCrop,
    upper: ByCrop,
    prior_means: ByCrop,
    pub(crate) handbook: Vec<Figure>,
    pub(crate) prior_sd: f64,
    none_on: Vec<String>,
}

impl Default for InputSettings {
    fn default() -> Self {
        Self::new(Distribution::default())
    }
}

const ABOVE_ZERO: &str = "a number above 0. A crop that gets none of an input goes in `none_on`";

fn checked(setting: &str, value: f64, sound: bool, requirement: &str) -> Result<f64, Error> {
    match sound {
        true => Ok(value),
        false => Err(Error::Setting(format!("`{setting}` is {value}, and must be {requirement}"))),
    }
}

fn place(setting: &str, name: &str, crops: &[String]) -> Result<usize, String> {
    let hint = || names::suggest(name, crops);
    names::find(name, crops)
        .ok_or_else(|| format!("`{setting}` names `{name}`, which is no crop. {}", hint()))
}

impl InputSettings {
    /// That distribution, with a lower bound of zero if it takes one, and no prior means.
    pub fn new(distribution: Distribution) -> Self {
        let (lower, upper, prior_means) = Default::default();
        Self {
            distribution,
            lower,
            upper,
            prior_means,
            handbook: Vec::new(),
            prior_sd: 0.2,
            none_on: Vec::new(),
        }
    }

    /// Sets the lower bound of one crop, or with `None` of all that have none of their own.
    ///
    /// # Errors
    /// If it is not finite and at least zero.
    pub fn with_lower(mut self, crop: Option<&str>, value: f64) -> Result<Self, Error> {
        let value = checked("lower", value, (0.0..1e30).contains(&value), "finite and at least 0")?;
        self.lower.push((crop.map(String::from), value));
        Ok(self)
    }

    /// Sets the upper bound in the same way.
    ///
    /// # Errors
    /// If it is not above zero.
    pub fn with_upper(mut self, crop: Option<&str>, value: f64) -> Result<Self, Error> {
        self.upper
            .push((crop.map(String::from), checked("upper", value, value > 0.0, ABOVE_ZERO)?));
        Ok(self)
    }

    /// Sets a prior guess at a crop's mean use over farms, such as a handbook's figure.
    ///
    /// # Errors
    /// If it is not finite and above zero.
    pub fn with_prior_mean(mut self, crop: &str, value: f64) -> Result<Self, Error> {
        let sound = (1e-30..1e30).contains(&value);
        let value = checked("prior_mean", value, sound, ABOVE_ZERO)?;
        self.prior_means.push((Some(crop.to_owned()), value));
        Ok(self)
    }

    /// Sets that guess for one region, one year, or both. A farm-year takes the figure of its own region, or else one
    /// with none, and among those the one of the nearest year. A crop's figures replace its single prior mean.
    ///
    /// # Errors
    /// If it is not finite and above zero.
    pub fn with_prior_mean_in(
        mut self,
        crop: &str,
        region: Option<&str>,
        year: Option<i32>,
        value: f64,
    ) -> Result<Self, Error> {
        let value = checked("prior_mean", value, (1e-30..1e30).contains(&value), ABOVE_ZERO)?;
        self.handbook.push(Figure {
            crop: crop.to_owned(),
            region: region.map(String::from),
            year,
            value,
        });
        Ok(self)
    }

    /// Sets the standard deviation of those guesses, as a share of each. The default is 0.2.
    ///
    /// # Errors
    /// If it is not from 0.001 to 2.
    pub fn with_prior_sd(self, share: f64) -> Result<Self, Error> {
        let sound = (0.001..=2.0).contains(&share);
        let requirement = "from 0.001 to 2: it is a share of the prior mean";
        Ok(Self { prior_sd: checked("prior_sd", share, sound, requirement)?, ..self })
    }

    /// Says that a crop gets none of this input, as peas get no nitrogen.
    #[must_use]
    pub fn with_none_on(mut self, crop: impl Into<String>) -> Self {
        self.none_on.push(crop.into());
        self
    }

    /// The places of those among `crops`.
    pub(crate) fn none_on(&self, crops: &[String]) -> Result<Vec<usize>, String> {
        self.none_on.iter().map(|name| place("none_on", name, crops)).collect()
    }

    /// What holds for each of `crops` at the places `taken`.
    pub(crate) fn resolve(&self, crops: &[String], taken: &[usize]) -> Result<Vec<Known>, String> {
        let lists =
            [("lower", &self.lower), ("upper", &self.upper), ("prior_mean", &self.prior_means)];
        for (setting, list) in lists {
            for name in list.iter().filter_map(|(name, _)| name.as_ref()) {
                place(setting, name, crops)?;
            }
        }
        taken.iter().map(|&crop| self.of_crop(&crops[crop])).collect()
    }

    fn of_crop(&self, crop: &str) -> Result<Known, String> {
        let find = |list: &ByCrop| {
            let is_this_crop =
                |name: &Option<String>| name.as_deref().map(names::fold) == Some(names::fold(crop));
            let for_crop = list.iter().rev().find(|(name, _)| is_this_crop(name));
            for_crop.or(list.iter().rev().find(|(name, _)| name.is_none())).map(|&(_, value)| value)
        };
        let (lower, upper) =
            (find(&self.lower), find(&self.upper).filter(|upper| upper.is_finite()));
        let (floor, ceiling) = (lower.unwrap_or(0.0), upper.unwrap_or(f64::INFINITY));
        let bounded = "Take `logit_normal`, `probit_normal` or `censored_normal`";
        let (link, floor) = match (self.distribution, lower, upper) {
            (Distribution::Normal, None, None) => (Link::Identity, 0.0),
            (Distribution::Normal, ..) => {
                return Err(format!("the `normal` distribution takes no bounds. {bounded}"));
            }
            (Distribution::Lognormal, _, None) => (Link::Log, floor),
            (Distribution::Lognormal, ..) => {
                return Err(format!("the `lognormal` distribution takes no `upper`. {bounded}"));
            }
            _ if floor >= ceiling => {
                return Err(format!(
                    "for {crop}, `lower` ({floor}) must be below `upper` ({ceiling})"
                ));
            }
            (Distribution::CensoredNormal, ..) => (Link::Censored(floor, ceiling), 0.0),
            (_, _, None) => {
                return Err(format!(
                    "this distribution needs an `upper` bound, and {crop} has none. A table of bounds can have a `default`"
                ));
            }
            (Distribution::LogitNormal, ..) => (Link::Logit(floor, ceiling), 0.0),
            (Distribution::ProbitNormal, ..) => (Link::Probit(floor, ceiling), 0.0),
        };
        let prior_mean = find(&self.prior_means);
        match prior_mean.filter(|mean| link.invert(mean - floor).is_none()) {
            Some(mean) => {
                Err(format!("the `prior_mean` of {crop}, {mean}, is not inside its bounds"))
            }
            None => Ok(Known { curve: Curve { link, floor }, prior_mean }),
        }
    }
}

/// What is known of one crop's use.
pub(crate) struct Known {
    pub curve: Curve,
    pub prior_mean: Option<f64>,
}
