//! What users read: all of it averaged over each farm's draws given its data.

pub(crate) mod elasticities;
mod husbandry;
pub(crate) mod parameters;
pub(crate) mod posterior;
pub(crate) mod scenario;
pub(crate) mod summary;
pub(crate) mod verdict;
