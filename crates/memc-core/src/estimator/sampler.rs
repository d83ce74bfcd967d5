//! One sweep over a farm's latent values.

use farm_numerics::{LANES, Lanes, vectorised};
use saem::{RandomWalk, Sweep};

use super::absent::add_scaled;
use super::choice::{UNSEEN, scales};
use super::collapsed::Unseen;
use super::parameters::{Parameters, Tables};
use super::{Latent, Workspace};
use crate::Intercepts;
use crate::data::problem::{Farm, Problem};
use crate::data::transform::Transform;
use crate::tree::holds;

/// How much of the present errors each proposal for the crops not grown keeps. A fresh draw mixes
/// best, and a small step is accepted where the regime pins those returns down.
const KEPT_SHARES: [f64; 2] = [0.0, 0.8];

/// What the log odds of the regimes may move by, before more of them must be evaluated.
const SLACK: f64 = 20.0;

/// The median farm, with the crops not grown at their conditional mean.
pub(super) fn first_latent(
    problem: &Problem,
    at: &Parameters,
    farm: &Farm,
    work: &mut Workspace,
) -> Option<Latent> {
    let values =
        (&at.estimates.mean + at.estimates.traits.dot(&ndarray::aview1(&farm.traits))).to_vec();
    let mut latent = Latent {
        walks: vec![RandomWalk::default(); values.len() + problem.tree.crops],
        values,
        returns: vec![Lanes::ZERO; farm.batches.len() * problem.tree.crops],
    };
    work.load(problem, at, farm, &latent);
    for (batch, returns) in farm.batches.iter().zip(latent.returns.chunks_mut(problem.tree.crops)) {
        batch.invert_shares(scales(problem, &work.point.natural).1, returns);
    }
    work.factorise(at.tables(problem), farm);
    work.centre(problem, farm, &mut latent.returns);
    let choice =
        work.choice.evaluate::<true>(problem, farm, (&latent.returns, &work.point.natural), None);
    choice.is_finite().then_some(latent)
}

/// A farm in the middle of a sweep.
pub(super) struct Sampler<'a, 'b> {
    pub problem: &'a Problem,
    pub at: &'a Tables,
    pub farm: &'a Farm,
    pub latent: &'a mut Latent,
    pub sweep: &'a mut Sweep<'b>,
    pub work: &'a mut Workspace,
    /// The power of the regime probability in the target. At 0 it is never worked out.
    power: f64,
    /// The log probability of the regimes, at the present values.
    pub choice: f64,
    /// How far the log odds of a regime that the last evaluation passed over may still rise.
    slack: f64,
}

/// One sweep, with the regime probability raised to `power`. Unless that is 0, it returns the log
/// probability at the end.
pub(super) fn sweep(
    (problem, at, farm): (&Problem, &Parameters, &Farm),
    power: f64,
    latent: &mut Latent,
    sweep: &mut Sweep<'_>,
    work: &mut Workspace,
) -> f64 {
    vectorised(
        #[inline(always)]
        || {
            let mut sampler = Sampler::new((problem, at, farm), power, latent, sweep, work);
            sampler.run();
            sampler.choice
        },
    )
}

