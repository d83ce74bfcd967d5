//! The coefficients of the controls, and the regressors that they multiply.

use farm_numerics::dense::{add_scaled, dot};
use farm_numerics::mean;

use super::controls::TREND;
use super::layout::Layout;
use super::sample::{Record, Sample};
use crate::{Block, Equation};

/// A regressor is left out when those before it explain all but this share of its variance.
const LEAST_OWN_VARIANCE: f64 = 1e-8;

/// A control as a regressor: centred, and divided by its standard deviation.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Regressor {
    pub control: usize,
    pub centre: f64,
    pub spread: f64,
}

impl Regressor {
    /// Its value for a crop, and what the farm expected of it.
    pub fn of(&self, record: &Record, crop: usize) -> [f64; 2] {
        record.controls[self.control * record.area.len() + crop]
            .map(|value| (value - self.centre) / self.spread)
    }
}

/// The coefficient of one control in one yield, input or acreage equation. All farms share it.
#[derive(Clone, Debug)]
pub(crate) struct Effect {
    pub equation: Equation,
    pub crop: usize,
    /// The farm parameter that it adds to. The reference crop's acreage cost has none.
    pub intercept: Option<usize>,
    pub regressor: Regressor,
    pub name: String,
    /// What 1 inside the estimator is in the user's units.
    pub unit: f64,
}

impl Effect {
    /// Its yield or input equation.
    #[inline(always)]
    pub fn row(&self) -> Option<usize> {
        self.intercept.filter(|_| self.equation != Equation::Acreage)
    }

    /// What it is multiplied by in its crop's return.
    pub fn slope(&self, layout: &Layout, record: &Record) -> f64 {
        let [value, expected] = self.regressor.of(record, self.crop);
        self.row().map_or(-value, |row| expected * layout.slope(row, record))
    }
}

/// The regressors of one equation so far, each less its part along those before it.
#[derive(Default)]
struct Basis(Vec<Vec<f64>>);

impl Basis {
    /// The regressor of a control with these values, unless it adds nothing to those so far.
    fn admit(&mut self, control: usize, mut values: Vec<f64>) -> Option<Regressor> {
        let centre = mean(values.iter().copied())?;
        values.iter_mut().for_each(|value| *value -= centre);
        let size = dot(&values, &values);
        let spread = (size / values.len() as f64).sqrt();
        for earlier in &self.0 {
            let part = dot(&values, earlier) / dot(earlier, earlier);
            add_scaled(&mut values, -part, earlier);
        }
        (spread > 1e-10 * centre.abs() && dot(&values, &values) > LEAST_OWN_VARIANCE * size).then(
            || {
                self.0.push(values);
                Regressor { control, centre, spread }
            },
        )
    }
}

/// All that the controls add to the model.
#[derive(Clone, Debug, Default)]
pub(crate) struct Controls {
    pub effects: Vec<Effect>,
    /// The regressors of the farm parameters' means.
    pub traits: Vec<Regressor>,
    /// The coefficients that cannot be told from an intercept or from another: each one's control, and
    /// what it would shift.
    pub left_out: Vec<(String, String)>,
}

impl Controls {
    pub fn new(sample: &Sample, layout: &Layout) -> Self {
        let mut controls = Self::default();
        let mut basis = Basis::default();
        for (place, control) in sample.controls.iter().enumerate() {
            if control.equations.contains(&Equation::Farm) {
                let farm_mean = |farm: &super::sample::FarmRecords| {
                    mean(farm.years.iter().map(|record| record.controls[place * layout.crops][0]))
                };
                match basis.admit(place, sample.farms.iter().filter_map(farm_mean).collect()) {
                    Some(regressor) => controls.traits.push(regressor),
                    None => controls
                        .left_out
                        .push((control.name.clone(), "the farm parameters".to_owned())),
                }
            }
        }
        if !layout.entries.iter().any(|entry| entry.block == Block::InputRequirement) {
            let alone = sample.controls.iter().filter(|control| {
                control.equations.contains(&Equation::Input)
                    && (control.name != TREND || control.equations.len() == 1)
            });
            controls.left_out.extend(alone.map(|control| {
                (control.name.clone(), "the inputs, which have no equations".to_owned())
            }));
        }
        for intercept in (0..layout.linear()).map(Some).chain([None]) {
            controls.add_equation(sample, layout, intercept);
        }
        controls
    }

    fn add_equation(&mut self, sample: &Sample, layout: &Layout, intercept: Option<usize>) {
        let entry = intercept.map(|index| &layout.entries[index]);
        let (crop, unit) =
            entry.map_or((layout.reference, layout.money), |entry| (entry.crop, entry.unit));
        let (equation, what) = match entry.map(|entry| entry.block) {
            Some(Block::PotentialYield) => (Equation::Yield, "yield"),
            Some(Block::InputRequirement) => (Equation::Input, "use"),
            _ => (Equation::Acreage, "acreage cost"),
        };
        let subject = entry.map_or(&sample.crops[crop], |entry| &entry.name);
        let observed = |record: &&Record| match intercept.filter(|&row| row < layout.equations) {
            Some(row) => layout.measurement(row, record).is_some(),
            None => record.area[crop] > 0.0,
        };
        let values = |control: usize| -> Vec<f64> {
            let records = sample.records().filter(observed);
            records.map(|record| record.controls[control * layout.crops + crop][0]).collect()
        };
        // A control that never changes on a farm may be in the intercept's mean already.
        let mut basis = Basis::default();
        for regressor in self.traits.iter().filter(|_| entry.is_some_and(|entry| entry.varies)) {
            let cell = regressor.control * layout.crops;
            let steady = |pair: &[Record]| pair[0].controls[cell][0] == pair[1].controls[cell][0];
            if sample.farms.iter().all(|farm| farm.years.windows(2).all(steady)) {
                basis.admit(regressor.control, values(regressor.control));
            }
        }
        for (place, control) in sample.controls.iter().enumerate() {
            // Only differences of returns matter, so what all crops share has no effect on one.
            if !control.equations.contains(&equation) || (entry.is_none() && control.whole_farm) {
                continue;
            }
            match basis.admit(place, values(place)) {
                Some(regressor) => self.effects.push(Effect {
                    equation,
                    crop,
                    intercept,
                    name: format!("{subject}:{}", control.name),
                    unit: unit / regressor.spread,
                    regressor,
                }),
                None => {
                    self.left_out.push((control.name.clone(), format!("the {what} of {subject}")))
                }
            }
        }
    }
}
