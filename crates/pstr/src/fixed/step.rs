//! The search over a step, at every value of `q`.

use std::sync::Arc;

use super::concentrated::{Target, criterion};
use super::splits::Splits;
use crate::data::Problem;

/// The 95% point of the likelihood ratio for a threshold: `−2 ln(1 − √0.95)` (Hansen, 1999).
const CRITICAL: f64 = 7.352_276_694_155_739;

/// One way to split the farm-years between the regimes.
struct Split {
    /// The greatest `q` of the first regime.
    threshold: f64,
    /// The least `q` of the second regime.
    next_value: f64,
    criterion: f64,
}

/// The fit at each threshold, from least to greatest.
pub(crate) struct Profile {
    points: Vec<Split>,
    best: usize,
    splits: Arc<Splits>,
}

impl Profile {
    /// `None` if no threshold leaves the share `trim` on each side, and regressors that are not collinear.
    pub fn new(problem: &Problem, targets: &[Target], trim: f64) -> Option<Self> {
        Self::over(Arc::new(Splits::new(problem, trim)), problem, targets)
    }

    /// The profile of other outcomes, over the same thresholds.
    pub fn refit(&self, problem: &Problem, targets: &[Target]) -> Option<Self> {
        Self::over(Arc::clone(&self.splits), problem, targets)
    }

    fn over(splits: Arc<Splits>, problem: &Problem, targets: &[Target]) -> Option<Self> {
        let squares: Vec<Vec<f64>> = (targets.iter().enumerate())
            .map(|(equation, target)| splits.sums_of_squares(equation, target))
            .collect();
        let point = |(place, &[threshold, next_value]): (usize, &[f64; 2])| Split {
            threshold,
            next_value,
            criterion: criterion(problem, squares.iter().map(|of_equation| of_equation[place])),
        };
        let points: Vec<Split> = (splits.edges.iter().enumerate().rev())
            .map(point)
            .filter(|point| point.criterion.is_finite())
            .collect();
        let best = (0..points.len())
            .min_by(|&a, &b| points[a].criterion.total_cmp(&points[b].criterion))?;
        Some(Self { points, best, splits })
    }

    pub fn threshold(&self) -> f64 {
        self.points[self.best].threshold
    }

    pub fn criterion(&self) -> f64 {
        self.points[self.best].criterion
    }

    /// Each threshold with its likelihood ratio against the best.
    pub fn ratios(&self) -> impl Iterator<Item = (f64, f64)> {
        self.points
            .iter()
            .map(|point| (point.threshold, 2.0 * (point.criterion - self.criterion())))
    }

    fn accepted(&self) -> (usize, usize) {
        let places = self.ratios().enumerate().filter(|&(_, (_, ratio))| ratio <= CRITICAL);
        places.fold((self.best, self.best), |(first, last), (place, _)| {
            (first.min(place), last.max(place))
        })
    }

    /// The span of the thresholds that the ratio does not reject. Any value up to the next `q` splits
    /// the data in the same way.
    pub fn interval(&self) -> (f64, f64) {
        let (first, last) = self.accepted();
        (self.points[first].threshold, self.points[last].next_value)
    }

    /// Whether that span reaches an end of the search.
    pub fn reaches_edge(&self) -> bool {
        let (first, last) = self.accepted();
        self.points.len() > 1 && (first == 0 || last == self.points.len() - 1)
    }
}
