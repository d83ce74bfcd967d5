//! What a farm would use and harvest per hectare of each crop, at given prices, in the user's units.

use crate::data::layout::{Block, Layout};
use crate::data::sample::Record;

#[derive(Clone)]
pub(crate) struct Husbandry {
    pub yields: Vec<f64>,
    /// By input, and then by crop.
    pub uses: Vec<f64>,
    pub spending: Vec<f64>,
    pub margins: Vec<f64>,
    /// `Σ ax (w/p)²`: the yield's derivative in the log of its own price. Times the price, it is
    /// that of the spending.
    pub yield_slopes: Vec<f64>,
}

impl Husbandry {
    pub fn new(crops: usize, inputs: usize) -> Self {
        let zeros = vec![0.0; crops];
        Self {
            yields: zeros.clone(),
            uses: vec![0.0; crops * inputs],
            spending: zeros.clone(),
            margins: zeros.clone(),
            yield_slopes: zeros,
        }
    }

    /// Past the price at which an input's use would be negative, the farm uses none. Without that
    /// corner, the margin would rise as the crop's price falls toward zero.
    pub fn find(&mut self, layout: &Layout, natural: &[f64], record: &Record) {
        let crops = layout.crops;
        for (entry, value) in layout.entries[..layout.equations].iter().zip(natural) {
            match entry.block {
                Block::PotentialYield => self.yields[entry.crop] = value * entry.unit,
                _ => self.uses[entry.input * crops + entry.crop] = (value * entry.unit).max(0.0),
            }
        }
        self.yield_slopes.fill(0.0);
        for index in layout.input_flexibilities.clone() {
            let entry = &layout.entries[index];
            let (flexibility, cell) =
                (natural[index] * entry.unit, entry.input * crops + entry.crop);
            let saving = self.uses[cell]
                .min(flexibility * record.input_price[cell] / record.price[entry.crop]);
            self.uses[cell] -= saving;
            self.yields[entry.crop] -= 0.5 * saving * saving / flexibility;
            if self.uses[cell] > 0.0 {
                self.yield_slopes[entry.crop] += saving * saving / flexibility;
            }
        }
        for crop in 0..crops {
            if self.yields[crop] < 0.0 {
                (self.yields[crop], self.yield_slopes[crop]) = (0.0, 0.0);
            }
            self.spending[crop] = (crop..self.uses.len())
                .step_by(crops)
                .map(|cell| self.uses[cell] * record.input_price[cell])
                .sum();
            self.margins[crop] =
                record.price[crop] * self.yields[crop] - self.spending[crop] + record.subsidy[crop];
        }
    }
}
