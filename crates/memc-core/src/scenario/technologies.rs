//! A menu of technologies, on one farm's own yields and uses.

use farm_panel::Change;
use farm_panel::menu::Menu;

use super::case::find;
use crate::Error;
use crate::data::sample::{Record, Sample};
use crate::results::husbandry::Husbandry;

#[derive(Clone)]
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
                let fail = |problem: &str| {
                    Err(Error::setting(&setting, format!("{problem} `{input_name}`")))
                };
                if !sample.has_uses(input, crop) {
                    return fail("for this crop, the fit has no use of");
                }
                if cells.iter().any(|&(other, _)| other == cell) {
                    return fail("it has two changes of");
                }
                cells.push((cell, *change));
            }
            inputs.push(cells);
        }
        Ok(Self { crop, menu: menu.clone(), inputs })
    }

    /// A plan is the mean over the technologies in use. This turns it into the present practice, and
    /// returns what that adds to the crop's margin.
    fn to_present(&self, plan: &mut Husbandry, record: &Record) -> f64 {
        let technologies = self.menu.technologies();
        let harvest =
            self.menu.present(plan.yields[self.crop], |place| Some(technologies[place].yields));
        let mut gain = record.price[self.crop]
            * (harvest - std::mem::replace(&mut plan.yields[self.crop], harvest));
        for cell in (self.crop..plan.uses.len()).step_by(plan.yields.len()) {
            let used = self.menu.present(plan.uses[cell], |place| {
                Some(self.inputs[place].iter().find(|other| other.0 == cell)?.1)
            });
            gain -=
                record.input_price[cell] * (used - std::mem::replace(&mut plan.uses[cell], used));
        }
        gain
    }

    /// How much higher a technology's yield and gross margin are than those of the `present` practice.
    fn excess(&self, place: usize, present: &Husbandry, record: &Record) -> [f64; 2] {
        let (technology, harvest, price) =
            (&self.menu.technologies()[place], present.yields[self.crop], record.price[self.crop]);
        let more = extra(technology.yields, harvest);
        let spending: f64 = self.inputs[place]
            .iter()
            .map(|&(cell, change)| record.input_price[cell] * extra(change, present.uses[cell]))
            .sum();
        [
            more,
            technology.price.apply(price).max(0.0) * (harvest + more) - price * harvest - spending,
        ]
    }

    /// Changes the scenario's plan by what farms adopt, and writes the technologies' shares.
    pub fn apply(
        &self,
        [baseline, scenario]: &mut [Husbandry; 2],
        records: [&Record; 2],
        (present, spare): &mut (Husbandry, Vec<f64>),
        shares: &mut [f64],
    ) {
        let (crop, technologies) = (self.crop, self.menu.technologies());
        present.yields.clone_from(&baseline.yields);
        present.uses.clone_from(&baseline.uses);
        let gain = self.to_present(scenario, records[1]) - self.to_present(present, records[0]);
        spare.clear();
        spare.extend((0..shares.len()).map(|place| self.excess(place, present, records[0])[1]));
        (0..shares.len())
            .for_each(|place| shares[place] = self.excess(place, scenario, records[1])[1]);
        scenario.returns[crop] += gain + self.menu.adopt(spare, shares);
        scenario.margins[crop] += gain;

        present.yields.clone_from(&scenario.yields);
        present.uses.clone_from(&scenario.uses);
        for (place, (technology, share)) in technologies.iter().zip(shares).enumerate() {
            let [harvest, margin] = self.excess(place, present, records[1]);
            scenario.yields[crop] += *share * harvest;
            scenario.margins[crop] +=
                *share * (margin + technology.subsidy) - technology.share() * spare[place];
            for &(cell, change) in &self.inputs[place] {
                scenario.uses[cell] += *share * extra(change, present.uses[cell]);
            }
        }
    }
}

fn extra(change: Change, value: f64) -> f64 {
    change.apply(value).max(0.0) - value
}
