//! The farm-specific model, in the form that the SAEM engine needs.
//!
//! A farm's latent value is its present `ξ` among seven fresh draws from the population, and its score
//! is the mean over all eight by their likelihoods. The directions are `θ` with `ξ` held, which suits
//! farms whose data say little, and a shift and a stretch of `ξ` with the transitions held, which suit
//! those whose data say much (Liu, Rubin and Wu, 1998).

use farm_numerics::dense::{add_scaled, dot};
use farm_numerics::{LANES, Lanes, Stream, vectorised};
use saem::{Direction, Effort, Model, Sweep};

use super::kernel::{Kernel, Nodes, largest};
use super::{Point, entry};
use crate::data::Problem;

/// Each added direction: the `ξ` that it moves, and the one that it moves it in proportion to, if any.
const EXPANSIONS: [(usize, Option<usize>); 5] =
    [(0, None), (1, None), (0, Some(0)), (1, Some(0)), (1, Some(1))];

#[derive(Clone, Debug)]
pub(super) struct Latent {
    nodes: Nodes,
    /// Minus the log density from which each was drawn.
    offsets: Lanes,
    present: usize,
}

pub(super) struct Sampler<'a> {
    problem: &'a Problem,
    bounds: &'a [(f64, f64)],
    directions: Vec<Direction>,
}

impl<'a> Sampler<'a> {
    pub fn new(problem: &'a Problem, bounds: &'a [(f64, f64)]) -> Self {
        let layout = problem.layout;
        let added = EXPANSIONS.map(|(row, column)| {
            column.map_or(layout.transition + row, |column| entry(layout, row, column))
        });
        Self {
            problem,
            bounds,
            directions: (0..bounds.len()).chain(added).map(Direction::stepped).collect(),
        }
    }

    /// How `θ` moves along an added direction.
    fn expansion(&self, at: &Point, (moved, by): (usize, Option<usize>)) -> Vec<f64> {
        let (layout, mut change) = (self.problem.layout, vec![0.0; self.bounds.len()]);
        for row in moved..at.root.nrows() {
            let place = by.map_or(layout.transition + row, |column| entry(layout, row, column));
            change[place] = if by == Some(row) { 1.0 } else { at.root[[row, moved]] };
        }
        change
    }
}

/// Draws seven nodes around `centre`, beside the present one.
#[inline(always)]
fn propose(latent: &Latent, centre: [f64; 2], spreads: [f64; 2], stream: &mut Stream) -> Nodes {
    [0, 1].map(|axis| {
        Lanes::from_fn(|lane| {
            if lane == 0 {
                latent.nodes[axis][latent.present]
            } else {
                centre[axis] + spreads[axis] * stream.normal()
            }
        })
    })
}

/// A lane, with a chance in proportion to the exponential of its value.
#[inline(always)]
fn choose(logs: Lanes, stream: &mut Stream) -> usize {
    let weights = (logs - largest(logs)).exp();
    let mut left = stream.uniform() * weights.sum();
    let passes = |lane: &usize| {
        left -= weights[*lane];
        left < 0.0
    };
    (0..LANES).find(passes).unwrap_or(0)
}

