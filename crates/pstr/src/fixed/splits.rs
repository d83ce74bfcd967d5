//! Every way to split the farm-years at a value of `q`. Farm-years join the second regime one at a
//! time, and the sums of products follow them.
//!
//! The order and the factorisations do not depend on the outcome. They are found once, so that each
//! sample of a bootstrap takes only one pass.

use farm_numerics::dense::add_scaled;
use rayon::prelude::*;

use super::concentrated::{Target, factorise};
use crate::data::{Problem, Regression};

pub(super) struct Splits {
    /// The rows, from the greatest `q` to the least.
    order: Vec<usize>,
    /// How many of them each split puts in the second regime.
    counts: Vec<usize>,
    /// For each split, the greatest `q` of the first regime and the least of the second.
    pub edges: Vec<[f64; 2]>,
    equations: Vec<Factors>,
}

/// One equation's regressors, at every split.
struct Factors {
    width: usize,
    /// The switching regressors of each row of the order.
    switching: Vec<f64>,
    /// For each split, what [`factorise`] writes.
    roots: Vec<f64>,
    is_collinear: Vec<bool>,
}

impl Factors {
    fn new(problem: &Problem, regression: &Regression, order: &[usize], counts: &[usize]) -> Self {
        let (width, spans) = (regression.switching.len(), &problem.farms.spans);
        let of_row = |&row: &usize| regression.switching.iter().map(move |column| column[row]);
        let switching: Vec<f64> = order.iter().flat_map(of_row).collect();
        let mut products = vec![0.0; width * width];
        let mut projections = vec![vec![0.0; regression.within.basis.len()]; width];
        let (mut farm_sums, mut basis, mut done) = (vec![0.0; spans.len() * width], Vec::new(), 0);
        let (mut roots, mut is_collinear) = (vec![0.0; counts.len() * width * width], Vec::new());
        for (&count, root) in counts.iter().zip(roots.chunks_exact_mut(width * width)) {
            for place in std::mem::replace(&mut done, count)..count {
                let (row, x) = (order[place], &switching[place * width..][..width]);
                let farm = spans.partition_point(|span| span.end <= row);
                let (sums, share) =
                    (&mut farm_sums[farm * width..][..width], 1.0 / spans[farm].len() as f64);
                basis.clear();
                basis.extend(regression.within.basis.iter().map(|unit| unit[row]));
                for i in 0..width {
                    add_scaled(&mut projections[i], x[i], &basis);
                    for j in 0..=i {
                        products[i * width + j] +=
                            x[i] * x[j] - share * (x[i] * x[j] + sums[i] * x[j] + x[i] * sums[j]);
                    }
                }
                add_scaled(sums, 1.0, x);
            }
            is_collinear.push(!factorise(&products, &projections, root));
        }
        Self { width, switching, roots, is_collinear }
    }
}

impl Splits {
    /// Those that leave at least the share `trim` of the rows on each side.
    pub fn new(problem: &Problem, trim: f64) -> Self {
        let (q, rows) = (&problem.q, problem.q.len());
        let mut order: Vec<usize> = (0..rows).collect();
        order.sort_by(|&a, &b| q[b].total_cmp(&q[a]));
        let least = ((trim * rows as f64).ceil() as usize).max(1);
        let counts: Vec<usize> =
            (least..=rows - least).filter(|&count| q[order[count - 1]] > q[order[count]]).collect();
        let equations = (problem.regressions.par_iter())
            .map(|regression| Factors::new(problem, regression, &order, &counts))
            .collect();
        let edges = counts.iter().map(|&count| [q[order[count]], q[order[count - 1]]]).collect();
        Self { order, counts, edges, equations }
    }

    /// An equation's sum of squares at each split, or NaN where its regressors are collinear.
    pub fn sums_of_squares(&self, equation: usize, target: &Target) -> Vec<f64> {
        let Factors { width, ref switching, ref roots, ref is_collinear } =
            self.equations[equation];
        // In a loop of their own, these scattered reads do not wait for each other.
        let residuals: Vec<f64> = self.order.iter().map(|&row| target.residuals[row]).collect();
        let (mut matches, mut whitened, mut done) = (vec![0.0; width], vec![0.0; width], 0);
        let splits = self.counts.iter().zip(roots.chunks_exact(width * width)).zip(is_collinear);
        let reach = |((&count, root), &is_collinear): ((&usize, &[f64]), &bool)| {
            for place in std::mem::replace(&mut done, count)..count {
                add_scaled(&mut matches, residuals[place], &switching[place * width..]);
            }
            whitened.copy_from_slice(&matches);
            if is_collinear { f64::NAN } else { target.left(root, &mut whitened) }
        };
        splits.map(reach).collect()
    }
}
