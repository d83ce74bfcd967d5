//! From a panel to the arrays that the estimator works on.
//!
//! `prepare` makes the `sample` of rows that the model can use, with complete prices (`money`) and
//! `controls`, in the chosen `crop_sets`. `layout` and `effects` decide which parameters it calls
//! for, and `problem` rescales it and arranges each farm in a `batch` for every eight years.

pub(crate) mod allocated;
pub(crate) mod batch;
mod controls;
pub(crate) mod crop_sets;
pub(crate) mod effects;
pub(crate) mod geometry;
pub(crate) mod held_out;
pub(crate) mod layout;
mod money;
pub(crate) mod prepare;
pub(crate) mod problem;
pub(crate) mod sample;
mod screening;
mod totals;
pub(crate) mod transform;
mod unpriced;
