//! A farm's likeliest parameters, given its data.
//!
//! It is the joint mode of the farm's normal values and of the returns of the crops that it did not grow.

use farm_numerics::{LANES, Lanes, factor};
use ndarray::{Array1, Array2};

use super::absent::{dot, weigh};
use super::parameters::Parameters;
use super::{Latent, Workspace, scales};
use crate::data::problem::{Farm, Problem};
use crate::tree::holds;

/// The step of the differences, in each unknown's own scale.
const STEP: f64 = 1e-3;
/// The search ends once Newton's step would be this short, in squared standard deviations.
const TOLERANCE: f64 = 1e-6;
/// The curvature is found at most so often, and serves so many steps.
const ROUNDS: usize = 30;
const STEPS: usize = 8;

struct Search<'a> {
    problem: &'a Problem,
    at: &'a Parameters,
    farm: &'a Farm,
    work: &'a mut Workspace,
    origin: &'a Latent,
    latent: Latent,
    /// The normal values that differ between farms, and then each cell and lane of a crop not grown, with their scales.
    values: Vec<(usize, f64)>,
    returns: Vec<(usize, usize, f64)>,
}

impl Search<'_> {
    /// Minus the log density, with the unknowns moved from the origin. The workspace is left at that point.
    fn cost(&mut self, moves: &Array1<f64>) -> f64 {
        let (problem, farm, work, latent) =
            (self.problem, self.farm, &mut *self.work, &mut self.latent);
        let (tables, crops) = (self.at.tables(problem), problem.tree.crops);
        for (&(index, scale), step) in self.values.iter().zip(moves) {
            latent.values[index] = self.origin.values[index] + scale * step;
        }
        work.load(problem, self.at, farm, latent);
        for (batch, returns) in farm.batches.iter().zip(latent.returns.chunks_mut(crops)) {
            batch.invert_shares(scales(problem, &work.point.natural).1, returns);
        }
        for (&(cell, lane, scale), step) in
            self.returns.iter().zip(moves.iter().skip(self.values.len()))
        {
            latent.returns[cell][lane] = self.origin.returns[cell][lane] + scale * step;
        }
        work.point.find_pull(tables);
        let product = |a: &[f64], b: &[f64]| a.iter().zip(b).map(|(a, b)| a * b).sum::<f64>();
        let mut squares = product(&work.point.deviation, &work.point.pull);
        let ([residuals, weighted, _], equations) = (&mut work.rows, problem.layout.equations);
        for year in &farm.years {
            problem.residuals(year, &work.point.natural, residuals);
            work.year_precision.of(tables, year).combine(&residuals[..equations], weighted);
            squares += product(&residuals[..equations], weighted);
        }
        work.find_errors(problem, farm, &latent.returns);
        let ([errors, across_years, _], spare) = (&work.series, &mut work.nodes[0][..crops]);
        for ((batch, errors), across_years) in
            farm.batches.iter().zip(errors.chunks(crops)).zip(across_years.chunks(crops))
        {
            weigh(&tables.acreage_precision, errors, spare);
            let terms: Lanes = dot(spare, across_years);
            squares += batch.total(terms);
        }
        let flexibilities = scales(problem, &work.point.natural).1;
        let jacobian: f64 = farm
            .free_shares
            .iter()
            .zip(flexibilities)
            .map(|(free, flexibility)| free * flexibility.ln())
            .sum();
        let choice = match problem.layout.scale {
            Some(_) => work.choice.evaluate::<false>(
                problem,
                farm,
                (&latent.returns, &work.point.natural),
                None,
            ),
            None => 0.0,
        };
        0.5 * squares + jacobian - choice
    }

    /// The costs one step below and one above, along each unknown.
    fn around(&mut self, moves: &Array1<f64>) -> [Array1<f64>; 2] {
        [-STEP, STEP].map(|step| {
            Array1::from_shape_fn(moves.len(), |place| self.cost_at(moves, &[place], step))
        })
    }

    fn cost_at(&mut self, moves: &Array1<f64>, places: &[usize], step: f64) -> f64 {
        let mut moves = moves.clone();
        places.iter().for_each(|&place| moves[place] += step);
        self.cost(&moves)
    }

    /// The inverse of the curvature, made positive definite.
    fn metric(&mut self, moves: &Array1<f64>) -> Option<Array2<f64>> {
        let (centre, [below, above]) = (self.cost(moves), self.around(moves));
        let mut curvature = Array2::from_diag(&(&below + &above - 2.0 * centre));
        for (a, b) in (0..moves.len()).flat_map(|a| (0..a).map(move |b| (a, b))) {
            curvature[[a, b]] = self.cost_at(moves, &[a, b], STEP) - above[a] - above[b] + centre;
            curvature[[b, a]] = curvature[[a, b]];
        }
        factor::map_eigenvalues(&(curvature / (STEP * STEP)), |value| value.abs().max(1e-5).recip())
    }

    fn descend(&mut self) -> Option<Array1<f64>> {
        let mut moves = Array1::<f64>::zeros(self.values.len() + self.returns.len());
        let mut cost = self.cost(&moves);
        for _ in 0..ROUNDS {
            let metric = self.metric(&moves)?;
            for _ in 0..STEPS {
                let [below, above] = self.around(&moves);
                let slope = (above - below) / (2.0 * STEP);
                let step = metric.dot(&slope);
                if step.dot(&slope) < TOLERANCE {
                    return Some(moves);
                }
                let mut trials = (0..30).map(|halvings| &moves - &(&step * 0.5_f64.powi(halvings)));
                (moves, cost) = trials.find_map(|trial| {
                    let found = self.cost(&trial);
                    (found < cost).then_some((trial, found))
                })?;
            }
        }
        None
    }
}

/// The farm's natural values at its mode, which is sought from the draw `origin`. `None` if the search does not settle.
pub(crate) fn find(
    (problem, at, farm): (&Problem, &Parameters, &Farm),
    origin: &Latent,
    work: &mut Workspace,
) -> Option<Vec<f64>> {
    let (tables, crops, layout) = (at.tables(problem), problem.tree.crops, &problem.layout);
    let absent = farm.years.iter().enumerate().flat_map(|(place, year)| {
        let scale = |crop: usize| tables.acreage_precision[crop * crops + crop].sqrt().recip();
        let absent = (0..crops).filter(|&crop| !holds(problem.regimes[year.regime], crop));
        absent.map(move |crop| (place / LANES * crops + crop, place % LANES, scale(crop)))
    });
    let values =
        layout.varying(0..layout.len()).map(|index| (index, tables.conditional_sds[index]));
    let mut search = Search {
        problem,
        at,
        farm,
        work,
        origin,
        latent: origin.clone(),
        values: values.collect(),
        returns: absent.collect(),
    };
    if search.values.is_empty() {
        return search
            .cost(&Array1::zeros(0))
            .is_finite()
            .then(|| search.work.point.natural.clone());
    }
    let moves = search.descend()?;
    search.cost(&moves);
    Some(search.work.point.natural.clone())
}
