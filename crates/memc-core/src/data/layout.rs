//! Which parameters each farm has, in which order, and in which units.
//!
//! Inside the estimator, each yield and use is divided by its mean, and money by the mean revenue
//! per hectare. That is why results do not depend on the user's units.

use std::ops::Range;

use super::sample::{Record, Sample, mean};
use crate::tree::{CropSet, Tree, holds};

/// The kinds of farm parameter, in their order. The first three enter the model linearly.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) enum Block {
    /// `by`
    PotentialYield,
    /// `bx`
    InputRequirement,
    /// `bs`
    AcreageCost,
    /// `ln ax`
    InputFlexibility,
    /// `ln α`
    AcreageFlexibility,
    /// `c`
    FixedCost,
    /// `ln σ`
    RegimeScale,
}

impl Block {
    pub fn name(self) -> &'static str {
        match self {
            Self::PotentialYield => "potential_yield",
            Self::InputRequirement => "input_requirement",
            Self::AcreageCost => "acreage_cost",
            Self::InputFlexibility => "input_flexibility",
            Self::AcreageFlexibility => "acreage_flexibility",
            Self::FixedCost => "fixed_cost",
            Self::RegimeScale => "regime_scale",
        }
    }

    /// Whether it is the parameter's logarithm that is normal.
    pub fn is_log(self) -> bool {
        matches!(self, Self::InputFlexibility | Self::AcreageFlexibility | Self::RegimeScale)
    }
}

#[derive(Clone, Debug)]
pub(crate) struct Entry {
    pub block: Block,
    pub name: String,
    /// Its crop, in the blocks that go by crop.
    pub crop: usize,
    /// Its input, in the blocks that go by input.
    pub input: usize,
    /// What 1 inside the estimator is in the user's units.
    pub unit: f64,
}

/// The two equations that an input flexibility enters. An equation has its intercept's number.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Link {
    pub yield_row: usize,
    pub input_row: usize,
}

#[derive(Clone, Debug)]
pub(crate) struct Layout {
    pub entries: Vec<Entry>,
    /// One for each input flexibility.
    pub links: Vec<Link>,
    pub money: f64,
    pub crops: usize,
    pub reference: usize,
    /// The number of yield and input equations.
    pub equations: usize,
    pub acreage_costs: Range<usize>,
    pub input_flexibilities: Range<usize>,
    pub flexibilities: Range<usize>,
    pub fixed_costs: Range<usize>,
    /// There is no regime scale where there is one regime.
    pub scale: Option<usize>,
}