impl Model for Sampler<'_> {
    type Parameters = Point;
    type Latent = Latent;
    type Workspace = Kernel;

    fn units(&self) -> &[String] {
        &self.problem.farms.names
    }

    fn effort(&self) -> Effort {
        let mut effort = Effort::default();
        (effort.exploration, effort.averaging, effort.information, effort.noise) =
            (150, 180, 0, 1.0);
        // With fewer, noise in the correlations drags down a spread that the data say little about.
        effort.draws = 1400;
        effort
    }

    fn workspace(&self) -> Kernel {
        Kernel::default()
    }

    fn start(&self, _: &Point, _: usize, _: &mut Kernel) -> Option<Latent> {
        Some(Latent { nodes: [Lanes::ZERO; 2], offsets: Lanes::ZERO, present: 0 })
    }

    fn sample(
        &self,
        at: &Point,
        unit: usize,
        latent: &mut Latent,
        sweep: &mut Sweep<'_>,
        kernel: &mut Kernel,
    ) {
        vectorised(
            #[inline(always)]
            || {
                kernel.load(self.problem, at, unit);
                // Around a point that is drawn around the present one, all eight nodes are alike
                // (Tjelmeland, 2004). The spreads are drawn too, so nothing needs tuning.
                let spreads = [2.5, 3.5].map(|range| (-range * sweep.stream.uniform()).exp());
                let centre = [0, 1].map(|axis| {
                    latent.nodes[axis][latent.present] + spreads[axis] * sweep.stream.normal()
                });
                for (from_population, centre, spreads) in
                    [(false, centre, spreads), (true, [0.0; 2], [1.0; 2])]
                {
                    let nodes = propose(latent, centre, spreads, sweep.stream);
                    let offsets = if from_population {
                        (nodes[0] * nodes[0] + nodes[1] * nodes[1]) * 0.5
                    } else {
                        Lanes::ZERO
                    };
                    let logs =
                        kernel.density(self.problem, at, &nodes) / sweep.temperature + offsets;
                    *latent = Latent { nodes, offsets, present: choose(logs, sweep.stream) };
                }
            },
        );
    }

    fn directions(&self) -> &[Direction] {
        &self.directions
    }

    fn add_score(
        &self,
        at: &Point,
        unit: usize,
        latent: &Latent,
        kernel: &mut Kernel,
        score: &mut [f64],
    ) {
        kernel.integrate(
            self.problem,
            at,
            unit,
            [(latent.nodes, latent.offsets)].into_iter(),
            1.0,
            score,
        );
        let added = &mut score[self.bounds.len()..];
        add_scaled(added, 1.0, &kernel.moments());
        add_scaled(added, -1.0, &[0.0, 0.0, 1.0, 0.0, 1.0]);
    }

    fn prior_score(&self, at: &Point) -> Vec<f64> {
        let (_, gradient) = at.prior(self.problem.layout);
        let added = EXPANSIONS.map(|expansion| dot(&gradient, &self.expansion(at, expansion)));
        gradient.into_iter().chain(added).collect()
    }

    fn displace(&self, from: &Point, amounts: &[f64]) -> Option<Point> {
        let mut theta = from.theta.clone();
        add_scaled(&mut theta, 1.0, amounts);
        for (expansion, &amount) in EXPANSIONS.into_iter().zip(&amounts[self.bounds.len()..]) {
            add_scaled(&mut theta, amount, &self.expansion(from, expansion));
        }
        // The curvature's small differences may pass a bound, or they would be one-sided there.
        theta
            .iter_mut()
            .zip(self.bounds)
            .for_each(|(value, (lower, upper))| *value = value.clamp(lower - 1e-4, upper + 1e-4));
        Point::new(self.problem, theta)
    }

    fn carry(
        &self,
        _: &Point,
        _: &Point,
        amounts: &[f64],
        _: usize,
        latent: &mut Latent,
        _: &mut Kernel,
    ) {
        let (added, [first, second]) = (&amounts[self.bounds.len()..], latent.nodes);
        let first = (first - added[0]) * (-added[2]).exp();
        latent.nodes = [first, (second - added[1] - first * added[3]) * (-added[4]).exp()];
    }

    fn step_limits(&self, at: &Point, direction: usize) -> (f64, f64) {
        let layout = self.problem.layout;
        let Direction { parameter, .. } = self.directions[direction];
        let reach = if parameter >= layout.spreads
            || (layout.transition..layout.intercepts).contains(&parameter)
        {
            0.2
        } else {
            0.5
        };
        let room = |end: f64| end - at.theta[parameter];
        let (lower, upper) = self.bounds[parameter];
        (room(lower).clamp(-reach, 0.0), room(upper).clamp(0.0, reach))
    }

    fn blend(&self, from: &Point, to: &Point, weight: f64) -> Option<Point> {
        Point::new(
            self.problem,
            from.theta
                .iter()
                .zip(&to.theta)
                .map(|(from, to)| from + weight * (to - from))
                .collect(),
        )
    }

    fn monitored(&self, at: &Point) -> Vec<f64> {
        let layout = self.problem.layout;
        let mut values = vec![
            at.theta[layout.transition],
            at.theta[layout.transition + 1],
            at.sd(0).ln(),
            at.sd(1).ln(),
        ];
        values.extend(
            self.problem.regressions.iter().flat_map(|regression| &at.theta[regression.changes()]),
        );
        values
    }

    fn monitored_names(&self) -> Vec<String> {
        let changes = self.problem.regressions.iter().flat_map(|regression| {
            regression.linear[regression.slopes.clone()]
                .iter()
                .map(|column| format!("slope_change {}:{}", regression.outcome.name, column.name))
        });
        ["speed mean", "threshold mean", "speed sd", "threshold sd"]
            .map(String::from)
            .into_iter()
            .chain(changes)
            .collect()
    }

    /// The last steps, on the exact likelihood, take up what little drift is left.
    fn negligible(&self) -> Vec<f64> {
        [0.02, 0.01, 0.03, 0.03]
            .into_iter()
            .chain(
                self.problem
                    .regressions
                    .iter()
                    .flat_map(|regression| regression.changes().map(|_| 0.01)),
            )
            .collect()
    }
}
