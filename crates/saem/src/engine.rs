//! The loop.

use crate::chains::Chains;
use crate::newton::Newton;
use crate::stopping::drifting;
use crate::{
    Convergence, Error, Model, Observer, Settings, Stage, Sweep, Uncertainty, information,
};

/// Sweeps before the first update, so that it does not see the starting latent values.
const BURN_IN: usize = 20;
/// The part of a Newton step that is taken. The curvature comes from a few draws, and may be well
/// short of the present one.
const NEWTON_SHARE: f64 = 0.6;
/// Drift is checked this often.
const CHECK_EVERY: usize = 30;
const LEAST_EXPLORATION: usize = 150;
const LEAST_AVERAGING: usize = 180;

/// The result of a run.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Run<P> {
    /// The estimate.
    pub parameters: P,
    /// How the run went.
    pub convergence: Convergence,
    /// The estimate's covariance, unless the run did not converge or the information is not finite.
    pub uncertainty: Option<Uncertainty>,
}

/// Fits `model` from the parameters `start`.
///
/// Steps are full until no monitored value has a trend over the last two thirds of the run. They
/// then shrink as (1 + k/100)^-0.6, and the estimate is the average of those iterates. The run ends when
/// the two halves of that average agree.
///
/// # Errors
/// If the model cannot start, an update breaks down, or the observer cancels.
pub fn run<M: Model>(
    model: &M,
    start: M::Parameters,
    settings: &Settings,
    observer: &mut Observer<'_>,
) -> Result<Run<M::Parameters>, Error> {
    let mut state = State::new(model, start, settings)?;
    let mut trace: Vec<Vec<f64>> = Vec::new();
    let mut still_drifting = Vec::new();

    let mut settled = false;
    while !settled && trace.len() < settings.max_iterations {
        let done = trace.len() + 1;
        // The curvature changes fast at first, and then hardly at all.
        let refresh = [1, 4, 12, 32, 64].contains(&done) || done.is_multiple_of(128);
        state.iterate(1.0, refresh, true).ok_or(Error::Breakdown(done))?;
        trace.push(model.monitored(&state.parameters));
        if done >= LEAST_EXPLORATION && done.is_multiple_of(CHECK_EVERY) {
            still_drifting = drifting(&trace, done / 3..done, done / 3..done);
            settled = still_drifting.is_empty();
        }
        Stage::Exploring.report(done, next_check(done, LEAST_EXPLORATION), observer)?;
    }

    let exploration = trace.len();
    let mut average = state.parameters.clone();
    let mut converged = false;
    while !converged && trace.len() < settings.max_iterations {
        let done = trace.len() + 1 - exploration;
        let breakdown = Error::Breakdown(trace.len() + 1);
        let step = (1.0 + done as f64 / 100.0).powf(-0.6);
        state.iterate(step, false, false).ok_or(breakdown.clone())?;
        average = model.blend(&average, &state.parameters, 1.0 / done as f64).ok_or(breakdown)?;
        trace.push(model.monitored(&state.parameters));
        if done >= LEAST_AVERAGING && done.is_multiple_of(CHECK_EVERY) {
            still_drifting =
                drifting(&trace, exploration..trace.len(), exploration / 3..exploration);
            converged = still_drifting.is_empty();
        }
        Stage::Averaging.report(done, next_check(done, LEAST_AVERAGING), observer)?;
    }

    let mut uncertainty = None;
    if converged {
        state.sweeps(&average, BURN_IN, false);
        uncertainty = information::uncertainty(model, &average, &mut state.chains, observer)?;
    }
    let names = model.monitored_names();
    let convergence = Convergence {
        converged,
        drifting: still_drifting.iter().map(|&column| names[column].clone()).collect(),
        iterations: trace.len(),
        exploration,
        chains: state.chains.per_unit(),
        names,
        trace,
    };
    Ok(Run { parameters: average, convergence, uncertainty })
}

fn next_check(done: usize, least: usize) -> usize {
    done.next_multiple_of(CHECK_EVERY).max(least)
}

struct State<'a, M: Model> {
    model: &'a M,
    parameters: M::Parameters,
    chains: Chains<M>,
    newton: Option<Newton>,
    /// Where its curvature was taken.
    curved_at: M::Parameters,
    /// The last Newton step: where from, and how far. The chains follow it at the start of the
    /// next sweep, which saves a pass over them.
    pending: Option<(M::Parameters, Vec<f64>)>,
}

impl<'a, M: Model> State<'a, M> {
    fn new(model: &'a M, start: M::Parameters, settings: &Settings) -> Result<Self, Error> {
        let chains = Chains::start(model, &start, settings)?;
        let mut state = Self {
            model,
            parameters: start.clone(),
            chains,
            newton: None,
            curved_at: start.clone(),
            pending: None,
        };
        state.sweeps(&start, BURN_IN, true);
        Ok(state)
    }

    fn sweeps(&mut self, at: &M::Parameters, count: usize, adapt: bool) {
        let model = self.model;
        self.chains.sum(0, |chain, work, _| {
            for _ in 0..count {
                model.sample(
                    at,
                    chain.unit,
                    &mut chain.latent,
                    &mut Sweep::new(&mut chain.stream, adapt),
                    work,
                );
            }
        });
    }

    /// One iteration, which goes `step` of the way to the maximum given the new draws.
    fn iterate(&mut self, step: f64, refresh: bool, adapt: bool) -> Option<()> {
        let (model, at, pending) = (self.model, &self.parameters, self.pending.take());
        let stepped = model.directions().iter().take_while(|direction| direction.stepped).count();
        let sums = self.chains.sum(stepped + model.statistic_count(), |chain, work, sums| {
            if let Some((from, amounts)) = &pending {
                model.carry(from, at, amounts, chain.unit, &mut chain.latent, work);
            }
            model.sample(
                at,
                chain.unit,
                &mut chain.latent,
                &mut Sweep::new(&mut chain.stream, adapt),
                work,
            );
            let (score, statistics) = sums.split_at_mut(stepped);
            model.add_score(at, chain.unit, &chain.latent, work, score);
            model.add_statistics(at, chain.unit, &chain.latent, work, statistics);
        });
        if !sums.iter().all(|sum| sum.is_finite()) {
            return None;
        }
        if refresh || model.outdates_curvature(&self.curved_at, at) {
            self.curved_at = at.clone();
            self.newton = Newton::new(model, at, &self.chains, stepped, self.newton.as_ref())
                .or(self.newton.take());
        }

        let (score, statistics) = sums.split_at(stepped);
        let mut from = model.maximise(at, statistics)?;
        if step < 1.0 {
            from = model.blend(at, &from, step)?;
        }
        let score: Vec<f64> = score
            .iter()
            .zip(model.prior_score(&from))
            .map(|(data, prior)| NEWTON_SHARE * step * (data + prior))
            .collect();
        let mut amounts =
            self.newton.as_ref()?.step(&score, |direction| model.step_limits(&from, direction));
        amounts.resize(model.directions().len(), 0.0);
        self.parameters = model.displace(&from, &amounts)?;
        self.pending = Some((from, amounts));
        Some(())
    }
}
