use farm_panel::names;

/// Why a scenario could not be simulated.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum Error {
    /// A setting is out of range, or does not suit the model.
    #[error("{setting}: {problem}")]
    Setting {
        /// The setting, as a scenario file names it.
        setting: String,
        /// What is wrong with it.
        problem: String,
    },
}

impl Error {
    /// An error in a setting.
    pub fn setting(setting: impl Into<String>, problem: impl Into<String>) -> Self {
        Self::Setting { setting: setting.into(), problem: problem.into() }
    }
}

/// The place of a crop or an input that `setting` names.
pub(crate) fn find(setting: &str, name: &str, known: &[String]) -> Result<usize, Error> {
    names::find(name, known).ok_or_else(|| {
        Error::setting(setting, format!("the fit has no `{name}`. {}", names::suggest(name, known)))
    })
}

/// Fails with `problem` unless the condition `holds`.
pub(crate) fn require(holds: bool, setting: &str, problem: &str) -> Result<(), Error> {
    if holds { Ok(()) } else { Err(Error::setting(setting, problem)) }
}
