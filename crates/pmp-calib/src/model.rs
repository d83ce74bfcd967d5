//! The calibrated farms, in a form that can be stored. Everything is per hectare, and a farm maximises
//! `Σ (margin − hidden) h − ½ h'Hh` over its areas `h`, within its resources.

use farm_numerics::dense::dot;
use farm_numerics::quadratic::{Failure, Program, Solver};
use farm_policy::Limit;
use serde::{Deserialize, Serialize};

use crate::Error;

/// Exact calibration says nothing of the response, so unless a range is stated, it is taken to be
/// known within a factor of two.
const UNSTATED_FACTORS: [f64; 2] = [0.5, 2.0];

/// One farm-year. Its lists have a value for each crop. `uses` and `input_prices` are ordered by
/// input and then by crop, and `needs` by resource and then by crop.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub(crate) struct Farm {
    pub farm: String,
    pub year: i32,
    pub weight: f64,
    pub area: Vec<f64>,
    pub yields: Vec<f64>,
    pub prices: Vec<f64>,
    pub subsidies: Vec<f64>,
    pub uses: Vec<f64>,
    pub input_prices: Vec<f64>,
    pub needs: Vec<f64>,
    /// For each resource.
    pub available: Vec<f64>,
    pub rents: Vec<f64>,
    /// What the rent of each crop's land exceeds the farm's mean rent by. It is empty if they are alike.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub premiums: Vec<f64>,
    /// Its decoupled payment per hectare, if that is known.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub payment: Option<f64>,
    /// The linear cost beyond the accounting cost.
    pub hidden: Vec<f64>,
    /// `H` is the sum of three terms: this diagonal, the model's common matrix with its rows and
    /// columns multiplied by `factors`, and `slopes`. `factors` and `slopes` may be empty.
    pub diagonal: Vec<f64>,
    pub factors: Vec<f64>,
    pub slopes: Vec<f64>,
}

/// A calibrated model. It holds the farms' data.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Model {
    pub(crate) crops: Vec<String>,
    pub(crate) inputs: Vec<String>,
    pub(crate) resources: Vec<String>,
    /// Whether farms must use all their land.
    pub(crate) keeps_land: bool,
    pub(crate) common: Vec<f64>,
    pub(crate) farms: Vec<Farm>,
    /// The interval of the response, as multiples of the calibrated one. `None` if none was stated.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub(crate) factors: Option<[f64; 2]>,
}

/// Buffers for one program after another.
#[derive(Default)]
pub(crate) struct Work {
    pub program: Program,
    pub solver: Solver,
}

impl Farm {
    pub fn grown(&self) -> impl Iterator<Item = usize> + Clone {
        (0..self.area.len()).filter(|&crop| self.area[crop] > 0.0)
    }

    pub fn land(&self) -> f64 {
        self.area.iter().sum()
    }

    pub fn sales(&self, crop: usize) -> f64 {
        self.prices[crop] * self.yields[crop]
    }

    pub fn revenue(&self, crop: usize) -> f64 {
        self.sales(crop) + self.subsidies[crop]
    }

    pub fn cost(&self, crop: usize) -> f64 {
        let (mut cell, mut cost) = (crop, 0.0);
        while cell < self.uses.len() {
            (cost, cell) =
                (cost + self.uses[cell] * self.input_prices[cell], cell + self.area.len());
        }
        cost
    }

    /// Copies another farm's numbers without allocating new lists.
    pub fn copy(&mut self, other: &Self) {
        self.area.clone_from(&other.area);
        self.yields.clone_from(&other.yields);
        self.prices.clone_from(&other.prices);
        self.subsidies.clone_from(&other.subsidies);
        self.uses.clone_from(&other.uses);
        self.input_prices.clone_from(&other.input_prices);
        self.needs.clone_from(&other.needs);
        self.available.clone_from(&other.available);
        self.rents.clone_from(&other.rents);
        self.premiums.clone_from(&other.premiums);
        self.hidden.clone_from(&other.hidden);
        self.diagonal.clone_from(&other.diagonal);
        self.factors.clone_from(&other.factors);
        self.slopes.clone_from(&other.slopes);
    }

    pub fn margin(&self, crop: usize) -> f64 {
        self.revenue(crop) - self.cost(crop)
    }

    pub fn need(&self, resource: usize) -> &[f64] {
        &self.needs[resource * self.area.len()..][..self.area.len()]
    }

