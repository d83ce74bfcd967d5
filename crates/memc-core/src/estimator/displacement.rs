//! A move of the parameters, and how a farm follows it.

use farm_numerics::dense::{add_scaled, flat, multiply};
use farm_numerics::factor::{self, stretch};
use farm_numerics::{Lanes, vectorised};
use ndarray::{Array1, Array2, Axis, s};

use super::moves::{Move, compensation, effect_unit};
use super::parameters::{Estimates, Parameters};
use super::{Latent, Workspace};
use crate::data::problem::{Farm, Problem};
use crate::{Block, Covariance, Equation, Intercepts};

/// The map that takes every farm along a move: first its own shifts, then the common shifts and
/// scales, and then the nests.
#[derive(Clone)]
pub(crate) struct Displacement {
    /// A normal value, what of the farm it is shifted by, and the amount.
    farm_shifts: Vec<(usize, Source, f64)>,
    shifts: Affine,
    /// The change in the values that all farms share, before the nests stretch them.
    shared_shifts: Vec<f64>,
    /// It follows `cost_map`.
    nests: Affine,
    /// What each nest's `1/α` is multiplied by, on the median farm.
    spreads: Vec<f64>,
    /// What a farm's acreage costs are multiplied by.
    cost_map: Array2<f64>,
    /// Whether any return or normal value changes.
    moves_farms: bool,
}

#[derive(Clone, Copy)]
enum Source {
    Index,
    Trait(usize),
    ControlMean(usize),
}

#[derive(Clone)]
struct Affine {
    slopes: Vec<f64>,
    offsets: Vec<f64>,
}

impl Affine {
    fn identity(count: usize) -> Self {
        Self { slopes: vec![1.0; count], offsets: vec![0.0; count] }
    }

    fn multiply(&mut self, indices: std::ops::Range<usize>, factor: f64) {
        for index in indices {
            self.slopes[index] *= factor;
            self.offsets[index] *= factor;
        }
    }

    #[inline(always)]
    fn apply(&self, values: &mut [f64]) {
        for ((value, slope), offset) in values.iter_mut().zip(&self.slopes).zip(&self.offsets) {
            *value = *value * slope + offset;
        }
    }
}

/// The changes that no farm follows.
struct Centred {
    spreads: Array1<f64>,
    measurements: Array1<f64>,
    acreage: Array2<f64>,
}

