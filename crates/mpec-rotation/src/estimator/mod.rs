//! Least squares on the netputs, with the sequences solved for at each trial of the effects.

#[cfg(test)]
mod checks;
mod descent;
mod frequencies;
mod normal;
mod search;
mod state;
mod uncertainty;

pub(crate) use frequencies::Frequencies;
pub(crate) use search::{Search, search};
pub(crate) use state::{PRIOR_SD, State};
pub(crate) use uncertainty::Covariances;
