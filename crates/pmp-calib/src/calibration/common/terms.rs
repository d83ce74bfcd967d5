//! One farm's part of the sum of squares, given the matrix `Q` and the multipliers `ν` of `Σ u = 0`.
//!
//! A grown crop's deviation is `u = p − A'y − Qx`, and for a crop that is not grown that is a lower
//! bound. The farm's only unknown is therefore its land rent `y`, in which its contribution is
//! convex and piecewise quadratic.

use farm_numerics::dense::{add_outer_lower, add_scaled, dot};

#[derive(Clone, Copy)]
pub(super) struct Penalty<'a> {
    /// What each crop's deviation is divided by.
    pub scales: &'a [f64],
    /// The weight of a squared shortfall in equation 17.
    pub weight: f64,
    /// Whether equation 21 holds. Without it, the multipliers stay at zero.
    pub sums_to_zero: bool,
}

/// One farm's data. Each list has a value for each crop, per unit of output.
pub(super) struct Terms {
    pub outputs: Vec<f64>,
    pub prices: Vec<f64>,
    pub lands: Vec<f64>,
    /// The least marginal cost of a crop that is not grown.
    pub least_costs: Vec<f64>,
    /// The bounds of the rent.
    pub rents: (f64, f64),
    /// The total variable cost, and what a shortfall from it is multiplied by.
    pub total: Option<(f64, f64)>,
}

pub(super) struct Solution {
    pub rent: f64,
    /// `Qx`.
    pub rises: Vec<f64>,
    pub deviations: Vec<f64>,
    pub shortfall: f64,
}

struct Residual {
    /// `None` for the shortfall in equation 17.
    crop: Option<usize>,
    value: f64,
    /// The derivative in the rent.
    slope: f64,
}

/// A farm's residuals and their derivatives. Each list has an entry for each crop, and then one for
/// the shortfall. A residual that does not count has zeros.
pub(super) struct Linear {
    /// Each crop that is grown, with its output.
    pub grown: Vec<(usize, f64)>,
    pub residuals: Vec<f64>,
    /// The derivative of a crop's residual in its entry of `Qx`, and that of the shortfall in `x'Qx`.
    pub rates: Vec<f64>,
    /// The unit direction in which the rent moves the residuals, or zeros if it is at a bound.
    pub by_rent: Vec<f64>,
}

/// Sums over farms. Their coordinates are the multipliers, and then the lower triangle of `Q`.
#[derive(Clone)]
pub(super) struct Sums {
    pub value: f64,
    pub gradient: Vec<f64>,
    /// Its lower triangle.
    pub curvature: Vec<f64>,
}

/// The coordinate of an entry of `Q`.
pub(super) fn coordinate(count: usize, row: usize, column: usize) -> usize {
    count + row.max(column) * (row.max(column) + 1) / 2 + row.min(column)
}

impl Terms {
    /// Each crop that is grown, with its output.
    fn grown(&self) -> impl Iterator<Item = (usize, f64)> {
        self.outputs.iter().copied().enumerate().filter(|&(_, output)| output > 0.0)
    }

    /// The derivative of the shortfall in `x'Qx`.
    fn shortfall_factor(&self, penalty: Penalty<'_>) -> f64 {
        0.5 * self.total.map_or(0.0, |(_, factor)| factor) * penalty.weight.sqrt()
    }

