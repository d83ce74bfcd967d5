//! The sequences and residuals at one trial of the effects.

use farm_numerics::dense::{add_scaled, dot};
use rayon::prelude::*;

use crate::data::Sample;
use crate::transport::Solver;

/// Each effect has a normal prior whose standard deviation is this multiple of its netput's. The
/// prior keeps the effects of sequences that never occur finite. It also centres each crop's
/// effects, so that the estimation needs no reference predecessor.
pub(crate) const PRIOR_SD: f64 = 3.0;
/// The tolerance of the land balance during the search, as a share of the farm.
pub(super) const ROUGH: f64 = 1e-9;
const BATCH: usize = 128;

#[derive(Clone)]
pub(crate) struct State {
    /// By equation, and within that by previous crop.
    pub effects: Vec<f64>,
    /// In the sample's unit of money.
    pub rho: f64,
    /// For each case, a table of sequences.
    pub choices: Vec<f64>,
    pub potentials: Vec<f64>,
    /// By equation, and within that by case.
    pub residuals: Vec<Vec<f64>>,
    /// Each equation's weighted sum of squares.
    pub squares: Vec<f64>,
    /// Each equation's weight in the criterion.
    pub precisions: Vec<f64>,
    /// The criterion: minus twice the normal log-likelihood with the variances concentrated out, and the prior.
    pub deviance: f64,
}

/// `g_mk = Σ_n price_nk θ_nmk` in one case.
pub(super) fn load_gains(sample: &Sample, effects: &[f64], case: usize, gains: &mut [f64]) {
    let crops = sample.crops();
    gains.fill(0.0);
    for (place, (equation, effects)) in
        sample.equations.iter().zip(effects.chunks_exact(crops)).enumerate()
    {
        add_scaled(&mut gains[place % crops * crops..][..crops], equation.prices[case], effects);
    }
}

impl State {
    /// The shadow prices of `near` serve as starting values. Returns `None` if the arithmetic
    /// fails.
    pub fn new(
        sample: &Sample,
        effects: Vec<f64>,
        rho: f64,
        near: Option<&Self>,
        tolerance: f64,
    ) -> Option<Self> {
        let (crops, cases) = (sample.crops(), sample.cases.len());
        let mut potentials = match near.filter(|near| near.rho.is_normal() && rho.is_finite()) {
            Some(near) => {
                near.potentials.iter().map(|potential| potential * (rho / near.rho)).collect()
            }
            None => vec![0.0; cases * crops],
        };
        let mut choices = vec![0.0; cases * crops * crops];
        choices
            .par_chunks_mut(BATCH * crops * crops)
            .zip(potentials.par_chunks_mut(BATCH * crops))
            .enumerate()
            .try_for_each(|(batch, (choices, potentials))| {
                let (mut solver, mut gains) = (Solver::new(crops), vec![0.0; crops * crops]);
                (batch * BATCH..)
                    .zip(choices.chunks_mut(crops * crops).zip(potentials.chunks_mut(crops)))
                    .try_for_each(|(case, (choice, potentials))| {
                        load_gains(sample, &effects, case, &mut gains);
                        solver.solve(
                            &sample.cases[case].market,
                            &gains,
                            rho,
                            tolerance,
                            potentials,
                            choice,
                        )
                    })
            })?;
        let (residuals, squares) = sample
            .equations
            .par_iter()
            .enumerate()
            .map(|(place, equation)| {
                let (by_predecessor, crop) = (&effects[place * crops..][..crops], place % crops);
                let mut residuals = equation.values.clone();
                for ((residual, case), choice) in
                    residuals.iter_mut().zip(&sample.cases).zip(choices.chunks_exact(crops * crops))
                {
                    *residual -= (0..crops)
                        .map(|previous| {
                            case.share(choice, previous, crop) * by_predecessor[previous]
                        })
                        .sum::<f64>();
                }
                let squares = equation.levels.remove(sample, &equation.weights, &mut residuals);
                (residuals, squares)
            })
            .unzip();
        let mut state = Self {
            effects,
            rho,
            choices,
            potentials,
            residuals,
            squares,
            precisions: Vec::new(),
            deviance: 0.0,
        };
        state.weigh(sample);
        state.deviance.is_finite().then_some(state)
    }

    /// Computes the equations' weights and the deviance. Each residual variance includes one
    /// pseudo-observation with the netput's total variance, so that it cannot reach zero.
    fn weigh(&mut self, sample: &Sample) {
        let used = || {
            sample.equations.iter().zip(&self.squares).filter(|(equation, _)| equation.spread > 0.0)
        };
        let (precisions, fit): (Vec<f64>, f64) = if sample.weighted {
            let precision = |(equation, squares): (&crate::data::Equation, &f64)| {
                (equation.freedom + 1.0) / (squares + 1.0)
            };
            (
                sample.equations.iter().zip(&self.squares).map(precision).collect(),
                used()
                    .map(|(equation, squares)| {
                        -(equation.freedom + 1.0) * precision((equation, squares)).ln()
                    })
                    .sum(),
            )
        } else {
            let pooled = |part: &dyn Fn(f64, f64) -> f64| {
                used()
                    .map(|(equation, &squares)| {
                        equation.spread.powi(2) * part(equation.freedom + 1.0, squares + 1.0)
                    })
                    .sum::<f64>()
            };
            let (count, squares) = (
                used().map(|(equation, _)| equation.freedom + 1.0).sum::<f64>(),
                pooled(&|_, squares| squares),
            );
            (
                sample
                    .equations
                    .iter()
                    .map(|equation| equation.spread.powi(2) * count / squares)
                    .collect(),
                count * (squares / pooled(&|count, _| count)).ln(),
            )
        };
        self.precisions = precisions;
        self.deviance = fit + dot(&self.effects, &self.effects) / PRIOR_SD.powi(2);
    }

    pub fn choice(&self, sample: &Sample, case: usize) -> &[f64] {
        let cells = sample.crops().pow(2);
        &self.choices[case * cells..][..cells]
    }
}
