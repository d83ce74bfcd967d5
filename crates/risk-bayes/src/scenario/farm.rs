//! The answer to an offer of a farm that weighs risk. It chooses among the crops that it grew.

use farm_numerics::dense::dot;
use farm_policy::{Course, CropSet, Limit, Offer, Plan, Practice, Search};

use super::insured::Insured;
use crate::Model;
use crate::farm::{Curvature, FarmYear, Shape};
use crate::parameters::Preferences;
use crate::portfolio::Planner;

/// Wealth never falls below this share of what it was.
const WEALTH_FLOOR: f64 = 0.01;

/// The places of the model's own figures in a plan, and their number.
pub(super) const WEALTH: usize = 0;
pub(super) const RENT_CHANGE: usize = 1;
pub(super) const FLOORED: usize = 2;
pub(super) const EXTRAS: usize = 3;

/// Buffers, which serve one farm after another. Lists go by the crops that it grew.
#[derive(Default)]
pub(super) struct Buffers {
    /// `H x` at the observed areas. Each crop's cost is calibrated so that its margin less that cost equals this.
    calibrated: Vec<f64>,
    shape: Shape,
    curvature: Curvature,
    gains: Vec<f64>,
    shares: Vec<f64>,
    insured: Insured,
    planner: Planner,
    search: Search,
}

pub(super) struct Farmer<'a> {
    pub model: &'a Model,
    pub year: &'a FarmYear,
    pub preferences: &'a Preferences,
    pub buffers: &'a mut Buffers,
}

impl FarmYear {
    pub(super) fn crop_set(&self) -> CropSet {
        self.shape.crops.iter().map(|&crop| 1 << crop).fold(0, |set, crop: CropSet| set | crop)
    }

    /// A list by its own crops, or by input and then by those, as one over all of the model's `crops`.
    pub(super) fn spread(&self, values: &[f64], crops: usize, all: &mut [f64]) {
        for (of_farm, all) in values.chunks(self.areas.len()).zip(all.chunks_mut(crops)) {
            self.shape.crops.iter().zip(of_farm).for_each(|(&crop, &value)| all[crop] = value);
        }
    }

    /// Its gross margin per hectare of its land.
    pub(super) fn mean_margin(&self, foresight: f64) -> f64 {
        let margins =
            self.areas.iter().enumerate().map(|(place, area)| area * self.margin(place, foresight));
        margins.sum::<f64>() / self.areas.iter().sum::<f64>()
    }
}

impl farm_policy::Farm for Farmer<'_> {
    fn practice(&mut self, _: &[f64], _: &[f64], practice: &mut Practice) {
        for (place, &crop) in self.year.shape.crops.iter().enumerate() {
            practice.yields[crop] = self.year.planned_yield(place, self.preferences.foresight);
        }
        self.year.spread(&self.year.uses, self.model.crops.len(), &mut practice.uses);
    }

    fn baseline(&mut self, _: &[f64], plan: &mut Plan) {
        let (year, Buffers { curvature, calibrated, shares, .. }) = (self.year, &mut *self.buffers);
        curvature.load(&year.shape, self.preferences, &self.model.covariance);
        calibrated.clear();
        calibrated
            .extend(curvature.matrix.chunks(year.areas.len()).map(|row| dot(row, &year.areas)));
        shares.clear();
        shares.resize(self.model.crops.len(), 0.0);
        year.spread(&year.areas, shares.len(), shares);
        plan.add(0, 1.0, shares.iter().copied());
        plan.extras[WEALTH] = year.shape.wealth;
    }

    fn choose(&mut self, offer: &Offer, plan: &mut Plan) -> bool {
        let (model, year, preferences) = (self.model, self.year, self.preferences);
        let Buffers { calibrated, shape, curvature, gains, shares: last, insured, planner, search } =
            &mut *self.buffers;
        let (crops, mut extras) = (&year.shape.crops, [0.0; EXTRAS]);
        let is_changed =
            |&crop: &usize| offer.crop_risks[crop] != 1.0 || offer.floors[crop].is_some();
        let covariance = match crops.iter().any(is_changed) {
            true => {
                insured.load(&model.covariance, crops, &offer.crop_risks, &offer.floors);
                &insured.covariance
            }
            false => &model.covariance,
        };
        // Areas say nothing of what land earns, so a hectare of fallow is taken to forgo the farm's mean margin.
        let forgone = year.mean_margin(preferences.foresight).max(0.0) * offer.land;
        let program = |course: &Course, fallow: f64, limits: &[Limit], shares: &mut [f64]| {
            // A payment per hectare raises the value of owned land. If that land is not known, wealth gains one year's payment.
            let windfall = year.owned_land.map_or(course.sure, |owned| {
                model.capitalisation * course.sure / offer.land * owned
            });
            let (wealth, floor) = (year.shape.wealth + windfall, WEALTH_FLOOR * year.shape.wealth);
            shape.crops.clone_from(crops);
            shape.scales.clone_from(&year.shape.scales);
            shape.wealth = wealth.max(floor) / offer.risk;
            curvature.load(shape, preferences, covariance);
            gains.clear();
            gains.extend(
                crops.iter().zip(&*calibrated).map(|(&crop, gain)| gain + course.gains[crop]),
            );
            // With fallow, the farm is a smaller copy of one that crops all its land.
            let rent = planner.solve(gains, &curvature.matrix, offer.land, |program| {
                farm_policy::add_limits(
                    program,
                    limits,
                    crops.iter().copied(),
                    &offer.yields,
                    (1.0 - fallow).recip(),
                );
            })?;
            let areas = &planner.areas;
            crops
                .iter()
                .zip(areas)
                .for_each(|(&crop, area)| shares[crop] = (1.0 - fallow) * area / offer.land);
            crops.iter().zip(areas).for_each(|(&crop, area)| last[crop] = (1.0 - fallow) * area);
            (extras[WEALTH], extras[RENT_CHANGE], extras[FLOORED]) =
                (wealth.max(floor), rent + course.sure / offer.land, f64::from(wealth < floor));
            let rises = curvature.matrix.chunks(areas.len()).map(|row| dot(row, areas));
            let value: f64 = gains
                .iter()
                .zip(rises)
                .zip(areas)
                .map(|((gain, rise), area)| area * (gain - 0.5 * rise))
                .sum();
            Some((1.0 - fallow) * (value - 0.5 * dot(calibrated, &year.areas)) - fallow * forgone)
        };
        let tie = 1e-9 * dot(calibrated, &year.areas).abs();
        let Some((course, gain)) = offer.best(year.crop_set(), tie, search, program) else {
            return false;
        };
        plan.add(course, 1.0, last.iter().copied());
        plan.extras.copy_from_slice(&extras);
        plan.gain = gain;
        true
    }
}
