//! The whole search: continuation in ρ from zero, the choice of ρ, and further starts.

use farm_numerics::dense::dot;
use farm_numerics::progress::Monitor;
use ndarray::Array2;

use super::descent::{Descent, Stop, descend};
use super::frequencies::Frequencies;
use super::state::{ROUGH, State};
use super::uncertainty::Signal;
use crate::Settings;
use crate::data::Sample;
use crate::transport::EXACT;

/// The grid of ρ, in the sample's unit of money.
const GRID: [f64; 5] = [3.0, 10.0, 30.0, 100.0, 300.0];
/// Further starting values are also tried at this ρ, where the criterion is still smooth.
const RESTART_AT: f64 = 10.0;
/// The search continues at least to this ρ, even if the fit does not improve on the way.
const ALWAYS_REACHED: f64 = 30.0;
/// A larger ρ lets the sequences fit more noise. Each step up the grid must therefore lower the
/// deviance by this much for each effect, which is about what it gains when there are no effects.
const OVERFITTING_PENALTY: f64 = 0.15;
/// The level of the test that there are any effects.
const LEVEL: f64 = 0.01;
/// Another local minimum counts as a rival if its deviance is within this margin. The margin is far
/// above the 3.84 of χ², because each minimum has fitted some noise of its own.
const MARGIN: f64 = 20.0;
const PASSING: Stop = Stop { tolerance: 0.5, patience: 1, steps: 12, abandon_above: f64::INFINITY };
const FINAL: Stop =
    Stop { tolerance: 0.02, patience: 3, steps: usize::MAX, abandon_above: f64::INFINITY };

/// Another solution that fits about as well.
pub(crate) struct Rival {
    pub effects: Vec<f64>,
    pub shares: Array2<f64>,
    /// From 1, if it fits as well as the estimate, to 0 at the margin.
    pub nearness: f64,
}

pub(crate) struct Search {
    pub state: State,
    /// Whether ρ was estimated.
    pub is_free: bool,
    /// Whether it is at the top of the grid.
    pub at_limit: bool,
    /// Whether ρ = 0 fits about as well.
    pub is_flat: bool,
    pub converged: bool,
    pub steps: usize,
    pub signal: Signal,
    /// Each ρ that was tried, with its deviance.
    pub profile: Vec<(f64, f64)>,
    pub rivals: Vec<Rival>,
}

struct Searcher<'a> {
    sample: &'a Sample,
    settings: &'a Settings,
    monitor: &'a Monitor<'a>,
    steps: usize,
}

