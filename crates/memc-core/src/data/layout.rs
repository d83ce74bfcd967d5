//! Which parameters each farm has, in which order, and in which units.
//!
//! Inside the estimator, each yield and use is divided by its mean, and money by the mean revenue
//! per hectare. That is why results do not depend on the user's units.

use std::ops::Range;

use farm_numerics::mean;
use farm_panel::names;

use super::allocated;
use super::sample::{Record, Sample};
use super::transform::Transform;
use crate::form::Form;
use crate::tree::{CropSet, Tree, holds};
use crate::{Block, Error, FixedCosts, InputMatrix, Intercepts, RegimeChoice};

/// The most regimes that can each have a cost of their own.
const MAX_REGIME_COSTS: usize = 64;
/// An input with no use on record gets the unit of use on which this share of revenue is spent.
const USUAL_SPENDING: f64 = 0.3;

/// A farm parameter. Their order is that of [`Block`], whose first three enter the model linearly.
#[derive(Clone, Debug)]
pub(crate) struct Entry {
    pub block: Block,
    pub name: String,
    /// Its crop, in the blocks that go by crop.
    pub crop: usize,
    /// Its input, for a requirement.
    pub input: usize,
    /// What 1 inside the estimator is in the user's units.
    pub unit: f64,
    /// Whether it differs between farms.
    pub varies: bool,
    /// Whether its equation is seen only through the farm's total.
    pub is_in_total: bool,
    pub transform: Transform,
}

/// One entry of a crop's matrix of input flexibilities.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Link {
    /// Its row and column.
    pub inputs: [usize; 2],
    /// Their units of use.
    pub units: [f64; 2],
    /// The equations of the yield and of those two inputs. An equation has its intercept's number.
    /// The yield's stands in for one that there is not, with a load of zero.
    pub rows: [usize; 3],
    /// The load in each of those equations, where that is [held](super::allocated) in all farm-years.
    pub held: [Option<f64>; 3],
}

impl Link {
    /// The sum of its equations' `values`, each times its load.
    #[inline(always)]
    pub fn through(&self, loads: &[f64; 3], values: &[f64]) -> f64 {
        loads[0] * values[self.rows[0]]
            + loads[1] * values[self.rows[1]]
            + loads[2] * values[self.rows[2]]
    }
}

/// The regimes that bear a fixed cost.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Bearers {
    mask: CropSet,
    wanted: CropSet,
}

impl Bearers {
    /// Those that have a crop.
    pub fn of_crop(crop: usize) -> Self {
        Self { mask: 1 << crop, wanted: 1 << crop }
    }

    #[inline(always)]
    pub fn include(self, regime: CropSet) -> bool {
        regime & self.mask == self.wanted
    }
}

#[derive(Clone, Debug)]
pub(crate) struct Layout {
    pub entries: Vec<Entry>,
    /// One for each input flexibility.
    pub links: Vec<Link>,
    /// One for each fixed cost.
    pub bearers: Vec<Bearers>,
    pub money: f64,
    pub crops: usize,
    pub reference: usize,
    /// The number of yield and input equations.
    pub equations: usize,
    pub acreage_costs: Range<usize>,
    pub input_flexibilities: Range<usize>,
    pub flexibilities: Range<usize>,
    pub fixed_costs: Range<usize>,
    /// There is no regime scale where there is no choice of regime.
    pub scale: Option<usize>,
}

fn mean_revenue(sample: &Sample) -> f64 {
    let (mut revenue, mut land) = (0.0, 0.0);
    for record in sample.records() {
        for ((area, &price), harvest) in record.area.iter().zip(&record.price).zip(&record.yields) {
            if let Some(harvest) = harvest.filter(|_| price > 0.0) {
                (revenue, land) = (revenue + area * price * harvest, land + area);
            }
        }
    }
    revenue / land
}

/// The entries, as they are gathered.
struct Builder<'a> {
    sample: &'a Sample,
    form: &'a Form,
    entries: Vec<Entry>,
}