    pub fn used(&self, resource: usize) -> f64 {
        dot(self.need(resource), &self.area)
    }

    /// Whether the observed plan uses up a resource.
    pub fn exhausts(&self, resource: usize) -> bool {
        self.used(resource) > 0.0 && self.used(resource) >= (1.0 - 1e-9) * self.available[resource]
    }

    /// The value, at their shadow prices, of the resources that one hectare of the crop uses.
    pub fn rent(&self, crop: usize) -> f64 {
        let rents = self.rents.iter().enumerate();
        rents.map(|(resource, rent)| rent * self.need(resource)[crop]).sum::<f64>()
            + self.premium(crop)
    }

    pub fn premium(&self, crop: usize) -> f64 {
        self.premiums.get(crop).copied().unwrap_or(0.0)
    }

    /// The farm's mean revenue per hectare, or 1 if that is zero. It serves as the unit of money.
    pub fn money(&self) -> f64 {
        let mean = (0..self.area.len()).map(|crop| self.revenue(crop).abs()).sum::<f64>()
            / self.area.len() as f64;
        if mean > 0.0 { mean } else { 1.0 }
    }
}

impl Model {
    /// The crops that some farm grows.
    pub fn crops(&self) -> &[String] {
        &self.crops
    }

    /// The resources, with land first.
    pub fn resources(&self) -> &[String] {
        &self.resources
    }

    /// The least and the greatest multiple of the calibrated response that the intervals allow for.
    pub fn response_factors(&self) -> (f64, f64) {
        self.factors.unwrap_or(UNSTATED_FACTORS).into()
    }

    /// Whether those factors were stated, or follow from the fit that gave the slopes.
    pub fn has_stated_range(&self) -> bool {
        self.factors.is_some()
    }

    /// Multiplies a farm's responses by `factor`, and keeps its observed plan the best one.
    pub(crate) fn scale_response(&self, farm: &mut Farm, factor: f64) {
        for crop in 0..self.crops.len() {
            farm.hidden[crop] += (1.0 - factor.recip()) * self.rise(farm, crop);
        }
        farm.diagonal.iter_mut().chain(&mut farm.slopes).for_each(|slope| *slope /= factor);
        farm.factors.iter_mut().for_each(|scale| *scale /= factor.sqrt());
    }

    /// An entry of a farm's `H`.
    pub(crate) fn slope(&self, farm: &Farm, crop: usize, other: usize) -> f64 {
        let cell = crop * self.crops.len() + other;
        let shared = if farm.factors.is_empty() {
            0.0
        } else {
            farm.factors[crop] * farm.factors[other] * self.common[cell]
        };
        shared
            + farm.slopes.get(cell).unwrap_or(&0.0)
            + if crop == other { farm.diagonal[crop] } else { 0.0 }
    }

    /// `H h` at the observed areas.
    pub(crate) fn rise(&self, farm: &Farm, crop: usize) -> f64 {
        farm.grown().map(|other| self.slope(farm, crop, other) * farm.area[other]).sum()
    }

    /// Writes the program of a farm whose crops return `returns`, in shares of its land. Gives the
    /// units of its areas and of its money.
    pub(crate) fn write(&self, farm: &Farm, returns: &[f64], program: &mut Program) -> (f64, f64) {
        let (count, land, money) = (self.crops.len(), farm.land(), farm.money());
        program.curvature.clear();
        let unit = land / money;
        for crop in 0..count {
            program.curvature.extend((0..count).map(|other| self.slope(farm, crop, other) * unit));
        }
        program.gains.clear();
        let gain = |crop: usize| (returns[crop] - farm.hidden[crop] - farm.premium(crop)) / money;
        program.gains.extend((0..count).map(gain));
        program.rows.clear();
        program.limits.clear();
        let lower = self.keeps_land.then_some((0, -1.0));
        for (resource, sign) in
            (0..self.resources.len()).map(|resource| (resource, 1.0)).chain(lower)
        {
            let unit = sign * unit_of(farm.need(resource));
            program.rows.extend(farm.need(resource).iter().map(|need| need / unit));
            program.limits.push(farm.available[resource] / (unit * land));
        }
        program.bounds.clear();
        program.bounds.resize(count, (0.0, f64::INFINITY));
        (land, money)
    }