impl Searcher<'_> {
    fn descend(
        &mut self,
        effects: Vec<f64>,
        rho: f64,
        near: Option<&State>,
        stop: Stop,
    ) -> Option<Descent> {
        let stop = Stop { steps: stop.steps.min(self.settings.max_iterations), ..stop };
        let start = State::new(self.sample, effects, rho, near, ROUGH)?;
        let descent = descend(self.sample, start, stop, self.monitor)?;
        self.steps += descent.steps;
        Some(descent)
    }

    /// Raises ρ step by step to `target`. Without a target, returns the grid point with the lowest
    /// deviance after a `penalty` for each step.
    fn climb(
        &mut self,
        origin: State,
        target: Option<f64>,
        penalty: f64,
        profile: &mut Vec<(f64, f64)>,
    ) -> Option<State> {
        let grid = GRID.into_iter().filter(|&rho| target.is_none_or(|target| rho < target / 1.5));
        let (mut best, mut last, mut bar) = (origin.clone(), origin, f64::INFINITY);
        for rho in grid.chain(target.filter(|&rho| rho > 0.0)) {
            last = self.descend(last.effects.clone(), rho, Some(&last), PASSING)?.state;
            if rho == RESTART_AT {
                last = self.restart(last, MARGIN / 2.0)?.swap_remove(0);
            }
            profile.push((rho, last.deviance));
            bar -= penalty;
            if target.is_some() || last.deviance < bar {
                (best, bar) = (last.clone(), last.deviance);
            } else if rho >= ALWAYS_REACHED {
                break;
            }
        }
        Some(best)
    }

    fn shares(&self, state: &State) -> Array2<f64> {
        Frequencies::new(self.sample, state, 0.0, |_, _| 1.0).shares
    }

    /// The effects of `state`, with one sequence made so poor that farmers avoid it.
    fn without(&self, state: &State, previous: usize, crop: usize) -> Vec<f64> {
        let (crops, mut effects) = (self.sample.crops(), state.effects.clone());
        let prices: Vec<f64> = self
            .sample
            .equations
            .iter()
            .skip(crop)
            .step_by(crops)
            .map(|equation| farm_numerics::mean(equation.prices.iter().copied()).unwrap_or(0.0))
            .collect();
        let loss = 0.5 + 3.0 / state.rho.max(1.0);
        for (netput, price) in prices.iter().enumerate().filter(|&(_, &price)| price != 0.0) {
            effects[(netput * crops + crop) * crops + previous] -=
                (loss * price / dot(&prices, &prices)).clamp(-3.0, 3.0);
        }
        effects
    }

    /// The criterion has a local minimum for each pattern of sequences in use. Each further start
    /// therefore suppresses one of the sequences of `first`, beginning with the rarest. Returns the
    /// minima found, the best first.
    fn restart(&mut self, first: State, margin: f64) -> Option<Vec<State>> {
        let shares = self.shares(&first);
        let mut used: Vec<((usize, usize), f64)> = shares
            .indexed_iter()
            .map(|(cell, &share)| (cell, share))
            .filter(|&(_, share)| share >= self.settings.min_share.max(0.01))
            .collect();
        used.sort_by(|(_, a), (_, b)| a.total_cmp(b));
        let mut minima = vec![first];
        for ((previous, crop), _) in used.into_iter().take(self.settings.starts - 1) {
            let stop = Stop { abandon_above: minima[0].deviance + margin, ..PASSING };
            let end = self
                .descend(
                    self.without(&minima[0], previous, crop),
                    minima[0].rho,
                    Some(&minima[0]),
                    stop,
                )?
                .state;
            minima.push(end);
            minima.sort_by(|a, b| a.deviance.total_cmp(&b.deviance));
            let bar = minima[0].deviance + margin;
            minima.retain(|end| end.deviance <= bar);
        }
        Some(minima)
    }
}

/// `None` if the arithmetic fails or the fit is cancelled.
pub(crate) fn search(
    sample: &Sample,
    settings: &Settings,
    monitor: &Monitor<'_>,
) -> Option<Search> {
    let mut searcher = Searcher { sample, settings, monitor, steps: 0 };
    let origin = searcher.descend(vec![0.0; sample.effects()], 0.0, None, FINAL)?.state;
    let signal = Signal::new(sample, &origin)?;
    let (mut profile, margin) = (vec![(0.0, origin.deviance)], MARGIN * signal.design_effect);
    // Without effects ρ means nothing, and a search over it would only fit the noise.
    let target =
        settings.rho.map(|rho| rho * sample.money).or((signal.p_value > LEVEL).then_some(0.0));
    let deviance_at_zero = origin.deviance;
    let penalty = OVERFITTING_PENALTY * signal.freedom * signal.design_effect;
    let first = searcher.climb(origin, target, penalty, &mut profile)?;
    let minima = if first.rho > 0.0 { searcher.restart(first, margin)? } else { vec![first] };
    let Descent { state, converged, .. } =
        searcher.descend(minima[0].effects.clone(), minima[0].rho, Some(&minima[0]), FINAL)?;
    let state = State::new(sample, state.effects.clone(), state.rho, Some(&state), EXACT)?;
    let rival = |end: &State| Rival {
        effects: end.effects.clone(),
        shares: searcher.shares(end),
        nearness: 1.0 - (end.deviance - minima[0].deviance) / margin,
    };
    Some(Search {
        is_free: target.is_none(),
        at_limit: target.is_none() && Some(&state.rho) == GRID.last(),
        is_flat: deviance_at_zero < state.deviance + margin + penalty * (profile.len() - 1) as f64,
        rivals: minima[1..].iter().map(rival).collect(),
        steps: searcher.steps,
        state,
        converged,
        signal,
        profile,
    })
}