impl Builder<'_> {
    fn add(&mut self, block: Block, name: String, crop: usize, unit: f64) -> &mut Entry {
        let (varies, transform) = (self.form.varies(block), Transform::Plain);
        let entry =
            Entry { block, name, crop, input: 0, unit, varies, is_in_total: false, transform };
        self.entries.push_mut(entry)
    }

    fn find(&self, block: Block, crop: usize, input: usize) -> Option<usize> {
        self.entries
            .iter()
            .position(|entry| (entry.block, entry.crop, entry.input) == (block, crop, input))
    }

    fn add_equations(&mut self) {
        let (sample, crops) = (self.sample, self.sample.crops.len());
        for (crop, name) in sample.crops.iter().enumerate() {
            if let Some(unit) = mean(sample.records().filter_map(|record| record.yields[crop])) {
                self.add(Block::PotentialYield, name.clone(), crop, unit);
            }
        }
        for (input, input_name) in sample.inputs.iter().enumerate() {
            for (crop, crop_name) in sample.crops.iter().enumerate() {
                let uses = sample.records().filter_map(|record| record.uses[input * crops + crop]);
                if let Some(unit) = mean(uses) {
                    let name = format!("{crop_name}:{input_name}");
                    let entry = self.add(Block::InputRequirement, name, crop, unit);
                    (entry.input, entry.is_in_total) = (input, sample.totals.contains(&input));
                }
            }
        }
        if self.form.intercepts == Intercepts::LogNormal {
            self.entries.iter_mut().for_each(|entry| entry.transform = Transform::Intercept);
        }
    }

    /// Bounds the flexibilities of the nests, which are the last entries from `root` on.
    fn bound_flexibilities(&mut self, root: usize) -> Result<(), Error> {
        let nests: Vec<String> =
            self.entries[root..].iter().map(|nest| nest.name.clone()).collect();
        for (name, bound) in &self.form.max_flexibilities {
            let fail = |problem: String| Error::setting(format!("max_flexibility.{name}"), problem);
            let nest = names::find(name, &nests).ok_or_else(|| {
                fail(format!("there is no such nest. {}", names::suggest(name, &nests)))
            })?;
            let entry = &mut self.entries[root + nest];
            let least = 4.0 * crate::estimator::FLEXIBILITY_FLOOR * entry.unit;
            if self.form.convex {
                return Err(fail("a bound cannot be combined with `convex`".to_owned()));
            } else if *bound < least {
                return Err(fail(format!("under {least:.2e}, it leaves no response to prices")));
            }
            entry.transform = Transform::Bounded { bound: bound / entry.unit };
        }
        Ok(())
    }

    /// One crop's matrix, by rows of its lower triangle.
    fn add_input_flexibilities(&mut self, crop: usize, links: &mut Vec<Link>) {
        let (sample, crops) = (self.sample, self.sample.crops.len());
        let yield_row = self.find(Block::PotentialYield, crop, 0);
        let Some(yield_row) = yield_row.filter(|_| sample.is_priced(crop)) else { return };
        let yield_unit = self.entries[yield_row].unit;
        let side = |input: usize| {
            let ratio =
                |record: &Record| record.input_price[input * crops + crop] / record.price[crop];
            let ratio = mean(sample.records().map(ratio)).filter(|&ratio| ratio > 0.0)?;
            Some(match self.find(Block::InputRequirement, crop, input) {
                Some(row) => (input, row, self.entries[row].unit),
                None => (input, yield_row, USUAL_SPENDING * yield_unit / ratio),
            })
        };
        let sides: Vec<(usize, usize, f64)> = (0..sample.inputs.len()).filter_map(side).collect();
        let (full, first) = (self.form.input_matrix == InputMatrix::Full, self.entries.len());
        for (row, &(input, equation, unit)) in sides.iter().enumerate() {
            for column in if full { 0 } else { row }..=row {
                let (other_input, other_equation, other_unit) = sides[column];
                let mut name = format!("{}:{}", sample.crops[crop], sample.inputs[input]);
                if column < row {
                    name = format!("{name}:{}", sample.inputs[other_input]);
                }
                let entry =
                    self.add(Block::InputFlexibility, name, crop, unit * other_unit / yield_unit);
                entry.varies &= column == row && !sample.allocated.contains(&input);
                entry.transform = match full {
                    true => Transform::Matrix { first, side: sides.len(), row, column },
                    false => Transform::Log,
                };
                links.push(Link {
                    inputs: [input, other_input],
                    units: [unit, other_unit],
                    rows: [
                        yield_row,
                        equation,
                        if column < row { other_equation } else { yield_row },
                    ],
                    held: [None; 3],
                });
            }
        }
    }

    fn add_fixed_costs(&mut self, regimes: &[CropSet], money: f64) -> Result<Vec<Bearers>, Error> {
        let (sample, mut bearers) = (self.sample, Vec::new());
        match self.form.fixed_costs {
            FixedCosts::None => {}
            FixedCosts::PerCrop => {
                for (crop, name) in sample.crops.iter().enumerate() {
                    if !regimes.iter().all(|&regime| holds(regime, crop)) {
                        self.add(Block::FixedCost, name.clone(), crop, money);
                        bearers.push(Bearers::of_crop(crop));
                    }
                }
            }
            FixedCosts::PerRegime => {
                let fail = |problem: String| Err(Error::setting("fixed_costs", problem));
                if regimes.len() > MAX_REGIME_COSTS {
                    return fail(format!(
                        "there are {} crop sets, and at most {MAX_REGIME_COSTS} can each have a cost. Take \"per_crop\", or `regimes = {{ most_frequent = 8 }}`",
                        regimes.len()
                    ));
                }
                let count =
                    |set: CropSet| sample.records().filter(|record| record.regime() == set).count();
                let commonest = regimes.iter().copied().max_by_key(|&set| count(set));
                for &set in regimes.iter().filter(|&&set| Some(set) != commonest) {
                    let name = sample.names(set).join(" + ");
                    if count(set) == 0 {
                        return fail(format!(
                            "no farm grows the crop set {name}, so it cannot have a cost of its own. Take \"per_crop\", or leave it out of `regimes`"
                        ));
                    }
                    self.add(Block::FixedCost, name, 0, money);
                    bearers.push(Bearers { mask: CropSet::MAX, wanted: set });
                }
            }
        }
        Ok(bearers)
    }
}

