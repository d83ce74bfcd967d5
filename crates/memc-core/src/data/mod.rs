//! From a panel to the arrays that the estimator works on.
//!
//! `money` makes prices comparable and complete, `sample` keeps the rows that the model can use,
//! `layout` decides which parameters they call for, and `problem` rescales and arranges them.

pub(crate) mod layout;
mod money;
pub(crate) mod prepare;
pub(crate) mod problem;
pub(crate) mod sample;
