/// Why farms could not be calibrated, or a scenario not be run.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum Error {
    /// A setting or a scenario is out of range, or names what is not there.
    #[error("{0}")]
    Setting(String),
    /// The panel lacks something that the method needs.
    #[error("{0}")]
    Data(String),
    /// A stored model has been changed.
    #[error("the stored model is damaged")]
    Damaged,
    /// The observer asked to stop.
    #[error("the fit was cancelled")]
    Cancelled,
}

impl From<farm_numerics::progress::Cancelled> for Error {
    fn from(_: farm_numerics::progress::Cancelled) -> Self {
        Self::Cancelled
    }
}

impl From<farm_policy::Error> for Error {
    fn from(error: farm_policy::Error) -> Self {
        Self::Setting(error.to_string())
    }
}

impl From<farm_panel::Error> for Error {
    fn from(error: farm_panel::Error) -> Self {
        Self::Data(error.to_string())
    }
}

/// The place of `name` among `names`, for the setting that asks for it.
pub(crate) fn find(setting: &str, name: &str, names: &[impl AsRef<str>]) -> Result<usize, Error> {
    farm_panel::names::require(setting, name, names).map_err(Error::Setting)
}