impl<'a, 'b> Sampler<'a, 'b> {
    #[inline(always)]
    pub fn new(
        (problem, at, farm): (&'a Problem, &'a Parameters, &'a Farm),
        power: f64,
        latent: &'a mut Latent,
        sweep: &'a mut Sweep<'b>,
        work: &'a mut Workspace,
    ) -> Self {
        let (layout, tables) = (&problem.layout, at.tables(problem));
        // A parameter that all farms share is not latent, so it is set to its estimate.
        for ((value, mean), entry) in
            latent.values.iter_mut().zip(at.population.mean()).zip(&layout.entries)
        {
            *value = if entry.varies { *value } else { *mean };
        }
        work.load(problem, at, farm, latent);
        if !layout.entries[layout.flexibilities.start].varies {
            for (batch, returns) in farm.batches.iter().zip(latent.returns.chunks_mut(layout.crops))
            {
                batch.invert_shares(scales(problem, &work.point.natural).1, returns);
            }
        }
        work.point.find_pull(tables);
        work.factorise(tables, farm);
        let power = if layout.scale.is_some() { power } else { 0.0 };
        Self {
            problem,
            at: tables,
            farm,
            latent,
            sweep,
            work,
            power,
            choice: 0.0,
            slack: f64::NEG_INFINITY,
        }
    }

    #[inline(always)]
    fn run(&mut self) {
        let (problem, layout) = (self.problem, &self.problem.layout);
        if self.power > 0.0 {
            self.evaluate(SLACK);
            self.move_fixed_costs();
            self.work.yearly.copy_from_slice(&self.work.choice.yearly);
            self.move_regime_scale();
        } else {
            self.draw_choice_parameters();
        }
        let is_log_normal = problem.form.intercepts == Intercepts::LogNormal;
        if is_log_normal {
            self.enter_stand_in();
        }
        if self.expand(Unseen::Held) {
            let (first, end) = (layout.linear(), layout.flexibilities.end);
            let is_reversed = is_log_normal && self.sweep.stream.uniform() < 0.5;
            for place in first..end {
                let index = if is_reversed { first + end - 1 - place } else { place };
                if layout.entries[index].varies {
                    self.move_collapsed(index);
                }
            }
            let stream = &mut *self.sweep.stream;
            let (changes, point) =
                (self.work.collapsed.draw(|_| stream.normal()), &mut self.work.point);
            for (index, (change, rate)) in changes.iter().zip(&self.at.intercept_rates).enumerate()
            {
                self.latent.values[index] += change;
                point.natural[index] += change;
                point.deviation[index] += change * rate;
            }
            point.find_pull(self.at);
        }
        if is_log_normal {
            self.leave_stand_in();
        }
        self.move_never_grown();
        if let Some(timeline) = &self.farm.timeline {
            return self.move_persistent_returns(timeline);
        }
        for kept in KEPT_SHARES {
            self.move_returns(kept, None);
        }
    }

    /// Evaluates the regimes at the present values, with at least this `slack`.
    fn evaluate(&mut self, slack: f64) {
        let (problem, work) = (self.problem, &mut *self.work);
        let present = (&self.latent.returns[..], &work.point.natural[..]);
        self.choice = vectorised(
            #[inline(always)]
            || work.choice.evaluate::<true>(problem, self.farm, present, Some(slack)),
        );
        self.slack = if problem.regime_sum.has_many() { slack } else { f64::INFINITY };
    }

    /// Makes sure that the regimes in hand are enough for a move of the log odds by `reach`. Returns
    /// whether that took a new evaluation.
    #[inline(always)]
    fn make_room(&mut self, reach: f64) -> bool {
        let is_short = reach > self.slack;
        if is_short {
            self.work.choice.set_costs(self.problem, &self.work.point.natural);
            self.evaluate(reach + SLACK);
        }
        is_short
    }

    #[inline(always)]
    pub fn expand(&mut self, unseen: Unseen) -> bool {
        let work = &mut *self.work;
        work.collapsed.expand(
            (self.problem, self.at, self.farm),
            &self.latent.returns,
            &work.point,
            &work.absent,
            unseen,
        )
    }

    #[inline(always)]
    pub fn step(&mut self, index: usize) -> f64 {
        self.latent.walks[index].propose(self.sweep) * self.at.conditional_sds[index]
    }

    /// Moves a normal value. The natural values are the caller's to change.
    #[inline(always)]
    pub fn shift(&mut self, index: usize, step: f64) {
        self.latent.values[index] += step;
        self.work.point.shift(self.at, index, step);
    }

    /// The second stage of a Metropolis step whose returns are in the proposal. The regime
    /// probability is costly, so it is evaluated only for a proposal that has `passed` the first stage.
    #[inline(always)]
    pub fn confirms(&mut self, index: usize, passed: bool) -> bool {
        let (work, cells) = (&mut *self.work, self.latent.returns.len());
        let proposed = match passed && self.power > 0.0 {
            true => work.choice.evaluate::<true>(
                self.problem,
                self.farm,
                (&work.proposal[..cells], &work.point.natural),
                Some(0.0),
            ),
            false => self.choice,
        };
        let ratio = if passed { self.power * (proposed - self.choice) } else { f64::NEG_INFINITY };
        let accepted = self.latent.walks[index].accepts(ratio, self.sweep);
        if accepted {
            self.choice = proposed;
            work.yearly.copy_from_slice(&work.choice.yearly);
            self.latent.returns.copy_from_slice(&work.proposal[..cells]);
        }
        accepted
    }

    /// Without the regime probability, `c` and `σ` have only the population's distribution.
    #[inline(always)]
    fn draw_choice_parameters(&mut self) {
        let layout = &self.problem.layout;
        for index in layout.varying(layout.fixed_costs.start..layout.len()) {
            let sd = self.at.conditional_sds[index];
            let step = sd * (self.sweep.stream.normal() - sd * self.work.point.pull[index]);
            self.shift(index, step);
            layout.refresh(index..index + 1, &self.latent.values, &mut self.work.point.natural);
        }
    }

    #[inline(always)]
    fn move_fixed_costs(&mut self) {
        let (problem, farm, costs) =
            (self.problem, self.farm, self.problem.layout.fixed_costs.clone());
        let scale = scales(problem, &self.work.point.natural).0;
        for index in problem.layout.varying(costs.clone()) {
            let cost = index - costs.start;
            self.work.choice.split_by(problem, farm, cost);
            // Further tries cost one logarithm each, so there are several.
            let (mut moved, mut gain, mut prior) = (0.0, 0.0, 0.0);
            for _ in 0..3 {
                let further = moved + self.step(index);
                if self.make_room((scale * further).abs()) {
                    self.work.choice.split_by(problem, farm, cost);
                }
                let new_gain = self.work.choice.gain_from_cost(farm, cost, scale * further);
                let new_prior = self.work.point.log_ratio(self.at, index, further);
                if self.latent.walks[index]
                    .accepts(self.power * (new_gain - gain) + new_prior - prior, self.sweep)
                {
                    (moved, gain, prior) = (further, new_gain, new_prior);
                }
            }
            if moved != 0.0 {
                self.work.choice.raise_cost(problem, farm, cost, scale * moved);
                self.shift(index, moved);
                self.work.point.natural[index] += moved;
                self.choice += gain;
                self.slack -= (scale * moved).abs();
            }
        }
        self.work.choice.set_costs(problem, &self.work.point.natural);
    }

    #[inline(always)]
    fn move_regime_scale(&mut self) {
        let layout = &self.problem.layout;
        let Some(index) = layout.scale.filter(|&index| layout.entries[index].varies) else {
            return;
        };
        let step = self.step(index);
        self.make_room(UNSEEN * (-step).exp_m1());
        let (scale, work) = ((self.latent.values[index] + step).exp(), &mut *self.work);
        let proposed = work.choice.at_scale(self.problem, self.farm, &work.point.natural, scale);
        let ratio =
            self.power * (proposed - self.choice) + work.point.log_ratio(self.at, index, step);
        if self.latent.walks[index].accepts(ratio, self.sweep) {
            (self.choice, work.point.natural[index]) = (proposed, scale);
            work.yearly.copy_from_slice(&work.choice.yearly);
            self.shift(index, step);
        }
    }

    /// Moves one value behind `ax` or `α`, with the linear parameters integrated out. With the
    /// returns held, `ax` does not touch the regime probability.
    #[inline(always)]
    pub fn move_collapsed(&mut self, index: usize) {
        let (problem, layout, step) = (self.problem, &self.problem.layout, self.step(index));
        let (moved, is_nest) = (layout.followers(index), index >= layout.terms());
        let Workspace { point, collapsed, proposal, rows: [before, changes, _], .. } =
            &mut *self.work;
        let value = self.latent.values[index];
        for other in moved.clone() {
            before[other] = point.natural[other];
        }
        self.latent.values[index] = value + step;
        layout.refresh(moved.clone(), &self.latent.values, &mut point.natural);
        self.latent.values[index] = value;

        let mut ratio = point.log_ratio(self.at, index, step);
        for other in moved.clone() {
            let (old, new) = (before[other], point.natural[other]);
            changes[other] = if is_nest { new.recip() - old.recip() } else { new - old };
            if is_nest {
                let is_log = layout.entries[index].transform == Transform::Log;
                let growth = if is_log { step } else { (new / old).ln() };
                ratio -= self.farm.free_shares[other - layout.terms()] * growth;
            }
        }
        ratio += collapsed.propose(index, step, moved.clone(), &changes[moved.clone()]);
        let accepted = if is_nest {
            let passed = self.sweep.accepts(ratio);
            let batches =
                proposal.chunks_mut(layout.crops).zip(self.latent.returns.chunks(layout.crops));
            for (batch, (proposal, returns)) in batches.enumerate().filter(|_| passed) {
                proposal.copy_from_slice(returns);
                for other in moved.clone() {
                    add_scaled(
                        proposal,
                        Lanes::splat(changes[other]),
                        collapsed.path(problem, batch, other - layout.terms()),
                    );
                }
            }
            self.confirms(index, passed)
        } else {
            self.latent.walks[index].accepts(ratio, self.sweep)
        };
        if accepted {
            self.work.collapsed.accept(moved.clone(), &self.work.rows[1][moved]);
            self.shift(index, step);
        } else {
            for other in moved {
                self.work.point.natural[other] = self.work.rows[0][other];
            }
        }
    }

    /// For a crop that the farm never grows, `bs` and the returns only pin each other down. Moving
    /// them together leaves every error as it is.
    #[inline(always)]
    fn move_never_grown(&mut self) {
        let (problem, layout, cells) =
            (self.problem, &self.problem.layout, self.latent.returns.len());
        for index in layout.varying(layout.acreage_costs.clone()) {
            let crop = problem.term_crops[index];
            if holds(self.farm.ever_grown, crop) {
                continue;
            }
            let step = self.step(index);
            let passed = self.sweep.accepts(self.work.point.log_ratio(self.at, index, step));
            self.work.proposal[..cells].copy_from_slice(&self.latent.returns);
            for returns in self.work.proposal[..cells].chunks_mut(layout.crops) {
                returns[crop] = returns[crop] - step;
            }
            if self.confirms(index, passed) {
                self.shift(index, step);
                self.work.point.natural[index] += step;
            }
        }
    }

    /// Proposes the returns of the crops not grown from their conditional normal, and accepts each
    /// year's on the ratio of its regime's probability. The proposal keeps the share `kept` of the present errors.
    ///
    /// With a `tightness`, each year's errors have the mean in the last of the workspace's `series`,
    /// and that multiple of their usual precision.
    pub fn move_returns(&mut self, kept: f64, tightness: Option<f64>) {
        vectorised(
            #[inline(always)]
            || self.move_each_year(kept, tightness.map(f64::sqrt)),
        );
    }

    #[inline(always)]
    fn move_each_year(&mut self, kept: f64, stretch: Option<f64>) {
        let (problem, crops) = (self.problem, self.problem.tree.crops);
        let Workspace {
            point,
            choice,
            absent,
            proposal,
            yearly,
            series: [.., means],
            nodes: [errors, present, noise, ..],
            ..
        } = &mut *self.work;
        let (proposal, novelty) = (&mut proposal[..crops], (1.0 - kept * kept).sqrt());
        for ((place, batch), returns) in
            self.farm.batches.iter().enumerate().zip(self.latent.returns.chunks_mut(crops))
        {
            let absent = &absent[place];
            if absent.count() == 0 {
                continue;
            }
            problem.acreage_errors(batch, &point.natural, returns, errors);
            if let Some(stretch) = stretch {
                for (error, &mean) in errors[..crops].iter_mut().zip(&means[place * crops..]) {
                    *error = (*error - mean) * stretch;
                }
            }
            absent.whiten(errors, present);
            absent.draw(self.sweep.stream, batch, noise);
            for (noise, &present) in noise.iter_mut().zip(&present[..absent.count()]) {
                *noise = *noise * novelty - present * (1.0 - kept);
            }
            proposal.copy_from_slice(returns);
            absent.add_errors(stretch.map_or(1.0, f64::recip), noise, proposal);
            let mut accepted = Lanes::splat(1.0);
            if self.power > 0.0 {
                let gain = choice.evaluate_batch_near::<true>(
                    problem,
                    (place, batch),
                    (proposal, &point.natural),
                    UNSEEN,
                ) - yearly[place];
                for lane in (0..LANES).filter(|&lane| batch.active[lane] > 0.0) {
                    accepted[lane] = f64::from(self.sweep.accepts(self.power * gain[lane]));
                }
                let gain = accepted.select(gain, Lanes::ZERO);
                yearly[place] += gain;
                self.choice += batch.total(gain);
            }
            for (value, &proposed) in returns.iter_mut().zip(&*proposal) {
                *value = accepted.select(proposed, *value);
            }
        }
    }
}
