/// Why an allocation could not be made.
#[derive(Clone, Debug, PartialEq, thiserror::Error)]
#[non_exhaustive]
pub enum Error {
    /// The panel lacks something that the model needs.
    #[error("{0}")]
    Data(String),
    /// The estimation failed.
    #[error("{input}: {cause}")]
    Estimation {
        /// The input that was being allocated.
        input: String,
        /// What went wrong.
        cause: saem::Error,
    },
}
