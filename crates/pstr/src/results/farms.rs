//! Each farm's own parameters.

use super::tables::intercept;
use crate::data::Problem;
use crate::fixed::Fixed;
use crate::random::Posterior;

/// `ln 9999`: where the logistic function reaches 0.9999.
const FULL: f64 = 9.210_240_366_975_85;

/// A transition, in the units of `q`.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct Curve {
    /// `γ`. A step has none.
    pub speed: Option<f64>,
    /// `c`, or the lower of two locations.
    pub threshold: f64,
    /// The upper of two locations.
    pub second_threshold: Option<f64>,
}

impl Curve {
    fn new(problem: &Problem, transition: &[f64]) -> Self {
        let scale = problem.q_scale;
        Self {
            speed: Some(transition[0].exp() / scale.unit.powi(transition.len() as i32 - 1))
                .filter(|speed| speed.is_finite()),
            threshold: problem.threshold(transition[1]),
            second_threshold: transition.get(2).map(|&location| scale.original(location)),
        }
    }

    /// `G` at this `q`.
    pub fn at(&self, q: f64) -> f64 {
        let index = (q - self.threshold) * self.second_threshold.map_or(1.0, |second| q - second);
        self.speed.map_or(f64::from(index > 0.0), |speed| 1.0 / (1.0 + (-speed * index).exp()))
    }

    /// The `q` above the thresholds at which `G` reaches 0.9999.
    pub fn full(&self) -> f64 {
        let index = self.speed.map_or(0.0, |speed| FULL / speed);
        match self.second_threshold {
            None => self.threshold + index,
            Some(second) => {
                0.5 * (self.threshold + second)
                    + (0.25 * (second - self.threshold).powi(2) + index).sqrt()
            }
        }
    }
}

/// One farm. Farm-specific parameters are their means given the farm's data, that of the speed in
/// logarithms. They vary less than the true ones.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Farm {
    /// The place in [`Panel::farms`](farm_panel::Panel::farms).
    pub farm: usize,
    /// The number of its years that are used.
    pub years: usize,
    /// One for each of [`Fit::outcomes`](crate::Fit::outcomes).
    pub intercepts: Vec<f64>,
    /// Its transition.
    pub curve: Curve,
    /// The standard deviation of its own threshold, given its data.
    pub threshold_sd: Option<f64>,
    /// With farm-specific transitions: 1 for the quarter of the farms whose transition is complete
    /// at the lowest `q`, 3 for the quarter at the highest, and 2 for the rest.
    pub group: Option<usize>,
}

fn farm(
    problem: &Problem,
    theta: &[f64],
    place: usize,
    transition: &[f64],
    intercepts: impl Iterator<Item = f64>,
) -> Farm {
    Farm {
        farm: problem.farms.places[place],
        years: problem.farms.spans[place].len(),
        intercepts: problem
            .regressions
            .iter()
            .zip(intercepts)
            .map(|(regression, standardised)| intercept(regression, theta, standardised))
            .collect(),
        curve: Curve::new(problem, transition),
        threshold_sd: None,
        group: None,
    }
}

pub(crate) fn with_one_transition(problem: &Problem, fixed: &Fixed) -> Vec<Farm> {
    let intercepts = fixed.intercepts(problem);
    let one = |place: usize| {
        farm(
            problem,
            &fixed.solution.coefficients,
            place,
            &fixed.transition,
            intercepts.iter().map(|by_farm| by_farm[place]),
        )
    };
    (0..problem.farms.spans.len()).map(one).collect()
}

pub(crate) fn with_farm_transitions(
    problem: &Problem,
    theta: &[f64],
    posteriors: &[Posterior],
) -> Vec<Farm> {
    let one = |(place, posterior): (usize, &Posterior)| Farm {
        threshold_sd: Some(posterior.threshold_sd * problem.q_scale.unit),
        ..farm(problem, theta, place, &posterior.means[..2], posterior.means[2..].iter().copied())
    };
    let mut farms: Vec<Farm> = posteriors.iter().enumerate().map(one).collect();
    let mut order: Vec<usize> = (0..farms.len()).collect();
    order.sort_by(|&a, &b| farms[a].curve.full().total_cmp(&farms[b].curve.full()));
    let quarter = (order.len() + 2) / 4;
    for (rank, &place) in order.iter().enumerate() {
        farms[place].group =
            Some(1 + usize::from(rank >= quarter) + usize::from(rank >= order.len() - quarter));
    }
    farms
}
