//! The one error type, and the errors of the other crates as its variants.

use std::path::Path;

/// Why a command gave no results.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum Error {
    /// A spec, a scenario, a data file or a folder is not valid.
    #[error("{0}")]
    Input(String),
    /// The estimation found no solution.
    #[error("{0}")]
    NoSolution(String),
    /// Anything else, such as a full disk.
    #[error("{0}")]
    Other(String),
    /// The caller asked to stop. Nothing was written.
    #[error("cancelled")]
    Cancelled,
}

impl Error {
    /// The command's exit status.
    pub fn exit_status(&self) -> u8 {
        match self {
            Self::Input(_) => 2,
            Self::NoSolution(_) => 3,
            Self::Other(_) => 1,
            // Shells report this status for a command that Ctrl-C ended.
            Self::Cancelled => 130,
        }
    }

    /// The same error, with more text at its end.
    pub(crate) fn and(mut self, more: &str) -> Self {
        if let Self::Input(text) | Self::NoSolution(text) | Self::Other(text) = &mut self {
            text.push_str(more);
        }
        self
    }

    /// Names the file at fault.
    pub(crate) fn of_file(file: &Path, problem: impl std::fmt::Display) -> Self {
        Self::Input(format!("{}: {problem}", file.display()))
    }

    pub(crate) fn writing(path: &Path, error: &std::io::Error) -> Self {
        Self::Other(format!("cannot write {}: {error}", path.display()))
    }

    fn of_engine(cause: &saem::Error, message: String) -> Self {
        match cause {
            saem::Error::Start(_) | saem::Error::Breakdown(_) => Self::NoSolution(message),
            saem::Error::Cancelled => Self::Cancelled,
            _ => Self::Input(message),
        }
    }
}

impl From<farm_panel::Error> for Error {
    fn from(error: farm_panel::Error) -> Self {
        Self::Input(error.to_string())
    }
}

impl From<saem::Error> for Error {
    fn from(error: saem::Error) -> Self {
        Self::of_engine(&error, error.to_string())
    }
}

impl From<input_alloc::Error> for Error {
    fn from(error: input_alloc::Error) -> Self {
        match &error {
            input_alloc::Error::Estimation { cause, .. } => {
                Self::of_engine(cause, error.to_string())
            }
            _ => Self::Input(error.to_string()),
        }
    }
}

impl From<memc_core::Error> for Error {
    fn from(error: memc_core::Error) -> Self {
        match error {
            memc_core::Error::Estimation(cause) => cause.into(),
            _ => Self::Input(error.to_string()),
        }
    }
}

impl From<pstr::Error> for Error {
    fn from(error: pstr::Error) -> Self {
        match error {
            pstr::Error::Estimation(cause) => cause.into(),
            _ => Self::Input(error.to_string()),
        }
    }
}

impl From<pmp_calib::Error> for Error {
    fn from(error: pmp_calib::Error) -> Self {
        match error {
            pmp_calib::Error::Cancelled => Self::Cancelled,
            _ => Self::Input(error.to_string()),
        }
    }
}

impl From<mpec_rotation::Error> for Error {
    fn from(error: mpec_rotation::Error) -> Self {
        match error {
            mpec_rotation::Error::Cancelled => Self::Cancelled,
            mpec_rotation::Error::Breakdown => Self::NoSolution(error.to_string()),
            _ => Self::Input(error.to_string()),
        }
    }
}

impl From<risk_bayes::Error> for Error {
    fn from(error: risk_bayes::Error) -> Self {
        match error {
            risk_bayes::Error::Cancelled => Self::Cancelled,
            risk_bayes::Error::Breakdown | risk_bayes::Error::NoPlan => {
                Self::NoSolution(error.to_string())
            }
            _ => Self::Input(error.to_string()),
        }
    }
}

impl From<dea_network::Error> for Error {
    fn from(error: dea_network::Error) -> Self {
        match error {
            dea_network::Error::Cancelled => Self::Cancelled,
            _ => Self::Input(error.to_string()),
        }
    }
}

impl From<farm_report::Error> for Error {
    fn from(error: farm_report::Error) -> Self {
        Self::Other(format!("the results cannot be written: {error}"))
    }
}

impl From<serde_json::Error> for Error {
    fn from(error: serde_json::Error) -> Self {
        Self::Other(format!("the results cannot be written: {error}"))
    }
}
