//! Gauss-Newton steps at one ρ, damped as by Levenberg and Marquardt.

use farm_numerics::dense::dot;
use farm_numerics::factor;
use farm_numerics::progress::Monitor;
use ndarray::{Array2, s};

use super::normal::{Normal, Purpose};
use super::state::{PRIOR_SD, ROUGH, State};
use crate::data::Sample;

/// When a descent ends.
#[derive(Clone, Copy)]
pub(super) struct Stop {
    /// A step that lowers the deviance by less than this counts as no progress.
    pub tolerance: f64,
    /// The descent ends after this many consecutive steps without progress.
    pub patience: usize,
    pub steps: usize,
    /// The descent is abandoned when even a full step does not predict a deviance below this.
    pub abandon_above: f64,
}

pub(super) struct Descent {
    pub state: State,
    pub steps: usize,
    pub converged: bool,
}

pub(super) fn descend(
    sample: &Sample,
    mut state: State,
    stop: Stop,
    monitor: &Monitor<'_>,
) -> Option<Descent> {
    // The criterion is flat and strongly nonlinear in the effects of rare sequences, so even the
    // first step is damped.
    let (count, mut damping, mut idle) =
        (sample.effects(), if state.rho > 0.0 { 4.0 } else { 0.0_f64 }, 0);
    for steps in 1..=stop.steps {
        monitor.step().ok()?;
        let normal = Normal::new(sample, &state, Purpose::Step)?;
        let score: Vec<f64> = state
            .effects
            .iter()
            .zip(&normal.score)
            .map(|(effect, score)| score - effect / PRIOR_SD.powi(2))
            .collect();
        let step_for = |damping: f64| {
            factor::solve(
                &(Array2::<f64>::eye(count) * (damping + PRIOR_SD.powi(-2))
                    + normal.information.slice(s![..count, ..count])),
                &score,
            )
        };
        let predicted_fall = dot(&step_for(0.0)?, &score);
        if predicted_fall < stop.tolerance || state.deviance - predicted_fall > stop.abandon_above {
            return Some(Descent { state, steps, converged: predicted_fall < stop.tolerance });
        }
        loop {
            monitor.step().ok()?;
            let step = step_for(damping)?;
            let promised = dot(&step, &score) + damping * dot(&step, &step);
            let effects =
                state.effects.iter().zip(&step).map(|(effect, step)| effect + step).collect();
            let next = State::new(sample, effects, state.rho, Some(&state), ROUGH);
            let fall = next.as_ref().map_or(-1.0, |next| state.deviance - next.deviance);
            damping = match fall / promised {
                0.6.. => damping / 4.0,
                0.25.. => damping,
                0.0.. => (damping * 3.0).max(1.0),
                _ => (damping * 8.0).max(4.0),
            };
            if let Some(next) = next.filter(|_| fall > 0.0) {
                (state, idle) = (next, if fall < stop.tolerance { idle + 1 } else { 0 });
                break;
            }
            // No step of any useful length lowers the criterion, so it has a kink or a jump here.
            if promised < stop.tolerance || promised.is_nan() {
                idle = stop.patience;
                break;
            }
        }
        if idle >= stop.patience {
            return Some(Descent { state, steps, converged: true });
        }
    }
    Some(Descent { state, steps: stop.steps, converged: false })
}
