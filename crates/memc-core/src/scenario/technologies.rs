//! A menu of technologies, on one farm's own yields and uses.

use farm_panel::Change;
use farm_panel::menu::Menu;

use super::case::find;
use crate::Error;
use crate::data::sample::{Record, Sample};
use crate::results::husbandry::Husbandry;

pub(super) struct CropMenu {
    pub crop: usize,
    pub menu: Menu,
    /// For each technology, the cells of the uses that it changes, and how.
    inputs: Vec<Vec<(usize, Change)>>,
}

impl CropMenu {
    pub fn new(name: &str, menu: &Menu, sample: &Sample) -> Result<Self, Error> {
        let setting = format!("technology.{name}");
        let crop = find(&setting, name, &sample.crops)?;
        if !sample.is_priced(crop) {
            return Err(Error::setting(
                setting,
                "this crop has no price and yield in the data, so its technologies have no return",
            ));
        }
        let mut inputs = Vec::new();
        for technology in menu.technologies() {
            let (setting, mut cells) = (format!("{setting}.menu.{}", technology.name), Vec::new());
            for (input_name, change) in &technology.inputs {
                let input = find(&setting, input_name, &sample.inputs)?;
                let cell = input * sample.crops.len() + crop;
                if !sample.has_uses(input, crop) || cells.iter().any(|&(other, _)| other == cell) {
                    return Err(Error::setting(
                        setting,
                        format!(
                            "`{input_name}` must be an input that this crop uses in the data, and be changed once"
                        ),
                    ));
                }
                cells.push((cell, *change));
            }
            inputs.push(cells);
        }
        Ok(Self { crop, menu: menu.clone(), inputs })
    }

    /// How much higher a technology's yield and gross margin are than those of a `plan`.
    fn excess(&self, place: usize, plan: &Husbandry, record: &Record) -> [f64; 2] {
        let (technology, present, price) =
            (&self.menu.technologies()[place], plan.yields[self.crop], record.price[self.crop]);
        let harvest = technology.yields.apply(present).max(0.0);
        let spending: f64 = self.inputs[place]
            .iter()
            .map(|&(cell, change)| record.input_price[cell] * extra(change, plan.uses[cell]))
            .sum();
        [
            harvest - present,
            technology.price.apply(price).max(0.0) * harvest - price * present - spending,
        ]
    }

    /// Changes the scenario's plan by what farms adopt, and writes the technologies' shares. The
    /// baseline's plan is taken as the mean over the technologies in use.
    pub fn apply(
        &self,
        [baseline, scenario]: &mut [Husbandry; 2],
        records: [&Record; 2],
        spare: &mut Vec<f64>,
        shares: &mut [f64],
    ) {
        let (crop, count) = (self.crop, shares.len());
        spare.clear();
        spare.extend((0..count).map(|place| self.excess(place, baseline, records[0])[1]));
        (0..count).for_each(|place| shares[place] = self.excess(place, scenario, records[1])[1]);
        scenario.returns[crop] += self.menu.adopt(spare, shares);

        spare.clear();
        spare.resize(scenario.uses.len(), 0.0);
        let (mut harvest, mut margin) = (0.0, 0.0);
        for (place, technology) in self.menu.technologies().iter().enumerate() {
            for (plan, record, share) in [
                (&*baseline, records[0], -technology.share()),
                (&*scenario, records[1], shares[place]),
            ] {
                let excess = self.excess(place, plan, record);
                (harvest, margin) = (harvest + share * excess[0], margin + share * excess[1]);
                self.inputs[place].iter().for_each(|&(cell, change)| {
                    spare[cell] += share * extra(change, plan.uses[cell])
                });
            }
            margin += shares[place] * technology.subsidy;
        }
        scenario.yields[crop] = (scenario.yields[crop] + harvest).max(0.0);
        scenario.margins[crop] += margin;
        scenario
            .uses
            .iter_mut()
            .zip(spare)
            .for_each(|(used, more)| *used = (*used + *more).max(0.0));
    }
}

fn extra(change: Change, used: f64) -> f64 {
    change.apply(used).max(0.0) - used
}
