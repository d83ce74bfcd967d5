use crate::Error;

/// How a run is made. Every value is checked when it is set.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Settings {
    pub(crate) seed: u64,
    pub(crate) max_iterations: usize,
    pub(crate) chains: Option<usize>,
}

impl Default for Settings {
    fn default() -> Self {
        Self { seed: 1, max_iterations: 6000, chains: None }
    }
}

impl Settings {
    /// Sets the seed from which every unit's random stream is derived. The default is 1.
    #[must_use]
    pub fn with_seed(mut self, seed: u64) -> Self {
        self.seed = seed;
        self
    }

    /// Sets the number of iterations after which a run gives up. The default is 6,000.
    ///
    /// # Errors
    /// If it is not from 1 to 100,000.
    pub fn with_max_iterations(mut self, iterations: usize) -> Result<Self, Error> {
        if !(1..=100_000).contains(&iterations) {
            return Err(Error::Setting {
                name: "max_iterations",
                requirement: "from 1 to 100,000",
            });
        }
        self.max_iterations = iterations;
        Ok(self)
    }

    /// Sets the number of chains for each unit. By default there are enough to reach
    /// [`Model::draws_wanted`](crate::Model::draws_wanted).
    ///
    /// # Errors
    /// If it is not from 1 to 1,000.
    pub fn with_chains(mut self, chains: usize) -> Result<Self, Error> {
        if !(1..=1000).contains(&chains) {
            return Err(Error::Setting { name: "chains", requirement: "from 1 to 1,000" });
        }
        self.chains = Some(chains);
        Ok(self)
    }

    /// The seed.
    pub fn seed(&self) -> u64 {
        self.seed
    }

    /// The limit on iterations.
    pub fn max_iterations(&self) -> usize {
        self.max_iterations
    }
}
