//! Minus the log-likelihood of one block, and its derivatives.

use farm_numerics::dense::{self, dot};
use ndarray::Array2;

use super::Trial;
use super::blocks::Block;
use super::effects::Effects;
use crate::farm::{Curvature, Shape};
use crate::{Likelihood, PlannedYield, Subject};

/// A value, and its derivatives in the natural parameters.
pub(super) struct Tally {
    pub value: f64,
    /// In `ln φ`.
    pub risk: f64,
    pub foresight: f64,
    /// In each entry of `D + G B G'`.
    pub slopes: Array2<f64>,
    /// In each `ln σ²`.
    pub variances: Vec<f64>,
    /// In each input's use on each crop.
    pub uses: Array2<f64>,
}

impl Tally {
    pub fn new(trial: &Trial<'_>) -> Self {
        let crops = trial.variances.len();
        Self {
            value: 0.0,
            risk: 0.0,
            foresight: 0.0,
            slopes: Array2::zeros((crops, crops)),
            variances: vec![0.0; crops],
            uses: Array2::zeros(trial.uses.dim()),
        }
    }

    /// Adds what follows from derivatives in each entry of one farm's `H`.
    pub fn add_curvature(
        &mut self,
        trial: &Trial<'_>,
        shape: &Shape,
        by_entry: impl Fn(usize, usize) -> f64,
    ) {
        let mut along_risk = 0.0;
        for (a, &crop) in shape.crops.iter().enumerate() {
            let (risks, mut slopes) =
                (dense::row(&trial.sample.covariance.matrix, crop), self.slopes.row_mut(crop));
            for (b, &other) in shape.crops.iter().enumerate() {
                let derivative = by_entry(a, b);
                slopes[other] += derivative * shape.scales[a] * shape.scales[b];
                along_risk += derivative * risks[other];
            }
        }
        self.risk += along_risk * trial.preferences.risk_aversion / shape.wealth;
    }
}

/// The first-order condition of one crop in one year.
struct Condition {
    /// The gross margin minus `H x`.
    value: f64,
    revenue: f64,
    /// The variance of its error.
    variance: f64,
    /// Planned output relative to observed output.
    output_ratio: f64,
}

/// Buffers, which serve one block after another.
#[derive(Default)]
pub(super) struct Workspace {
    curvature: Curvature,
    effects: Effects,
    cells: Vec<Condition>,
    /// For each condition, the derivative in the margin: its residual divided by its variance.
    weighted_residuals: Vec<f64>,
}

impl Workspace {
    pub fn add(&mut self, trial: &Trial<'_>, block: &Block, tally: &mut Tally) -> Option<()> {
        let (sample, foresight, is_paper) = (
            trial.sample,
            trial.preferences.foresight,
            trial.settings.likelihood != Likelihood::Jacobian,
        );
        self.cells.clear();
        self.effects.spans.clear();
        for year in block.years.iter().map(|&year| &sample.years[year]) {
            let (n, rows) = (year.areas.len(), sample.periods.rows(year.year));
            self.curvature.load(&year.shape, &trial.preferences, &sample.covariance.matrix);
            self.effects.spans.push(self.cells.len()..self.cells.len() + n);
            for (place, &crop) in year.shape.crops.iter().enumerate() {
                let estimated: f64 = trial
                    .uses
                    .column(crop)
                    .iter()
                    .skip(rows.start)
                    .take(rows.len())
                    .enumerate()
                    .map(|(input, quantity)| quantity * year.input_prices[input * n + place])
                    .sum();
                let margin =
                    year.payment.unwrap_or(0.0) + year.margin(place, foresight) - estimated;
                self.cells.push(Condition {
                    value: margin - dot(&self.curvature.matrix[place * n..], &year.areas),
                    revenue: year.prices[place] * year.yields[place],
                    variance: trial.variances[crop],
                    output_ratio: 1.0,
                });
            }
            if !is_paper {
                self.add_jacobian(trial, &year.shape, -1.0, tally)?;
            }
        }
        if is_paper {
            self.maximise(trial, block, tally)?;
        } else {
            // Integrating out the linear costs uses up one year's errors, so one year's Jacobian is
            // removed as well.
            self.curvature.load(&block.whole, &trial.preferences, &sample.covariance.matrix);
            self.add_jacobian(trial, &block.whole, 1.0, tally)?;
            self.integrate(block, tally)?;
        }
        // The printed objective lacks the normal density's own term in the variance.
        let normalised = f64::from(!trial.settings.is_printed());
        for (year, span) in
            block.years.iter().map(|&year| &sample.years[year]).zip(&self.effects.spans)
        {
            let (weighted_residuals, n) = (&self.weighted_residuals[span.clone()], span.len());
            let rows = sample.periods.rows(year.year);
            tally.add_curvature(trial, &year.shape, |a, b| -weighted_residuals[a] * year.areas[b]);
            for (place, (&crop, &weighted)) in
                year.shape.crops.iter().zip(weighted_residuals).enumerate()
            {
                let (variance, is_harvested) =
                    (trial.variances[crop], year.planned_yield(place, foresight) > 0.0);
                tally.value +=
                    0.5 * (weighted * weighted * variance + normalised * trial.log_variances[crop]);
                tally.variances[crop] += 0.5 * (normalised - weighted * weighted * variance);
                tally.foresight +=
                    f64::from(is_harvested) * weighted * year.prices[place] * year.surprises[place];
                tally
                    .uses
                    .column_mut(crop)
                    .iter_mut()
                    .skip(rows.start)
                    .take(rows.len())
                    .enumerate()
                    .for_each(|(input, derivative)| {
                        *derivative -= weighted * year.input_prices[input * n + place]
                    });
            }
        }
        Some(())
    }

