//! One farm-year's supply of land by previous crop, and its demand by crop.

use super::linear;

/// A share of the farm below this is treated as zero.
const NEGLIGIBLE_SHARE: f64 = 1e-10;

#[derive(Clone, Debug)]
pub(crate) struct Market {
    /// Last year's shares of the farm.
    pub supply: Vec<f64>,
    /// This year's.
    pub demand: Vec<f64>,
    /// The sequences that some plan uses.
    pub open: Vec<bool>,
    /// Whether land can be traded between any two previous crops, so that their prices compare.
    connected: bool,
}

fn shares(areas: &[f64]) -> Vec<f64> {
    let total: f64 = areas.iter().sum();
    areas.iter().map(|&area| if area > 0.0 { area / total } else { 0.0 }).collect()
}

impl Market {
    /// `None` if the allowed sequences leave no plan.
    pub fn new(
        previous: &[f64],
        current: &[f64],
        is_allowed: impl Fn(usize) -> bool,
    ) -> Option<Self> {
        let (supply, demand, crops) = (shares(previous), shares(current), current.len());
        let possible = |cell: usize| supply[cell % crops] > 0.0 && demand[cell / crops] > 0.0;
        let open: Vec<bool> =
            (0..crops * crops).map(|cell| possible(cell) && is_allowed(cell)).collect();
        let is_free = (0..open.len()).all(|cell| open[cell] == possible(cell));
        let market = Self { supply, demand, open, connected: true };
        if is_free { Some(market) } else { market.narrowed() }
    }

    /// Closes the sequences that no feasible plan can use, since their shadow prices would be
    /// infinite. Starting from any feasible plan, a sequence can be used if it lies on a cycle
    /// along which land can be reassigned.
    fn narrowed(mut self) -> Option<Self> {
        let crops = self.demand.len();
        let mut flows = linear::solve(&self, &vec![0.0; crops * crops])?.flows;
        if 1.0 - flows.iter().sum::<f64>() > NEGLIGIBLE_SHARE {
            return None;
        }
        for into_crop in flows.chunks_mut(crops) {
            let least = NEGLIGIBLE_SHARE * into_crop.iter().sum::<f64>();
            into_crop.iter_mut().filter(|flow| **flow < least).for_each(|flow| *flow = 0.0);
        }
        self.demand = flows.chunks(crops).map(|into_crop| into_crop.iter().sum()).collect();
        self.supply = (0..crops).map(|from| flows.iter().skip(from).step_by(crops).sum()).collect();
        let takes_over = |from: usize, other: usize| {
            (0..crops)
                .any(|crop| self.open[crop * crops + from] && flows[crop * crops + other] > 0.0)
        };
        let mut reaches: Vec<bool> =
            (0..crops * crops).map(|pair| takes_over(pair / crops, pair % crops)).collect();
        for via in 0..crops {
            for pair in 0..crops * crops {
                reaches[pair] |=
                    reaches[pair / crops * crops + via] && reaches[via * crops + pair % crops];
            }
        }
        for (cell, open) in self.open.iter_mut().enumerate() {
            let (crop, from) = (cell / crops, cell % crops);
            *open &= self.supply[from] > 0.0
                && (0..crops).any(|other| {
                    flows[crop * crops + other] > 0.0 && reaches[other * crops + from]
                });
        }
        self.connected = (0..crops * crops).all(|pair| {
            reaches[pair] || self.supply[pair / crops] == 0.0 || self.supply[pair % crops] == 0.0
        });
        Some(self)
    }

    /// μ less its mean, from the solver's potentials `ρ μ + ln supply`, which at infinite ρ are μ itself.
    pub fn land_values(&self, potentials: &[f64], rho: f64) -> Vec<Option<f64>> {
        let value = |(&supply, &potential): (&f64, &f64)| {
            let value = if rho.is_infinite() { potential } else { (potential - supply.ln()) / rho };
            (self.connected && supply > 0.0 && value.is_finite()).then_some(value)
        };
        let values: Vec<Option<f64>> = self.supply.iter().zip(potentials).map(value).collect();
        let mean: f64 = values
            .iter()
            .zip(&self.supply)
            .map(|(value, supply)| value.unwrap_or(0.0) * supply)
            .sum();
        values.into_iter().map(|value| Some(value? - mean)).collect()
    }
}
