//! The structures of `Ω`, each as a Cholesky factor that depends on a few coordinates.

use farm_numerics::factor;
use ndarray::{Array2, s};

use crate::Error;

/// Rounds of factor analysis in one M step. Each starts from the last, so a few are enough.
const FACTOR_ROUNDS: usize = 5;

/// The structure of the covariance `Ω` of the random parameters.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Structure {
    /// Any covariance.
    #[default]
    Full,
    /// No correlations.
    Diagonal,
    /// Correlations only within each group of names. A parameter in no group stands alone.
    Blocks(Vec<Vec<String>>),
    /// `ΛΛ' + diag(ψ)`, with this many columns in `Λ`.
    Factors(usize),
}

impl Structure {
    /// [`Blocks`](Self::Blocks), from any lists of names.
    pub fn blocks(
        groups: impl IntoIterator<Item = impl IntoIterator<Item = impl Into<String>>>,
    ) -> Self {
        let groups = groups.into_iter().map(|group| group.into_iter().map(Into::into).collect());
        Self::Blocks(groups.collect())
    }
}

/// `Ω`, with what the sampler and the scores need of it.
#[derive(Clone, Debug)]
pub(super) struct Covariance {
    pub coordinates: Vec<f64>,
    pub matrix: Array2<f64>,
    /// `L`, with `Ω = L L'`.
    pub root: Array2<f64>,
    pub precision: Array2<f64>,
    /// For each coordinate, the entries `(row, column, value)` of the derivative of `L`.
    pub slopes: Vec<Vec<(usize, usize, f64)>>,
}

/// A structure for given parameters. The coordinates are the free entries of a matrix `G` with
/// `Ω = G G'`: the Cholesky factor itself, or `[diag(ψ)^½ Λ]` with `Λ` zero above its diagonal.
pub(super) struct Shape {
    size: usize,
    factors: usize,
    /// Each coordinate's row and column in `G`.
    pub entries: Vec<(usize, usize)>,
    /// Parameters in different groups are uncorrelated.
    groups: Vec<usize>,
}

impl Shape {
    pub fn new(structure: &Structure, names: &[&str]) -> Result<Self, Error> {
        let size = names.len();
        let (groups, factors) = match structure {
            Structure::Full => (vec![0; size], 0),
            Structure::Diagonal | Structure::Factors(0) => ((0..size).collect(), 0),
            Structure::Blocks(blocks) => (groups(blocks, names)?, 0),
            &Structure::Factors(count) => {
                // Ledermann's bound.
                if count >= size || (size - count).pow(2) < size + count {
                    return Err(Error::Model(format!(
                        "{count} factors have more free entries than a full covariance of {size} random parameters. Take fewer, or `Structure::Full`"
                    )));
                }
                (vec![0; size], count)
            }
        };
        let mut entries = Vec::new();
        for row in 0..size {
            match factors {
                0 => {
                    entries.extend((0..row).filter(|&j| groups[j] == groups[row]).map(|j| (row, j)))
                }
                _ => entries.extend((0..factors.min(row + 1)).map(|factor| (row, size + factor))),
            }
            entries.push((row, row));
        }
        Ok(Self { size, factors, entries, groups })
    }

    /// The pairs of parameters that may be correlated.
    pub fn pairs(&self) -> impl Iterator<Item = (usize, usize)> {
        let pairs = (0..self.size).flat_map(|i| (0..i).map(move |j| (i, j)));
        pairs.filter(|&(i, j)| self.groups[i] == self.groups[j])
    }

    /// Starting coordinates with about these standard deviations. No loading starts at zero, since
    /// it would stay there.
    pub fn start(&self, sds: &[f64]) -> Vec<f64> {
        let share = |row: usize, column: usize| match column.checked_sub(self.size) {
            Some(factor) if factor == row || factor == 0 => 0.4,
            Some(factor) => 0.3 * ((row * (factor + 1)) as f64).cos(),
            None => f64::from(row == column),
        };
        self.entries.iter().map(|&(row, column)| share(row, column) * sds[row]).collect()
    }

    fn spread_out(&self, coordinates: &[f64]) -> Array2<f64> {
        let mut matrix = Array2::zeros((self.size, self.size + self.factors));
        self.entries.iter().zip(coordinates).for_each(|(&entry, &value)| matrix[entry] = value);
        matrix
    }

    pub fn covariance(&self, coordinates: Vec<f64>) -> Option<Covariance> {
        let spread = self.spread_out(&coordinates);
        let matrix = factor::sandwich(&spread, &Array2::eye(spread.ncols()));
        let precision = factor::inverse(&matrix)?;
        if self.factors == 0 {
            let slopes = self.entries.iter().map(|&(i, j)| vec![(i, j, 1.0)]).collect();
            return Some(Covariance { coordinates, matrix, root: spread, precision, slopes });
        }
        // dL = L · lower(L⁻¹ dΩ L⁻ᵀ), with the diagonal of that halved.
        let root = factor::cholesky(&matrix)?;
        let inverse = root.t().dot(&precision);
        let whitened = inverse.dot(&spread);
        let slope = |&(row, column): &(usize, usize)| {
            let (a, b) = (inverse.column(row), whitened.column(column));
            let inner = Array2::from_shape_fn(root.dim(), |(i, j)| {
                f64::from(i >= j) * a[i] * b[j] + f64::from(i > j) * a[j] * b[i]
            });
            let slope = root.dot(&inner);
            let lower = slope.indexed_iter().filter(|((i, j), _)| i >= j);
            lower.map(|((i, j), &value)| (i, j, value)).collect()
        };
        let slopes = self.entries.iter().map(slope).collect();
        Some(Covariance { coordinates, matrix, root, precision, slopes })
    }

    /// The coordinates that make a sample with this covariance more likely than `from` does.
    pub fn fit(&self, sample: &Array2<f64>, from: &[f64]) -> Option<Vec<f64>> {
        let spread = match self.factors {
            0 => factor::cholesky(&Array2::from_shape_fn(sample.dim(), |(i, j)| {
                f64::from(self.groups[i] == self.groups[j]) * sample[[i, j]]
            }))?,
            _ => (0..FACTOR_ROUNDS)
                .try_fold(self.spread_out(from), |spread, _| self.analyse(sample, spread))?,
        };
        Some(self.entries.iter().map(|&entry| spread[entry]).collect())
    }

    fn analyse(&self, sample: &Array2<f64>, mut spread: Array2<f64>) -> Option<Array2<f64>> {
        let (loadings, specific_variances) =
            (spread.slice(s![.., self.size..]).to_owned(), spread.diag().pow2());
        let (loadings, specific_variances) =
            factor::refit_loadings(sample, &loadings, &specific_variances)?;
        spread.slice_mut(s![.., self.size..]).assign(&loadings);
        spread.diag_mut().assign(&specific_variances.sqrt());
        Some(spread)
    }
}

/// Each parameter's group.
fn groups(blocks: &[Vec<String>], names: &[&str]) -> Result<Vec<usize>, Error> {
    let mut groups: Vec<usize> = (blocks.len()..).take(names.len()).collect();
    for (group, block) in blocks.iter().enumerate() {
        for name in block {
            let place = names.iter().position(|other| other == name).ok_or_else(|| {
                Error::Model(format!("a block names `{name}`, which is no random parameter"))
            })?;
            if std::mem::replace(&mut groups[place], group) < blocks.len() {
                return Err(Error::Model(format!("the blocks name `{name}` twice")));
            }
        }
    }
    Ok(groups)
}

impl Covariance {
    pub fn sd(&self, index: usize) -> f64 {
        self.matrix[[index, index]].sqrt()
    }
}
