//! A farm's latent values, and the buffers in which they are worked on.

use farm_numerics::{LANES, Lanes, dense, padded};
use saem::RandomWalk;

use super::absent::Absent;
use super::approximate::Approximator;
use super::choice::Choice;
use super::collapsed::Collapsed;
use super::log_normal::Before;
use super::measurement::YearPrecision;
use super::parameters::{Key, Parameters, Tables};
use crate::data::problem::{Farm, Problem};

/// One farm's latent values.
pub(crate) struct Latent {
    /// Its normal values, as the layout orders them.
    pub values: Vec<f64>,
    /// `v`, for each batch and crop, on the scale where the observed regime's profit is zero.
    pub returns: Vec<Lanes>,
    /// A proposal for each normal value, and then one for each crop's path of returns.
    pub(super) walks: Vec<RandomWalk>,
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

/// A farm's parameters. Its *normal values* are those that are jointly normal across farms, such as
/// `ln α`, and its *natural values* are the same parameters on their natural scale, such as `α`.
pub(crate) struct Point {
    /// Its parameters, and then the values that all farms share.
    pub natural: Vec<f64>,
    /// The normal values less the farm's means.
    pub(super) deviation: Vec<f64>,
    /// The population's precision times those.
    pub(super) pull: Vec<f64>,
}

impl Point {
    /// Finds the natural values and the deviations.
    #[inline(always)]
    pub fn load(&mut self, problem: &Problem, at: &Parameters, farm: &Farm, values: &[f64]) {
        problem.layout.natural(values, &mut self.natural);
        self.natural[values.len()..].copy_from_slice(&at.shared);
        at.deviate(farm, values, &mut self.deviation);
    }

    #[inline(always)]
    pub(super) fn find_pull(&mut self, at: &Tables) {
        at.precision.combine(&self.deviation, &mut self.pull);
    }

    /// The change in the population's log density when one normal value moves by `step`.
    #[inline(always)]
    pub(super) fn log_ratio(&self, at: &Tables, index: usize, step: f64) -> f64 {
        -step * (self.pull[index] + 0.5 * step * at.precision[[index, index]])
    }

    /// Follows that move, but for the natural values.
    #[inline(always)]
    pub(super) fn shift(&mut self, at: &Tables, index: usize, step: f64) {
        self.deviation[index] += step;
        padded::add_scaled(&mut self.pull, step, at.precision.row(index));
    }

    /// The farm's latent index, under [`Covariance::Index`](crate::Covariance::Index).
    #[inline(always)]
    pub(super) fn index(&self, at: &Tables) -> f64 {
        dense::dot(&at.index_weights, &self.deviation)
    }
}

/// Buffers, sized for the farm with the most years.
pub(crate) struct Workspace {
    pub point: Point,
    pub choice: Choice,
    pub(super) collapsed: Collapsed,
    pub(super) year_precision: YearPrecision,
    pub(super) before: Before,
    /// One for each batch.
    pub(super) absent: Vec<Absent>,
    /// The estimate and the farm for which those were last factorised.
    factorised: Option<Key>,
    /// Returns for each batch and crop, under a proposal.
    pub(super) proposal: Vec<Lanes>,
    /// For each batch and crop: the acreage errors, those times the precision of the years, and a spare.
    pub(super) series: [Vec<Lanes>; 3],
    /// It has room for a value in each of a farm's years.
    pub(super) by_year: Vec<f64>,
    /// Each year's log regime probability, at the present returns.
    pub(super) yearly: Vec<Lanes>,
    /// Each has room for the natural values, padded.
    pub(super) rows: [Vec<f64>; 3],
    pub(super) gradient: Vec<f64>,
    /// For each nest, the score from stretching the farm's own returns, and from stretching the
    /// costs and errors.
    pub(super) nest_slopes: Vec<[f64; 2]>,
    /// Each has room for every node of the tree.
    pub(super) nodes: [Vec<Lanes>; 5],
    /// It is taken out while it is in use.
    pub(super) approximator: Option<Box<Approximator>>,
}

impl Workspace {
    pub(super) fn new(problem: &Problem, approximator: Option<Approximator>) -> Self {
        let (layout, tree, batches) = (&problem.layout, &problem.tree, problem.most_batches());
        Self {
            point: Point {
                natural: vec![0.0; problem.natural_count()],
                deviation: vec![0.0; layout.len()],
                pull: padded::zeros(layout.len()),
            },
            choice: Choice::new(problem),
            collapsed: Collapsed::new(problem),
            year_precision: YearPrecision::new(layout.equations),
            before: Before::new(problem),
            absent: (0..batches).map(|_| Absent::new(tree.crops)).collect(),
            factorised: None,
            proposal: vec![Lanes::ZERO; batches * tree.crops],
            series: std::array::from_fn(|_| vec![Lanes::ZERO; batches * tree.crops]),
            by_year: vec![0.0; batches * LANES],
            yearly: vec![Lanes::ZERO; batches],
            rows: std::array::from_fn(|_| padded::zeros(problem.natural_count())),
            gradient: padded::zeros(problem.natural_count()),
            nest_slopes: vec![[0.0; 2]; tree.nests.len()],
            nodes: std::array::from_fn(|_| vec![Lanes::ZERO; tree.nodes()]),
            approximator: approximator.map(Box::new),
        }
    }

    /// Finds a farm's natural values, its deviations and its regimes' costs.
    #[inline(always)]
    pub fn load(&mut self, problem: &Problem, at: &Parameters, farm: &Farm, latent: &Latent) {
        self.point.load(problem, at, farm, &latent.values);
        self.choice.set_costs(problem, &self.point.natural);
    }

    #[inline(always)]
    pub(super) fn factorise(&mut self, at: &Tables, farm: &Farm) {
        let (key, before) = (at.key(farm), self.factorised.replace(at.key(farm)));
        if before != Some(key) {
            if !before.is_some_and(|before| before.has_farm_of(key)) {
                farm.fetch();
            }
            for (absent, batch) in self.absent.iter_mut().zip(&farm.batches) {
                absent.factorise(batch, &at.acreage_precision);
            }
        }
    }

    /// Writes the first two of the `series`, at the loaded point.
    #[inline(always)]
    pub(super) fn find_errors(&mut self, problem: &Problem, farm: &Farm, returns: &[Lanes]) {
        let ([errors, weighted, _], crops) = (&mut self.series, problem.tree.crops);
        let batches = farm.batches.iter().zip(returns.chunks(crops));
        for ((batch, returns), errors) in batches.zip(errors.chunks_mut(crops)) {
            problem.acreage_errors(batch, &self.point.natural, returns, errors);
        }
        farm.weigh_years(errors, crops, weighted);
    }

    /// Puts the crops not grown at their conditional mean in each year alone, after [`factorise`](Self::factorise).
    #[inline(always)]
    pub(super) fn centre(&mut self, problem: &Problem, farm: &Farm, returns: &mut [Lanes]) {
        let ([errors, spare, ..], crops) = (&mut self.nodes, problem.tree.crops);
        for ((batch, absent), returns) in
            farm.batches.iter().zip(&self.absent).zip(returns.chunks_mut(crops))
        {
            problem.acreage_errors(batch, &self.point.natural, returns, errors);
            absent.centre(errors, returns, spare);
        }
    }
}
