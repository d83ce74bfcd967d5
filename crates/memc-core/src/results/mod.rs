//! What users read: all of it from each farm's draws given its data.

pub(crate) mod calibration;
pub(crate) mod direct;
pub(crate) mod drivers;
pub(crate) mod elasticities;
pub(crate) mod error_rows;
pub(crate) mod husbandry;
pub(crate) mod parameters;
pub(crate) mod posterior;
pub(crate) mod slopes;
pub(crate) mod summary;
pub(crate) mod verdict;
pub(crate) mod warnings;
