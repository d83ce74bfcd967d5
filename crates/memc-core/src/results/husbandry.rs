//! What a farm would use and harvest per hectare of each crop, at given prices, in the user's units.

use crate::Block;
use crate::data::problem::Problem;
use crate::data::sample::Record;

/// Rounds of the search for a corner, where inputs follow each other's prices.
const ROUNDS: usize = 40;

/// Lists of inputs go by input, and then by crop.
#[derive(Clone)]
pub(crate) struct Husbandry {
    pub yields: Vec<f64>,
    pub uses: Vec<f64>,
    pub spending: Vec<f64>,
    /// Revenue and subsidy, less that spending.
    pub margins: Vec<f64>,
    /// The margin, and what is saved on inputs whose use is not on record.
    pub returns: Vec<f64>,
    /// The yield's derivative in the log of its own price. Times the price, it is that of the spending.
    pub yield_slopes: Vec<f64>,
    /// `bx`. Where no use is on record, it is the saving that would leave no yield.
    requirements: Vec<f64>,
    recorded: Vec<bool>,
    /// `w / p`, lowered to where the use is zero if it would be negative.
    ratios: Vec<f64>,
    /// `A` times those.
    savings: Vec<f64>,
    /// Minus their derivatives in the log of the crop's price, and `A` times those.
    changes: [Vec<f64>; 2],
    /// Each entry of `A`, after its two cells.
    flexibilities: Vec<([usize; 2], f64)>,
}

fn multiply(flexibilities: &[([usize; 2], f64)], x: &[f64], out: &mut [f64]) {
    out.fill(0.0);
    for &([row, column], value) in flexibilities {
        out[row] += value * x[column];
        out[column] += f64::from(row != column) * value * x[row];
    }
}

impl Husbandry {
    pub fn new(crops: usize, inputs: usize) -> Self {
        let (zeros, cells) = (vec![0.0; crops], vec![0.0; crops * inputs]);
        Self {
            yields: zeros.clone(),
            spending: zeros.clone(),
            margins: zeros.clone(),
            returns: zeros.clone(),
            yield_slopes: zeros,
            uses: cells.clone(),
            requirements: cells.clone(),
            recorded: vec![false; crops * inputs],
            ratios: cells.clone(),
            savings: cells.clone(),
            changes: [cells.clone(), cells],
            flexibilities: Vec::new(),
        }
    }

    /// Sets the yields and requirements at the expected controls, and the flexibilities.
    fn load(
        &mut self,
        problem: &Problem,
        natural: &[f64],
        record: &Record,
        [prices, input_prices]: [&[f64]; 2],
    ) {
        let (layout, crops) = (&problem.layout, problem.layout.crops);
        self.yields.fill(0.0);

        let effects = problem.controls.effects.iter().zip(&natural[layout.len()..]);
        for (row, (entry, value)) in
            layout.entries[..layout.equations].iter().zip(natural).enumerate()
        {
            let of_row = effects.clone().filter(|(effect, _)| effect.intercept == Some(row));
            let shift: f64 = of_row
                .map(|(effect, value)| value * effect.regressor.of(record, entry.crop)[1])
                .sum();
            match entry.block {
                Block::PotentialYield => self.yields[entry.crop] = (value + shift) * entry.unit,
                _ => {
                    let cell = entry.input * crops + entry.crop;
                    (self.requirements[cell], self.recorded[cell]) =
                        (((value + shift) * entry.unit).max(0.0), true);
                }
            }
        }
        self.flexibilities.clear();
        for (link, index) in layout.links.iter().zip(layout.input_flexibilities.clone()) {
            let entry = &layout.entries[index];
            let cells = link.inputs.map(|input| input * crops + entry.crop);
            self.ratios[cells[0]] = input_prices[cells[0]] / prices[entry.crop];
            let flexibility = natural[index] * entry.unit;
            if cells[0] == cells[1] && !self.recorded[cells[0]] {
                self.requirements[cells[0]] =
                    (2.0 * flexibility * self.yields[entry.crop].max(0.0)).sqrt();
            }
            self.flexibilities.push((cells, flexibility));
        }
    }

    /// Past the price at which an input's use would be negative, the farm uses none. Without that
    /// corner, the margin would rise as the crop's price falls toward zero.
    fn find_corners(&mut self, [prices, input_prices]: [&[f64]; 2]) {
        let (crops, [changes, moved]) = (self.yields.len(), &mut self.changes);
        let diagonal = || self.flexibilities.iter().filter(|(cells, _)| cells[0] == cells[1]);
        let rounds = if diagonal().count() < self.flexibilities.len() { ROUNDS } else { 1 };
        for &([cell, _], flexibility) in (0..rounds).flat_map(|_| diagonal()) {
            let (free, lowest) = (
                input_prices[cell] / prices[cell % crops],
                self.ratios[cell] + (self.requirements[cell] - self.savings[cell]) / flexibility,
            );
            multiply(&self.flexibilities, changes, moved);
            changes[cell] =
                if lowest < free { changes[cell] - moved[cell] / flexibility } else { free };
            self.ratios[cell] = free.min(lowest);
            multiply(&self.flexibilities, &self.ratios, &mut self.savings);
        }
    }

    pub fn find(&mut self, problem: &Problem, natural: &[f64], record: &Record) {
        self.find_at(problem, natural, record, [&record.price, &record.input_price]);
    }

    /// The same, at other prices of the crops and the inputs than the record's.
    pub fn find_at(
        &mut self,
        problem: &Problem,
        natural: &[f64],
        record: &Record,
        all @ [prices, input_prices]: [&[f64]; 2],
    ) {
        self.load(problem, natural, record, all);
        multiply(&self.flexibilities, &self.ratios, &mut self.savings);
        self.changes[0].copy_from_slice(&self.ratios);
        if self
            .savings
            .iter()
            .zip(&self.requirements)
            .any(|(saving, requirement)| saving > requirement)
        {
            self.find_corners(all);
        }
        let crops = self.yields.len();
        for crop in 0..crops {
            let (mut slope, mut spending, mut unrecorded) = (0.0, 0.0, 0.0);
            for cell in (crop..self.uses.len()).step_by(crops) {
                let (saving, recorded) = (self.savings[cell], self.recorded[cell]);
                self.yields[crop] -= 0.5 * saving * self.ratios[cell];
                self.uses[cell] =
                    if recorded { (self.requirements[cell] - saving).max(0.0) } else { 0.0 };
                slope += saving * self.changes[0][cell];
                spending += self.uses[cell] * input_prices[cell];
                unrecorded += f64::from(!recorded) * saving * input_prices[cell];
            }
            self.yield_slopes[crop] = if self.yields[crop] > 0.0 { slope } else { 0.0 };
            self.yields[crop] = self.yields[crop].max(0.0);
            self.spending[crop] = spending;
            self.margins[crop] = prices[crop] * self.yields[crop] - spending + record.subsidy[crop];
            self.returns[crop] = self.margins[crop] + unrecorded;
        }
    }
}