impl Layout {
    pub fn new(
        sample: &Sample,
        form: &Form,
        tree: &Tree,
        regimes: &[CropSet],
        reference: usize,
    ) -> Result<Self, Error> {
        let (crops, money) = (sample.crops.len(), mean_revenue(sample));
        let mut builder = Builder { sample, form, entries: Vec::new() };
        builder.add_equations();
        let equations = builder.entries.len();
        for crop in (0..crops).filter(|&crop| crop != reference) {
            builder.add(Block::AcreageCost, sample.crops[crop].clone(), crop, money);
        }
        let mut links = Vec::new();
        (0..crops).for_each(|crop| builder.add_input_flexibilities(crop, &mut links));
        let root = builder.entries.len();
        for (index, nest) in tree.nests.iter().enumerate() {
            let entry = builder.add(Block::AcreageFlexibility, nest.name.clone(), 0, money.recip());
            entry.transform = match form.convex {
                true => Transform::Rising {
                    parent: nest.parent.map(|parent| root + parent),
                    end: root + tree.within(index).end,
                },
                false => Transform::Log,
            };
        }
        builder.bound_flexibilities(root)?;
        let (mut bearers, mut scale) = (Vec::new(), None);
        if regimes.len() > 1 && form.regime_choice == RegimeChoice::Endogenous {
            bearers = builder.add_fixed_costs(regimes, money)?;
            scale = Some(builder.entries.len());
            builder.add(Block::RegimeScale, "all".to_owned(), 0, money.recip()).transform =
                Transform::Log;
        }

        let entries = builder.entries;
        let range = |block: Block| {
            entries.partition_point(|entry| entry.block < block)
                ..entries.partition_point(|entry| entry.block <= block)
        };
        let mut layout = Self {
            acreage_costs: range(Block::AcreageCost),
            input_flexibilities: range(Block::InputFlexibility),
            flexibilities: range(Block::AcreageFlexibility),
            fixed_costs: range(Block::FixedCost),
            entries,
            links,
            bearers,
            money,
            crops,
            reference,
            equations,
            scale,
        };
        allocated::hold_loads(&mut layout, sample);
        Ok(layout)
    }

    pub fn len(&self) -> usize {
        self.entries.len()
    }

    /// Those of `indices` that differ between farms.
    #[inline(always)]
    pub fn varying(&self, indices: Range<usize>) -> impl Iterator<Item = usize> + Clone {
        indices.filter(|&index| self.entries[index].varies)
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
    #[inline(always)]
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

    /// The weights with which the input equations add up to a record's total per hectare, if it has one.
    pub fn total(&self, input: usize, record: &Record) -> Option<Vec<f64>> {
        let weight = |(row, entry): (usize, &Entry)| {
            let share = record.area[entry.crop] / record.land();
            match entry.block == Block::InputRequirement && entry.input == input && share > 0.0 {
                true => self.measurement(row, record).map(|_| share * entry.unit),
                false => Some(0.0),
            }
        };
        let weights: Option<Vec<f64>> =
            self.entries[..self.equations].iter().enumerate().map(weight).collect();
        weights.filter(|weights| weights.iter().any(|&weight| weight > 0.0))
    }

    /// What `by`, `bx` or `bs` is multiplied by in its crop's return.
    pub fn slope(&self, index: usize, record: &Record) -> f64 {
        let entry = &self.entries[index];
        let price = match entry.block {
            Block::AcreageCost => return -1.0,
            Block::InputRequirement if record.price[entry.crop] > 0.0 => {
                -record.input_price[entry.input * self.crops + entry.crop]
            }
            _ => record.price[entry.crop],
        };
        price * entry.unit / self.money
    }

    /// `w / p` of a link's two inputs.
    pub fn price_ratios(&self, link: Link, record: &Record) -> [f64; 2] {
        let harvest = &self.entries[link.rows[0]];
        [0, 1].map(|side| {
            record.input_price[link.inputs[side] * self.crops + harvest.crop] * link.units[side]
                / (record.price[harvest.crop] * harvest.unit)
        })
    }

    /// What a flexibility is multiplied by, and taken off, in each of its link's equations.
    pub fn loads(&self, link: Link, record: &Record) -> [f64; 3] {
        let [first, other] = self.price_ratios(link, record);
        let half = if link.inputs[0] == link.inputs[1] { 0.5 } else { 1.0 };
        let exists = |side: usize| f64::from(link.rows[side] != link.rows[0]);
        let loads = [half * first * other, other * exists(1), first * exists(2)];
        [0, 1, 2].map(|side| link.held[side].unwrap_or(loads[side]))
    }
}
