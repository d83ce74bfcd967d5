//! The settings of the SAEM engine, which several models share.

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

/// A model's `saem` table: the engine's schedule, where a user wants another than the model's.
#[derive(Clone, Debug, Default, Serialize, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub(crate) struct Schedule {
    chains: Option<usize>,
    burn_in: Option<usize>,
    exploration: Option<usize>,
    averaging: Option<usize>,
    step_decay: Option<f64>,
    annealing: Option<usize>,
    tempering: Option<usize>,
}

impl Schedule {
    /// The engine's settings. `max_iterations` is filled in if it was not given.
    pub fn engine(
        &self,
        seed: u64,
        max_iterations: &mut Option<usize>,
    ) -> Result<saem::Settings, saem::Error> {
        let usual = saem::Settings::default().with_seed(seed);
        let iterations = *max_iterations.get_or_insert(usual.max_iterations());
        let mut engine = usual.with_max_iterations(iterations)?;
        type Setter = fn(saem::Settings, usize) -> Result<saem::Settings, saem::Error>;
        let counts: [(Option<usize>, Setter); 6] = [
            (self.chains, saem::Settings::with_chains),
            (self.burn_in, saem::Settings::with_burn_in),
            (self.exploration, saem::Settings::with_exploration),
            (self.averaging, saem::Settings::with_averaging),
            (self.annealing, saem::Settings::with_annealing),
            (self.tempering, saem::Settings::with_tempering),
        ];
        if self.exploration.unwrap_or(0).saturating_add(self.averaging.unwrap_or(0))
            > engine.max_iterations()
        {
            return Err(saem::Error::Setting {
                name: "max_iterations",
                requirement: "at least `exploration` and `averaging` together",
            });
        }
        for (count, set) in counts {
            if let Some(count) = count {
                engine = set(engine, count)?;
            }
        }
        match self.step_decay {
            Some(power) => engine.with_step_decay(power),
            None => Ok(engine),
        }
    }
}
