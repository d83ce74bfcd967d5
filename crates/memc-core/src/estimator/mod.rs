//! The exact estimator, as a model for the `saem` engine.
//!
//! A farm's latent values are its parameters, and the returns `v` of the crops that it did not
//! grow. Given those, the regime probability depends on `(v, α, σ, c)` alone, and the rest is a
//! Gaussian regression.

#[cfg(test)]
mod checks;
mod choice;
mod collapsed;
mod m_step;
mod moves;
pub(crate) mod parameters;
mod prior;
mod sampler;
mod score;
pub(crate) mod start;

use saem::{Direction, Effort, Model, RandomWalk, Sweep};

use crate::data::problem::Problem;
pub(crate) use choice::{Choice, scales};
use collapsed::Collapsed;
pub(crate) use moves::FLEXIBILITY_FLOOR;
use moves::Move;
use parameters::{Estimates, Parameters};

pub(crate) struct Estimator<'a> {
    pub problem: &'a Problem,
    moves: Vec<Move>,
    directions: Vec<Direction>,
}

/// One farm's latent values.
pub(crate) struct Latent {
    /// Its parameters, as the layout orders them.
    pub values: Vec<f64>,
    /// `v`, for each year and crop, on the scale where the observed regime's profit is zero.
    pub returns: Vec<f64>,
    walks: Vec<RandomWalk>,
}

impl Clone for Latent {
    fn clone(&self) -> Self {
        Self {
            values: self.values.clone(),
            returns: self.returns.clone(),
            walks: self.walks.clone(),
        }
    }

    /// Unlike the derived one, this keeps the buffers.
    fn clone_from(&mut self, other: &Self) {
        self.values.clone_from(&other.values);
        self.returns.clone_from(&other.returns);
        self.walks.clone_from(&other.walks);
    }
}

/// Buffers, sized for the farm with the most years.
pub(crate) struct Workspace {
    /// The farm's parameters with the logarithms undone.
    pub natural: Vec<f64>,
    pub choice: Choice,
    /// The farm's parameters less their means.
    deviation: Vec<f64>,
    collapsed: Collapsed,
    /// Returns for each year and crop, under a proposal.
    proposal: Vec<f64>,
    /// Each year's log regime probability, at the present returns.
    yearly: Vec<f64>,
    gradient: Vec<f64>,
    nest_slopes: Vec<f64>,
    /// Each has room for one number for each node of the tree, or for each equation.
    rows: [Vec<f64>; 4],
}

impl<'a> Estimator<'a> {
    pub fn new(problem: &'a Problem) -> Self {
        let (moves, directions) = moves::list(&problem.layout).into_iter().unzip();
        Self { problem, moves, directions }
    }

    /// Fills the natural parameters, the deviations and the regime costs for a farm.
    #[inline]
    pub fn load(&self, at: &Parameters, latent: &Latent, work: &mut Workspace) {
        self.problem.layout.natural(&latent.values, &mut work.natural);
        at.population.deviate(&latent.values, &mut work.deviation);
        work.choice.set_costs(self.problem, &work.natural);
    }
}

