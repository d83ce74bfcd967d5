//! A calibrated farm's answer to an offer.

use farm_policy::{Course, CropSet, Limit, Offer, Plan, Practice, Search};

use crate::Model;
use crate::model::{Farm, Work};

/// Buffers, which serve one farm after another.
#[derive(Default)]
pub(super) struct Buffers {
    /// The farm, with its response scaled and with the scenario's resources and yields.
    changed: Farm,
    returns: Vec<f64>,
    work: Work,
    search: Search,
}

pub(super) struct Farmer<'a> {
    model: &'a Model,
    farm: &'a Farm,
    buffers: &'a mut Buffers,
}

impl<'a> Farmer<'a> {
    /// The farm, with its responses multiplied by any `factor`.
    pub fn new(
        model: &'a Model,
        farm: &'a Farm,
        factor: Option<f64>,
        buffers: &'a mut Buffers,
    ) -> Self {
        buffers.changed.copy(farm);
        factor.into_iter().for_each(|factor| model.scale_response(&mut buffers.changed, factor));
        Self { model, farm, buffers }
    }
}

/// What the objective gains from the observed areas to these, whose crops return `gains` more than they did.
fn gain(model: &Model, [before, after]: [&Farm; 2], gains: &[f64], areas: &[f64]) -> f64 {
    let of_crop = |crop: usize| {
        let rise = (0..areas.len())
            .map(|other| model.slope(after, crop, other) * (areas[other] + before.area[other]));
        let marginal = before.margin(crop)
            - after.hidden[crop]
            - after.premium(crop)
            - 0.5 * rise.sum::<f64>();
        gains[crop] * areas[crop] + marginal * (areas[crop] - before.area[crop])
    };
    (0..areas.len()).map(of_crop).sum()
}

impl farm_policy::Farm for Farmer<'_> {
    fn practice(&mut self, _: &[f64], _: &[f64], practice: &mut Practice) {
        let needs = &self.farm.needs[self.farm.area.len()..];
        practice.yields.copy_from_slice(&self.farm.yields);
        practice
            .uses
            .iter_mut()
            .zip(self.farm.uses.iter().chain(needs))
            .for_each(|(cell, &amount)| *cell = amount);
    }

    fn baseline(&mut self, _: &[f64], plan: &mut Plan) {
        plan.add(0, 1.0, self.farm.area.iter().copied());
        plan.extras.copy_from_slice(&self.farm.rents);
    }

    fn choose(&mut self, offer: &Offer, plan: &mut Plan) -> bool {
        let (model, farm, Buffers { changed, returns, work, search }) =
            (self.model, self.farm, &mut *self.buffers);
        changed.available.clone_from(&offer.resources);
        changed.yields.clone_from(&offer.yields);
        let mut last = (Vec::new(), Vec::new());
        let program = |course: &Course, fallow: f64, limits: &[Limit], shares: &mut [f64]| {
            returns.clear();
            returns.extend(
                course.gains.iter().enumerate().map(|(crop, gain)| farm.margin(crop) + gain),
            );
            last = model.solve(changed, returns, (fallow, limits), work).ok()?;
            shares
                .iter_mut()
                .zip(&last.0)
                .for_each(|(share, area)| *share = area / offer.land.max(f64::MIN_POSITIVE));
            Some(gain(model, [farm, changed], &course.gains, &last.0))
        };
        let (open, tie) =
            (CropSet::MAX >> (64 - farm.area.len()), 1e-9 * farm.money() * farm.land());
        let Some((course, gain)) = offer.best(open, tie, search, program) else { return false };
        let (areas, rents) = last;
        plan.add(course, 1.0, areas);
        (plan.gain, plan.extras) = (gain, rents);
        true
    }
}
