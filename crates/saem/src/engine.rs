//! The main loop of SAEM: exploring, averaging, and then the standard errors.

use crate::chains::{Chains, Units};
use crate::damping::Damping;
use crate::newton::Newton;
use crate::pilot::Start;
use crate::schedule::LEAST_KEPT;
use crate::stopping::{drifting, has_trend};
use crate::{
    Convergence, Effort, Error, Model, Observer, Progress, Settings, Stage, Sweep, Uncertainty,
    information,
};

/// Drift is checked this often, after the least number of iterations.
const CHECK_EVERY: usize = 30;

/// The result of a run.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Run<P> {
    /// The estimate.
    pub parameters: P,
    /// How the run went.
    pub convergence: Convergence,
    /// The estimate's covariance, unless the run did not converge, the information is not finite, or
    /// the model asks for none.
    pub uncertainty: Option<Uncertainty>,
}

/// Fits `model` from the parameters `start`.
///
/// Steps are full until no monitored value has a trend over the last two thirds of the run. They
/// then shrink, and the estimate is the average of those iterates. The run ends when the two halves
/// of that average agree.
///
/// # Errors
/// If the model cannot start, an update breaks down, or the observer cancels.
pub fn run<M: Model>(
    model: &M,
    start: M::Parameters,
    settings: &Settings,
    observer: &mut Observer<'_>,
) -> Result<Run<M::Parameters>, Error> {
    let units = Units::of(model)?;
    let start = Start::find(model, start, &units, settings, observer)?;
    let mut state = State::new(model, start, &units, settings)?;
    let mut run = state.search(settings, observer)?;
    run.uncertainty = state.uncertainty(&run, observer)?;
    Ok(run)
}

/// The first iteration from `done` on at which drift is checked.
fn next_check(done: usize, least: usize) -> usize {
    least + done.saturating_sub(least).next_multiple_of(CHECK_EVERY)
}

/// What differs from one iteration to the next.
struct Pace {
    step: f64,
    temperature: f64,
    refresh: bool,
    adapt: bool,
    anneal: bool,
}

/// A Newton step that the chains' latent values have yet to follow. They do so at the start of the
/// next sweep, which saves a pass over the units.
struct Pending<P> {
    from: P,
    amounts: Vec<f64>,
    /// The parameters that the step led to, if annealing has changed them since.
    to: Option<P>,
}

pub(crate) struct State<'a, M: Model> {
    model: &'a M,
    effort: Effort,
    /// The sweeps in which the chains follow the last iterate to the estimate.
    settling: usize,
    /// A pilot only supplies a start, so the halves of its average need not agree.
    pub is_pilot: bool,
    /// For each monitored value, a change that does not count as drift.
    negligible: Vec<f64>,
    parameters: M::Parameters,
    chains: Chains<M>,
    damping: Damping,
    newton: Option<Newton>,
    /// The parameters at which the curvature of `newton` was computed.
    curved_at: M::Parameters,
    pending: Option<Pending<M::Parameters>>,
}

impl<'a, M: Model> State<'a, M> {
    pub fn new(
        model: &'a M,
        start: Start<M::Parameters>,
        units: &Units,
        settings: &Settings,
    ) -> Result<Self, Error> {
        let (effort, negligible) = (start.effort(model), start.negligible(model, units));
        let start = start.parameters;
        let mut state = Self {
            model,
            effort: settings.effort(effort),
            settling: settings.effort(model.effort()).burn_in,
            is_pilot: false,
            negligible,
            parameters: start.clone(),
            chains: Chains::start(model, &start, units, settings)?,
            damping: Damping::new(model.effort().noise),
            newton: None,
            curved_at: start.clone(),
            pending: None,
        };
        state.sweeps(&start, state.effort.burn_in, true);
        Ok(state)
    }

