/// Why a run gave no estimate. A run that does not converge is no error: see [`crate::Convergence`].
#[derive(Clone, Debug, PartialEq, thiserror::Error)]
#[non_exhaustive]
pub enum Error {
    /// A setting or a starting value is out of range.
    #[error("`{name}` must be {requirement}")]
    Setting {
        /// The setting.
        name: &'static str,
        /// What it must be.
        requirement: &'static str,
    },
    /// The model is not well defined.
    #[error("{0}")]
    Model(String),
    /// The model has no units, or none with a weight above zero.
    #[error("there are no units to fit")]
    NoUnits,
    /// Two units share an identifier, and so would share their random numbers.
    #[error("two units have the identifier `{0}`")]
    RepeatedUnit(String),
    /// A unit's density is NaN or infinite at the starting values.
    #[error("the density of `{0}` is not finite at the starting values")]
    Start(String),
    /// An update gave parameters that are not finite, or a singular covariance.
    #[error("the estimates broke down at iteration {0}: the data do not support this model")]
    Breakdown(usize),
    /// The observer asked to stop.
    #[error("the run was cancelled")]
    Cancelled,
}
