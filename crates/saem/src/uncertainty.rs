//! From the covariance of the coordinates to standard errors and intervals that users read.

use std::sync::Arc;

use farm_inference::{Estimate, Range};
use farm_numerics::{Stream, factor};
use ndarray::{Array1, Array2, Axis};
use serde::{Deserialize, Serialize};

use crate::{Model, balance};

/// For each coordinate, the first direction that moves it.
pub(crate) fn representatives<M: Model>(model: &M) -> Vec<usize> {
    let directions = model.directions();
    (0..)
        .map_while(|parameter| {
            directions.iter().position(|direction| direction.parameter == parameter)
        })
        .collect()
}

/// The sampling covariance of an estimate, in the model's coordinates.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Uncertainty {
    /// The rows of the covariance's Cholesky factor, each up to its diagonal.
    factor: Vec<Vec<f64>>,
}

impl Uncertainty {
    pub(crate) fn from_covariance(covariance: &Array2<f64>) -> Option<Self> {
        let root = factor::cholesky(covariance)?;
        let factor = (0..root.nrows()).map(|i| (0..=i).map(|j| root[[i, j]]).collect()).collect();
        Some(Self { factor })
    }

    /// Whether this has the shape that `model` needs. Check it after reading one from a file.
    pub fn suits<M: Model>(&self, model: &M) -> bool {
        self.factor.len() == representatives(model).len()
            && self.factor.iter().enumerate().all(|(i, row)| row.len() == i + 1)
    }

    /// A draw of the estimate's error, as amounts for [`Model::displace`].
    pub fn draw<M: Model>(&self, model: &M, stream: &mut Stream) -> Vec<f64> {
        self.amounts(model, &stream.normals(self.factor.len()))
    }

    /// Several draws, balanced in the model's [key directions](Model::key_directions).
    pub(crate) fn draws<M: Model>(
        &self,
        model: &M,
        count: usize,
        stream: &mut Stream,
    ) -> Vec<Vec<f64>> {
        let mut normals: Vec<Array1<f64>> =
            (0..count).map(|_| stream.normals(self.factor.len())).collect();
        let mut key = model.key_directions();
        key.truncate(count / 2);
        balance::balance(&mut normals, self.rows(model, &key));
        normals.iter().map(|normals| self.amounts(model, normals)).collect()
    }

    /// For each direction of `targets`, the share of its error's variance that the errors along the
    /// `given` directions explain. `None` if one of them is not a direction of the model.
    pub fn explained_shares<M: Model>(
        &self,
        model: &M,
        targets: &[usize],
        given: &[usize],
    ) -> Option<Vec<f64>> {
        let (basis, rows) =
            (balance::orthonormal(self.rows(model, given)), self.rows(model, targets));
        let share = |row: &Array1<f64>| {
            basis.iter().map(|axis| axis.dot(row).powi(2)).sum::<f64>() / row.dot(row)
        };
        let known =
            given.iter().chain(targets).all(|&direction| direction < model.directions().len());
        known.then(|| rows.iter().map(share).collect())
    }

    /// The rows of the Cholesky factor for the coordinates that these directions move.
    fn rows<M: Model>(&self, model: &M, directions: &[usize]) -> Vec<Array1<f64>> {
        let row = |&direction: &usize| {
            let row = self.factor.get(model.directions().get(direction)?.parameter)?;
            Some(
                (0..self.factor.len())
                    .map(|column| row.get(column).copied().unwrap_or(0.0))
                    .collect(),
            )
        };
        directions.iter().filter_map(row).collect()
    }

    /// The error that independent standard `normals` stand for.
    fn amounts<M: Model>(&self, model: &M, normals: &Array1<f64>) -> Vec<f64> {
        let mut amounts = vec![0.0; model.directions().len()];
        for (direction, row) in representatives(model).into_iter().zip(&self.factor) {
            amounts[direction] = row.iter().zip(normals).map(|(a, b)| a * b).sum();
        }
        amounts
    }

    /// The standard errors of `values` of the parameters, by the delta method. A value that no
    /// direction moves has none.
    pub fn standard_errors<M: Model>(
        &self,
        model: &M,
        at: &M::Parameters,
        values: impl Fn(&M::Parameters) -> Vec<f64>,
    ) -> Vec<Option<f64>> {
        errors_of(&self.loadings(model, at, values))
    }

    /// For each of `values`, how it moves with independent standard normal errors.
    fn loadings<M: Model>(
        &self,
        model: &M,
        at: &M::Parameters,
        values: impl Fn(&M::Parameters) -> Vec<f64>,
    ) -> Array2<f64> {
        const DIFFERENCE: f64 = 1e-6;
        let base = values(at);
        let mut loadings = Array2::<f64>::zeros((base.len(), self.factor.len()));
        for (direction, row) in representatives(model).into_iter().zip(&self.factor) {
            let mut amounts = vec![0.0; model.directions().len()];
            amounts[direction] = DIFFERENCE;
            let Some(moved) = model.displace(at, &amounts) else {
                return Array2::zeros(loadings.dim());
            };
            for (index, value) in values(&moved).into_iter().enumerate() {
                let slope = (value - base[index]) / DIFFERENCE;
                for (loading, entry) in loadings.row_mut(index).iter_mut().zip(row) {
                    *loading += slope * entry;
                }
            }
        }
        loadings
    }