impl Model for Estimator<'_> {
    type Parameters = Parameters;
    type Latent = Latent;
    type Workspace = Workspace;

    fn units(&self) -> &[String] {
        &self.problem.names
    }

    fn effort(&self) -> Effort {
        let mut effort = Effort::default();
        effort.draws = 150;
        effort
    }

    fn workspace(&self) -> Workspace {
        let (layout, tree) = (&self.problem.layout, &self.problem.tree);
        let years = self.problem.farms.iter().map(|farm| farm.years.len()).max().unwrap_or(0);
        Workspace {
            natural: vec![0.0; layout.len()],
            choice: Choice::new(self.problem, years),
            deviation: vec![0.0; layout.len()],
            collapsed: Collapsed::new(self.problem, years),
            proposal: vec![0.0; years * tree.crops],
            yearly: vec![0.0; years],
            gradient: vec![0.0; layout.len()],
            nest_slopes: vec![0.0; tree.nests.len()],
            rows: std::array::from_fn(|_| vec![0.0; tree.nodes().max(layout.equations)]),
        }
    }

    fn start(&self, at: &Parameters, unit: usize, work: &mut Workspace) -> Option<Latent> {
        self.first_latent(at, unit, work)
    }

    fn sample(
        &self,
        at: &Parameters,
        unit: usize,
        latent: &mut Latent,
        sweep: &mut Sweep<'_>,
        work: &mut Workspace,
    ) {
        self.sweep(at, &self.problem.farms[unit], latent, sweep, work);
    }

    fn statistic_count(&self) -> usize {
        m_step::sizes(self.problem).iter().sum()
    }

    fn add_statistics(
        &self,
        at: &Parameters,
        unit: usize,
        latent: &Latent,
        work: &mut Workspace,
        sums: &mut [f64],
    ) {
        self.load(at, latent, work);
        m_step::add_statistics(self.problem, at, &self.problem.farms[unit], latent, work, sums);
    }

    fn maximise(&self, at: &Parameters, sums: &[f64]) -> Option<Parameters> {
        m_step::maximise(self.problem, at, sums)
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
        self.add_farm_score(at, &self.problem.farms[unit], latent, work, score);
    }

    fn prior_score(&self, at: &Parameters) -> Vec<f64> {
        prior::score(self.problem, at, &self.moves)
            .unwrap_or_else(|| vec![f64::NAN; self.moves.len()])
    }

    fn displace(&self, from: &Parameters, amounts: &[f64]) -> Option<Parameters> {
        moves::displace(self.problem, from, &self.moves, amounts)
    }

    fn carry(
        &self,
        from: &Parameters,
        to: &Parameters,
        _: &[f64],
        unit: usize,
        latent: &mut Latent,
        work: &mut Workspace,
    ) {
        if let Some(displacement) = &to.arrival {
            displacement.carry(self.problem, from, &self.problem.farms[unit], latent, work);
        }
    }

    fn step_limits(&self, at: &Parameters, direction: usize) -> (f64, f64) {
        self.moves[direction].limits(self.problem, at)
    }

    fn blend(&self, from: &Parameters, to: &Parameters, weight: f64) -> Option<Parameters> {
        let (a, b, rest) = (&from.estimates, &to.estimates, 1.0 - weight);
        let estimates = Estimates {
            mean: &a.mean * rest + &b.mean * weight,
            covariance: &a.covariance * rest + &b.covariance * weight,
            measurement_errors: &a.measurement_errors * rest + &b.measurement_errors * weight,
            acreage_errors: &a.acreage_errors * rest + &b.acreage_errors * weight,
        };
        Parameters::new(self.problem, estimates)
    }

    /// Costs are taken relative to `1 / α` or `1 / σ`, so that they do not all move with those.
    fn monitored(&self, at: &Parameters) -> Vec<f64> {
        let layout = &self.problem.layout;
        let unit = |index: usize| moves::shift_unit(self.problem, at, index);
        let mut values: Vec<f64> =
            (0..layout.len()).map(|index| at.estimates.mean[index] / unit(index)).collect();
        values.extend((0..layout.len()).map(|index| (at.population.sd(index) / unit(index)).ln()));
        values.extend(
            at.estimates.measurement_errors.diag().iter().map(|variance| 0.5 * variance.ln()),
        );
        values.extend(
            at.estimates
                .acreage_errors
                .diag()
                .iter()
                .map(|variance| (variance.sqrt() / at.spread(self.problem, 0)).ln()),
        );
        values
    }

    fn monitored_names(&self) -> Vec<String> {
        let layout = &self.problem.layout;
        let each = |statistic: &'static str| {
            layout
                .entries
                .iter()
                .map(move |entry| format!("{statistic} of {} {}", entry.block.name(), entry.name))
        };
        let errors = layout.entries[..layout.linear()]
            .iter()
            .map(|entry| format!("sd of the error beside {} {}", entry.block.name(), entry.name));
        each("mean").chain(each("sd")).chain(errors).collect()
    }
}