    /// The best areas, and the resources' shadow prices. The `fallow` and the `limits` are in shares of the land
    /// that the farm has.
    pub(crate) fn solve(
        &self,
        farm: &Farm,
        returns: &[f64],
        (fallow, limits): (f64, &[Limit]),
        work: &mut Work,
    ) -> Result<(Vec<f64>, Vec<f64>), Failure> {
        let (land, money) = self.write(farm, returns, &mut work.program);
        let (program, size) = (&mut work.program, self.resources.len());
        program.limits[0] *= 1.0 - fallow;
        program.limits[size..].iter_mut().for_each(|lower| *lower *= 1.0 - fallow);
        let has_only_bounds = farm_policy::add_limits(
            program,
            limits,
            0..self.crops.len(),
            &farm.yields,
            farm.available[0] / land,
        );
        let plan = work.solver.solve(&work.program)?.to_vec();
        let mut rents: Vec<f64> = (0..self.resources.len())
            .map(|resource| work.solver.dual(resource) * money / unit_of(farm.need(resource)))
            .collect();
        if self.keeps_land {
            rents[0] -= work.solver.dual(self.resources.len()) * money;
        }
        if self.resources.len() > 1 && has_only_bounds {
            rents = self.nearest_rents(farm, &plan, work).unwrap_or(rents);
        }
        Ok((
            plan.into_iter().map(|share| if share > 1e-13 { share * land } else { 0.0 }).collect(),
            rents,
        ))
    }

    /// Among the shadow prices that make `plan` optimal, returns those nearest to the calibrated
    /// ones. Shadow prices are not unique when a farm has fewer unconstrained crops than binding
    /// resources.
    fn nearest_rents(&self, farm: &Farm, plan: &[f64], work: &mut Work) -> Option<Vec<f64>> {
        const TIGHT: f64 = 1e-10;
        let (program, count, size) = (&work.program, plan.len(), self.resources.len());
        let unit = |resource: usize| farm.money() / unit_of(farm.need(resource));
        let mut dual = Program::default();
        dual.curvature = (0..size * size).map(|cell| f64::from(cell % (size + 1) == 0)).collect();
        dual.gains = (0..size).map(|resource| farm.rents[resource] / unit(resource)).collect();
        let bounds = (0..size).map(|resource| {
            match dot(&program.rows[resource * count..], plan) < program.limits[resource] - TIGHT {
                true => (0.0, 0.0),
                false => (
                    if resource == 0 && self.keeps_land { f64::NEG_INFINITY } else { 0.0 },
                    f64::INFINITY,
                ),
            }
        });
        dual.bounds = bounds.collect();
        for (crop, &(least, most)) in program.bounds.iter().enumerate() {
            let gain = program.gains[crop] - dot(&program.curvature[crop * count..], plan);
            for (sign, _) in [(1.0, plan[crop] > least + 1e-13), (-1.0, plan[crop] < most - 1e-13)]
                .into_iter()
                .filter(|&(_, can_move)| can_move)
            {
                dual.rows
                    .extend((0..size).map(|resource| sign * program.rows[resource * count + crop]));
                dual.limits.push(sign * gain + TIGHT);
            }
        }
        Some(
            work.solver
                .solve(&dual)
                .ok()?
                .iter()
                .enumerate()
                .map(|(resource, rent)| rent * unit(resource))
                .collect(),
        )
    }

    /// Refuses a stored model whose lists do not fit each other.
    pub(crate) fn check(&self) -> Result<(), Error> {
        let (count, inputs, resources) =
            (self.crops.len(), self.inputs.len(), self.resources.len());
        let is_sound = |farm: &Farm| {
            [&farm.area, &farm.yields, &farm.prices, &farm.subsidies, &farm.hidden, &farm.diagonal]
                .iter()
                .all(|list| list.len() == count)
                && [farm.uses.len(), farm.input_prices.len()] == [inputs * count; 2]
                && [farm.needs.len(), farm.available.len(), farm.rents.len()]
                    == [resources * count, resources, resources]
                && (farm.factors.is_empty()
                    || [farm.factors.len(), self.common.len()] == [count, count * count])
                && farm.land() > 0.0
        };
        (resources > 0
            && self.factors.iter().flatten().all(|&factor| factor > 0.0)
            && !self.farms.is_empty()
            && self.farms.iter().all(is_sound))
        .then_some(())
        .ok_or(Error::Damaged)
    }
}

/// The largest need, which scales a resource's row.
pub(crate) fn unit_of(needs: &[f64]) -> f64 {
    let largest = needs.iter().fold(0.0, |largest, need| need.abs().max(largest));
    if largest > 0.0 { largest } else { 1.0 }
}
