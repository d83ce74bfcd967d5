//! A [`MixedModel`] as the engine's [`Model`].
//!
//! With `n` random and `f` fixed parameters, the directions are: `n` shifts and `n` scales of all
//! units at once, the `f` fixed parameters, and then the centred means, log standard deviations and
//! correlations.

use ndarray::Array2;

use super::MixedModel;
use crate::{Direction, Model, Population, RandomWalk, Shrinkage, Sweep};

/// The step of the central differences of the density, in each direction's own units.
const DIFFERENCE: f64 = 1e-3;

pub(super) struct Adapter<'a, M> {
    pub model: &'a M,
    random: usize,
    /// The size of each fixed parameter, in which its moves are measured.
    fixed_units: Vec<f64>,
    directions: Vec<Direction>,
}

#[derive(Clone)]
pub(super) struct Parameters {
    pub population: Population,
    pub fixed: Vec<f64>,
}

#[derive(Clone)]
pub(super) struct Latent {
    pub values: Vec<f64>,
    walks: Vec<RandomWalk>,
}

pub(super) struct Workspace {
    deviation: Vec<f64>,
    random: Vec<f64>,
    fixed: Vec<f64>,
}

fn pairs(n: usize) -> impl Iterator<Item = (usize, usize)> {
    (0..n).flat_map(|i| (0..i).map(move |j| (i, j)))
}

/// The central difference of `f` in `values[index]`, per `unit` of that value.
fn slope(values: &mut [f64], index: usize, unit: f64, f: impl Fn(&[f64]) -> f64) -> f64 {
    let centre = values[index];
    let [up, down] = [DIFFERENCE, -DIFFERENCE].map(|step| {
        values[index] = centre + step * unit;
        f(values)
    });
    values[index] = centre;
    // A draw at the very edge of the support has no slope, and must not spoil the sum.
    Some((up - down) / (2.0 * DIFFERENCE)).filter(|slope| slope.is_finite()).unwrap_or(0.0)
}

impl<'a, M: MixedModel> Adapter<'a, M> {
    pub fn new(model: &'a M, random: usize, fixed: &[f64]) -> Self {
        let stepped = 2 * random + fixed.len();
        let centred = (0..2 * random).chain(stepped..stepped + pairs(random).count());
        let directions = (0..stepped)
            .map(Direction::stepped)
            .chain(centred.map(Direction::closed_form))
            .collect();
        let fixed_units = fixed.iter().map(|value| value.abs().max(1.0)).collect();
        Self { model, random, fixed_units, directions }
    }

    fn stepped(&self) -> usize {
        2 * self.random + self.fixed_units.len()
    }

    /// The means, standard deviations, fixed parameters and correlations.
    pub fn natural(&self, at: &Parameters) -> Vec<f64> {
        let population = &at.population;
        let sds = (0..self.random).map(|i| population.sd(i));
        let correlations = pairs(self.random).map(|(i, j)| population.correlation(i, j));
        population
            .mean()
            .iter()
            .copied()
            .chain(sds)
            .chain(at.fixed.iter().copied())
            .chain(correlations)
            .collect()
    }
}

