//! One synthetic farm, year by year.

use farm_numerics::Stream;
use ndarray::{Array1, Array2, Axis};

use super::{AREAS, COSTS, Design, GROUPS, PRICES, YIELDS};
use crate::{Error, Portfolio};

const PAYMENT: f64 = 318.0;

pub(super) struct Year {
    pub farm: usize,
    pub year: i32,
    pub areas: [f64; 9],
    pub prices: [f64; 9],
    pub yields: [f64; 9],
    /// The slope of each area in the logarithm of its own price.
    pub responses: [f64; 9],
    pub without_payment: [f64; 9],
    pub total_cost: f64,
    pub wealth: f64,
    pub owned: f64,
    pub payment: f64,
    pub rent: f64,
}

impl Design {
    /// `D + G B G'`. Crops of one group share a cost that is a quarter of the least of their own.
    fn slopes(&self) -> Array2<f64> {
        let diagonal =
            |crop: usize| 0.75 * PRICES[crop] * YIELDS[crop] / (AREAS[crop] * self.elasticity);
        let shared = |group: usize| {
            0.25 * (0..9)
                .filter(|&crop| GROUPS[crop] == group)
                .map(diagonal)
                .fold(f64::MAX, f64::min)
        };
        Array2::from_shape_fn((9, 9), |(a, b)| {
            f64::from(a == b) * diagonal(a) + f64::from(GROUPS[a] == GROUPS[b]) * shared(GROUPS[a])
        })
    }

    pub(super) fn farm(
        &self,
        seed: u64,
        farm: usize,
        covariance: &Array2<f64>,
        root: &Array2<f64>,
    ) -> Result<Vec<Year>, Error> {
        let mut stream = Stream::new(seed, "farm", "", farm as u64);
        let size = (0.5 * stream.normal() - 0.125).exp();
        let usual: Array1<f64> = (0..9)
            .map(|crop| {
                f64::from(stream.uniform() < self.growers[crop])
                    * size
                    * AREAS[crop]
                    * (0.3 * stream.normal() - 0.045).exp()
            })
            .collect();
        let usual = if usual.sum() > 0.0 {
            usual
        } else {
            AREAS
                .iter()
                .zip(self.growers)
                .map(|(area, growers)| f64::from(growers > 0.0) * area * size)
                .collect()
        };
        let (land, quality, market) =
            (usual.sum(), (0.1 * stream.normal()).exp(), (0.03 * stream.normal()).exp());
        let (owned, rent) = (
            land * (0.2 + 0.7 * stream.uniform()),
            150.0 * quality * (0.2 * stream.normal()).exp(),
        );
        let usual_wealth = (1200.0 * land + 3500.0 * owned) * (0.25 * stream.normal()).exp();
        let scales: Array1<f64> =
            (0..9)
                .map(|crop| {
                    if usual[crop] > 0.0 {
                        (market * AREAS[crop] / usual[crop]).sqrt()
                    } else {
                        0.0
                    }
                })
                .collect();
        let slopes = farm_numerics::factor::stretch(&self.slopes(), &scales);
        let curvature = |wealth: f64| &slopes + &(covariance * (self.risk_aversion / wealth));
        let levels = curvature(usual_wealth).dot(&usual);

        let length = [11, 11, 11, 11, 11, 11, 10, 9, 8, 6][farm % 10];
        let first = 1998 + (stream.uniform() * f64::from(12 - length)) as i32;
        let (mut years, mut lasting) = (Vec::new(), [[None; 9]; 3]);
        for year in first..first + length {
            // Prices and yields each bring half the covariance of revenues.
            let mut of_year = Stream::new(seed, "common shocks", "", year as u64);
            let [by_price, by_yield, errors] = lasting.each_mut().map(|lasting| {
                let next = |last: &mut Option<f64>| {
                    self.errors.next(last, stream.normal(), of_year.normal())
                };
                lasting.iter_mut().map(next).collect::<Array1<f64>>()
            });
            let [by_price, by_yield] =
                [by_price, by_yield].map(|shocks| root.dot(&shocks) / 2_f64.sqrt());
            let wealth = usual_wealth * (0.1 * stream.normal()).exp();
            let mut crops: Vec<usize> = (0..9)
                .filter(|&crop| stream.uniform() >= self.skipping && usual[crop] > 0.0)
                .collect();
            crops.extend((0..9).find(|&crop| usual[crop] > 0.0).filter(|_| crops.is_empty()));
            let mut record = Year {
                farm,
                year,
                areas: [0.0; 9],
                prices: [0.0; 9],
                yields: [0.0; 9],
                responses: [0.0; 9],
                without_payment: [0.0; 9],
                total_cost: 0.0,
                wealth,
                owned,
                payment: f64::from(year >= 2005) * PAYMENT,
                rent,
            };
            let (mut gains, mut revenues) = (Vec::new(), Vec::new());
            for &crop in &crops {
                let (price, expected) = (
                    market * PRICES[crop],
                    quality * YIELDS[crop] * (1.0 + 0.005 * f64::from(year - 2003)),
                );
                record.prices[crop] = (price + by_price[crop] / expected).max(0.1 * price);
                record.yields[crop] = (expected + by_yield[crop] / price).max(0.0);
                revenues.push(
                    record.prices[crop]
                        * (expected + self.foresight * (record.yields[crop] - expected)),
                );
                gains.push(
                    levels[crop] + revenues[revenues.len() - 1] - price * quality * YIELDS[crop]
                        + self.noise * covariance[[crop, crop]].sqrt() * errors[crop],
                );
            }
            let solve = |gains: &[f64], wealth: f64| {
                Portfolio::new(
                    gains,
                    &curvature(wealth).select(Axis(0), &crops).select(Axis(1), &crops),
                    land,
                )
                .solve()
                .map(|(areas, _)| areas)
            };
            let (areas, poorer) = (
                solve(&gains, wealth)?,
                solve(&gains, (wealth - 7.0 * record.payment * owned).max(0.01 * wealth))?,
            );
            for (place, &crop) in crops.iter().enumerate() {
                let mut raised = gains.clone();
                raised[place] += 1e-5 * revenues[place];
                (record.areas[crop], record.without_payment[crop]) = (areas[place], poorer[place]);
                record.responses[crop] = (solve(&raised, wealth)?[place] - areas[place]) / 1e-5;
            }
            record.total_cost =
                farm_numerics::dense::dot(&COSTS, &record.areas) * (0.1 * stream.normal()).exp();
            years.push(record);
        }
        Ok(years)
    }
}
