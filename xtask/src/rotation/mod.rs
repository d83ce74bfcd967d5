//! Rotation effects over many panels.

mod replicate;
mod study;

use farm_numerics::{Z_95, mean};
use mpec_rotation::synthetic::Design;
use mpec_rotation::{Effect, Settings};
use ndarray::Array2;
pub use replicate::replicate;
pub use study::study;

use crate::Outcome;
use crate::replication::Trial;

const FARMS: usize = 722;
/// A sequence is common above this true mean share.
const COMMON: f64 = 0.1;

type Estimates = Vec<(f64, f64)>;

/// One estimator on many panels of one design.
struct Trials {
    crops: Vec<String>,
    /// For each effect: one of its rows, its truth, and its identified estimates with their standard errors.
    effects: Vec<(Effect, f64, Estimates)>,
    true_shares: Array2<f64>,
    shares: Array2<f64>,
    /// For each panel, the largest error of a mean share.
    share_errors: Vec<f64>,
}

/// The paper's design, in which noise is 0.95 of the variance of each netput.
fn papers_design() -> Design {
    let mut design = Design::new(FARMS);
    design.noise_share = Some(0.95);
    design
}

fn ours() -> Settings {
    Design::with_references(Settings::default())
}

fn papers() -> Outcome<Settings> {
    Ok(ours().with_rho(0.1)?.with_weighted(false).with_starts(1)?)
}

impl Trials {
    fn run(design: &Design, settings: &Settings, trial: Trial) -> Outcome<Self> {
        let Trial { seed, panels, .. } = trial;
        let mut trials = Self {
            crops: Vec::new(),
            effects: Vec::new(),
            true_shares: Array2::zeros((4, 4)),
            shares: Array2::zeros((4, 4)),
            share_errors: Vec::new(),
        };
        for panel in 0..panels {
            let data = design.draw(seed.wrapping_mul(1000).wrapping_add(panel))?;
            let fit = mpec_rotation::fit(&*trial.read(&data.panel, &[])?, settings)?;
            trials.true_shares.scaled_add(1.0 / panels as f64, &data.mean_shares);
            trials.shares.scaled_add(1.0 / panels as f64, &fit.mean_shares);
            trials.share_errors.push(
                (&fit.mean_shares - &data.mean_shares)
                    .fold(0.0, |worst, error| error.abs().max(worst)),
            );
            for (place, effect) in fit.effects.iter().enumerate() {
                if panel == 0 {
                    trials.effects.push((
                        effect.clone(),
                        design.effects
                            [[3 * place / fit.effects.len(), effect.previous_crop, effect.crop]],
                        Vec::new(),
                    ));
                }
                trials.effects[place].2.extend(effect.estimate.ok());
            }
            trials.crops = fit.crops;
        }
        Ok(trials)
    }

    fn true_share(&self, effect: &Effect) -> f64 {
        self.true_shares[[effect.previous_crop, effect.crop]]
    }

    /// The mean over the effects of common sequences, of a figure on their errors and standard errors.
    fn over_common(&self, figure: impl Fn(&[(f64, f64)]) -> Option<f64>) -> Option<f64> {
        let common = self.effects.iter().filter(|(effect, ..)| self.true_share(effect) > COMMON);
        mean(common.filter_map(|(_, truth, found)| {
            figure(
                &found
                    .iter()
                    .map(|&(value, std_error)| (value - truth, std_error))
                    .collect::<Vec<(f64, f64)>>(),
            )
        }))
    }

    fn bias(&self) -> Option<f64> {
        self.over_common(|errors| mean(errors.iter().map(|&(error, _)| error)).map(f64::abs))
    }

    fn coverage(&self) -> Option<f64> {
        self.over_common(|errors| {
            mean(errors.iter().map(|&(error, std_error)| f64::from(error.abs() < Z_95 * std_error)))
        })
    }
}

fn text(value: Option<f64>, digits: usize) -> String {
    value.map(|value| format!("{value:.digits$}")).unwrap_or_default()
}
