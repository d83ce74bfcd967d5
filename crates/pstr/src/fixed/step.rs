//! The search over a step, at every value of `q`. Farm-years join the second regime one at a time,
//! and the sums of products follow them.

use farm_numerics::dense::add_scaled;

use super::concentrated::{Target, criterion};
use crate::data::{Problem, Regression};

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
}

/// The sum of squares with the first `count` of `order` in the second regime, for each of `counts`.
fn sums_of_squares(
    problem: &Problem,
    regression: &Regression,
    target: &Target,
    order: &[usize],
    counts: &[usize],
) -> Vec<f64> {
    let (width, spans) = (regression.switching.len(), &problem.farms.spans);
    let (mut products, mut matches) = (vec![0.0; width * width], vec![0.0; width]);
    let mut projections = vec![vec![0.0; regression.within.basis.len()]; width];
    let (mut farm_sums, mut done) = (vec![0.0; spans.len() * width], 0);
    let mut basis = Vec::new();
    let mut reach = |&count: &usize| {
        for &row in &order[std::mem::replace(&mut done, count)..count] {
            let farm = spans.partition_point(|span| span.end <= row);
            let (sums, share) =
                (&mut farm_sums[farm * width..][..width], 1.0 / spans[farm].len() as f64);
            let x = |place: usize| regression.switching[place][row];
            basis.clear();
            basis.extend(regression.within.basis.iter().map(|unit| unit[row]));
            for i in 0..width {
                matches[i] += x(i) * target.residuals[row];
                add_scaled(&mut projections[i], x(i), &basis);
                (0..=i).for_each(|j| {
                    products[i * width + j] +=
                        x(i) * x(j) - share * (x(i) * x(j) + sums[i] * x(j) + x(i) * sums[j])
                });
            }
            (0..width).for_each(|i| sums[i] += x(i));
        }
        target.regress(&products, &projections, &matches).map_or(f64::NAN, |(_, squares)| squares)
    };
    counts.iter().map(&mut reach).collect()
}

impl Profile {
    /// `None` if no threshold leaves the share `trim` on each side, and regressors that are not collinear.
    pub fn new(problem: &Problem, targets: &[Target], trim: f64) -> Option<Self> {
        let (q, rows) = (&problem.q, problem.q.len());
        let mut order: Vec<usize> = (0..rows).collect();
        order.sort_by(|&a, &b| q[b].total_cmp(&q[a]));
        let least = ((trim * rows as f64).ceil() as usize).max(1);
        let counts: Vec<usize> =
            (least..=rows - least).filter(|&count| q[order[count - 1]] > q[order[count]]).collect();
        let squares: Vec<Vec<f64>> = problem
            .regressions
            .iter()
            .zip(targets)
            .map(|(regression, target)| {
                sums_of_squares(problem, regression, target, &order, &counts)
            })
            .collect();
        let point = |(place, &count): (usize, &usize)| Split {
            threshold: q[order[count]],
            next_value: q[order[count - 1]],
            criterion: criterion(problem, squares.iter().map(|of_equation| of_equation[place])),
        };
        let points: Vec<Split> = counts
            .iter()
            .enumerate()
            .rev()
            .map(point)
            .filter(|point| point.criterion.is_finite())
            .collect();
        let best = (0..points.len())
            .min_by(|&a, &b| points[a].criterion.total_cmp(&points[b].criterion))?;
        Some(Self { points, best })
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
