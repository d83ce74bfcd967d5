/// Why an allocation could not be made.
#[derive(Clone, Debug, PartialEq, thiserror::Error)]
#[non_exhaustive]
pub enum Error {
    /// A setting is out of range.
    #[error("{0}")]
    Setting(String),
    /// The panel lacks something that the model needs, or does not suit the settings.
    #[error("{0}")]
    Data(String),
    /// The estimation failed.
    #[error("{input}: {cause}{advice}")]
    #[non_exhaustive]
    Estimation {
        /// The input that was being allocated.
        input: String,
        /// What went wrong.
        cause: saem::Error,
        /// What may lie behind it, as sentences that follow on, or nothing.
        advice: String,
    },
}
