//! The estimators of Koutchadé, Carpentier and Femenia (section 4.1.2), which approximate
//!
//! ```text
//! P(r) = ∫ P(r | ε) f(ε⁰ | ε⁺) dε⁰
//! ```
//!
//! over the errors `ε⁰` of the crops not grown. A farm's parameters are drawn under the approximate
//! probability. As in the paper, the step for the errors' covariance ignores it, so the latent returns
//! are plain draws from `f`.

mod laplace;

use farm_numerics::{Lanes, Stream, dense, vectorised};

use super::collapsed::Unseen;
use super::sampler::Sampler;
use super::score::{Part, Scorer};
use super::{Latent, Workspace};
use crate::RegimeProbability;
use crate::data::batch::Batch;
use crate::data::problem::Problem;
use laplace::Laplace;

const DRAWS: usize = 16;

pub(super) struct Approximation {
    method: RegimeProbability,
    /// For each farm, batch, draw and crop, the fixed normals of the simulation.
    normals: Vec<Vec<Lanes>>,
}

/// The buffers of an approximation.
pub(crate) struct Approximator {
    /// The returns with the crops not grown at their conditional mean.
    centre: Vec<Lanes>,
    /// Returns at which the regime probability's gradient is taken, one after the other.
    points: Vec<Lanes>,
    /// Their weights in the gradient of the approximation.
    weights: Vec<Lanes>,
    laplace: Laplace,

    saved: Saved,
}

/// A farm's state before a proposal, to which it returns if that is rejected.
#[derive(Default)]
struct Saved {
    values: Vec<f64>,
    natural: Vec<f64>,
    returns: Vec<Lanes>,
    /// The linear parameters, whitened.
    whitened: Vec<f64>,
}

impl Approximator {
    pub(super) fn new(problem: &Problem) -> Self {
        let crops = problem.tree.crops;
        Self {
            centre: vec![Lanes::ZERO; crops],
            points: Vec::new(),
            weights: Vec::new(),
            laplace: Laplace::new(problem),
            saved: Saved::default(),
        }
    }
}

impl Approximation {
    /// `None` where there is nothing to approximate.
    pub fn new(problem: &Problem, method: RegimeProbability, seed: u64) -> Option<Self> {
        let pairs = if method == RegimeProbability::Simulated { DRAWS / 2 } else { 0 };
        let of_farm = |(name, farm): (&String, &crate::data::problem::Farm)| {
            let (mut stream, mut normals) =
                (Stream::new(seed, "simulated regimes", name, 0), Vec::new());
            for _ in 0..pairs * farm.batches.len() {
                let drawn: Vec<Lanes> =
                    (0..problem.tree.crops).map(|_| Lanes::from_fn(|_| stream.normal())).collect();
                normals
                    .extend(drawn.iter().copied().chain(drawn.iter().map(|&normal| normal * -1.0)));
            }
            normals
        };
        (method != RegimeProbability::Exact && problem.layout.scale.is_some()).then(|| Self {
            method,
            normals: problem.names.iter().zip(&problem.farms).map(of_farm).collect(),
        })
    }