pub(super) fn displace(
    problem: &Problem,
    from: &Parameters,
    moves: &[Move],
    amounts: &[f64],
) -> Option<Parameters> {
    let (layout, mut next) = (&problem.layout, from.estimates.clone());
    let mut map = Displacement {
        farm_shifts: Vec::new(),
        shifts: Affine::identity(layout.len()),
        shared_shifts: Vec::new(),
        nests: Affine::identity(layout.len()),
        spreads: vec![1.0; problem.tree.nests.len()],
        cost_map: Array2::zeros(next.acreage_errors.dim()),
        moves_farms: false,
    };
    let mut centred = Centred {
        spreads: Array1::ones(layout.len()),
        measurements: Array1::ones(layout.equations),
        acreage: Array2::zeros(next.acreage_errors.dim()),
    };
    let (mut cost_factor, mut effect_shifts) = (1.0, vec![0.0; next.effects.len()]);
    for (&step, &amount) in moves.iter().zip(amounts).filter(|(_, amount)| **amount != 0.0) {
        // For a small step this is the step itself. For a drawn error of a logarithm that the data
        // hardly bound, it keeps the factor near the size that the standard error gives it.
        let log_factor = amount.asinh();
        map.moves_farms |= step < Move::Mean(0);
        match step {
            // A draw of the error can take α below zero. Reflecting it keeps the draws' spread.
            Move::Nest(0) => map.add_nest(
                problem,
                from,
                0,
                (1.0 + amount * from.spread(problem, 0)).abs().max(1e-3).ln(),
            ),
            Move::Nest(nest) => map.add_nest(problem, from, nest, log_factor),
            Move::Shift(index) if layout.entries[index].transform.is_log() => {
                map.shifts.offsets[index] += log_factor;
                if layout.entries[index].block == Block::RegimeScale {
                    cost_factor = (-log_factor).exp();
                } else {
                    for (row, rise) in compensation(problem, from, index) {
                        let rise = rise * log_factor.exp_m1();
                        map.shifts.offsets[row] += match problem.form.intercepts {
                            Intercepts::Normal => rise,
                            Intercepts::LogNormal => rise.max(-0.9).ln_1p(),
                        };
                    }
                }
            }
            Move::Shift(index) => map.shifts.offsets[index] += amount * from.units[index],
            Move::Scale(index) => {
                map.shifts.slopes[index] = log_factor.exp();
                map.shifts.offsets[index] -= log_factor.exp_m1() * from.estimates.mean[index];
            }
            Move::Loading(index) => {
                next.loadings[[index, 0]] += amount * from.units[index];
                map.farm_shifts.push((index, Source::Index, amount * from.units[index]));
            }
            Move::Trait(index, feature) | Move::TraitMean(index, feature) => {
                next.traits[[index, feature]] += amount * from.units[index];
                if step == Move::Trait(index, feature) {
                    map.farm_shifts.push((
                        index,
                        Source::Trait(feature),
                        amount * from.units[index],
                    ));
                }
            }
            Move::Effect(effect) | Move::EffectBetween(effect) => {
                let amount = amount * effect_unit(problem, from, effect);
                effect_shifts[effect] += amount;
                let intercept = problem.controls.effects[effect]
                    .intercept
                    .filter(|_| step != Move::Effect(effect));
                map.farm_shifts
                    .extend(intercept.map(|index| (index, Source::ControlMean(effect), -amount)));
            }
            Move::PriceNoise => next.errors.price_noise += amount,
            Move::CropNoise(crop) => next.errors.crop_noise[crop] += amount,
            Move::AcreageShock(component, equation) => {
                next.errors.acreage_shocks[component * (layout.crops - 1) + equation] +=
                    amount * from.spread(problem, 0);
            }
            Move::MeasuredShock(pattern) => next.errors.measured_shocks[pattern] += amount,
            Move::Mean(index) => next.mean[index] += amount * from.units[index],
            Move::Spread(index) => centred.spreads[index] = log_factor.exp(),
            Move::MeasurementError(row) => centred.measurements[row] = log_factor.exp(),
            Move::AcreageError(i, j) => centred.acreage[[i, j]] = amount,
        }
    }
    map.shifts.multiply(layout.fixed_costs.clone(), cost_factor);
    map.shared_shifts = problem.shared.values(layout, &next.effects.to_vec(), &next.errors);
    add_scaled(&mut map.shared_shifts, -1.0, &from.shared);
    map.shared_shifts[..effect_shifts.len()].copy_from_slice(&effect_shifts);
    next.effects += &ndarray::aview1(&effect_shifts);
    let next = map.finish(problem, next, &centred)?;
    let mut to = Parameters::new(problem, next)?;
    to.arrival = Some(map);
    Some(to)
}

impl Displacement {
    /// Shifts the normal value of a nest's flexibility by `shift`.
    fn add_nest(&mut self, problem: &Problem, from: &Parameters, nest: usize, shift: f64) {
        let (layout, first) = (&problem.layout, problem.layout.flexibilities.start);
        let rate =
            if problem.form.convex { layout.nest_rate(first + nest, &from.median) } else { 1.0 };
        let factor = 1.0 + rate * shift.exp_m1();
        for inner in problem.tree.within(nest) {
            self.spreads[inner] /= factor;
            if inner == nest || !problem.form.convex {
                self.nests.offsets[first + inner] +=
                    shift * layout.nest_speed(first + inner, &from.median);
            }
        }
        if let (0, Some(scale)) = (nest, layout.scale) {
            self.nests.offsets[scale] += shift;
            self.nests.multiply(layout.fixed_costs.clone(), factor.recip());
        }
    }

