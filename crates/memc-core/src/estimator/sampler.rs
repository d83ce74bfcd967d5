//! One sweep over a farm's latent values.

use farm_numerics::dense::{self, add_scaled, dot};
use saem::{RandomWalk, Sweep};

use super::choice::scales;
use super::parameters::Parameters;
use super::{Estimator, Latent, Workspace};
use crate::data::problem::Farm;
use crate::tree::holds;

/// How much of the present errors each proposal for the crops not grown keeps. A fresh draw mixes
/// best, and a small step is accepted where the regime pins those returns down.
const PERSISTENCE: [f64; 2] = [0.0, 0.8];

impl Estimator<'_> {
    /// The median farm, with the crops not grown at their conditional mean.
    pub(super) fn first_latent(
        &self,
        at: &Parameters,
        unit: usize,
        work: &mut Workspace,
    ) -> Option<Latent> {
        let (problem, farm, crops) =
            (self.problem, &self.problem.farms[unit], self.problem.tree.crops);
        let values = at.estimates.mean.to_vec();
        let mut latent = Latent {
            walks: vec![RandomWalk::default(); values.len()],
            values,
            returns: vec![0.0; farm.years.len() * crops],
        };
        self.load(at, &latent, work);
        for (year, returns) in farm.years.iter().zip(latent.returns.chunks_mut(crops)) {
            for (log_shares, flexibility) in
                year.log_shares.chunks(crops).zip(scales(problem, &work.natural).1)
            {
                add_scaled(returns, flexibility.recip(), log_shares);
            }
            let errors = &mut work.rows[0][..crops];
            problem.acreage_errors(year, &work.natural, returns, errors);
            for (&crop, row) in problem.not_grown[year.regime]
                .iter()
                .zip(at.conditionals[year.regime].surprise.chunks(crops))
            {
                returns[crop] -= dot(row, errors);
            }
        }
        work.choice
            .evaluate(problem, farm, &latent.returns, &work.natural)
            .is_finite()
            .then_some(latent)
    }

    pub(super) fn sweep(
        &self,
        at: &Parameters,
        farm: &Farm,
        latent: &mut Latent,
        sweep: &mut Sweep<'_>,
        work: &mut Workspace,
    ) {
        self.load(at, latent, work);
        let mut choice = work.choice.evaluate(self.problem, farm, &latent.returns, &work.natural);
        if self.problem.layout.scale.is_some() {
            choice = self.move_fixed_costs(at, farm, latent, choice, sweep, work);
            choice = self.move_regime_scale(at, farm, latent, choice, sweep, work);
        }
        if work.collapsed.expand(
            self.problem,
            at,
            farm,
            &latent.returns,
            &work.natural,
            &work.deviation,
        ) {
            self.move_input_flexibilities(at, latent, sweep, work);
            choice = self.move_flexibilities(at, farm, latent, choice, sweep, work);
            let change = work.collapsed.draw(sweep.stream);
            for values in [&mut latent.values, &mut work.natural, &mut work.deviation] {
                add_scaled(values, 1.0, change);
            }
        }
        if self.problem.layout.scale.is_some() {
            self.move_never_grown(at, farm, latent, choice, sweep, work);
            self.move_returns(at, farm, latent, sweep, work);
        }
    }

    fn move_fixed_costs(
        &self,
        at: &Parameters,
        farm: &Farm,
        latent: &mut Latent,
        mut choice: f64,
        sweep: &mut Sweep<'_>,
        work: &mut Workspace,
    ) -> f64 {
        let (problem, scale) = (self.problem, scales(self.problem, &work.natural).0);
        for index in problem.layout.fixed_costs.clone() {
            let crop = problem.layout.entries[index].crop;
            work.choice.split_by(problem, farm, crop);
            // Further tries cost one logarithm each, so there are several.
            let (mut moved, mut gain) = (0.0, 0.0);
            for _ in 0..3 {
                let step = latent.walks[index].propose(sweep) * at.population.conditional_sd(index);
                let proposed =
                    work.choice.gain_from_cost(problem, farm, crop, scale * (moved + step));
                if latent.walks[index].accepts(
                    proposed - gain + at.population.log_ratio(index, step, &work.deviation),
                    sweep,
                ) {
                    (moved, gain) = (moved + step, proposed);
                    work.deviation[index] += step;
                }
            }
            work.choice.raise_cost(problem, farm, crop, scale * moved);
            latent.values[index] += moved;
            work.natural[index] += moved;
            choice += gain;
        }
        work.choice.set_costs(problem, &work.natural);
        choice
    }

    fn move_regime_scale(
        &self,
        at: &Parameters,
        farm: &Farm,
        latent: &mut Latent,
        mut choice: f64,
        sweep: &mut Sweep<'_>,
        work: &mut Workspace,
    ) -> f64 {
        let Some(index) = self.problem.layout.scale else { return choice };
        for _ in 0..2 {
            let step = latent.walks[index].propose(sweep) * at.population.conditional_sd(index);
            let scale = (latent.values[index] + step).exp();
            let proposed = work.choice.at_scale(self.problem, farm, scale);
            if latent.walks[index].accepts(
                proposed - choice + at.population.log_ratio(index, step, &work.deviation),
                sweep,
            ) {
                choice = proposed;
                commit(latent, work, index, step, scale);
            }
        }
        choice
    }

    /// With the returns held, `ax` does not touch the regime probability.
    fn move_input_flexibilities(
        &self,
        at: &Parameters,
        latent: &mut Latent,
        sweep: &mut Sweep<'_>,
        work: &mut Workspace,
    ) {
        for index in self.problem.layout.input_flexibilities.clone() {
            let step = latent.walks[index].propose(sweep) * at.population.conditional_sd(index);
            let flexibility = (latent.values[index] + step).exp();
            let change = flexibility - work.natural[index];
            if latent.walks[index]
                .accepts(work.collapsed.propose(at, index, step, change, &work.deviation), sweep)
            {
                work.collapsed.accept(index, change);
                commit(latent, work, index, step, flexibility);
            }
        }
    }

    fn move_flexibilities(
        &self,
        at: &Parameters,
        farm: &Farm,
        latent: &mut Latent,
        mut choice: f64,
        sweep: &mut Sweep<'_>,
        work: &mut Workspace,
    ) -> f64 {
        let cells = latent.returns.len();
        for (nest, index) in self.problem.layout.flexibilities.clone().enumerate() {
            let step = latent.walks[index].propose(sweep) * at.population.conditional_sd(index);
            let (before, after) = (work.natural[index], (latent.values[index] + step).exp());
            let change = after.recip() - before.recip();
            let gaussian = work.collapsed.propose(at, index, step, change, &work.deviation)
                - farm.free_shares[nest] * step;
            work.proposal[..cells].copy_from_slice(&latent.returns);
            add_scaled(&mut work.proposal, change, work.collapsed.path(nest, cells));
            work.natural[index] = after;
            let proposed = work.choice.evaluate(self.problem, farm, &work.proposal, &work.natural);
            work.natural[index] = before;
            if latent.walks[index].accepts(gaussian + proposed - choice, sweep) {
                choice = proposed;
                work.collapsed.accept(index, change);
                latent.returns.copy_from_slice(&work.proposal[..cells]);
                commit(latent, work, index, step, after);
            }
        }
        choice
    }

    /// For a crop that the farm never grows, `bs` and the returns only pin each other down. Moving
    /// them together leaves every error as it is.
    fn move_never_grown(
        &self,
        at: &Parameters,
        farm: &Farm,
        latent: &mut Latent,
        mut choice: f64,
        sweep: &mut Sweep<'_>,
        work: &mut Workspace,
    ) {
        let (problem, cells) = (self.problem, latent.returns.len());
        for index in problem
            .layout
            .acreage_costs
            .clone()
            .filter(|&index| !holds(farm.ever_grown, problem.term_crops[index]))
        {
            let step = latent.walks[index].propose(sweep) * at.population.conditional_sd(index);
            work.proposal[..cells].copy_from_slice(&latent.returns);
            work.proposal[problem.term_crops[index]..cells]
                .iter_mut()
                .step_by(problem.tree.crops)
                .for_each(|value| *value -= step);
            let proposed = work.choice.evaluate(problem, farm, &work.proposal, &work.natural);
            if latent.walks[index].accepts(
                proposed - choice + at.population.log_ratio(index, step, &work.deviation),
                sweep,
            ) {
                choice = proposed;
                latent.returns.copy_from_slice(&work.proposal[..cells]);
                commit(latent, work, index, step, latent.values[index] + step);
            }
        }
    }

    /// Proposes the returns of the crops not grown from their conditional normal, and accepts each
    /// year's on the ratio of its regime's probability.
    fn move_returns(
        &self,
        at: &Parameters,
        farm: &Farm,
        latent: &mut Latent,
        sweep: &mut Sweep<'_>,
        work: &mut Workspace,
    ) {
        let (problem, crops) = (self.problem, self.problem.tree.crops);
        work.choice.evaluate(problem, farm, &latent.returns, &work.natural);
        work.yearly.copy_from_slice(&work.choice.yearly);
        for persistence in PERSISTENCE {
            let novelty = (1.0 - persistence * persistence).sqrt();
            for ((year, returns), proposal) in farm
                .years
                .iter()
                .zip(latent.returns.chunks(crops))
                .zip(work.proposal.chunks_mut(crops))
            {
                let (not_grown, conditional) =
                    (&problem.not_grown[year.regime], &at.conditionals[year.regime]);
                let [errors, noise, ..] = &mut work.rows;
                let (errors, noise) = (&mut errors[..crops], &mut noise[..not_grown.len()]);
                problem.acreage_errors(year, &work.natural, returns, errors);
                noise.fill_with(|| sweep.stream.normal());
                dense::solve_lower_transposed(&conditional.factor, noise);
                proposal.copy_from_slice(returns);
                for ((&crop, row), noise) in
                    not_grown.iter().zip(conditional.surprise.chunks(crops)).zip(&*noise)
                {
                    proposal[crop] += novelty * noise - (1.0 - persistence) * dot(row, errors);
                }
            }
            work.choice.evaluate(problem, farm, &work.proposal, &work.natural);
            for (year, (returns, proposal)) in
                latent.returns.chunks_mut(crops).zip(work.proposal.chunks(crops)).enumerate()
            {
                if sweep.accepts(work.choice.yearly[year] - work.yearly[year]) {
                    work.yearly[year] = work.choice.yearly[year];
                    returns.copy_from_slice(proposal);
                }
            }
        }
    }
}

#[inline]
fn commit(latent: &mut Latent, work: &mut Workspace, index: usize, step: f64, natural: f64) {
    latent.values[index] += step;
    work.deviation[index] += step;
    work.natural[index] = natural;
}