impl Layout {
    pub fn new(sample: &Sample, tree: &Tree, regimes: &[CropSet], reference: usize) -> Self {
        let crops = sample.crops.len();
        let (revenue, land) = sample
            .records()
            .flat_map(|record| {
                (0..crops).filter_map(move |crop| {
                    Some((record.area[crop], record.price[crop], record.yields[crop]?))
                })
            })
            .filter(|cell| cell.1 > 0.0)
            .fold((0.0, 0.0), |sum, (area, price, harvest)| {
                (sum.0 + area * price * harvest, sum.1 + area)
            });
        let money = revenue / land;

        let by_crop = |block: Block, crop: usize, unit: f64| Entry {
            block,
            name: sample.crops[crop].clone(),
            crop,
            input: 0,
            unit,
        };
        let mut entries: Vec<Entry> = Vec::new();
        for crop in 0..crops {
            let unit = mean(sample.records().filter_map(|record| record.yields[crop]));
            entries.extend(unit.map(|unit| by_crop(Block::PotentialYield, crop, unit)));
        }
        let yields = entries.len();
        for (input, input_name) in sample.inputs.iter().enumerate() {
            for (crop, crop_name) in sample.crops.iter().enumerate() {
                let unit =
                    mean(sample.records().filter_map(|record| record.uses[input * crops + crop]));
                entries.extend(unit.map(|unit| Entry {
                    block: Block::InputRequirement,
                    name: format!("{crop_name}:{input_name}"),
                    crop,
                    input,
                    unit,
                }));
            }
        }
        let equations = entries.len();
        entries.extend(
            (0..crops)
                .filter(|&crop| crop != reference)
                .map(|crop| by_crop(Block::AcreageCost, crop, money)),
        );

        let mut links = Vec::new();
        for input_row in yields..equations {
            let requirement = entries[input_row].clone();
            let yield_row = (0..yields).find(|&row| {
                entries[row].crop == requirement.crop && sample.is_priced(requirement.crop)
            });
            if let Some(yield_row) = yield_row {
                links.push(Link { yield_row, input_row });
                entries.push(Entry {
                    block: Block::InputFlexibility,
                    unit: requirement.unit.powi(2) / entries[yield_row].unit,
                    ..requirement
                });
            }
        }
        let per_money = |block: Block, name: &str| Entry {
            block,
            name: name.to_owned(),
            crop: 0,
            input: 0,
            unit: money.recip(),
        };
        entries
            .extend(tree.nests.iter().map(|nest| per_money(Block::AcreageFlexibility, &nest.name)));
        let optional =
            (0..crops).filter(|&crop| !regimes.iter().all(|&regime| holds(regime, crop)));
        entries.extend(optional.map(|crop| by_crop(Block::FixedCost, crop, money)));
        let scale = (regimes.len() > 1).then_some(entries.len());
        entries.extend(scale.map(|_| per_money(Block::RegimeScale, "all")));

        let range = |block: Block| {
            entries.partition_point(|entry| entry.block < block)
                ..entries.partition_point(|entry| entry.block <= block)
        };
        Self {
            acreage_costs: range(Block::AcreageCost),
            input_flexibilities: range(Block::InputFlexibility),
            flexibilities: range(Block::AcreageFlexibility),
            fixed_costs: range(Block::FixedCost),
            entries,
            links,
            money,
            crops,
            reference,
            equations,
            scale,
        }
    }

    pub fn len(&self) -> usize {
        self.entries.len()
    }

    /// The number of parameters that are integrated out: `by`, `bx` and `bs`.
    pub fn linear(&self) -> usize {
        self.acreage_costs.end
    }

    /// The number of parameters that enter a return: those, and `ax`.
    pub fn terms(&self) -> usize {
        self.input_flexibilities.end
    }

    /// The crop of each acreage equation: all but the reference.
    #[inline]
    pub fn compared_crop(&self, equation: usize) -> usize {
        equation + usize::from(equation >= self.reference)
    }

    /// Writes the differences of the crops' `values` from that of the reference.
    #[inline]
    pub fn compare(&self, values: &[f64], differences: &mut [f64]) {
        for (equation, difference) in differences.iter_mut().enumerate() {
            *difference = values[self.compared_crop(equation)] - values[self.reference];
        }
    }

    /// The observed value of a yield or input equation.
    pub fn measurement(&self, row: usize, record: &Record) -> Option<f64> {
        let entry = &self.entries[row];
        let value = match entry.block {
            Block::PotentialYield => record.yields[entry.crop],
            _ => record.uses[entry.input * self.crops + entry.crop],
        };
        value.map(|value| value / entry.unit)
    }

    /// The price of what a yield or input equation measures. It is 0 for a crop with no margin.
    pub fn price(&self, row: usize, record: &Record) -> f64 {
        let entry = &self.entries[row];
        let price = match entry.block {
            Block::InputRequirement if record.price[entry.crop] > 0.0 => {
                record.input_price[entry.input * self.crops + entry.crop]
            }
            _ => record.price[entry.crop],
        };
        price * entry.unit / self.money
    }

    /// `w / p`.
    pub fn price_ratio(&self, link: Link, record: &Record) -> f64 {
        self.price(link.input_row, record) / self.price(link.yield_row, record)
    }

    /// Writes a farm's parameters with the logarithms undone.
    #[inline]
    pub fn natural(&self, values: &[f64], natural: &mut [f64]) {
        for ((out, value), entry) in natural.iter_mut().zip(values).zip(&self.entries) {
            *out = if entry.block.is_log() { value.exp() } else { *value };
        }
    }
}