    fn add_jacobian(
        &mut self,
        trial: &Trial<'_>,
        shape: &Shape,
        sign: f64,
        tally: &mut Tally,
    ) -> Option<()> {
        tally.value += sign * self.curvature.invert()?;
        tally.add_curvature(trial, shape, |a, b| {
            sign * self.curvature.response[a * shape.crops.len() + b]
        });
        Some(())
    }

    /// Solves for the costs and rents, with each cell's value and variance from `cell`.
    fn regress(&mut self, block: &Block, cell: impl Fn(&Condition) -> (f64, f64)) -> Option<()> {
        let effects = &mut self.effects;
        effects.values.clear();
        effects.weights.clear();
        for (value, variance) in self.cells.iter().map(cell) {
            effects.values.push(value);
            effects.weights.push(variance.recip());
        }
        effects.solve(&block.places, block.whole.crops.len())?;
        self.weighted_residuals.clear();
        self.weighted_residuals.extend(
            effects
                .residuals
                .iter()
                .zip(&effects.weights)
                .map(|(residual, weight)| residual * weight),
        );
        Some(())
    }

    /// Integrates the costs and the rents out, as restricted maximum likelihood does.
    fn integrate(&mut self, block: &Block, tally: &mut Tally) -> Option<()> {
        self.regress(block, |cell| (cell.value, cell.variance))?;
        let (crops, variances) = (&block.whole.crops, &mut tally.variances);
        tally.value += 0.5
            * self.effects.leverages(&block.places, crops.len(), |cell, leverage| {
                variances[crops[block.places[cell]]] -= 0.5 * leverage
            });
        Some(())
    }

    /// Finds the likeliest costs, rents and planned outputs by Newton's method, as the paper would.
    /// Under a gamma prior of mode 1 and `power = α − 1`, a value `u` is drawn toward `2u − u²` with precision `power / u²`.
    fn maximise(&mut self, trial: &Trial<'_>, block: &Block, tally: &mut Tally) -> Option<()> {
        let (rent, output) =
            (trial.settings.prior(Subject::Rent), trial.settings.prior(Subject::Output));
        let output_variance = if trial.settings.planned_yield == PlannedYield::Observed {
            0.0
        } else {
            (output.shape() - 1.0).recip()
        };
        let modes: Vec<f64> = block
            .years
            .iter()
            .map(|&year| Some(rent.mode() * trial.sample.years[year].rent?))
            .collect::<Option<_>>()?;
        let mut rents = vec![1.0; modes.len()];
        for _ in 0..200 {
            self.effects.priors.clear();
            self.effects.priors.extend(rents.iter().zip(&modes).map(|(&u, mode): (&f64, _)| {
                ((rent.shape() - 1.0) / (u * mode).powi(2), mode * u * (2.0 - u))
            }));
            self.regress(block, |&Condition { value, revenue, variance, output_ratio: u }| {
                (
                    value - revenue * (1.0 - u).powi(2),
                    variance + output_variance * (revenue * u).powi(2),
                )
            })?;
            let next_output = |(cell, weighted): (&Condition, &f64)| {
                cell.output_ratio
                    * (2.0
                        - cell.output_ratio
                        - output_variance * cell.revenue * cell.output_ratio * weighted)
            };
            let ratios = self
                .cells
                .iter()
                .zip(&self.weighted_residuals)
                .map(|(cell, weighted)| next_output((cell, weighted)) / cell.output_ratio)
                .chain(
                    (0..modes.len())
                        .map(|year| self.effects.rents[year] / (modes[year] * rents[year])),
                );
            let (fall, change) = ratios.fold((0.0, 0.0), |(fall, change), ratio| {
                ((1.0 - ratio).max(fall), (1.0 - ratio).abs().max(change))
            });
            let length = (0.7 / fall.max(1e-9)).min(1.0);
            self.cells.iter_mut().zip(&self.weighted_residuals).for_each(|(cell, weighted)| {
                cell.output_ratio += length * (next_output((cell, weighted)) - cell.output_ratio)
            });
            (0..modes.len()).for_each(|year| {
                rents[year] += length * (self.effects.rents[year] / modes[year] - rents[year])
            });
            if change < 1e-6 {
                tally.value += self
                    .cells
                    .iter()
                    .map(|cell| output.penalty(cell.output_ratio).value)
                    .chain(rents.iter().map(|u| rent.penalty(u * rent.mode()).value))
                    .sum::<f64>();
                return Some(());
            }
        }
        None
    }
}
