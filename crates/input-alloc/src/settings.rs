/// The settings of an allocation.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Settings {
    pub(crate) add_up: bool,
    pub(crate) engine: saem::Settings,
}

impl Default for Settings {
    fn default() -> Self {
        Self { add_up: true, engine: saem::Settings::default() }
    }
}

impl Settings {
    /// Sets whether each farm's allocation sums to its total exactly, as it does by default. If
    /// not, the part of a total that the model takes for error is left out.
    #[must_use]
    pub fn with_add_up(mut self, add_up: bool) -> Self {
        self.add_up = add_up;
        self
    }

    /// Sets the seed and the limits of the estimation.
    #[must_use]
    pub fn with_engine(mut self, engine: saem::Settings) -> Self {
        self.engine = engine;
        self
    }
}