    /// Each year's approximate log probability. If `for_gradient`, it leaves the points and weights.
    #[inline(always)]
    fn batch(
        &self,
        (problem, unit): (&Problem, usize),
        (place, batch): (usize, &Batch),
        returns: &[Lanes],
        (work, buffers): (&mut Workspace, &mut Approximator),
        for_gradient: bool,
    ) -> Lanes {
        let (crops, absent, natural) =
            (problem.tree.crops, &work.absent[place], &work.point.natural);
        let [errors, spare, ..] = &mut work.nodes;
        buffers.centre.copy_from_slice(returns);
        problem.acreage_errors(batch, natural, returns, errors);
        absent.centre(errors, &mut buffers.centre, spare);
        buffers.points.clear();
        buffers.weights.clear();
        match self.method {
            RegimeProbability::Laplace => {
                let mut integrand = laplace::Integrand {
                    problem,
                    batch: (place, batch),
                    absent,
                    natural,
                    choice: &mut work.choice,
                    centre: &buffers.centre,
                };
                let value = buffers.laplace.approximate(&mut integrand);
                if for_gradient {
                    buffers.laplace.gradient_rule(
                        &mut integrand,
                        &mut buffers.points,
                        &mut buffers.weights,
                    );
                }
                value
            }
            RegimeProbability::Simulated => {
                let mut top = Lanes::splat(f64::MIN);
                for normals in self.normals[unit][place * DRAWS * crops..].chunks(crops).take(DRAWS)
                {
                    let start = buffers.points.len();
                    buffers.points.extend_from_slice(&buffers.centre);
                    spare[..crops].copy_from_slice(normals);
                    absent.add_errors(1.0, spare, &mut buffers.points[start..]);
                    let value = work.choice.evaluate_batch::<false>(
                        problem,
                        (place, batch),
                        &buffers.points[start..],
                        natural,
                    );
                    top = top.max(value);
                    buffers.weights.push(value);
                }
                let mut sum = Lanes::ZERO;
                for weight in &mut buffers.weights {
                    *weight = (*weight - top).max(Lanes::splat(-100.0)).exp();
                    sum += *weight;
                }
                for weight in &mut buffers.weights {
                    *weight = *weight / sum;
                }
                top + (sum / DRAWS as f64).ln()
            }
            _ => {
                buffers.points.extend_from_slice(&buffers.centre);
                buffers.weights.push(Lanes::splat(1.0));
                work.choice.evaluate_batch::<false>(
                    problem,
                    (place, batch),
                    &buffers.centre,
                    natural,
                )
            }
        }
    }

    /// The approximate log probability of a farm's regimes. The workspace has the farm factorised.
    pub fn log_probability(
        &self,
        problem: &Problem,
        unit: usize,
        latent: &Latent,
        work: &mut Workspace,
        buffers: &mut Approximator,
    ) -> f64 {
        vectorised(
            #[inline(always)]
            || {
                work.choice.set_costs(problem, &work.point.natural);
                let mut sum = 0.0;
                for (batch, returns) in problem.farms[unit]
                    .batches
                    .iter()
                    .enumerate()
                    .zip(latent.returns.chunks(problem.tree.crops))
                {
                    sum += batch.1.total(self.batch(
                        (problem, unit),
                        batch,
                        returns,
                        (work, buffers),
                        false,
                    ));
                }
                sum
            },
        )
    }

    pub fn add_gradient(&self, scorer: &mut Scorer<'_>, unit: usize, latent: &Latent) {
        let Some(mut buffers) = scorer.work.approximator.take() else { return };
        let (problem, crops) = (scorer.problem, scorer.problem.tree.crops);
        vectorised(
            #[inline(always)]
            || {
                for (batch, returns) in
                    problem.farms[unit].batches.iter().enumerate().zip(latent.returns.chunks(crops))
                {
                    self.batch((problem, unit), batch, returns, (scorer.work, &mut buffers), true);
                    for (point, &weights) in buffers.points.chunks(crops).zip(&buffers.weights) {
                        scorer.add_batch(
                            batch,
                            point,
                            Part::Regimes(weights * batch.1.active),
                            &mut [],
                        );
                    }
                }
            },
        );
        scorer.work.approximator = Some(buffers);
    }

