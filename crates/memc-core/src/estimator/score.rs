//! The derivative of a farm's complete-data log-likelihood along each move.

use farm_numerics::{Lanes, dense, padded, vectorised};

use super::absent::{add_scaled, dot, weigh};
use super::choice::scales;
use super::moves::{Move, effect_unit, shift_slope};
use super::parameters::{Parameters, Tables};
use super::{Estimator, Latent, Workspace};
use crate::data::batch::Batch;
use crate::data::geometry::node_means;
use crate::data::problem::{Farm, Problem, Year};
use crate::{Covariance, Equation, Intercepts};

/// Regimes that are less likely than the observed one by this much, in logarithms, are lost in the rounding.
const MARGIN: f64 = 40.0;

/// What of a batch's density is added.
#[derive(Clone, Copy)]
pub(super) enum Part {
    /// The acreage errors, and the regimes if there is a choice.
    Whole,
    /// The acreage errors alone.
    Errors,
    /// The regimes alone, with a weight for each year. Along every move, the crops not grown keep
    /// their distance from their conditional mean.
    Regimes(Lanes),
}

/// A farm whose gradient is being added up.
pub(super) struct Scorer<'a> {
    pub problem: &'a Problem,
    pub at: &'a Parameters,
    tables: &'a Tables,
    pub work: &'a mut Workspace,
    /// Whether the farm's errors persist. The workspace then has them, weighted across the years.
    persistent: bool,
    /// The slope in `ln α` of the root, along which the regime probability is constant.
    root_slope: f64,
}

impl Estimator<'_> {
    pub(super) fn add_farm_score(
        &self,
        at: &Parameters,
        unit: usize,
        latent: &Latent,
        work: &mut Workspace,
        score: &mut [f64],
    ) {
        vectorised(
            #[inline(always)]
            || {
                let (problem, layout, farm) =
                    (self.problem, &self.problem.layout, &self.problem.farms[unit]);
                let tables = at.tables(problem);
                work.load(problem, at, farm, latent);
                if score.len() > self.moves.partition_point(|step| *step < Move::EffectBetween(0)) {
                    work.point.find_pull(tables);
                }
                work.factorise(tables, farm);
                work.gradient.fill(0.0);
                work.nest_slopes.fill([0.0; 2]);
                let part = if work.approximator.is_some() || layout.scale.is_none() {
                    Part::Errors
                } else {
                    Part::Whole
                };
                let persistent = farm.timeline.is_some();
                if persistent {
                    work.find_errors(problem, farm, &latent.returns);
                }
                let mut scorer = Scorer { problem, at, tables, work, persistent, root_slope: 0.0 };

                // The errors' own moves come last, and only when the standard errors ask for them.
                let error_moves = layout.equations + layout.crops * (layout.crops - 1) / 2;
                let (score, errors) =
                    score.split_at_mut(score.len().min(self.moves.len() - error_moves));
                let (measurement_scores, acreage_scores) =
                    errors.split_at_mut(layout.equations.min(errors.len()));
                for year in &farm.years {
                    scorer.add_measurements(year, measurement_scores);
                }
                for (batch, returns) in
                    farm.batches.iter().enumerate().zip(latent.returns.chunks(layout.crops))
                {
                    scorer.add_batch(batch, returns, part, acreage_scores);
                }
                if let Some(approximation) = &self.approximation {
                    approximation.add_gradient(&mut scorer, unit, latent);
                }
                scorer.finish(farm, &latent.values, &self.moves, score);
            },
        );
    }
}

