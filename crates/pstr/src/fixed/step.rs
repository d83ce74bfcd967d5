//! The search over a step, at every value of `q`. Farm-years join the second regime one at a time,
//! and the sums of products follow them.

use farm_numerics::dense::add_scaled;

use super::concentrated::{Target, criterion};
use crate::data::{Problem, Regression};

/// The 95% point of the likelihood ratio for a threshold: `−2 ln(1 − √0.95)` (Hansen, 1999).
const CRITICAL: f64 = 7.352_276_694_155_739;

/// The fit at each threshold, from least to greatest.
pub(crate) struct Profile {
    /// The greatest `q` of the first regime, the least of the second, and the criterion.
    points: Vec<(f64, f64, f64)>,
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
        target.regress(&products, &projections, &matches).map_or(f64::NAN, |found| found.1)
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
        let point = |(place, &count): (usize, &usize)| {
            (
                q[order[count]],
                q[order[count - 1]],
                criterion(problem, squares.iter().map(|own| own[place])),
            )
        };
        let points: Vec<(f64, f64, f64)> = counts
            .iter()
            .enumerate()
            .rev()
            .map(point)
            .filter(|point| point.2.is_finite())
            .collect();
        let best = (0..points.len()).min_by(|&a, &b| points[a].2.total_cmp(&points[b].2))?;
        Some(Self { points, best })
    }

    pub fn threshold(&self) -> f64 {
        self.points[self.best].0
    }

    pub fn criterion(&self) -> f64 {
        self.points[self.best].2
    }

    /// Each threshold with its likelihood ratio against the best.
    pub fn ratios(&self) -> impl Iterator<Item = (f64, f64)> {
        self.points.iter().map(|point| (point.0, 2.0 * (point.2 - self.criterion())))
    }

    fn accepted(&self) -> (usize, usize) {
        let places = self.ratios().enumerate().filter(|own| own.1.1 <= CRITICAL);
        places
            .fold((self.best, self.best), |ends, (place, _)| (ends.0.min(place), ends.1.max(place)))
    }

    /// The span of the thresholds that the ratio does not reject. Any value up to the next `q` splits
    /// the data in the same way.
    pub fn interval(&self) -> (f64, f64) {
        let (first, last) = self.accepted();
        (self.points[first].0, self.points[last].1)
    }

    /// Whether that span reaches an end of the search.
    pub fn reaches_edge(&self) -> bool {
        let (first, last) = self.accepted();
        self.points.len() > 1 && (first == 0 || last == self.points.len() - 1)
    }
}
