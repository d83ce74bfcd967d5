//! The parameters that farms act on, and their place in a vector.

use ndarray::Array2;
use serde::{Deserialize, Serialize};

/// The index of `ln φ`, the logarithm of relative risk aversion.
pub(crate) const RISK: usize = 0;
/// The index of the share of a yield shock that farms foresee.
pub(crate) const FORESIGHT: usize = 1;
/// The index of the first `ln D`. The rows of `L` follow the last one.
pub(crate) const SLOPES: usize = 2;

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub(crate) struct Layout {
    /// Each crop's group.
    pub groups: Vec<usize>,
    /// The unit of each crop's `D`.
    pub slope_units: Vec<f64>,
    /// The unit of each group's row of `L`.
    pub root_units: Vec<f64>,
    pub fixed_risk_aversion: Option<f64>,
    /// Whether foresight is estimated. If it is not, farms plan on the observed yields.
    pub has_foresight: bool,
}

pub(crate) struct Preferences {
    pub risk_aversion: f64,
    pub foresight: f64,
    /// `D + G B G'`.
    pub slopes: Array2<f64>,
    /// `L`.
    root: Array2<f64>,
}

impl Layout {
    /// The place of the first entry of `L`.
    pub fn roots(&self) -> usize {
        SLOPES + self.groups.len()
    }

    pub fn len(&self) -> usize {
        self.roots() + self.root_units.len() * (self.root_units.len() + 1) / 2
    }

    /// The row and column of each entry of `L`.
    pub fn cells(&self) -> impl Iterator<Item = (usize, usize)> + use<> {
        (0..self.root_units.len()).flat_map(|row| (0..=row).map(move |column| (row, column)))
    }

    pub fn unpack(&self, point: &[f64]) -> Preferences {
        let (crops, mut root) = (
            self.groups.len(),
            Array2::<f64>::zeros((self.root_units.len(), self.root_units.len())),
        );
        self.cells()
            .zip(&point[self.roots()..])
            .for_each(|((row, column), value)| root[[row, column]] = self.root_units[row] * value);
        let between = root.dot(&root.t());
        let diagonal = |crop: usize| self.slope_units[crop] * point[SLOPES + crop].exp();
        Preferences {
            risk_aversion: self.fixed_risk_aversion.unwrap_or(point[RISK].exp()),
            foresight: if self.has_foresight { point[FORESIGHT] } else { 1.0 },
            slopes: Array2::from_shape_fn((crops, crops), |(a, b)| {
                between[[self.groups[a], self.groups[b]]] + if a == b { diagonal(a) } else { 0.0 }
            }),
            root,
        }
    }

    /// Adds to `gradient` what follows from a function's derivatives in each entry of `D + G B G'`.
    pub fn chain(
        &self,
        point: &[f64],
        preferences: &Preferences,
        by_slope: &Array2<f64>,
        gradient: &mut [f64],
    ) {
        let mut by_group = Array2::<f64>::zeros(preferences.root.dim());
        for ((a, b), value) in by_slope.indexed_iter() {
            by_group[[self.groups[a], self.groups[b]]] += value;
            by_group[[self.groups[b], self.groups[a]]] += value;
        }
        for (crop, unit) in self.slope_units.iter().enumerate() {
            gradient[SLOPES + crop] += by_slope[[crop, crop]] * unit * point[SLOPES + crop].exp();
        }
        let by_root = by_group.dot(&preferences.root);
        self.cells().zip(&mut gradient[self.roots()..]).for_each(|((row, column), slope)| {
            *slope += self.root_units[row] * by_root[[row, column]]
        });
    }
}
