//! From a farm's normal values to its parameters, on their natural scale.

use std::ops::Range;

use super::layout::Layout;

#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Transform {
    /// `γ`
    Plain,
    /// `exp(γ)`
    Log,
    /// `exp(γ)` too, for an intercept. Its moves are those of a plain value.
    Intercept,
    /// `1 / (1/bound + exp(−γ))`, which is `exp(γ)` far below the bound.
    Bounded { bound: f64 },
    /// A flexibility that rises from the root: `α_parent (1 + exp(γ))`, or `exp(γ)` at the root.
    /// The entries up to `end` are the nests inside it.
    Rising { parent: Option<usize>, end: usize },
    /// An entry of `A = S U U' S`, which is positive definite. `S` is diagonal with `exp(γ / 2)`, and
    /// `U` is triangular with ones on its diagonal and `γ` below. Its lower triangle starts at `first`.
    Matrix { first: usize, side: usize, row: usize, column: usize },
}

/// A sum of terms `c · exp(Σ a γ)`: each has `c`, and the pairs of an index and its `a`.
pub(crate) type Exponentials = Vec<(f64, Vec<(usize, f64)>)>;

#[inline(always)]
fn place(first: usize, row: usize, column: usize) -> usize {
    first + row.max(column) * (row.max(column) + 1) / 2 + row.min(column)
}

#[inline(always)]
pub(crate) fn bounded(bound: f64, value: f64) -> f64 {
    (bound.recip() + (-value).exp()).recip()
}

/// An entry of `U`.
#[inline(always)]
fn unit_triangle(values: &[f64], first: usize, row: usize, column: usize) -> f64 {
    if row == column { 1.0 } else { values[place(first, row, column)] }
}

/// An entry of the lower triangle of `U U'`.
fn gram(values: &[f64], first: usize, row: usize, column: usize) -> f64 {
    let product =
        |k: usize| unit_triangle(values, first, row, k) * unit_triangle(values, first, column, k);
    (0..=column).map(product).sum()
}

/// The product of two entries of `S`.
fn scales(values: &[f64], first: usize, row: usize, column: usize) -> f64 {
    (0.5 * (values[place(first, row, row)] + values[place(first, column, column)])).exp()
}

impl Transform {
    /// Whether the parameter is a flexibility or a scale, with `γ` on a logarithmic scale.
    pub fn is_log(self) -> bool {
        match self {
            Self::Plain | Self::Intercept => false,
            Self::Matrix { row, column, .. } => row == column,
            Self::Log | Self::Bounded { .. } | Self::Rising { .. } => true,
        }
    }
}

impl Layout {
    /// The parameters that change with one normal value.
    #[inline(always)]
    pub fn followers(&self, index: usize) -> Range<usize> {
        match self.entries[index].transform {
            Transform::Rising { end, .. } => index..end,
            Transform::Matrix { first, side, .. } => first..place(first, side, 0),
            _ => index..index + 1,
        }
    }

    /// Writes the parameters in `range`. Those before it must be up to date.
    #[inline(always)]
    pub fn refresh(&self, range: Range<usize>, values: &[f64], natural: &mut [f64]) {
        for index in range {
            natural[index] = match self.entries[index].transform {
                Transform::Plain => values[index],
                Transform::Log | Transform::Intercept | Transform::Rising { parent: None, .. } => {
                    values[index].exp()
                }
                Transform::Bounded { bound } => bounded(bound, values[index]),
                Transform::Rising { parent: Some(parent), .. } => {
                    natural[parent] * (1.0 + values[index].exp())
                }
                Transform::Matrix { first, row, column, .. } => {
                    scales(values, first, row, column) * gram(values, first, row, column)
                }
            };
        }
    }

    /// Writes all of a farm's parameters.
    #[inline(always)]
    pub fn natural(&self, values: &[f64], natural: &mut [f64]) {
        let plain = if self.entries[0].transform == Transform::Plain { self.linear() } else { 0 };
        natural[..plain].copy_from_slice(&values[..plain]);
        self.refresh(plain..self.len(), values, natural);
    }

    /// The derivative in the normal value of an input flexibility, from the `gradient` in them all.
    #[inline(always)]
    pub fn input_slope(
        &self,
        index: usize,
        values: &[f64],
        natural: &[f64],
        gradient: &[f64],
    ) -> f64 {
        let Transform::Matrix { first, side, row, column } = self.entries[index].transform else {
            return gradient[index] * natural[index];
        };
        let through = |other: usize| {
            let (at, twice) = (place(first, row, other), 1.0 + f64::from(other == row));
            gradient[at]
                * twice
                * match row == column {
                    true => 0.5 * natural[at],
                    false if other < column => 0.0,
                    false => {
                        scales(values, first, row, other)
                            * unit_triangle(values, first, other, column)
                    }
                }
        };
        (0..side).map(through).sum()
    }

    /// The derivative of `ln α` of a nest, and of all that follow it, in its normal value.
    #[inline(always)]
    pub fn nest_rate(&self, index: usize, natural: &[f64]) -> f64 {
        match self.entries[index].transform {
            Transform::Rising { parent: Some(parent), .. } => {
                1.0 - natural[parent] / natural[index]
            }
            Transform::Bounded { bound } => 1.0 - natural[index] / bound,
            _ => 1.0,
        }
    }

    /// What a nest's normal value is shifted by, for a unit rise in `ln α` on the `median` farm.
    /// Close to a bound it falls short of that.
    #[inline(always)]
    pub fn nest_speed(&self, index: usize, median: &[f64]) -> f64 {
        match self.entries[index].transform {
            Transform::Bounded { .. } => self.nest_rate(index, median).max(0.2).recip(),
            _ => 1.0,
        }
    }

    /// The derivative of an intercept's normal value in the intercept, on the `median` farm.
    #[inline(always)]
    pub fn intercept_rate(&self, index: usize, median: &[f64]) -> f64 {
        match self.entries[index].transform {
            Transform::Intercept => median[index].recip(),
            _ => 1.0,
        }
    }

    /// A parameter as a sum of log-normal terms, or `None` if it is normal or bounded. `U` is common to all
    /// farms, and is taken from `means`.
    pub fn exponentials(&self, index: usize, means: &[f64]) -> Option<Exponentials> {
        Some(match self.entries[index].transform {
            Transform::Plain | Transform::Bounded { .. } => return None,
            Transform::Log | Transform::Intercept | Transform::Rising { parent: None, .. } => {
                vec![(1.0, vec![(index, 1.0)])]
            }
            Transform::Rising { parent: Some(parent), .. } => {
                let mut terms = self.exponentials(parent, means)?;
                for (factor, powers) in terms.clone() {
                    terms.push((factor, [powers, vec![(index, 1.0)]].concat()));
                }
                terms
            }
            Transform::Matrix { first, row, column, .. } => {
                let powers = [row, column].map(|side| (place(first, side, side), 0.5));
                vec![(gram(means, first, row, column), powers.to_vec())]
            }
        })
    }
}
