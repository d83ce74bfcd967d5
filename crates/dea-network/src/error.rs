/// Why no farm could be scored. A problem with a single farm is a [`Status`](crate::Status).
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum Error {
    /// A setting is out of range, or does not fit the others.
    #[error("{0}")]
    Setting(String),
    /// The panel lacks a variable, or holds a value that is no quantity.
    #[error("{0}")]
    Data(String),
    /// The observer asked to stop.
    #[error("the fit was cancelled")]
    Cancelled,
}

impl From<farm_panel::Error> for Error {
    fn from(error: farm_panel::Error) -> Self {
        Self::Data(error.to_string())
    }
}
