//! The farm-specific estimate against a likelihood that shares no code with it: the plain normal
//! density of all of a farm's outcomes, on a dense grid of speeds and thresholds.

use farm_numerics::{Stream, dense, factor};
use farm_panel::Panel;
use ndarray::{Array1, Array2, s};
use pstr::{Equation, Fit, Settings, TransitionVariable};

use crate::{draw, estimate};

const OUTCOMES: [&str; 2] = ["feed", "grass_share"];
const REGRESSORS: [&str; 7] = [
    "feed_price",
    "milk_price",
    "fertiliser_price",
    "cereal_price",
    "rain_flowering",
    "rain_maturation",
    "heat",
];

/// A fit's table in the data's units. The random parameters are `ln γ`, `c` and the intercepts.
#[derive(Clone)]
struct Model {
    slopes: Array2<f64>,
    changes: Array2<f64>,
    errors: [f64; 2],
    means: [f64; 4],
    sds: [f64; 4],
    correlations: Array2<f64>,
}

impl Model {
    fn of(fit: &Fit) -> Self {
        let value = |block: &str, name: &str| estimate(fit, block, name).value;
        let coefficient = |block: &str, (outcome, regressor): (usize, usize)| {
            value(block, &format!("{}:{}", OUTCOMES[outcome], REGRESSORS[regressor]))
        };
        let variance =
            (value("transition", "sd speed") / value("transition", "speed")).powi(2).ln_1p();
        let mut correlations = Array2::eye(4);
        let pairs = [(1, 0), (2, 0), (3, 0), (2, 1), (3, 1), (3, 2)];
        for (cell, row) in
            pairs.into_iter().zip(fit.parameters.iter().filter(|row| row.name.contains(" with ")))
        {
            correlations[cell] = row.estimate.value;
        }
        factor::mirror_lower(&mut correlations);
        Self {
            slopes: Array2::from_shape_fn((2, 7), |cell| {
                coefficient(if cell.1 < 2 { "slope" } else { "control" }, cell)
            }),
            changes: Array2::from_shape_fn((2, 2), |cell| coefficient("slope_change", cell)),
            errors: OUTCOMES.map(|name| value("error", &format!("sd {name}"))),
            means: [
                value("transition", "speed").ln() - variance / 2.0,
                value("transition", "threshold"),
                value("intercept", OUTCOMES[0]),
                value("intercept", OUTCOMES[1]),
            ],
            sds: [
                variance.sqrt(),
                value("transition", "sd threshold"),
                value("intercept", "sd feed"),
                value("intercept", "sd grass_share"),
            ],
            correlations,
        }
    }

    /// The log-likelihood, and each farm's mean threshold given its data.
    fn likelihood(&self, panel: &Panel) -> (f64, Vec<f64>) {
        let root = factor::cholesky(&factor::stretch(
            &self.correlations,
            &Array1::from(self.sds.to_vec()),
        ))
        .unwrap();
        let intercepts = root.slice(s![2.., 2..]).dot(&root.slice(s![2.., 2..]).t());
        let (x, y) = (
            REGRESSORS.map(|name| panel.variable(name).unwrap()),
            OUTCOMES.map(|name| panel.variable(name).unwrap()),
        );
        let (mut total, mut thresholds) = (0.0, Vec::new());
        for farm in 0..panel.farms().len() {
            let cells: Vec<(usize, usize)> =
                panel.rows_of(farm).skip(1).flat_map(|row| [(row, 0), (row, 1)]).collect();
            let covariance = Array2::from_shape_fn((cells.len(), cells.len()), |(a, b)| {
                intercepts[[cells[a].1, cells[b].1]]
                    + f64::from(a == b) * self.errors[cells[a].1].powi(2)
            });
            let of_errors = factor::cholesky(&covariance).unwrap();
            let parts = cells.iter().map(|&(row, j)| {
                let q = (x[0][row] / x[1][row] / (x[0][row - 1] / x[1][row - 1]) - 1.0).abs();
                (
                    j,
                    q,
                    y[j][row] - (0..7).map(|k| self.slopes[[j, k]] * x[k][row]).sum::<f64>(),
                    self.changes[[j, 0]] * x[0][row] + self.changes[[j, 1]] * x[1][row],
                )
            });
            let (parts, mut sums): (Vec<_>, _) = (parts.collect(), [0.0; 2]);
            for (a, b) in (-15..=15)
                .flat_map(|a| (-45..=45).map(move |b| (0.36 * f64::from(a), 0.12 * f64::from(b))))
            {
                let drawn = [0, 1, 2, 3]
                    .map(|row| self.means[row] + root[[row, 0]] * a + root[[row, 1]] * b);
                let mut residuals: Vec<f64> = parts
                    .iter()
                    .map(|&(j, q, rest, change)| {
                        rest - drawn[2 + j]
                            - change / (1.0 + (-drawn[0].exp() * (q - drawn[1])).exp())
                    })
                    .collect();
                dense::solve_lower(dense::flat(&of_errors), &mut residuals);
                let weight = 0.36
                    * 0.12
                    * (-0.5 * (a * a + b * b + dense::dot(&residuals, &residuals))).exp();
                sums = [sums[0] + weight, sums[1] + weight * drawn[1]];
            }
            total += sums[0].ln()
                - of_errors.diag().ln().sum()
                - (1.0 + cells.len() as f64 / 2.0) * std::f64::consts::TAU.ln();
            thresholds.push(sums[1] / sums[0]);
        }
        (total, thresholds)
    }

