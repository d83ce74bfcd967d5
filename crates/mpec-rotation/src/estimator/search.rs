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
const GRID: [f64; 9] = [0.03, 0.1, 0.3, 1.0, 3.0, 10.0, 30.0, 100.0, 300.0];
/// Up to this ρ the criterion is smooth, and the sequences fit no noise.
const SMOOTH: f64 = 3.0;
/// The most times that the gaps around the best ρ are halved.
const HALVINGS: usize = 7;
/// The 95% quantile of χ² with one degree of freedom.
const CHI_SQUARED: f64 = 3.841;
/// Further starting values are also tried at this ρ, where the criterion is still smooth.
const RESTART_AT: f64 = 10.0;
/// The search continues at least to this ρ, even if the fit does not improve on the way.
const ALWAYS_REACHED: f64 = 30.0;
/// A larger ρ lets the sequences fit more noise. Each tripling beyond `SMOOTH` must therefore lower the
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

/// The effects at another ρ that the data do not reject.
pub(crate) struct Alternative {
    pub effects: Vec<f64>,
    /// From 1, if it fits as well as the estimate, to 0 at the edge of ρ's 95% interval.
    pub nearness: f64,
}

/// The best effects that were found at one ρ. The rest of a state is too large to keep for each.
struct Visit {
    rho: f64,
    effects: Vec<f64>,
    deviance: f64,
}

/// The criterion as a function of ρ.
struct Profile {
    /// In the order of ρ.
    visits: Vec<Visit>,
    penalty: f64,
}

impl Profile {
    fn add(&mut self, state: &State) {
        let place = self.visits.partition_point(|visit| visit.rho < state.rho);
        let visit =
            Visit { rho: state.rho, effects: state.effects.clone(), deviance: state.deviance };
        self.visits.insert(place, visit);
    }

    fn penalised(&self, rho: f64, deviance: f64) -> f64 {
        deviance + self.penalty * 2.0 * (rho / SMOOTH).log10().max(0.0)
    }

    fn is_better(&self, state: &State, best: &State) -> bool {
        self.penalised(state.rho, state.deviance) < self.penalised(best.rho, best.deviance)
    }

    /// How far a visit lies above `best`.
    fn excess(&self, visit: &Visit, best: &State) -> f64 {
        self.penalised(visit.rho, visit.deviance) - self.penalised(best.rho, best.deviance)
    }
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
    pub alternatives: Vec<Alternative>,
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

    /// Raises ρ step by step to `target`. Without a target, returns the best point of the grid.
    fn climb(
        &mut self,
        origin: State,
        target: Option<f64>,
        profile: &mut Profile,
    ) -> Option<State> {
        let is_on_the_way =
            |&rho: &f64| target.is_none_or(|target| (SMOOTH..target / 1.5).contains(&rho));
        let (mut best, mut last) = (origin.clone(), origin);
        for rho in GRID.into_iter().filter(is_on_the_way).chain(target.filter(|&rho| rho > 0.0)) {
            last = self.descend(last.effects.clone(), rho, Some(&last), PASSING)?.state;
            if rho == RESTART_AT {
                last = self.restart(last, MARGIN / 2.0)?.swap_remove(0);
            }
            profile.add(&last);
            if target.is_some() || best.rho == 0.0 || profile.is_better(&last, &best) {
                best = last.clone();
            } else if rho >= ALWAYS_REACHED {
                break;
            }
        }
        Some(best)
    }

    /// Halves the gaps, in the logarithm, between the best ρ and its neighbours, for as long as a
    /// neighbour fits worse by more than `resolution`. The top of the grid is left as it is.
    fn refine(&mut self, mut best: State, profile: &mut Profile, resolution: f64) -> Option<State> {
        for _ in 0..HALVINGS {
            let place = profile.visits.partition_point(|visit| visit.rho < best.rho);
            let Some(above) = profile.visits.get(place + 1) else { break };
            let neighbours = [&profile.visits[place - 1], above].into_iter();
            let far = neighbours.filter(|visit| profile.excess(visit, &best) > resolution);
            let middle = |visit: &Visit| (visit.rho.max(0.1 * best.rho) * best.rho).sqrt();
            for rho in far.map(middle).collect::<Vec<f64>>() {
                let found = self.descend(best.effects.clone(), rho, Some(&best), PASSING)?.state;
                profile.add(&found);
                if profile.is_better(&found, &best) {
                    best = found;
                    break;
                }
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
    let [margin, critical] = [MARGIN, CHI_SQUARED].map(|limit| limit * signal.design_effect);
    // Without effects ρ means nothing, and a search over it would only fit the noise.
    let target =
        settings.rho.map(|rho| rho * sample.money).or((signal.p_value > LEVEL).then_some(0.0));
    let deviance_at_zero = origin.deviance;
    let penalty = OVERFITTING_PENALTY * signal.freedom * signal.design_effect;
    let mut profile = Profile { visits: Vec::new(), penalty };
    profile.add(&origin);
    let mut first = searcher.climb(origin, target, &mut profile)?;
    let mut alternatives = Vec::new();
    if target.is_none() {
        first = searcher.refine(first, &mut profile, critical)?;
        alternatives.extend(profile.visits.iter().filter_map(|visit| {
            let nearness = 1.0 - profile.excess(visit, &first).max(0.0) / critical;
            (nearness > 0.0).then(|| Alternative { effects: visit.effects.clone(), nearness })
        }));
    }
    let steps_up =
        profile.visits.iter().filter(|visit| visit.rho >= SMOOTH && GRID.contains(&visit.rho));
    let overfitting = if first.rho < SMOOTH { 0.0 } else { penalty * steps_up.count() as f64 };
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
        is_flat: deviance_at_zero < state.deviance + margin + overfitting,
        rivals: minima[1..].iter().map(rival).collect(),
        steps: searcher.steps,
        state,
        converged,
        signal,
        alternatives,
        profile: profile.visits.iter().map(|visit| (visit.rho, visit.deviance)).collect(),
    })
}