    /// The residuals that enter the sum of squares at this rent.
    fn residuals<'a>(
        &'a self,
        rises: &'a [f64],
        multipliers: &'a [f64],
        penalty: Penalty<'a>,
        rent: f64,
    ) -> impl Iterator<Item = Residual> {
        let crops = (0..rises.len()).filter_map(move |crop| {
            let (grown, net, scale) = (
                self.outputs[crop] > 0.0,
                self.prices[crop] - self.lands[crop] * rent,
                penalty.scales[crop],
            );
            let (cost, slope) = if grown || net > self.least_costs[crop] {
                (net, -self.lands[crop])
            } else {
                (self.least_costs[crop], 0.0)
            };
            let residual = (cost - rises[crop]) / scale + multipliers[crop];
            (grown || residual > 0.0).then_some(Residual {
                crop: Some(crop),
                value: residual,
                slope: slope / scale,
            })
        });
        let shortfall = self.total.map(|(total, factor)| {
            let (land, factor) = (dot(&self.outputs, &self.lands), factor * penalty.weight.sqrt());
            Residual {
                crop: None,
                value: factor
                    * (total - dot(&self.outputs, &self.prices)
                        + land * rent
                        + 0.5 * dot(&self.outputs, rises)),
                slope: factor * land,
            }
        });
        crops.chain(shortfall.filter(|shortfall| shortfall.value > 0.0))
    }

    /// Writes `Qx` to `rises`. Returns the optimal rent, and whether it lies strictly within its
    /// bounds.
    fn rent(
        &self,
        matrix: &[f64],
        multipliers: &[f64],
        penalty: Penalty<'_>,
        rises: &mut [f64],
    ) -> (f64, bool) {
        rises.fill(0.0);
        for (row, &output) in matrix.chunks_exact(rises.len()).zip(&self.outputs) {
            if output != 0.0 {
                add_scaled(rises, output, row);
            }
        }
        let derivatives = |rent: f64| {
            self.residuals(rises, multipliers, penalty, rent).fold(
                (0.0, 0.0),
                |(gradient, curvature), Residual { value, slope, .. }| {
                    (gradient + value * slope, curvature + slope * slope)
                },
            )
        };
        let (mut low, mut high) = self.rents;
        let (mut rent, (mut gradient, mut curvature)) = (low, derivatives(low));
        if low == high || gradient >= 0.0 {
            return (low, false);
        }
        let (gradient_at_high, _) = derivatives(high);
        if gradient_at_high <= 0.0 {
            return (high, false);
        }
        for _ in 0..60 {
            *(if gradient < 0.0 { &mut low } else { &mut high }) = rent;
            let next = rent - gradient / curvature;
            if (next - rent).abs() < 1e-14 * (1.0 + rent) {
                break;
            }
            rent = if low < next && next < high { next } else { 0.5 * (low + high) };
            (gradient, curvature) = derivatives(rent);
        }
        (rent, true)
    }

    /// Adds the farm's contribution to `sums`, with the derivatives in as many coordinates as
    /// `sums` has. `buffer` is scratch space.
    pub fn add(
        &self,
        matrix: &[f64],
        multipliers: &[f64],
        penalty: Penalty<'_>,
        sums: &mut Sums,
        buffer: &mut Vec<f64>,
    ) {
        let (count, size) = (self.outputs.len(), sums.gradient.len());
        buffer.clear();
        buffer.resize(count + 2 * size, 0.0);
        let (rises, rest) = buffer.split_at_mut(count);
        let (row, by_rent) = rest.split_at_mut(size);
        let ((rent, is_free), mut rent_curvature) =
            (self.rent(matrix, multipliers, penalty, rises), 0.0);
        let grown = || self.grown();
        for Residual { crop, value: residual, slope } in
            self.residuals(rises, multipliers, penalty, rent)
        {
            sums.value += 0.5 * residual * residual;
            rent_curvature += slope * slope;
            if size == count {
                // Among the multipliers alone, a residual moves only with that of its own crop.
                if let Some(crop) = crop {
                    sums.gradient[crop] += residual;
                    sums.curvature[crop * (size + 1)] += 1.0;
                    by_rent[crop] = slope;
                }
                continue;
            }
            row.fill(0.0);
            if let Some(crop) = crop {
                row[crop] = 1.0;
                grown().for_each(|(other, output)| {
                    row[coordinate(count, crop, other)] = -output / penalty.scales[crop]
                });
            } else {
                let factor = self.shortfall_factor(penalty);
                grown().for_each(|(a, first)| {
                    grown().for_each(|(b, second)| {
                        row[coordinate(count, a, b)] += factor * first * second
                    })
                });
            }
            add_scaled(&mut sums.gradient, residual, row);
            add_scaled(by_rent, slope, row);
            add_outer_lower(&mut sums.curvature, row);
        }
        // The rent is concentrated out. It adjusts to any change in the parameters, which lowers
        // the curvature.
        for (place, &cross) in
            by_rent.iter().enumerate().filter(|&(_, &cross)| is_free && cross != 0.0)
        {
            add_scaled(
                &mut sums.curvature[place * size..][..=place],
                -cross / rent_curvature,
                by_rent,
            );
        }
    }

    pub fn linearise(&self, matrix: &[f64], multipliers: &[f64], penalty: Penalty<'_>) -> Linear {
        let count = multipliers.len();
        let mut rises = vec![0.0; count];
        let (rent, is_free) = self.rent(matrix, multipliers, penalty, &mut rises);
        let mut linear = Linear {
            grown: self.grown().collect(),
            residuals: vec![0.0; count + 1],
            rates: vec![0.0; count + 1],
            by_rent: vec![0.0; count + 1],
        };
        for Residual { crop, value, slope } in self.residuals(&rises, multipliers, penalty, rent) {
            let place = crop.unwrap_or(count);
            (linear.residuals[place], linear.by_rent[place]) = (value, slope);
            linear.rates[place] =
                crop.map_or(self.shortfall_factor(penalty), |crop| -penalty.scales[crop].recip());
        }
        let length = dot(&linear.by_rent, &linear.by_rent).sqrt();
        let factor = if is_free && length > 0.0 { length.recip() } else { 0.0 };
        linear.by_rent.iter_mut().for_each(|slope| *slope *= factor);
        linear
    }

    pub fn at(&self, matrix: &[f64], multipliers: &[f64], penalty: Penalty<'_>) -> Solution {
        let mut rises = vec![0.0; multipliers.len()];
        let (rent, _) = self.rent(matrix, multipliers, penalty, &mut rises);
        let (mut residuals, mut shortfall) = (vec![0.0; multipliers.len()], 0.0);
        for Residual { crop, value: residual, .. } in
            self.residuals(&rises, multipliers, penalty, rent)
        {
            *crop.map_or(&mut shortfall, |crop| &mut residuals[crop]) = residual;
        }
        let deviations = residuals
            .iter()
            .zip(multipliers)
            .zip(penalty.scales)
            .map(|((residual, multiplier), scale)| (residual - multiplier) * scale);
        Solution {
            rent,
            deviations: deviations.collect(),
            rises,
            shortfall: shortfall / penalty.weight.sqrt(),
        }
    }
}