impl<M: MixedModel> Model for Adapter<'_, M> {
    type Parameters = Parameters;
    type Latent = Latent;
    type Workspace = Workspace;

    fn units(&self) -> &[String] {
        self.model.units()
    }

    fn draws_wanted(&self) -> usize {
        4000
    }

    fn workspace(&self) -> Workspace {
        Workspace {
            deviation: vec![0.0; self.random],
            random: vec![0.0; self.random],
            fixed: self.fixed_units.clone(),
        }
    }

    fn start(&self, at: &Parameters, unit: usize, _: &mut Workspace) -> Option<Latent> {
        let values = at.population.mean().to_vec();
        let finite = self.model.log_density(unit, &values, &at.fixed).is_finite();
        finite.then(|| Latent { values, walks: vec![RandomWalk::default(); self.random] })
    }

    fn sample(
        &self,
        at: &Parameters,
        unit: usize,
        latent: &mut Latent,
        sweep: &mut Sweep<'_>,
        work: &mut Workspace,
    ) {
        at.population.deviate(&latent.values, &mut work.deviation);
        let mut density = self.model.log_density(unit, &latent.values, &at.fixed);
        if !density.is_finite() {
            // A move of all units pushed this one out of the support. Any way back will do.
            density = -1e300;
        }
        for index in (0..self.random).cycle().take(3 * self.random) {
            let step = latent.walks[index].propose(sweep) * at.population.conditional_sd(index);
            let before = latent.values[index];
            latent.values[index] += step;
            let proposed = self.model.log_density(unit, &latent.values, &at.fixed);
            let log_ratio =
                proposed - density + at.population.log_ratio(index, step, &work.deviation);
            if latent.walks[index].accepts(log_ratio, sweep) {
                density = proposed;
                work.deviation[index] += step;
            } else {
                latent.values[index] = before;
            }
        }
    }

    fn statistic_count(&self) -> usize {
        Population::statistic_count(self.random)
    }

    fn add_statistics(
        &self,
        at: &Parameters,
        _: usize,
        latent: &Latent,
        work: &mut Workspace,
        sums: &mut [f64],
    ) {
        at.population.deviate(&latent.values, &mut work.deviation);
        Population::add_statistics(&work.deviation, sums);
    }

    fn maximise(&self, at: &Parameters, sums: &[f64]) -> Option<Parameters> {
        let population =
            at.population.maximise(sums, self.units().len(), &Shrinkage::default(), &[])?;
        Some(Parameters { population, fixed: at.fixed.clone() })
    }

    fn directions(&self) -> &[Direction] {
        &self.directions
    }

    fn add_score(
        &self,
        at: &Parameters,
        unit: usize,
        latent: &Latent,
        work: &mut Workspace,
        score: &mut [f64],
    ) {
        let (n, population) = (self.random, &at.population);
        population.deviate(&latent.values, &mut work.deviation);
        work.random.copy_from_slice(&latent.values);
        work.fixed.copy_from_slice(&at.fixed);
        for i in 0..n {
            let sd = population.sd(i);
            let slope = slope(&mut work.random, i, sd, |random| {
                self.model.log_density(unit, random, &at.fixed)
            });
            score[i] += slope;
            score[n + i] += slope * work.deviation[i] / sd;
        }
        for (i, &size) in self.fixed_units.iter().enumerate() {
            score[2 * n + i] += slope(&mut work.fixed, i, size, |fixed| {
                self.model.log_density(unit, &latent.values, fixed)
            });
        }
        let centred = &mut score[self.stepped()..];
        if centred.is_empty() {
            return;
        }
        let pull = |i: usize| population.pull(i, &work.deviation);
        for i in 0..n {
            centred[i] += pull(i) * population.sd(i);
            centred[n + i] += pull(i) * work.deviation[i] - 1.0;
        }
        for (place, (i, j)) in pairs(n).enumerate() {
            centred[2 * n + place] += (pull(i) * pull(j) - population.precision()[[i, j]])
                * population.sd(i)
                * population.sd(j);
        }
    }

    fn displace(&self, from: &Parameters, amounts: &[f64]) -> Option<Parameters> {
        let (n, population) = (self.random, &from.population);
        let centred = &amounts[self.stepped()..];
        let mean = (0..n)
            .map(|i| population.mean()[i] + (amounts[i] + centred[i]) * population.sd(i))
            .collect();
        let sd = |i: usize| population.sd(i) * (amounts[n + i] + centred[n + i]).exp();
        let covariance = Array2::from_shape_fn((n, n), |(i, j)| {
            let (i, j) = (i.max(j), i.min(j));
            let change = if i == j { 0.0 } else { centred[2 * n + i * (i - 1) / 2 + j] };
            (population.correlation(i, j) + change) * sd(i) * sd(j)
        });
        let fixed = (0..from.fixed.len())
            .map(|i| from.fixed[i] + amounts[2 * n + i] * self.fixed_units[i])
            .collect();
        Some(Parameters { population: Population::new(mean, covariance)?, fixed })
    }

    fn carry(
        &self,
        from: &Parameters,
        _: &Parameters,
        amounts: &[f64],
        _: usize,
        latent: &mut Latent,
        _: &mut Workspace,
    ) {
        for (i, value) in latent.values.iter_mut().enumerate() {
            let deviation = *value - from.population.mean()[i];
            *value +=
                amounts[i] * from.population.sd(i) + amounts[self.random + i].exp_m1() * deviation;
        }
    }

    fn blend(&self, from: &Parameters, to: &Parameters, weight: f64) -> Option<Parameters> {
        let fixed = from.fixed.iter().zip(&to.fixed).map(|(a, b)| a + weight * (b - a)).collect();
        Some(Parameters { population: from.population.blend(&to.population, weight)?, fixed })
    }

    fn monitored(&self, at: &Parameters) -> Vec<f64> {
        let mut values = self.natural(at);
        values[self.random..2 * self.random].iter_mut().for_each(|sd| *sd = sd.ln());
        values
    }

    fn monitored_names(&self) -> Vec<String> {
        let numbered =
            |name: &'static str, count: usize| (0..count).map(move |i| format!("{name} {i}"));
        let correlations = pairs(self.random).map(|(i, j)| format!("correlation {i} {j}"));
        numbered("mean", self.random)
            .chain(numbered("sd", self.random))
            .chain(numbered("fixed", self.fixed_units.len()))
            .chain(correlations)
            .collect()
    }
}
