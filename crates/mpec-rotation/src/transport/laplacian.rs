//! The curvature of the farmer's dual problem, which is the Laplacian of a graph on the previous crops.
//!
//! Elimination works on the links alone and never subtracts (Grassmann, Taksar and Heyman, 1985), so
//! it keeps its digits when the shares are all but 0 or 1, where Cholesky's method loses them.

use farm_numerics::dense::{add_scaled, dot};

pub(super) struct Laplacian {
    /// Below the diagonal: the links, and after elimination each one as a share of its row's pivot.
    links: Vec<f64>,
    pivots: Vec<f64>,
}

impl Laplacian {
    pub fn new(crops: usize) -> Self {
        Self { links: vec![0.0; crops * crops], pivots: vec![0.0; crops] }
    }

    /// Factorises `Σ_k demand_k (diag z_k − z_k z_k') + ridge I`.
    pub fn factorise(&mut self, demand: &[f64], shares: &[f64], ridge: f64) {
        let crops = demand.len();
        self.links.fill(0.0);
        for (&demand, crop_shares) in
            demand.iter().zip(shares.chunks_exact(crops)).filter(|&(&demand, _)| demand > 0.0)
        {
            for from in 1..crops {
                add_scaled(
                    &mut self.links[from * crops..][..from],
                    demand * crop_shares[from],
                    crop_shares,
                );
            }
        }
        self.pivots.fill(ridge);
        for last in (0..crops).rev() {
            let (earlier, row) = self.links.split_at_mut(last * crops);
            let (row, leak) = (&mut row[..last], self.pivots[last]);
            self.pivots[last] += row.iter().sum::<f64>();
            for other in (0..last).rev() {
                row[other] /= self.pivots[last];
                self.pivots[other] += row[other] * leak;
                add_scaled(&mut earlier[other * crops..][..other], row[other], row);
            }
        }
    }

    /// Replaces `x` with the solution for it.
    pub fn solve(&self, x: &mut [f64]) {
        let crops = x.len();
        for last in (1..crops).rev() {
            let value = x[last];
            add_scaled(&mut x[..last], value, &self.links[last * crops..]);
        }
        for node in 0..crops {
            x[node] = x[node] / self.pivots[node] + dot(&x[..node], &self.links[node * crops..]);
        }
    }
}
