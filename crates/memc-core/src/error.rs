/// Why a fit or a scenario could not be made.
#[derive(Clone, Debug, PartialEq, thiserror::Error)]
#[non_exhaustive]
pub enum Error {
    /// A setting is not valid, or does not fit the data.
    #[error("{setting}: {problem}")]
    Setting {
        /// The setting.
        setting: String,
        /// What is wrong with it.
        problem: String,
    },
    /// The panel lacks something that the model needs.
    #[error("{0}")]
    Data(String),
    /// A stored model does not hold together.
    #[error("the stored model is damaged: {0}")]
    Damaged(&'static str),
    /// The estimation failed.
    #[error(transparent)]
    Estimation(#[from] saem::Error),
}

impl From<farm_policy::Error> for Error {
    fn from(error: farm_policy::Error) -> Self {
        match error {
            farm_policy::Error::Setting { setting, problem } => Self::Setting { setting, problem },
            _ => Self::Data(error.to_string()),
        }
    }
}

impl Error {
    pub(crate) fn setting(setting: impl Into<String>, problem: impl Into<String>) -> Self {
        Self::Setting { setting: setting.into(), problem: problem.into() }
    }
}
