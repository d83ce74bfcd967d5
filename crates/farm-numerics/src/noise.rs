//! Errors like those of real panels, for the simulators.

/// How a panel's errors depart from independence. The default has them independent.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
#[non_exhaustive]
pub struct PanelNoise {
    common_share: f64,
    persistence: f64,
}

impl PanelNoise {
    /// `common_share` of an error's variance is common to the farms of a year. The rest is an
    /// autoregression on the farm, with the correlation `persistence`. Both are kept from 0 to 1.
    pub fn new(common_share: f64, persistence: f64) -> Self {
        Self {
            common_share: common_share.clamp(0.0, 1.0),
            persistence: persistence.clamp(0.0, 1.0),
        }
    }

    /// The next error of a series, with a variance of 1, from two standard normal draws. `last` carries
    /// the farm's own part from year to year, and starts as `None`.
    pub fn next(self, last: &mut Option<f64>, of_farm: f64, of_year: f64) -> f64 {
        let renewed = (1.0 - self.persistence.powi(2)).sqrt() * of_farm;
        let lasting = *last.insert(last.map_or(of_farm, |last| self.persistence * last + renewed));
        (1.0 - self.common_share).sqrt() * lasting + self.common_share.sqrt() * of_year
    }
}