    pub fn search(
        &mut self,
        settings: &Settings,
        observer: &mut Observer<'_>,
    ) -> Result<Run<M::Parameters>, Error> {
        let model = self.model;
        let (effort, names) = (self.effort, model.monitored_names());
        let mut report = |stage: Stage, done: usize, expected: usize, values: &[f64]| {
            Progress { stage, done, expected, names: &names, values }.report(observer)
        };
        let mut trace: Vec<Vec<f64>> = Vec::new();
        let (mut still_drifting, negligible) = (Vec::new(), self.negligible.clone());

        let mut wandering: Vec<usize> = Vec::new();
        let patience = effort.exploration.saturating_mul(effort.patience);

        let mut settled = false;
        while !settled && trace.len() < settings.max_iterations {
            let done = trace.len() + 1;
            let pace = Pace {
                step: 1.0,
                temperature: settings.temperature(done),
                // The curvature changes fast at first, and then hardly at all.
                refresh: [1, 4, 12, 32, 64].contains(&done) || done.is_multiple_of(128),
                adapt: true,
                anneal: done <= settings.annealing,
            };
            self.iterate(&pace).ok_or(Error::Breakdown(done))?;
            trace.push(model.monitored(&self.parameters));
            let check = next_check(done, effort.exploration);
            if done == check {
                still_drifting = drifting(&trace, done / 3..done, done / 3..done, &negligible);
                let has_trend = |&column: &usize| has_trend(&trace[done / 3..], column);
                if done >= patience && !still_drifting.iter().any(has_trend) {
                    wandering = std::mem::take(&mut still_drifting);
                }
                settled = still_drifting.is_empty();
            }
            report(Stage::Exploring, done, check, &trace[done - 1])?;
        }

        let exploration = trace.len();
        let mut average = self.parameters.clone();
        let mut converged = false;
        while !converged && trace.len() < settings.max_iterations {
            let done = trace.len() + 1 - exploration;
            let (step, breakdown) = (settings.step(done), || Error::Breakdown(exploration + done));
            let pace = Pace { step, temperature: 1.0, refresh: false, adapt: false, anneal: false };
            self.iterate(&pace).ok_or_else(breakdown)?;
            average =
                model.blend(&average, &self.parameters, 1.0 / done as f64).ok_or_else(breakdown)?;
            trace.push(model.monitored(&self.parameters));
            let check = next_check(done, effort.averaging);
            if done == check {
                still_drifting = drifting(
                    &trace,
                    exploration..trace.len(),
                    exploration / 3..exploration,
                    &negligible,
                );
                still_drifting.retain(|column| !self.is_pilot && !wandering.contains(column));
                let has_trend = |&column: &usize| has_trend(&trace[exploration..], column);
                if trace.len() >= patience && !still_drifting.iter().any(has_trend) {
                    wandering.append(&mut still_drifting);
                }
                converged = still_drifting.is_empty();
            }
            report(Stage::Averaging, done, check, &trace[trace.len() - 1])?;
        }

        let convergence = Convergence {
            converged,
            drifting: still_drifting.iter().map(|&column| names[column].clone()).collect(),
            wandering: wandering.iter().map(|&column| names[column].clone()).collect(),
            iterations: trace.len(),
            exploration,
            chains: self.chains.per_unit(),
            names,
            trace,
        };
        Ok(Run { parameters: average, convergence, uncertainty: None })
    }

    /// The covariance of the estimate that the search ended with, if that converged.
    pub fn uncertainty(
        &mut self,
        run: &Run<M::Parameters>,
        observer: &mut Observer<'_>,
    ) -> Result<Option<Uncertainty>, Error> {
        let (at, sweeps) = (&run.parameters, self.effort.information);
        if !run.convergence.converged || sweeps == 0 {
            return Ok(None);
        }
        Stage::StandardErrors.report(0, sweeps, observer)?;
        self.sweeps(at, self.settling, false);
        information::uncertainty(self.model, at, &mut self.chains, sweeps, observer)
    }

    fn sweeps(&mut self, at: &M::Parameters, count: usize, adapt: bool) {
        let model = self.model;
        self.chains.sum(0, |chain, work, _| {
            let sweep = &mut Sweep::new(&mut chain.stream, adapt);
            (0..count).for_each(|_| model.sample(at, chain.unit, &mut chain.latent, sweep, work));
        });
    }

    /// One iteration, which goes `pace.step` of the way to the maximum given the new draws.
    fn iterate(&mut self, pace: &Pace) -> Option<()> {
        let (model, at, pending) = (self.model, &self.parameters, self.pending.take());
        let stepped = model.directions().iter().take_while(|direction| direction.stepped).count();
        let sums = self.chains.sum(stepped + model.statistic_count(), |chain, work, sums| {
            if let Some(Pending { from, amounts, to }) = &pending {
                let to = to.as_ref().unwrap_or(at);
                model.carry(from, to, amounts, chain.unit, &mut chain.latent, work);
            }
            let mut sweep = Sweep::new(&mut chain.stream, pace.adapt);
            sweep.temperature = pace.temperature;
            model.sample(at, chain.unit, &mut chain.latent, &mut sweep, work);
            let (score, statistics) = sums.split_at_mut(stepped);
            model.add_score(at, chain.unit, &chain.latent, work, score);
            model.add_statistics(at, chain.unit, &chain.latent, work, statistics);
        });
        if !sums.iter().all(|sum| sum.is_finite()) {
            return None;
        }
        if pace.refresh || model.outdates_curvature(&self.curved_at, at) {
            self.curved_at = at.clone();
            self.chains.thin(model, at, stepped, self.effort.subsample, 1);
            self.newton = Newton::new(model, at, &self.chains, stepped, self.newton.as_ref())
                .or(self.newton.take());
        }

        let (score, statistics) = sums.split_at(stepped);
        let mut from = model.maximise(at, statistics)?;
        if pace.step < 1.0 {
            from = model.blend(at, &from, pace.step)?;
        }
        let score: Vec<f64> =
            score.iter().zip(model.prior_score(&from)).map(|(data, prior)| data + prior).collect();
        let newton = self.newton.as_ref()?;
        let full = newton.solve(&score);
        let step = &full * (self.damping.share(score, full.to_vec()) * pace.step);
        let mut amounts = newton.limit(step, |direction| model.step_limits(&from, direction));
        amounts.resize(model.directions().len(), 0.0);
        let mut next = model.displace(&from, &amounts)?;
        let annealed = pace.anneal.then(|| model.anneal(at, &next, LEAST_KEPT)).flatten();
        let to = annealed.map(|annealed| std::mem::replace(&mut next, annealed));
        self.parameters = next;
        self.pending = Some(Pending { from, amounts, to });
        Some(())
    }
}
