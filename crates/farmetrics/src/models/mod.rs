//! One module for each model: its table in a spec, and its results as files and report sections.

pub(crate) mod allocation;
pub(crate) mod dea;
pub(crate) mod memc;
pub(crate) mod pmp;
pub(crate) mod pstr;
pub(crate) mod risk;
pub(crate) mod rotation;
