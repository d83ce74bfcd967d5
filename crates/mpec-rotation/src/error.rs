/// Why rotation effects could not be estimated.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum Error {
    /// A setting is out of range, or names what is not there.
    #[error("{0}")]
    Setting(String),
    /// The panel lacks something that the model needs.
    #[error("{0}")]
    Data(String),
    /// No sequences meet both years' areas without a forbidden one.
    #[error("the forbidden sequences leave no way from last year's areas to this year's")]
    NoPlan,
    /// The arithmetic failed.
    #[error("the estimation broke down: look for values or a `rho` of an absurd size")]
    Breakdown,
    /// The observer asked to stop.
    #[error("the fit was cancelled")]
    Cancelled,
}

impl From<farm_numerics::progress::Cancelled> for Error {
    fn from(_: farm_numerics::progress::Cancelled) -> Self {
        Self::Cancelled
    }
}

impl From<farm_panel::Error> for Error {
    fn from(error: farm_panel::Error) -> Self {
        Self::Data(error.to_string())
    }
}
