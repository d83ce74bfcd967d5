//! Weighted least squares of one block's values on a cost for each crop and a rent for each year.

use std::ops::Range;

use farm_numerics::dense;

#[derive(Default)]
pub(super) struct Effects {
    /// Each year's cells.
    pub spans: Vec<Range<usize>>,
    pub values: Vec<f64>,
    pub weights: Vec<f64>,
    /// For each year, the precision and the centre of a normal prior on its rent. Empty for a flat prior.
    pub priors: Vec<(f64, f64)>,
    pub residuals: Vec<f64>,
    pub rents: Vec<f64>,
    costs: Vec<f64>,
    /// The Cholesky factor of the costs' normal equations, once the rents are eliminated.
    root: Vec<f64>,
    inverse: Vec<f64>,
}

impl Effects {
    /// A year's sum of weights, and of weighted values, with its prior.
    fn sums(&self, year: usize) -> (f64, f64) {
        let (span, (precision, centre)) =
            (self.spans[year].clone(), self.priors.get(year).copied().unwrap_or_default());
        (
            precision + self.weights[span.clone()].iter().sum::<f64>(),
            precision * centre + dense::dot(&self.weights[span.clone()], &self.values[span]),
        )
    }

    /// Fills in the residuals and the rents. `places` has each cell's crop, of `n`.
    pub fn solve(&mut self, places: &[usize], n: usize) -> Option<()> {
        self.root.clear();
        self.root.resize(n * n, 0.0);
        self.costs.clear();
        self.costs.resize(n, 0.0);
        for (year, span) in self.spans.iter().enumerate() {
            let (total, sum) = self.sums(year);
            for cell in span.clone() {
                let (weight, row) = (self.weights[cell], &mut self.root[places[cell] * n..][..n]);
                self.costs[places[cell]] += weight * (self.values[cell] - sum / total);
                row[places[cell]] += weight;
                (span.start..=cell)
                    .for_each(|other| row[places[other]] -= weight / total * self.weights[other]);
            }
        }
        if self.priors.is_empty() {
            // Only sums of a cost and a rent count, so the last cost is held at zero.
            self.root[(n - 1) * n..].fill(0.0);
            (self.root[n * n - 1], self.costs[n - 1]) = (1.0, 0.0);
        }
        dense::cholesky(&mut self.root, n).then_some(())?;
        dense::solve_lower(&self.root, &mut self.costs);
        dense::solve_lower_transposed(&self.root, &mut self.costs);
        self.rents.clear();
        self.residuals.clear();
        for (year, span) in self.spans.iter().enumerate() {
            let (total, sum) = self.sums(year);
            let rent = (sum
                - span
                    .clone()
                    .map(|cell| self.weights[cell] * self.costs[places[cell]])
                    .sum::<f64>())
                / total;
            self.rents.push(rent);
            self.residuals.extend(
                span.clone().map(|cell| self.values[cell] - self.costs[places[cell]] - rent),
            );
        }
        Some(())
    }

    /// After [`Self::solve`] with flat priors: the log-determinant of all the normal equations. Each
    /// cell's leverage, which is the slope of that in its log weight, goes to `each`.
    pub fn leverages(
        &mut self,
        places: &[usize],
        n: usize,
        mut each: impl FnMut(usize, f64),
    ) -> f64 {
        let mut log_determinant =
            2.0 * (0..n).map(|place| self.root[place * n + place].ln()).sum::<f64>();
        self.inverse.resize(n * n, 0.0);
        dense::invert(&mut self.root, &mut self.inverse, n);
        self.inverse[n * n - 1] = 0.0;
        for (year, span) in self.spans.iter().enumerate() {
            let (total, _) = self.sums(year);
            log_determinant += total.ln();
            let mut centre = 0.0;
            for cell in span.clone() {
                let row = &self.inverse[places[cell] * n..];
                self.costs[places[cell]] =
                    span.clone().map(|other| row[places[other]] * self.weights[other]).sum::<f64>()
                        / total;
                centre += self.costs[places[cell]] * self.weights[cell] / total;
            }
            for cell in span.clone() {
                each(
                    cell,
                    self.weights[cell]
                        * (total.recip() + self.inverse[places[cell] * (n + 1)]
                            - 2.0 * self.costs[places[cell]]
                            + centre),
                );
            }
        }
        log_determinant
    }
}
