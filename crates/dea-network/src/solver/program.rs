//! One farm's program, but for the reference farms: `A x + s = bound`, with `x, s ≥ 0`.

use std::ops::Range;

/// A row is scaled by the farm's own value, so that tolerances are shares of it.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Row {
    pub bound: f64,
    /// What a stored column's entry is multiplied by.
    pub factor: f64,
    /// The entry in the column of the farm that is evaluated.
    pub evaluated: f64,
    /// The change in `bound` for one unit of the variable.
    pub unit: f64,
    /// A dual below this is rounding error.
    pub noise: f64,
    /// What a unit of slack is worth when slacks are maximised.
    pub worth: f64,
    /// Its slack must be zero.
    pub equality: bool,
    /// The farm has none of this variable, so the row has no price.
    pub void: bool,
    /// Its peers may have none either. That is kept exactly, and not within a tolerance.
    pub barred: bool,
}

/// The rows of one process. The last is the sum of its weights.
#[derive(Clone, Debug)]
pub(crate) struct Block {
    pub process: usize,
    pub rows: Range<usize>,
}

/// A column that is not a reference farm: a score, or a share of a total that is reallocated.
#[derive(Clone, Debug, Default)]
pub(crate) struct Extra {
    pub entries: Vec<(usize, f64)>,
    /// It may be negative.
    pub free: bool,
    /// Its value at the farm's observed data.
    pub start: f64,
}

#[derive(Clone, Debug, Default)]
pub(crate) struct Program {
    pub rows: Vec<Row>,
    pub blocks: Vec<Block>,
    pub extras: Vec<Extra>,
    /// The farm's row of the panel, if it is one of its own reference farms.
    pub member: Option<usize>,
}