impl Scorer<'_> {
    #[inline(always)]
    fn add_measurements(&mut self, year: &Year, error_scores: &mut [f64]) {
        let (problem, layout) = (self.problem, &self.problem.layout);
        let Workspace { point, gradient, year_precision, rows: [residuals, weighted, _], .. } =
            &mut *self.work;
        let precision = year_precision.of(self.tables, year);
        let weighted = &mut weighted[..layout.equations.next_multiple_of(farm_numerics::LANES)];
        problem.residuals(year, &point.natural, residuals);
        precision.combine(&residuals[..layout.equations], weighted);
        padded::add_scaled(gradient, 1.0, weighted);
        for (place, (slope, link)) in
            gradient[layout.linear()..].iter_mut().zip(&layout.links).enumerate()
        {
            *slope -=
                link.through(&problem.loads(year, place, &self.tables.noise_shares), weighted);
        }
        for ((index, link), gaps) in
            layout.input_flexibilities.clone().zip(&layout.links).zip(&year.load_gaps)
        {
            gradient[problem.shared.noise_shares.start + problem.term_crops[index]] -=
                point.natural[index] * link.through(gaps, weighted);
        }
        let shocks =
            &mut gradient[problem.shared.measured_shocks.clone()][year.place * layout.equations..];
        for (slope, weight) in shocks.iter_mut().zip(&weighted[..layout.equations]) {
            *slope += weight;
        }
        for ((slope, effect), control) in
            gradient[layout.len()..].iter_mut().zip(&problem.controls.effects).zip(&year.controls)
        {
            *slope += effect.row().map_or(0.0, |row| control * weighted[row]);
        }
        if !error_scores.is_empty() {
            for &row in &problem.patterns[year.pattern] {
                let covariances = self.tables.measurement_covariance.row(row);
                // The error as it is expected given the data, and the share of its variance that they show.
                let (error, share) = match layout.entries[row].is_in_total {
                    true => (
                        dense::dot(covariances, weighted),
                        dense::dot(covariances, precision.row(row)),
                    ),
                    false => (residuals[row], 1.0),
                };
                error_scores[row] += weighted[row] * error - share;
            }
        }
    }

    /// Adds a batch's acreage equations or regimes to the gradient and to the nests' slopes.
    #[inline(always)]
    pub fn add_batch(
        &mut self,
        (place, batch): (usize, &Batch),
        returns: &[Lanes],
        part: Part,
        error_scores: &mut [f64],
    ) {
        let (problem, layout, crops) =
            (self.problem, &self.problem.layout, self.problem.tree.crops);
        let Workspace {
            point,
            choice,
            absent,
            gradient,
            series: [_, across_years, whitened],
            nodes: [errors, weighted, slopes, land, spare],
            ..
        } = &mut *self.work;
        let (scale, flexibility) = scales(problem, &point.natural);
        let years = match part {
            Part::Whole => Some(batch.active),
            Part::Errors => None,
            Part::Regimes(weights) => Some(weights),
        };
        land[..crops].fill(Lanes::ZERO);
        if let Some(weights) = years {
            choice.evaluate_batch_near::<false>(
                problem,
                (place, batch),
                (returns, &point.natural),
                MARGIN,
            );
            problem.regime_sum.shares(flexibility, &mut choice.batches[place]);
            choice.add_gradient(problem, (place, batch), weights, &point.natural, gradient);
            for (crop, land) in land[..crops].iter_mut().enumerate() {
                *land = choice.batches[place].share(crop) * weights * scale;
            }
        }
        problem.acreage_errors(batch, &point.natural, returns, errors);
        let kept = if matches!(part, Part::Regimes(_)) { Lanes::ZERO } else { batch.active };
        for error in &mut errors[..crops] {
            *error = *error * kept;
        }
        let across_years = if self.persistent {
            &across_years[place * crops..][..crops]
        } else {
            &errors[..crops]
        };
        weigh(&self.tables.acreage_precision, across_years, weighted);
        if !error_scores.is_empty() {
            for (values, out) in [(&errors[..crops], &mut *spare), (across_years, &mut *whitened)] {
                for equation in 0..crops - 1 {
                    slopes[equation] =
                        values[layout.compared_crop(equation)] - values[layout.reference];
                }
                weigh(&self.tables.acreage_whitening, &slopes[..crops - 1], out);
            }
            let mut scores = error_scores.iter_mut();
            for i in 0..crops - 1 {
                for (j, score) in (0..=i).zip(&mut scores) {
                    let product = spare[i] * whitened[j];
                    *score += if i == j { 0.5 * (product - kept).sum() } else { product.sum() };
                }
            }
        }

        // The slope in each expected return, with the returns of the crops not grown following it.
        for crop in 0..crops {
            slopes[crop] = weighted[crop] + land[crop];
        }
        absent[place].slopes(slopes, spare);
        slopes[..crops].copy_from_slice(&weighted[..crops]);
        for (pivot, &slope) in spare[..absent[place].count()].iter().enumerate() {
            add_scaled(slopes, slope * -1.0, absent[place].column(pivot));
        }
        for ((out, &crop), &slope) in
            gradient.iter_mut().zip(&problem.term_crops).zip(&batch.slopes)
        {
            *out += (slope * slopes[crop]).sum();
        }
        for ((out, effect), &slope) in
            gradient[layout.len()..].iter_mut().zip(&problem.controls.effects).zip(&batch.effects)
        {
            *out += (slope * slopes[effect.crop]).sum();
        }
        let noise_shares = gradient[problem.shared.noise_shares.clone()].iter_mut();
        for ((out, &gap), &slope) in noise_shares.zip(&batch.price_gaps).zip(&*slopes) {
            *out += (gap * slope).sum();
        }
        let shocks = &mut gradient[problem.shared.acreage_shocks.clone()];
        if !shocks.is_empty() {
            for (lane, &cell) in batch.cells.iter().enumerate() {
                for (out, slope) in shocks[cell * crops..][..crops].iter_mut().zip(&*slopes) {
                    *out += slope[lane];
                }
            }
        }
        if matches!(part, Part::Regimes(_)) {
            weighted[..crops].copy_from_slice(&slopes[..crops]);
        }
        self.add_nests((place, batch), returns, kept, years.map(|weights| weights * scale));
    }

    /// A nest's move stretches the returns by their own gaps, and the costs and errors by the usual
    /// gaps. The nodes hold what [`add_batch`](Self::add_batch) left there.
    #[inline(always)]
    fn add_nests(
        &mut self,
        (place, batch): (usize, &Batch),
        returns: &[Lanes],
        kept: Lanes,
        choice_weights: Option<Lanes>,
    ) {
        let (problem, layout, tree, crops) =
            (self.problem, &self.problem.layout, &self.problem.tree, self.problem.tree.crops);
        let Workspace {
            point,
            choice,
            nest_slopes,
            nodes: [stretched, weighted, root_only, land, values],
            ..
        } = &mut *self.work;
        root_only[..crops].fill(Lanes::ZERO);
        for (value, &usual) in stretched.iter_mut().zip(&problem.usual_margins) {
            *value = *value + usual;
        }
        problem.add_shocks(batch, &point.natural, stretched);
        for term in layout.acreage_costs.clone() {
            let (crop, cost) = (problem.term_crops[term], point.natural[term]);
            let mapped = if problem.form.covariance == Covariance::Full {
                cost
            } else {
                self.at.median[term]
            };
            stretched[crop] = stretched[crop] - mapped;
            root_only[crop] = Lanes::splat(cost - mapped);
        }
        for ((effect, &slope), &value) in
            problem.controls.effects.iter().zip(&batch.effects).zip(&point.natural[layout.len()..])
        {
            if effect.equation == Equation::Acreage {
                root_only[effect.crop] -= slope * value;
            }
        }
        let mut root_slope = dot(&weighted[..crops], root_only);
        node_means(tree, &problem.usual_shares, stretched);
        values[..crops].copy_from_slice(returns);
        batch.node_values(tree, scales(problem, &point.natural).1, values);
        for (index, nest) in tree.nests.iter().enumerate().rev() {
            let node = crops + index;
            // Both stretches change the volume, and cancel unless the farm's own is another.
            let volume = kept * (1.0 - nest.children.len() as f64);
            let (mut on_farm, mut usual) = (volume, volume);
            let mut gain = choice_weights
                .map_or(Lanes::ZERO, |weights| weights * choice.batches[place].spread_gains[index]);
            (weighted[node], land[node]) = (Lanes::ZERO, Lanes::ZERO);
            for &child in &nest.children {
                let (gap, weight, share) =
                    (values[child] - values[node], weighted[child], land[child]);
                on_farm += weight * gap;
                usual += weight * (stretched[child] - stretched[node]);
                gain += share * gap;
                weighted[node] += weight;
                land[node] += share;
            }
            nest_slopes[index][0] += (on_farm + gain).sum();
            nest_slopes[index][1] += usual.sum();
            root_slope += on_farm - usual;
        }
        self.root_slope += root_slope.sum();
    }

    #[inline(always)]
    fn finish(self, farm: &Farm, values: &[f64], moves: &[Move], score: &mut [f64]) {
        let (problem, layout, at) = (self.problem, &self.problem.layout, self.at);
        let Workspace { point, gradient, nest_slopes, rows: [slopes, ..], .. } = self.work;
        if problem.form.intercepts == Intercepts::LogNormal {
            (0..layout.equations).for_each(|row| gradient[row] *= point.natural[row]);
        }
        for index in layout.input_flexibilities.clone() {
            slopes[index] = layout.input_slope(index, values, &point.natural, gradient);
        }
        gradient[layout.input_flexibilities.clone()]
            .copy_from_slice(&slopes[layout.input_flexibilities.clone()]);
        for (nest, index) in layout.flexibilities.clone().enumerate() {
            let followers = &nest_slopes[nest..nest + layout.followers(index).len()];
            gradient[index] = layout.nest_rate(index, &point.natural)
                * followers.iter().map(|slopes| slopes[0]).sum::<f64>();
        }
        let (mean, pull, latent_index) = (
            at.population.mean().as_slice().unwrap_or_default(),
            &point.pull,
            point.index(self.tables),
        );
        let (shared, spread) = (&problem.shared, at.spread(problem, 0));
        // What a bound takes from the stretch of the farm's own returns.
        let of_bounds = |nest: usize| -> f64 {
            let of_nest = |inner: usize| {
                let index = layout.flexibilities.start + inner;
                let rate = layout.nest_rate(index, &point.natural);
                (rate * layout.nest_speed(index, &at.median) - 1.0) * nest_slopes[inner][0]
            };
            match problem.form.max_flexibilities.is_empty() {
                true => 0.0,
                false => problem.tree.within(nest).map(of_nest).sum(),
            }
        };
        for (score, step) in score.iter_mut().zip(moves) {
            *score += match *step {
                Move::Nest(0) => (self.root_slope + of_bounds(0)) * spread,
                Move::Nest(nest) => {
                    let index = layout.flexibilities.start + nest;
                    let [on_farm, usual] = [&point.natural, &at.median].map(|natural| {
                        if problem.form.convex { layout.nest_rate(index, natural) } else { 1.0 }
                    });
                    let inner = nest_slopes[problem.tree.within(nest)].iter();
                    inner.map(|slopes| on_farm * slopes[0] - usual * slopes[1]).sum::<f64>()
                        + of_bounds(nest)
                }
                Move::Shift(index) => shift_slope(problem, at, index, gradient, values),
                Move::Scale(index) => gradient[index] * (values[index] - mean[index]),
                Move::Loading(index) => gradient[index] * at.units[index] * latent_index,
                Move::Trait(index, feature) => {
                    gradient[index] * at.units[index] * farm.traits[feature]
                }
                Move::Effect(effect) => {
                    gradient[layout.len() + effect] * effect_unit(problem, at, effect)
                }
                Move::PriceNoise => {
                    dense::dot(&self.tables.noise_slopes, &gradient[shared.noise_shares.clone()])
                }
                Move::CropNoise(crop) => {
                    at.estimates.errors.price_noise
                        * self.tables.noise_slopes[crop]
                        * gradient[shared.noise_shares.start + crop]
                }
                Move::AcreageShock(component, equation) => {
                    let pattern = &shared.components[component].pattern;
                    let slopes =
                        &gradient[shared.acreage_shocks.start + layout.compared_crop(equation)..];
                    let cells = farm.years.iter().map(|year| year.cell);
                    cells.map(|cell| pattern[cell] * slopes[cell * layout.crops]).sum::<f64>()
                        * spread
                }
                Move::MeasuredShock(place) => {
                    let (row, pattern) = &shared.patterns[place];
                    let slopes = &gradient[shared.measured_shocks.start + row..];
                    let years = farm.years.iter().map(|year| year.place);
                    years.map(|year| pattern.values[year] * slopes[year * layout.equations]).sum()
                }
                Move::EffectBetween(effect) => {
                    let intercept = problem.controls.effects[effect].intercept;
                    let offset = intercept.map_or(0.0, |index| gradient[index] - pull[index]);
                    (gradient[layout.len() + effect] - offset * farm.control_means[effect])
                        * effect_unit(problem, at, effect)
                }
                Move::Mean(index) => pull[index] * at.units[index],
                Move::TraitMean(index, feature) => {
                    pull[index] * at.units[index] * farm.traits[feature]
                }
                Move::Spread(index) => pull[index] * (values[index] - mean[index]) - 1.0,
                Move::MeasurementError(_) | Move::AcreageError(..) => 0.0,
            };
        }
    }
}
