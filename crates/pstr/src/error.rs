/// Why a model could not be fitted.
#[derive(Clone, Debug, PartialEq, thiserror::Error)]
#[non_exhaustive]
pub enum Error {
    /// A setting is out of range, or does not fit the others.
    #[error("{0}")]
    Setting(String),
    /// The panel lacks a variable, or cannot tell the model's parts apart.
    #[error("{0}")]
    Data(String),
    /// The estimation failed.
    #[error(transparent)]
    Estimation(#[from] saem::Error),
}

impl From<farm_panel::Error> for Error {
    fn from(error: farm_panel::Error) -> Self {
        Self::Data(error.to_string())
    }
}
