//! A menu of technologies, on one farm's own yields and uses.

use farm_panel::Change;
use farm_panel::menu::Menu;

use crate::error::find;
use crate::model::Farm;
use crate::{Error, Model};

pub(super) struct CropMenu<'a> {
    pub crop: usize,
    pub menu: &'a Menu,
    /// For each technology, how it changes the yield and then each input.
    changes: Vec<Vec<Option<Change>>>,
}

/// The technologies that a farm adopts from a menu.
pub(super) struct Adopted {
    pub shares: Vec<f64>,
    /// The increase in the return that enters the farm's objective.
    pub gain: f64,
    /// The increase in the gross margin.
    pub margin: f64,
}

impl<'a> CropMenu<'a> {
    pub fn new(model: &Model, crop: &str, menu: &'a Menu) -> Result<Self, Error> {
        let setting = format!("technology.{crop}");
        let mut changes = Vec::new();
        for technology in menu.technologies() {
            let mut effects = vec![None; 1 + model.inputs.len()];
            effects[0] = Some(technology.yields);
            for (input, change) in &technology.inputs {
                effects[1 + find(
                    &format!("{setting}.menu.{}.input", technology.name),
                    input,
                    &model.inputs,
                )?] = Some(*change);
            }
            changes.push(effects);
        }
        Ok(Self { crop: find(&setting, crop, &model.crops)?, menu, changes })
    }

    /// The margin of a yield and some uses, at the farm's prices.
    fn margin(&self, farm: &Farm, price: Change, amounts: &[f64]) -> f64 {
        let prices = farm.input_prices.iter().skip(self.crop).step_by(farm.area.len());
        price.apply(farm.prices[self.crop]).max(0.0) * amounts[0]
            - prices.zip(&amounts[1..]).map(|(price, used)| price * used).sum::<f64>()
    }

    /// Sets the yield and input uses of `after`, the farm in the scenario, to their means over the
    /// technologies that it adopts. Gains are measured from the margin of `after` before adoption.
    pub fn adopt(&self, before: &Farm, after: &mut Farm) -> Adopted {
        let (count, same, technologies) =
            (before.area.len(), Change::Add(0.0), self.menu.technologies());
        let observed: Vec<f64> = [before.yields[self.crop]]
            .into_iter()
            .chain(before.uses.iter().skip(self.crop).step_by(count).copied())
            .collect();
        let present: Vec<f64> = observed
            .iter()
            .enumerate()
            .map(|(item, &mean)| self.menu.present(mean, |place| self.changes[place][item]))
            .collect();
        let amounts: Vec<Vec<f64>> = self
            .changes
            .iter()
            .map(|effects| {
                effects
                    .iter()
                    .zip(&present)
                    .map(|(change, &value)| change.unwrap_or(same).apply(value).max(0.0))
                    .collect()
            })
            .collect();
        let excess = |farm: &Farm| -> Vec<f64> {
            technologies
                .iter()
                .zip(&amounts)
                .map(|(technology, amounts)| {
                    self.margin(farm, technology.price, amounts) - self.margin(farm, same, &present)
                })
                .collect()
        };
        let unmixed =
            |farm: &Farm| self.margin(farm, same, &present) - self.margin(farm, same, &observed);
        let (earlier, later, shift) =
            (excess(before), excess(after), unmixed(after) - unmixed(before));
        let mut shares = later.clone();
        let gain = shift + self.menu.adopt(&earlier, &mut shares);
        let margin = shift
            + technologies
                .iter()
                .enumerate()
                .map(|(place, technology)| {
                    shares[place] * (later[place] + technology.subsidy)
                        - technology.share() * earlier[place]
                })
                .sum::<f64>();
        let mean = |item: usize| {
            present[item]
                + shares
                    .iter()
                    .zip(&amounts)
                    .map(|(share, amounts)| share * (amounts[item] - present[item]))
                    .sum::<f64>()
        };
        after.yields[self.crop] = mean(0);
        after
            .uses
            .iter_mut()
            .skip(self.crop)
            .step_by(count)
            .zip(1..)
            .for_each(|(used, item)| *used = mean(item));
        Adopted { shares, gain, margin }
    }
}