    /// Completes the map of the acreage costs, and takes the estimates along the whole map.
    fn finish(
        &mut self,
        problem: &Problem,
        mut next: Estimates,
        centred: &Centred,
    ) -> Option<Estimates> {
        let (layout, costs) = (&problem.layout, problem.layout.acreage_costs.clone());
        let mut nest_map = Array2::zeros(self.cost_map.dim());
        for (projection, &spread) in problem.projections.iter().zip(&self.spreads) {
            nest_map.scaled_add(spread, projection);
        }
        self.cost_map = match problem.form.covariance {
            Covariance::Full => nest_map.clone(),
            _ => Array2::eye(costs.len()) * self.spreads[0],
        };
        let mut mean = next.mean.to_vec();
        self.shifts.apply(&mut mean);
        // It is the costs less the usual margins that a nest stretches.
        let mut usual = vec![0.0; costs.len()];
        layout.compare(&problem.usual_margins, &mut usual);
        let (usual, mean_costs) = (Array1::from(usual), ndarray::aview1(&mean[costs.clone()]));
        let offsets =
            nest_map.dot(&(&mean_costs - &usual)) + usual - self.cost_map.dot(&mean_costs);
        self.nests.offsets[costs.clone()].copy_from_slice(&offsets.to_vec());
        self.apply_nests(problem, &mut mean, &mut vec![0.0; costs.len()]);
        next.mean = mean.into();

        let factors = &centred.spreads
            * &ndarray::aview1(&self.shifts.slopes)
            * ndarray::aview1(&self.nests.slopes);
        let map_rows = |matrix: &Array2<f64>| {
            let mut mapped = matrix * &factors.view().insert_axis(Axis(1));
            let block = self.cost_map.dot(&mapped.slice(s![costs.clone(), ..]));
            mapped.slice_mut(s![costs.clone(), ..]).assign(&block);
            mapped
        };
        next.covariance =
            map_rows(&map_rows(&next.covariance).reversed_axes()).as_standard_layout().into_owned();
        factor::mirror_lower(&mut next.covariance);
        (next.loadings, next.traits) = (map_rows(&next.loadings), map_rows(&next.traits));
        for (value, effect) in next.effects.iter_mut().zip(&problem.controls.effects) {
            *value *= if effect.equation == Equation::Acreage { self.spreads[0] } else { 1.0 };
        }
        for shocks in next.errors.acreage_shocks.chunks_mut(costs.len()) {
            let before = shocks.to_vec();
            multiply(flat(&nest_map), &before, shocks);
        }

        if centred.acreage.iter().any(|&amount| amount != 0.0) {
            let change = factor::map_eigenvalues(&centred.acreage, f64::exp)?;
            next.acreage_errors =
                factor::sandwich(&factor::cholesky(&next.acreage_errors)?, &change);
        }
        next.acreage_errors = factor::sandwich(&nest_map, &next.acreage_errors);
        next.measurement_errors = stretch(&next.measurement_errors, &centred.measurements);
        Some(next)
    }

    #[inline(always)]
    fn apply_nests(&self, problem: &Problem, values: &mut [f64], spare: &mut [f64]) {
        let costs = &mut values[problem.layout.acreage_costs.clone()];
        let spare = &mut spare[..costs.len()];
        spare.copy_from_slice(costs);
        multiply(flat(&self.cost_map), spare, costs);
        self.nests.apply(values);
    }

    /// Moves a farm. Its shares stay as observed, and the errors of the crops not grown keep their
    /// distance from their conditional mean.
    pub(super) fn carry(
        &self,
        problem: &Problem,
        from: &Parameters,
        farm: &Farm,
        latent: &mut Latent,
        work: &mut Workspace,
    ) {
        if self.moves_farms {
            vectorised(
                #[inline(always)]
                || self.move_farm(problem, from, farm, latent, work),
            );
        }
    }

    #[inline(always)]
    fn move_farm(
        &self,
        problem: &Problem,
        from: &Parameters,
        farm: &Farm,
        latent: &mut Latent,
        work: &mut Workspace,
    ) {
        let (layout, tree, crops) = (&problem.layout, &problem.tree, problem.tree.crops);
        let (tables, nests) = (from.tables(problem), layout.flexibilities.clone());
        work.point.load(problem, from, farm, &latent.values);
        work.factorise(tables, farm);
        for &(index, source, amount) in &self.farm_shifts {
            latent.values[index] += amount
                * match source {
                    Source::Index => work.point.index(tables),
                    Source::Trait(feature) => farm.traits[feature],
                    Source::ControlMean(effect) => farm.control_means[effect],
                };
        }
        self.shifts.apply(&mut latent.values);
        let (before, [rises, spreads, _]) = (&work.point.natural, &mut work.rows);
        layout.refresh(0..layout.terms(), &latent.values, rises);
        for (rise, before) in rises[..layout.terms()].iter_mut().zip(before) {
            *rise -= before;
        }
        rises[layout.len()..problem.natural_count()].copy_from_slice(&self.shared_shifts);

        self.apply_nests(problem, &mut latent.values, spreads);
        layout.refresh(nests.clone(), &latent.values, spreads);
        nests.clone().for_each(|index| spreads[index] = before[index] / spreads[index]);

        let [rise, values, moved, spare, _] = &mut work.nodes;
        for ((batch, absent), returns) in
            farm.batches.iter().zip(&work.absent).zip(latent.returns.chunks_mut(crops))
        {
            rise[..crops].fill(Lanes::ZERO);
            problem.add_returns(batch, rises, rise);
            values[..crops].copy_from_slice(returns);
            absent.whiten(rise, spare);
            absent.add_errors(1.0, spare, values);
            batch.node_values(tree, &before[nests.clone()], values);
            moved[crops] = Lanes::ZERO;
            for (index, nest) in tree.nests.iter().enumerate() {
                for &child in &nest.children {
                    moved[child] = moved[crops + index]
                        + (values[child] - values[crops + index]) * spreads[nests.start + index];
                }
            }
            returns.copy_from_slice(&moved[..crops]);
        }
    }
}