    /// The table that `describe` gives for the estimate, with standard errors and intervals
    /// filled in wherever a row has a [`Range`].
    pub fn tabulate<M: Model>(
        this: Option<&Self>,
        model: &M,
        at: &M::Parameters,
        describe: impl Fn(&M::Parameters) -> Vec<Parameter>,
    ) -> Vec<Parameter> {
        let mut rows = describe(at);
        if let Some(uncertainty) = this {
            let values =
                |at: &M::Parameters| describe(at).iter().map(|row| row.estimate.value).collect();
            let loadings = uncertainty.loadings(model, at, values);
            Parameter::correlate(&mut rows, |places| {
                let chosen = loadings.select(Axis(0), places);
                chosen.dot(&chosen.t())
            });
            for (row, error) in rows.iter_mut().zip(errors_of(&loadings)) {
                if let Some(range) = row.range {
                    row.estimate = Estimate::new(row.estimate.value, error, range);
                }
            }
        }
        rows
    }
}

fn errors_of(loadings: &Array2<f64>) -> Vec<Option<f64>> {
    let errors = loadings.rows().into_iter().map(|row| row.dot(&row).sqrt());
    errors.map(|error| (error.is_finite() && error > 0.0).then_some(error)).collect()
}

/// What a row says of its parameter.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Statistic {
    /// The mean across units.
    Mean,
    /// The standard deviation across units, or of an error.
    Sd,
    /// A correlation between two parameters or errors.
    Correlation,
    /// The value of a parameter that all units share.
    Value,
}

impl Statistic {
    /// The name in result files.
    pub fn name(self) -> &'static str {
        match self {
            Self::Mean => "mean",
            Self::Sd => "sd",
            Self::Correlation => "correlation",
            Self::Value => "value",
        }
    }
}

/// One row of a table of estimates.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Parameter {
    /// The kind of parameter.
    pub block: &'static str,
    /// Which one of that kind.
    pub name: String,
    /// What is said of it.
    pub statistic: Statistic,
    /// The estimate.
    pub estimate: Estimate,
    pub(crate) range: Option<Range>,
    joint: Option<Joint>,
}

/// A row's place in the correlations of the rows that were estimated with it.
#[derive(Clone, Debug, PartialEq)]
struct Joint {
    correlations: Arc<Array2<f64>>,
    place: usize,
}

impl Parameter {
    /// A row for [`Uncertainty::tabulate`]. With no `range`, it gets no standard error.
    pub fn new(
        block: &'static str,
        name: impl Into<String>,
        statistic: Statistic,
        value: f64,
        range: Option<Range>,
    ) -> Self {
        Self {
            block,
            name: name.into(),
            statistic,
            estimate: Estimate::new(value, None, Range::Any),
            range,
            joint: None,
        }
    }

    /// Records how the errors of the means and the common values among `rows` are correlated.
    /// `covariance` gets their places in `rows`, and returns their covariance.
    pub fn correlate(rows: &mut [Self], covariance: impl FnOnce(&[usize]) -> Array2<f64>) {
        let is_coefficient =
            |&row: &usize| matches!(rows[row].statistic, Statistic::Mean | Statistic::Value);
        let places: Vec<usize> = (0..rows.len()).filter(is_coefficient).collect();
        let covariance = covariance(&places);
        let errors = covariance.diag().mapv(f64::sqrt);
        let is_known = |place: usize| errors[place].is_finite() && errors[place] > 0.0;
        // One triangle serves for both, so that rounding leaves the matrix symmetric.
        let correlations = Arc::new(Array2::from_shape_fn(covariance.dim(), |(i, j)| match () {
            () if i == j => 1.0,
            () if is_known(i) && is_known(j) => {
                covariance[[i.max(j), i.min(j)]] / (errors[i] * errors[j])
            }
            () => 0.0,
        }));
        for (place, row) in places.into_iter().enumerate().filter(|&(place, _)| is_known(place)) {
            rows[row].joint = Some(Joint { correlations: Arc::clone(&correlations), place });
        }
    }

    /// The covariance of two estimates, if they are means or common values of one estimation and have
    /// standard errors. Where those were widened afterwards, the correlation is still the formula's.
    pub fn covariance(&self, other: &Self) -> Option<f64> {
        let (first, others) = self.joint.as_ref().zip(other.joint.as_ref())?;
        let scale = self.estimate.std_error? * other.estimate.std_error?;
        Arc::ptr_eq(&first.correlations, &others.correlations)
            .then(|| scale * first.correlations[[first.place, others.place]])
    }
}
