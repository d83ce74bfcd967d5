//! Gamma priors, by their mode and accuracy.

use crate::Error;

/// The quantity to which a prior applies.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Subject {
    /// Each crop's own-price elasticity on the average farm.
    Elasticity,
    /// The relative risk aversion φ.
    RiskAversion,
    /// The shadow price of land, as a multiple of the rent.
    Rent,
    /// Planned outputs, around those observed.
    Output,
    /// Planned input totals, around those observed.
    InputTotal,
    /// Input coefficients, as multiples of the handbook's.
    InputCoefficient,
    /// The variance of a crop's errors, as a multiple of that of its revenue. This prior is an
    /// inverse gamma, or scaled inverse χ², of the same shape.
    ErrorVariance,
}

impl Subject {
    /// All of them.
    pub fn all() -> impl Iterator<Item = Self> {
        [
            Self::Elasticity,
            Self::RiskAversion,
            Self::Rent,
            Self::Output,
            Self::InputTotal,
            Self::InputCoefficient,
            Self::ErrorVariance,
        ]
        .into_iter()
    }

    /// Its name in a spec.
    pub fn name(self) -> &'static str {
        [
            "elasticity",
            "risk_aversion",
            "rent",
            "output",
            "input_total",
            "input_coefficient",
            "error_variance",
        ][self as usize]
    }
}

/// Minus the log density of a prior, up to a constant.
pub(crate) struct Penalty {
    pub value: f64,
    /// Its derivative in the parameter that is estimated, which is a logarithm under a gamma prior.
    pub slope: f64,
}

/// A gamma prior.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Prior {
    mode: f64,
    accuracy: f64,
}

impl Prior {
    pub(crate) fn usual(subject: Subject) -> Self {
        if subject == Subject::Elasticity {
            Self { mode: 1.5, accuracy: 5.0 }
        } else {
            Self { mode: 1.0, accuracy: 3.0 }
        }
    }

    pub(crate) fn new(subject: Subject, mode: f64, accuracy: f64) -> Result<Self, Error> {
        let problem = match subject {
            Subject::RiskAversion if mode == 0.0 => {
                "a gamma prior cannot have a mode of zero. For farms that are neutral to risk, set `fixed_risk_aversion = 0`"
            }
            _ if !(1e-6..=1e6).contains(&mode) => {
                "a gamma prior needs a mode above zero, from 1e-6 to 1e6"
            }
            _ if !(0.01..=1e4).contains(&accuracy) => "the accuracy must be from 0.01 to 10000",
            Subject::Output | Subject::InputTotal if mode != 1.0 => {
                "its mode is what was observed, so only its accuracy can be set"
            }
            _ => return Ok(Self { mode, accuracy }),
        };
        Err(Error::Setting(format!("priors.{}: {problem}", subject.name())))
    }

    pub(crate) fn times(self, factor: f64) -> Self {
        Self { mode: self.mode * factor, ..self }
    }

    /// The likeliest value.
    pub fn mode(self) -> f64 {
        self.mode
    }

    /// Five times the mode over the standard deviation.
    pub fn accuracy(self) -> f64 {
        self.accuracy
    }

    /// α: the larger root of `25α² − (50 + a²)α + 25 = 0`.
    pub fn shape(self) -> f64 {
        1.0 + self.accuracy * (self.accuracy + (100.0 + self.accuracy.powi(2)).sqrt()) / 50.0
    }

    /// The density at `value`, against that at the mode.
    pub fn relative_density(self, value: f64) -> f64 {
        if value > 0.0 { (-self.penalty(value).value).exp() } else { 0.0 }
    }

    pub(crate) fn penalty(self, value: f64) -> Penalty {
        let (ratio, power) = (value / self.mode, self.shape() - 1.0);
        Penalty { value: power * (ratio - 1.0 - ratio.ln()), slope: power * (ratio - 1.0) }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_density_has_the_stated_mode_and_spread() {
        for (accuracy, shape) in [(3.0, 1.8064), (5.0, 2.618)] {
            let prior = Prior::new(Subject::Elasticity, 1.5, accuracy).unwrap();
            let moment = |power: i32| {
                (1..200_000)
                    .map(|step| f64::from(step) * 5e-4)
                    .map(|x| x.powi(power) * prior.relative_density(x))
                    .sum::<f64>()
            };
            let sd = (moment(2) / moment(0) - (moment(1) / moment(0)).powi(2)).sqrt();
            assert!(
                (5.0 * 1.5 / sd - accuracy).abs() < 1e-4 && (prior.shape() - shape).abs() < 1e-4
            );
            assert!(prior.relative_density(1.49).max(prior.relative_density(1.51)) < 1.0);
        }
    }
}
