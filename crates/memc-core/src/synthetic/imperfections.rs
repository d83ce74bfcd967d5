//! The ways in which real panels depart from the papers' model.

use farm_numerics::Stream;
use ndarray::{Array1, Array2};

use crate::Error;

/// A slip of unit or of typing multiplies a value by one of these.
const SLIPS: [f64; 4] = [1e-3, 1e-2, 1e2, 1e3];

/// Traits of real panels. Each is off by default, and has random numbers of its own, so that
/// panels from one seed differ only by the traits that are switched on.
///
/// An error keeps its variance. The acreage error is `εs = g_t + a_it + e_it`, where `g` is common
/// to the year's farms, `a` persists on the farm, and `e` is new each year.
#[derive(Clone, Debug, Default, PartialEq)]
#[non_exhaustive]
pub struct Imperfections {
    /// The share of `a` in the variance of the acreage errors.
    pub persistent_share: f64,
    /// `ρ` in `a_it = ρ a_i,t−1 + ν_it`, from 0 to 1. Below 1 the process is stationary. At 1 it is a
    /// random walk from zero, and its share is that of its mean variance over the years.
    pub persistence: f64,
    /// The share of the variance of the acreage, yield and input errors that is common to a year.
    pub common_share: f64,
    /// The same as `persistence`, for `g`. The common shocks to yields and inputs do not persist.
    pub common_persistence: f64,
    /// The standard deviation of the logarithm of a recorded crop price around the true one, on
    /// which the farm acts. The recorded price is right on average.
    pub price_noise: f64,
    /// Whether all farms of a year face the same true prices.
    pub prices_by_year: bool,
    /// The share of the recorded crop prices, yields and uses that are 100 or 1,000 times too high
    /// or too low.
    pub gross_error_share: f64,
    /// The years in which no crop price is recorded.
    pub unpriced_years: Vec<i32>,
}

impl Imperfections {
    pub(super) fn check(&self) -> Result<(), Error> {
        let fractions = [
            ("persistent_share", self.persistent_share),
            ("persistence", self.persistence),
            ("common_share", self.common_share),
            ("common_persistence", self.common_persistence),
            ("price_noise", self.price_noise),
            ("gross_error_share", self.gross_error_share),
            ("persistent_share + common_share", self.persistent_share + self.common_share),
        ];
        match fractions.iter().find(|(_, value)| !(0.0..=1.0).contains(value)) {
            Some((name, value)) => Err(Error::setting(
                "design",
                format!("`{name}` must be from 0 to 1, and it is {value}"),
            )),
            None => Ok(()),
        }
    }

    /// The standardised acreage errors, from their three standardised parts.
    pub(super) fn acreage_errors(
        &self,
        common: &Array1<f64>,
        persistent: &Array1<f64>,
        transitory: Array1<f64>,
    ) -> Array1<f64> {
        let transitory_share = (1.0 - self.common_share - self.persistent_share).max(0.0);
        transitory * transitory_share.sqrt()
            + common * self.common_share.sqrt()
            + persistent * self.persistent_share.sqrt()
    }

    /// The standardised yield or input errors, from their two standardised parts.
    pub(super) fn harvest_errors(&self, common: &Array1<f64>, of_farm: Array1<f64>) -> Array1<f64> {
        of_farm * (1.0 - self.common_share).sqrt() + common * self.common_share.sqrt()
    }

    /// Turns the true crop prices into the recorded ones. `years` has each row's year.
    pub(super) fn record_prices(&self, prices: &mut Array2<f64>, years: &[i32], seed: u64) {
        let mut stream = Stream::new(seed, "synthetic price noise", "", 0);
        let noise = self.price_noise;
        for ((row, _), price) in prices.indexed_iter_mut() {
            *price *= (noise * stream.normal() - 0.5 * noise * noise).exp();
            if self.unpriced_years.contains(&years[row]) {
                *price = f64::NAN;
            }
        }
        self.add_gross_errors(prices, "prices", seed);
    }

    pub(super) fn add_gross_errors(&self, values: &mut Array2<f64>, variable: &str, seed: u64) {
        let mut stream = Stream::new(seed, "synthetic gross errors", variable, 0);
        for value in values {
            let (chance, kind) = (stream.uniform(), stream.uniform());
            if chance < self.gross_error_share {
                *value *= SLIPS[(kind * SLIPS.len() as f64) as usize % SLIPS.len()];
            }
        }
    }
}

/// A first-order autoregression over `years`, whose variance averages 1 over them. `innovation`
/// draws standard normals.
pub(super) fn autoregression(
    years: usize,
    persistence: f64,
    mut innovation: impl FnMut() -> Array1<f64>,
) -> Vec<Array1<f64>> {
    let (first_sd, step_sd) = if persistence < 1.0 {
        (1.0, (1.0 - persistence * persistence).sqrt())
    } else {
        let sd = (2.0 / (years + 1) as f64).sqrt();
        (sd, sd)
    };
    let mut path = vec![innovation() * first_sd];
    for year in 1..years {
        path.push(&path[year - 1] * persistence + innovation() * step_sd);
    }
    path
}
