//! Synthetic arable farms like those of Arfini, Donati, Cesaro and Marongiu (2012).
//!
//! The costs per tonne and the crops' frequencies are those of their Table 2, and the regions and sizes
//! those of Table 1. Yields and prices are ours, and bring revenue and cost per hectare near that table's.

use farm_numerics::Stream;
use farm_panel::{Input, Panel};
use ndarray::{Array1, Array2};

use crate::Error;

/// Each crop's name, its share of the farms, and its yield, price and cost per tonne.
const CROPS: [(&str, [f64; 4]); 5] = [
    ("barley", [0.18, 5.5, 180.0, 62.08]),
    ("maize", [0.88, 11.5, 190.0, 61.06]),
    ("soya", [0.22, 3.6, 340.0, 118.12]),
    ("sugar_beet", [0.05, 62.0, 36.0, 14.52]),
    ("wheat", [0.56, 6.3, 200.0, 71.13]),
];
const REGIONS: [(&str, f64); 3] =
    [("veneto", 220.0 / 738.0), ("lombardy", 385.0 / 738.0), ("piedmont", 1.0)];

/// What to draw.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Design {
    /// The number of farms.
    pub farms: usize,
    /// The spread of a crop's cost per tonne among farms, in logarithms. Half of its variance is common
    /// to a farm's crops. The paper's accounts, errors and all, have about 0.4.
    pub cost_spread: f64,
    /// The number of crops. Beyond the paper's five, they repeat those under names such as `maize_2`.
    pub crops: usize,
}

impl Design {
    /// With five crops and a spread of 0.15. The paper has 738 farms.
    pub fn new(farms: usize) -> Self {
        Self { farms, cost_spread: 0.15, crops: CROPS.len() }
    }

    /// One year of farms. The input `cost` has each crop's true cost as its use and as its observed use,
    /// and their total.
    ///
    /// # Errors
    /// If there are no farms or no crops, or the spread is not finite.
    pub fn draw(&self, seed: u64) -> Result<Panel, Error> {
        let names: Vec<String> = (1..=self.farms).map(|number| format!("{number:06}")).collect();
        let crops: Vec<_> = CROPS.into_iter().cycle().take(self.crops).collect();
        let [mut area, mut yields, mut prices, mut costs] = [0.0, f64::NAN, f64::NAN, f64::NAN]
            .map(|empty| Array2::from_elem((self.farms, crops.len()), empty));
        let (mut totals, mut regions) = (Array1::zeros(self.farms), Vec::new());
        for (row, name) in names.iter().enumerate() {
            let mut stream = Stream::new(seed, "arable", name, 0);
            let mut grown = vec![false; crops.len()];
            while !grown.is_empty() && !grown.contains(&true) {
                grown = crops.iter().map(|(_, [share, ..])| stream.uniform() < *share).collect();
            }
            let place = stream.uniform();
            regions.extend(
                REGIONS
                    .iter()
                    .find(|&&(_, cumulative_share)| place < cumulative_share)
                    .map(|&(name, _)| name.to_owned()),
            );
            let mut around = |mean: f64, spread: f64| {
                mean * (spread * stream.normal() - 0.5 * spread * spread).exp()
            };
            let half = self.cost_spread / 2_f64.sqrt();
            let (land, level, parts) = (
                around(50.0, 1.1),
                around(1.0, half),
                Vec::from_iter(grown.iter().map(|&grown| f64::from(grown) * around(1.0, 0.6))),
            );
            for (crop, (_, [_, harvest, price, cost])) in
                crops.iter().copied().enumerate().filter(|&(crop, _)| grown[crop])
            {
                let cell = [row, crop];
                (area[cell], yields[cell], prices[cell]) = (
                    land * parts[crop] / parts.iter().sum::<f64>(),
                    around(harvest, 0.2),
                    around(price, 0.12),
                );
                costs[cell] = around(cost * level, half) * yields[cell];
                totals[row] += costs[cell] * area[cell];
            }
        }
        let mut input = Input::new("cost");
        (input.uses, input.observed, input.totals) =
            (Some(costs.clone()), Some(costs), Some(totals));
        let builder = Panel::builder(
            names.into_iter().map(|name| (name, 2007)),
            crops.iter().enumerate().map(|(place, (name, _))| match place / CROPS.len() {
                0 => (*name).to_owned(),
                round => format!("{name}_{}", round + 1),
            }),
            area,
        );
        Ok(builder.yields(yields).prices(prices).input(input).regions(regions).build()?)
    }
}
