use std::ops::RangeInclusive;

use crate::Error;

/// How a run is made. Every value is checked when it is set.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Settings {
    pub(crate) seed: u64,
    pub(crate) max_iterations: usize,
    pub(crate) chains: Option<usize>,
    pub(crate) burn_in: Option<usize>,
    pub(crate) exploration: Option<usize>,
    pub(crate) averaging: Option<usize>,
    pub(crate) step_decay: f64,
    pub(crate) annealing: usize,
    pub(crate) tempering: usize,
}

impl Default for Settings {
    fn default() -> Self {
        Self {
            seed: 1,
            max_iterations: 6000,
            chains: None,
            burn_in: None,
            exploration: None,
            averaging: None,
            step_decay: 0.6,
            annealing: 10,
            tempering: 0,
        }
    }
}

fn within<T: PartialOrd>(
    name: &'static str,
    value: T,
    range: RangeInclusive<T>,
    requirement: &'static str,
) -> Result<T, Error> {
    if range.contains(&value) { Ok(value) } else { Err(Error::Setting { name, requirement }) }
}

impl Settings {
    /// Sets the seed from which every unit's random stream is derived. The default is 1.
    #[must_use]
    pub fn with_seed(self, seed: u64) -> Self {
        Self { seed, ..self }
    }

    /// Sets the number of iterations after which a run gives up. The default is 6,000.
    ///
    /// # Errors
    /// If it is not from 1 to 100,000.
    pub fn with_max_iterations(self, count: usize) -> Result<Self, Error> {
        let max_iterations = within("max_iterations", count, 1..=100_000, "from 1 to 100,000")?;
        Ok(Self { max_iterations, ..self })
    }

    /// Sets the number of chains for each unit. By default there are several where units are few.
    ///
    /// # Errors
    /// If it is not from 1 to 1,000.
    pub fn with_chains(self, count: usize) -> Result<Self, Error> {
        Ok(Self { chains: Some(within("chains", count, 1..=1000, "from 1 to 1,000")?), ..self })
    }

    /// Sets the number of sweeps before the first update. The default is the model's.
    ///
    /// # Errors
    /// If it is over 10,000.
    pub fn with_burn_in(self, sweeps: usize) -> Result<Self, Error> {
        Ok(Self { burn_in: Some(within("burn_in", sweeps, 0..=10_000, "at most 10,000")?), ..self })
    }

    /// Sets the least number of iterations with a full step. The default is the model's.
    ///
    /// # Errors
    /// If it is not from 30 to 50,000.
    pub fn with_exploration(self, count: usize) -> Result<Self, Error> {
        let count = within("exploration", count, 30..=50_000, "from 30 to 50,000")?;
        Ok(Self { exploration: Some(count), ..self })
    }

    /// Sets the least number of iterations that are averaged. More of them leave less Monte Carlo
    /// error. The default is the model's.
    ///
    /// # Errors
    /// If it is not from 30 to 50,000.
    pub fn with_averaging(self, count: usize) -> Result<Self, Error> {
        let count = within("averaging", count, 30..=50_000, "from 30 to 50,000")?;
        Ok(Self { averaging: Some(count), ..self })
    }

    /// Sets `p` in the step `(1 + k/100)^-p` of the k-th averaged iteration. The default is 0.6.
    ///
    /// # Errors
    /// If it is not from 0.5 to 1.
    pub fn with_step_decay(self, power: f64) -> Result<Self, Error> {
        Ok(Self { step_decay: within("step_decay", power, 0.5..=1.0, "from 0.5 to 1")?, ..self })
    }

    /// Sets the number of first iterations in which a variance may shrink by at most 5%, so that
    /// it does not collapse before the means are found. The default is 10.
    ///
    /// # Errors
    /// If it is over 1,000.
    pub fn with_annealing(self, count: usize) -> Result<Self, Error> {
        Ok(Self { annealing: within("annealing", count, 0..=1000, "at most 1,000")?, ..self })
    }

    /// Sets the number of first iterations that draw from the units' distributions raised to
    /// `1/T`. The temperature `T` oscillates around 1 and dies down to it, which helps a run leave
    /// a local maximum (Allassonnière and Chevallier, 2021). The default is 0.
    ///
    /// # Errors
    /// If it is over 1,000.
    pub fn with_tempering(self, count: usize) -> Result<Self, Error> {
        Ok(Self { tempering: within("tempering", count, 0..=1000, "at most 1,000")?, ..self })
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
