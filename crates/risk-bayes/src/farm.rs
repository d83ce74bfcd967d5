//! One farm in one year, and the curvature of its program.

use farm_numerics::dense;
use ndarray::Array2;
use serde::{Deserialize, Serialize};

use crate::parameters::Preferences;

/// What a farm's curvature `H = (φ / W) Σ + Q` depends on.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub(crate) struct Shape {
    /// The crops that it grows.
    pub crops: Vec<usize>,
    /// For each of them, `τ √l`.
    pub scales: Vec<f64>,
    pub wealth: f64,
}

/// Lists by crop follow `shape.crops`.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub(crate) struct FarmYear {
    pub farm: String,
    pub year: i32,
    pub weight: f64,
    pub size: f64,
    pub shape: Shape,
    pub areas: Vec<f64>,
    pub prices: Vec<f64>,
    pub yields: Vec<f64>,
    /// Each yield's deviation from the farm's mean and the trend.
    pub surprises: Vec<f64>,
    pub subsidies: Vec<f64>,
    /// By input, and within that by crop.
    pub uses: Vec<f64>,
    pub input_prices: Vec<f64>,
    pub owned_land: Option<f64>,
    pub payment: Option<f64>,
    pub rent: Option<f64>,
}

impl FarmYear {
    pub fn planned_yield(&self, place: usize, foresight: f64) -> f64 {
        (self.yields[place] - (1.0 - foresight) * self.surprises[place]).max(0.0)
    }

    /// The margin per hectare, without the decoupled payment.
    pub fn margin(&self, place: usize, foresight: f64) -> f64 {
        let costs = self.uses.iter().zip(&self.input_prices).skip(place).step_by(self.areas.len());
        self.subsidies[place] + self.prices[place] * self.planned_yield(place, foresight)
            - costs.map(|(quantity, price)| quantity * price).sum::<f64>()
    }
}

/// Buffers for `H`, and for the response of areas to margins, `R = Z (Z'HZ)⁻¹ Z'`. The columns of
/// `Z` move a hectare from the last crop to each other one.
#[derive(Default)]
pub(crate) struct Curvature {
    pub matrix: Vec<f64>,
    pub response: Vec<f64>,
    reduced: Vec<f64>,
    inverse: Vec<f64>,
}

impl Curvature {
    pub fn load(&mut self, shape: &Shape, preferences: &Preferences, covariance: &Array2<f64>) {
        let aversion = preferences.risk_aversion / shape.wealth;
        self.matrix.clear();
        for (&crop, &scale) in shape.crops.iter().zip(&shape.scales) {
            let (risks, slopes) =
                (dense::row(covariance, crop), dense::row(&preferences.slopes, crop));
            self.matrix.extend(shape.crops.iter().zip(&shape.scales).map(
                |(&other, other_scale)| {
                    aversion * risks[other] + scale * other_scale * slopes[other]
                },
            ));
        }
    }

    /// Fills in `R`, and returns `ln |Z'HZ|`.
    pub fn invert(&mut self) -> Option<f64> {
        let (n, h) = (self.matrix.len().isqrt(), &self.matrix);
        let last = n - 1;
        self.reduced.clear();
        for a in 0..last {
            self.reduced
                .extend((0..last).map(|b| {
                    h[a * n + b] - h[a * n + last] - h[last * n + b] + h[last * n + last]
                }));
        }
        dense::cholesky(&mut self.reduced, last).then_some(())?;
        let log_determinant = 2.0 * (0..last).map(|a| self.reduced[a * last + a].ln()).sum::<f64>();
        self.inverse.resize(last * last, 0.0);
        dense::invert(&mut self.reduced, &mut self.inverse, last);
        self.response.clear();
        self.response.resize(n * n, 0.0);
        for (a, b) in (0..last).flat_map(|a| (0..last).map(move |b| (a, b))) {
            let entry = self.inverse[a * last + b];
            self.response[a * n + b] = entry;
            self.response[a * n + last] -= entry;
            self.response[last * n + b] -= entry;
            self.response[last * n + last] += entry;
        }
        Some(log_determinant)
    }
}
