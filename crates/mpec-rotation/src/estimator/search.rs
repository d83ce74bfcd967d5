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

/// The rungs of ρ, in the sample's unit of money.
const LADDER: [f64; 5] = [3.0, 10.0, 30.0, 100.0, 300.0];
/// Further starts are tried on this rung too, where the criterion is still smooth.
const MIDWAY: f64 = 10.0;
/// The climb goes on to this ρ even if nothing is gained on the way.
const SURE: f64 = 30.0;
/// The sharper the farmer's problem, the more noise its sequences can fit. So a rung must lower the
/// deviance by this much for each effect, which is about what it does where there are none.
const TOLL: f64 = 0.15;
/// The level of the test that there are any effects.
const LEVEL: f64 = 0.01;
/// Another solution counts as a rival within this deviance. It is far above the 3.84 of χ², since
/// each solution has fitted some noise of its own.
const MARGIN: f64 = 20.0;
const PASSING: Stop = Stop { tolerance: 0.5, patience: 1, steps: 12, hopeless: f64::INFINITY };
const FINAL: Stop =
    Stop { tolerance: 0.02, patience: 3, steps: usize::MAX, hopeless: f64::INFINITY };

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
    /// Whether it is on the top rung.
    pub at_limit: bool,
    /// Whether ρ = 0 fits about as well.
    pub is_flat: bool,
    pub converged: bool,
    pub steps: usize,
    pub signal: Signal,
    /// The deviance on each rung of ρ.
    pub profile: Vec<(f64, f64)>,
    pub rivals: Vec<Rival>,
}

struct Walker<'a> {
    sample: &'a Sample,
    settings: &'a Settings,
    monitor: &'a Monitor<'a>,
    steps: usize,
}

impl Walker<'_> {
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

    /// Raises ρ to its `target`, or else returns the rung that is best after a `toll` on each.
    fn climb(
        &mut self,
        origin: State,
        target: Option<f64>,
        toll: f64,
        profile: &mut Vec<(f64, f64)>,
    ) -> Option<State> {
        let rungs =
            LADDER.into_iter().filter(|&rung| target.is_none_or(|target| rung < target / 1.5));
        let (mut best, mut last, mut bar) = (origin.clone(), origin, f64::INFINITY);
        for rho in rungs.chain(target.filter(|&rho| rho > 0.0)) {
            last = self.descend(last.effects.clone(), rho, Some(&last), PASSING)?.state;
            if rho == MIDWAY {
                last = self.restart(last, MARGIN / 2.0)?.swap_remove(0);
            }
            profile.push((rho, last.deviance));
            bar -= toll;
            if target.is_some() || last.deviance < bar {
                (best, bar) = (last.clone(), last.deviance);
            } else if rho >= SURE {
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
            .map(|own| farm_numerics::mean(own.prices.iter().copied()).unwrap_or(0.0))
            .collect();
        let loss = 0.5 + 3.0 / state.rho.max(1.0);
        for (netput, price) in prices.iter().enumerate().filter(|own| *own.1 != 0.0) {
            effects[(netput * crops + crop) * crops + previous] -=
                (loss * price / dot(&prices, &prices)).clamp(-3.0, 3.0);
        }
        effects
    }

    /// The criterion has a minimum for each pattern of sequences in use. So each further start does
    /// without one of the sequences of `first`, from the rarest on. Returns the ends, the best first.
    fn restart(&mut self, first: State, margin: f64) -> Option<Vec<State>> {
        let shares = self.shares(&first);
        let mut used: Vec<((usize, usize), f64)> = shares
            .indexed_iter()
            .map(|(cell, &share)| (cell, share))
            .filter(|own| own.1 >= self.settings.min_share.max(0.01))
            .collect();
        used.sort_by(|a, b| a.1.total_cmp(&b.1));
        let mut ends = vec![first];
        for ((previous, crop), _) in used.into_iter().take(self.settings.starts - 1) {
            let stop = Stop { hopeless: ends[0].deviance + margin, ..PASSING };
            let end = self
                .descend(self.without(&ends[0], previous, crop), ends[0].rho, Some(&ends[0]), stop)?
                .state;
            ends.push(end);
            ends.sort_by(|a, b| a.deviance.total_cmp(&b.deviance));
            let bar = ends[0].deviance + margin;
            ends.retain(|end| end.deviance <= bar);
        }
        Some(ends)
    }
}

/// `None` if the arithmetic fails or the fit is cancelled.
pub(crate) fn search(
    sample: &Sample,
    settings: &Settings,
    monitor: &Monitor<'_>,
) -> Option<Search> {
    let mut walker = Walker { sample, settings, monitor, steps: 0 };
    let origin = walker.descend(vec![0.0; sample.effects()], 0.0, None, FINAL)?.state;
    let signal = Signal::new(sample, &origin)?;
    let (mut profile, margin) = (vec![(0.0, origin.deviance)], MARGIN * signal.design_effect);
    // Without effects ρ means nothing, and a search over it would only fit the noise.
    let target =
        settings.rho.map(|rho| rho * sample.money).or((signal.p_value > LEVEL).then_some(0.0));
    let toll = TOLL * signal.freedom * signal.design_effect;
    let first = walker.climb(origin, target, toll, &mut profile)?;
    let ends = if first.rho > 0.0 { walker.restart(first, margin)? } else { vec![first] };
    let Descent { state, converged, .. } =
        walker.descend(ends[0].effects.clone(), ends[0].rho, Some(&ends[0]), FINAL)?;
    let state = State::new(sample, state.effects.clone(), state.rho, Some(&state), EXACT)?;
    let rival = |end: &State| Rival {
        effects: end.effects.clone(),
        shares: walker.shares(end),
        nearness: 1.0 - (end.deviance - ends[0].deviance) / margin,
    };
    Some(Search {
        is_free: target.is_none(),
        at_limit: target.is_none() && Some(&state.rho) == LADDER.last(),
        is_flat: profile[0].1 < state.deviance + margin + toll * (profile.len() - 1) as f64,
        rivals: ends[1..].iter().map(rival).collect(),
        steps: walker.steps,
        state,
        converged,
        signal,
        profile,
    })
}