    /// One sweep. Each proposal is a reversible step under the density without the regimes, and is
    /// accepted on the ratio of their approximate probability.
    pub fn sweep(&self, unit: usize, mut sampler: Sampler<'_, '_>) {
        let Some(mut buffers) = sampler.work.approximator.take() else { return };
        let (problem, layout) = (sampler.problem, &sampler.problem.layout);
        let mut present =
            self.log_probability(problem, unit, sampler.latent, sampler.work, &mut buffers);
        let proposals = [
            Proposal::Choice,
            Proposal::Linear,
            Proposal::Flexibilities,
            Proposal::Choice,
            Proposal::Linear,
        ];
        for proposal in proposals {
            let Saved { values, natural, returns, whitened } = &mut buffers.saved;
            values.clone_from(&sampler.latent.values);
            natural.clone_from(&sampler.work.point.natural);
            returns.clone_from(&sampler.latent.returns);
            let Some(walk) = vectorised(
                #[inline(always)]
                || proposal.make(&mut sampler, whitened),
            ) else {
                continue;
            };
            let proposed =
                self.log_probability(problem, unit, sampler.latent, sampler.work, &mut buffers);
            let accepted = match walk {
                Some(walk) => sampler.latent.walks[walk].accepts(proposed - present, sampler.sweep),
                None => sampler.sweep.accepts(proposed - present),
            };
            if accepted {
                present = proposed;
            } else {
                for index in 0..layout.len() {
                    sampler.work.point.deviation[index] +=
                        buffers.saved.values[index] - sampler.latent.values[index];
                }
                sampler.latent.values.clone_from(&buffers.saved.values);
                sampler.work.point.natural.clone_from(&buffers.saved.natural);
                sampler.latent.returns.clone_from(&buffers.saved.returns);
            }
            sampler.work.point.find_pull(sampler.at);
        }
        sampler.move_returns(0.0, None);
        sampler.work.approximator = Some(buffers);
    }
}

#[derive(Clone, Copy, PartialEq, Eq)]
enum Proposal {
    /// `c` and `σ`, part of the way to a fresh draw.
    Choice,
    /// `by`, `bx` and `bs`, likewise.
    Linear,
    /// Metropolis steps of `ax` and `α`, with those keeping their distance from their mode.
    Flexibilities,
}

impl Proposal {
    /// Moves the farm, if there is something to move. Returns the walk that tunes the proposal, if any.
    #[inline(always)]
    fn make(self, sampler: &mut Sampler<'_, '_>, whitened: &mut Vec<f64>) -> Option<Option<usize>> {
        let (problem, layout) = (sampler.problem, &sampler.problem.layout);
        let range = match self {
            Self::Choice => layout.fixed_costs.start..layout.len(),
            Self::Linear => 0..layout.linear(),
            Self::Flexibilities => layout.linear()..layout.flexibilities.end,
        };
        let varying = layout.varying(range.clone());
        let (first, count) = (varying.clone().next()?, varying.clone().count());
        let pick = |stream: &mut Stream| {
            varying.clone().nth((stream.uniform() * count as f64) as usize).unwrap_or(first)
        };
        let novelty = match self {
            Self::Flexibilities => 0.0,
            _ => sampler.latent.walks[first].propose(sampler.sweep).abs().min(1.0),
        };
        let kept = (1.0 - novelty * novelty).sqrt();
        if self == Self::Choice {
            for _ in 0..count {
                let index = pick(sampler.sweep.stream);
                let sd = sampler.at.conditional_sds[index];
                let excess = sd * sampler.work.point.pull[index];
                let step = sd * (novelty * sampler.sweep.stream.normal() - (1.0 - kept) * excess);
                sampler.shift(index, step);
            }
            layout.refresh(range, &sampler.latent.values, &mut sampler.work.point.natural);
            return Some(Some(first));
        }
        sampler.work.centre(problem, sampler.farm, &mut sampler.latent.returns);
        if !sampler.expand(Unseen::Integrated) {
            return None;
        }
        whitened.clone_from(&sampler.work.collapsed.whitened);
        for _ in (0..count.div_ceil(2)).filter(|_| self == Self::Flexibilities) {
            let index = pick(sampler.sweep.stream);
            sampler.move_collapsed(index);
        }
        let (stream, point) = (&mut *sampler.sweep.stream, &mut sampler.work.point);
        let change =
            sampler.work.collapsed.draw(|row| novelty * stream.normal() - kept * whitened[row]);
        for values in [&mut sampler.latent.values, &mut point.natural, &mut point.deviation] {
            dense::add_scaled(values, 1.0, change);
        }
        Some((self == Self::Linear).then_some(first))
    }
}