    /// With the prior that the manual states. `units` are those of the four random parameters.
    fn penalised(&self, panel: &Panel, units: [f64; 4]) -> f64 {
        let spreads = self
            .sds
            .iter()
            .zip(units)
            .zip([0.3, 0.3, 1.0, 1.0])
            .map(|((sd, unit), guess)| 0.5 * (sd.ln() - 0.5 * (sd / unit / guess).powi(2)));
        self.likelihood(panel).0 - (self.means[0] + (units[1] / 3.0).ln()).powi(2) / 8.0
            + spreads.sum::<f64>()
            + 2.0 * factor::cholesky(&self.correlations).unwrap().diag().ln().sum()
    }

    /// Every parameter, moved by a random few thousandths of its scale.
    fn moved(&self, sign: f64, seed: u64) -> Self {
        let (mut stream, mut moved) = (Stream::new(seed, "move", "", 0), self.clone());
        let mut step = || sign * 0.01 * stream.normal();
        moved
            .slopes
            .indexed_iter_mut()
            .chain(moved.changes.indexed_iter_mut())
            .for_each(|((j, _), value)| *value += step() * self.errors[j]);
        moved.errors.iter_mut().chain(&mut moved.sds).for_each(|value| *value *= step().exp());
        moved.means.iter_mut().zip(self.sds).for_each(|(mean, sd)| *mean += step() * sd);
        moved
            .correlations
            .indexed_iter_mut()
            .filter(|(cell, _)| cell.0 > cell.1)
            .for_each(|(_, value)| *value += step());
        factor::mirror_lower(&mut moved.correlations);
        moved
    }
}

#[test]
fn the_engine_comes_near_the_maximum_of_the_likelihood_and_the_last_steps_reach_it() {
    for (seed, noise) in [(1, 0.02), (2, 0.1)] {
        let panel = draw(150, noise, seed, |design| design.speed_sd = 10.0).panel;
        let variable =
            TransitionVariable::ChangeInRatio(REGRESSORS[0].into(), REGRESSORS[1].into());
        let equations = OUTCOMES.map(|name| {
            Equation::new(name, REGRESSORS[..2].to_vec()).with_controls(REGRESSORS[2..].to_vec())
        });
        let fit = pstr::fit(&panel, &Settings::new(variable, equations).unwrap()).unwrap();
        assert!(fit.converged && fit.saem_shortfall.unwrap() < 0.5, "{:?}", fit.saem_shortfall);

        let model = Model::of(&fit);
        let (likelihood, thresholds) = model.likelihood(&panel);
        assert!(
            (likelihood - fit.log_likelihood.unwrap()).abs() < 0.01,
            "{likelihood} {:?}",
            fit.log_likelihood
        );
        assert_eq!(thresholds.len(), fit.farms.len());
        assert!(
            thresholds
                .iter()
                .zip(&fit.farms)
                .all(|(threshold, farm)| (threshold - farm.curve.threshold).abs() < 1e-4)
        );

        let q: Array1<f64> = fit.transition_variable.iter().map(|&(_, q)| q).collect();
        let sd = |name: &str| {
            fit.transition_variable
                .iter()
                .map(|&(row, _)| panel.variable(name).unwrap()[row])
                .collect::<Array1<f64>>()
                .std(0.0)
        };
        let units = [
            1.0,
            1.25 * (&q - q.mean().unwrap()).abs().mean().unwrap(),
            sd(OUTCOMES[0]),
            sd(OUTCOMES[1]),
        ];
        let top = model.penalised(&panel, units);
        for direction in 0..4 {
            let [up, down] =
                [1.0, -1.0].map(|sign| model.moved(sign, direction).penalised(&panel, units) - top);
            // What the parabola through the three points could still gain.
            assert!(
                up + down < 0.0 && (up - down).powi(2) / (-8.0 * (up + down)) < 1e-3,
                "{up} {down}"
            );
        }
    }
}
