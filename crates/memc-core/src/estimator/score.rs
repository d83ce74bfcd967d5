//! The derivative of a farm's complete-data log-likelihood along each move.

use farm_numerics::LANES;
use farm_numerics::dense::{self, add_scaled, multiply};

use super::choice::scales;
use super::moves::{Move, node_values, shift_slope, shift_unit};
use super::parameters::Parameters;
use super::{Estimator, Latent, Workspace};
use crate::data::problem::{Farm, Year, node_means};
use crate::tree::holds;

impl Estimator<'_> {
    pub(super) fn add_farm_score(
        &self,
        at: &Parameters,
        farm: &Farm,
        latent: &Latent,
        work: &mut Workspace,
        score: &mut [f64],
    ) {
        let (problem, layout, tree) = (self.problem, &self.problem.layout, &self.problem.tree);
        self.load(at, latent, work);
        work.gradient.fill(0.0);
        work.nest_slopes.fill(0.0);
        work.choice.evaluate_shares(problem, farm, &latent.returns, &work.natural);
        self.add_choice_gradient(farm, work);

        // The errors' own moves come last, and only when the standard errors ask for them.
        let error_moves = layout.equations + tree.crops * (tree.crops - 1) / 2;
        let (score, errors) = score.split_at_mut(score.len().min(self.moves.len() - error_moves));
        let (measurement_scores, acreage_scores) =
            errors.split_at_mut(layout.equations.min(errors.len()));
        let mut root_slope = 0.0;
        for (index, returns) in latent.returns.chunks(tree.crops).enumerate() {
            self.add_measurement_gradient(at, &farm.years[index], work, measurement_scores);
            root_slope += self.add_acreage_gradient(at, farm, index, returns, work, acreage_scores);
        }
        for index in layout.input_flexibilities.clone() {
            work.gradient[index] *= work.natural[index];
        }

        for (score, step) in score.iter_mut().zip(&self.moves) {
            *score += match *step {
                Move::Nest(0) => root_slope * at.spread(problem, 0),
                Move::Nest(nest) => (nest..tree.nests.len())
                    .filter(|&inner| tree.is_within(inner, nest))
                    .map(|inner| work.nest_slopes[inner])
                    .sum(),
                Move::Shift(index) => {
                    shift_slope(problem, at, index, &work.gradient, &latent.values)
                }
                Move::Scale(index) => work.gradient[index] * work.deviation[index],
                Move::Mean(index) => {
                    at.population.pull(index, &work.deviation) * shift_unit(problem, at, index)
                }
                Move::Spread(index) => {
                    at.population.pull(index, &work.deviation) * work.deviation[index] - 1.0
                }
                Move::MeasurementError(_) | Move::AcreageError(..) => 0.0,
            };
        }
    }

    /// The gradient of the regime probabilities in `c` and `ln σ`.
    fn add_choice_gradient(&self, farm: &Farm, work: &mut Workspace) {
        let (problem, layout, scale) =
            (self.problem, &self.problem.layout, scales(self.problem, &work.natural).0);
        let Some(scale_index) = layout.scale else { return };
        for index in layout.fixed_costs.clone() {
            let crop = layout.entries[index].crop;
            work.choice.split_by(problem, farm, crop);
            let surplus: f64 = farm
                .years
                .iter()
                .enumerate()
                .map(|(place, year)| {
                    work.choice.chance(place) - f64::from(holds(problem.regimes[year.regime], crop))
                })
                .sum();
            work.gradient[index] = scale * surplus;
            work.gradient[scale_index] += scale * surplus * work.natural[index];
        }
        for (years, buffers) in farm.years.chunks(LANES).zip(&work.choice.batches) {
            let mut profit = farm_numerics::Lanes::ZERO;
            for (&probability, &value) in
                buffers.probabilities.iter().zip(problem.regime_sum.profits(buffers))
            {
                profit += probability * value;
            }
            work.gradient[scale_index] -= scale * profit.sum_first(years.len());
        }
    }

    fn add_measurement_gradient(
        &self,
        at: &Parameters,
        year: &Year,
        work: &mut Workspace,
        error_scores: &mut [f64],
    ) {
        let layout = &self.problem.layout;
        let [residuals, weighted, ..] = &mut work.rows;
        let (residuals, weighted) =
            (&mut residuals[..layout.equations], &mut weighted[..layout.equations]);
        self.problem.residuals(year, &work.natural, residuals);
        multiply(&at.measurement_precisions[year.pattern], residuals, weighted);
        add_scaled(&mut work.gradient, 1.0, weighted);
        for ((slope, link), ratio) in
            work.gradient[layout.linear()..].iter_mut().zip(&layout.links).zip(&year.ratios)
        {
            *slope -= ratio * (0.5 * ratio * weighted[link.yield_row] + weighted[link.input_row]);
        }
        if !error_scores.is_empty() {
            for &row in &self.problem.patterns[year.pattern].rows {
                error_scores[row] += weighted[row] * residuals[row] - 1.0;
            }
        }
    }

    /// Adds one year's acreage equations and regime to the gradient and to the nests' slopes.
    /// Returns its slope in `ln α` of the root, along which the regime probability is constant.
    fn add_acreage_gradient(
        &self,
        at: &Parameters,
        farm: &Farm,
        index: usize,
        returns: &[f64],
        work: &mut Workspace,
        error_scores: &mut [f64],
    ) -> f64 {
        let (problem, layout, tree, crops) =
            (self.problem, &self.problem.layout, &self.problem.tree, self.problem.tree.crops);
        let (year, (scale, flexibility)) = (&farm.years[index], scales(problem, &work.natural));
        let [errors, weighted, slopes, values] = &mut work.rows;
        problem.acreage_errors(year, &work.natural, returns, &mut errors[..crops]);
        multiply(&at.acreage_precision, &errors[..crops], &mut weighted[..crops]);
        if !error_scores.is_empty() {
            let whitened = &mut values[..crops - 1];
            layout.compare(errors, whitened);
            dense::solve_lower(&at.acreage_factor, whitened);
            let pairs = (0..crops - 1).flat_map(|i| (0..=i).map(move |j| (i, j)));
            for (score, (i, j)) in error_scores.iter_mut().zip(pairs) {
                *score += if i == j {
                    0.5 * (whitened[i] * whitened[i] - 1.0)
                } else {
                    whitened[i] * whitened[j]
                };
            }
        }

        // The slope in each expected return, with the returns of the crops not grown following it.
        slopes[..crops].copy_from_slice(&weighted[..crops]);
        for (&crop, row) in problem.not_grown[year.regime]
            .iter()
            .zip(at.conditionals[year.regime].surprise.chunks(crops))
        {
            add_scaled(slopes, -weighted[crop] - scale * work.choice.share(index, crop), row);
        }
        for ((gradient, &crop), slope) in
            work.gradient.iter_mut().zip(&problem.term_crops).zip(&year.slopes)
        {
            *gradient += slope * slopes[crop];
        }

        // A nest's move stretches the returns by their own gaps, and the costs and errors by the
        // usual gaps. `rest` is what those add up to: the returns less the margins' deviations.
        let (rest, land) = (errors, slopes);
        for crop in 0..crops {
            rest[crop] += problem.usual_margins[crop];
            land[crop] = work.choice.share(index, crop);
        }
        layout
            .acreage_costs
            .clone()
            .for_each(|term| rest[problem.term_crops[term]] -= work.natural[term]);
        node_means(tree, &problem.usual_shares, rest);
        values[..crops].copy_from_slice(returns);
        node_values(problem, year, flexibility, values);
        let mut root_slope = 0.0;
        for (nest, node) in (0..tree.nests.len()).map(|nest| (nest, crops + nest)).rev() {
            let (mut gaussian, mut gain) =
                (0.0, work.choice.batches[index / LANES].spread_gains[nest][index % LANES]);
            (weighted[node], land[node]) = (0.0, 0.0);
            for &child in &tree.nests[nest].children {
                let gap = values[child] - values[node];
                gaussian += weighted[child] * (gap - (rest[child] - rest[node]));
                gain += land[child] * gap;
                weighted[node] += weighted[child];
                land[node] += land[child];
            }
            work.nest_slopes[nest] += gaussian + scale * gain;
            root_slope += gaussian;
        }
        root_slope
    }
}
