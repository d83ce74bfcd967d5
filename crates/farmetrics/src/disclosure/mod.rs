//! The farms behind each figure, and the one rule by which a figure may leave a data room.
//!
//! A table, a column or a row that nothing here backs is withheld.

mod census;
mod coincidence;
mod listing;
mod regressors;
mod suppression;

pub(crate) use census::{Census, Stated, Weighing};
use farm_inference::Support;
pub(crate) use listing::{Aggregate, Listing};
pub(crate) use suppression::released;

/// One row of a table, with the farms behind it and its ties to other rows.
#[derive(Clone)]
pub(crate) struct Figure {
    pub support: Support,
    /// Rows of one name and step, in any table, are released together or not at all.
    pub name: Option<String>,
    /// Its step in a sweep. Rows of one name have the same baseline in every step.
    pub step: usize,
    /// It is withheld if a figure of one of these names is, since it would give that away.
    pub follows: Vec<String>,
    pub part_of: Vec<Sum>,
    /// The sizes of its baseline, its scenario and its change. A fit's figure has only the first.
    pub sizes: [f64; 3],
}

/// Figures that add up.
#[derive(Clone, PartialEq, Eq, Hash)]
pub(crate) struct Sum {
    /// What its parts differ in.
    pub along: String,
    /// The name of the total. If no figure has that name, the total is known to all.
    pub total: String,
}

impl Figure {
    pub fn new(support: Support) -> Self {
        Self {
            support,
            name: None,
            step: 0,
            follows: Vec::new(),
            part_of: Vec::new(),
            sizes: [0.0; 3],
        }
    }

    pub fn named(self, name: String) -> Self {
        Self { name: Some(name), ..self }
    }

    /// It is one of the shares that add up to the whole of this name.
    pub fn share_of(self, whole: String, share: Option<f64>) -> Self {
        let part_of = vec![Sum { along: String::new(), total: whole }];
        Self { part_of, sizes: [share.unwrap_or(0.0), 0.0, 0.0], ..self }
    }
}

/// A table that may leave in part.
pub(crate) struct Backed {
    pub file: &'static str,
    /// The columns that name a row, with spaces between them.
    pub keys: &'static str,
    /// The other columns that may leave.
    pub values: &'static str,
    /// One for each row. `None` withholds it.
    pub figures: Vec<Option<Figure>>,
}

/// All of a set of results that may leave.
#[derive(Default)]
pub(crate) struct Backing {
    /// The farms that the results come from.
    pub farms: usize,
    pub tables: Vec<Backed>,
}
