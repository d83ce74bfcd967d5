//! The interval of a total's change, from the sampling of the farms and the range of the response.

use farm_inference::cluster::Correction;
use farm_inference::{Estimate, Range};
use farm_numerics::Z_95;

/// Sums over farms of the squares and the product of a farm's baseline and its change, with its years
/// taken together. They give the variance of the ratio of the two totals, as a bootstrap of farms would.
#[derive(Clone, Copy, Default)]
pub(super) struct Squares(pub [f64; 3]);

impl Squares {
    pub fn add_farm(&mut self, baseline: f64, scenario: f64) {
        let (Self([baselines, products, changes]), change) = (self, scenario - baseline);
        *baselines += baseline * baseline;
        *products += baseline * change;
        *changes += change * change;
    }

    /// The change in percent. `ends` has the scenario's total at the two ends of the response's range.
    pub fn percent_change(
        self,
        farms: usize,
        [baseline, scenario]: [f64; 2],
        ends: [f64; 2],
    ) -> Estimate {
        let (Self([baselines, products, changes]), ratio) =
            (self, (scenario - baseline) / baseline);
        let spread = (changes - 2.0 * ratio * products + ratio * ratio * baselines).max(0.0);
        let sampling = Z_95 * (spread * Correction::Clusters.factor(farms).unwrap_or(0.0)).sqrt();
        let below = (scenario - ends[0].min(ends[1])).max(0.0).hypot(sampling);
        let above = (ends[0].max(ends[1]) - scenario).max(0.0).hypot(sampling);
        let percent = |change: f64| 100.0 * change / baseline.abs();
        let error = percent(below + above) / (2.0 * Z_95);
        let mut estimate = Estimate::new(percent(scenario - baseline), Some(error), Range::Any);
        estimate.interval =
            Some((estimate.value - percent(below), estimate.value + percent(above)));
        estimate
    }
}
