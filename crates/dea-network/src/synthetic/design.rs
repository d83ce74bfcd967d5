//! Panels of farms with one process, for studies of bias and coverage.

use farm_numerics::{Stream, normal};

use super::{Synthetic, Truth, farm_name, panel};
use crate::{Error, Process, Role, Settings};

/// The standard deviation of inefficiency, before its truncation at zero.
const SPREAD: f64 = 0.3;
/// In an untidy panel, the share of each draw's variance that lasts over a farm's years.
const PERSISTENCE: f64 = 0.8;
/// In an untidy panel, the share of the farm-years that are not observed.
const ABSENT: f64 = 0.15;

/// A panel of farms with log-normal inputs `x1, x2, …`, outputs `y1, y2, …`, and a standard normal
/// trait `z`. Its years count from 0.
///
/// On the frontier, the length of the outputs is a power of the inputs' geometric mean. Inefficiency
/// in the one direction, `outputs`, is normal with a standard deviation of 0.3, and truncated at zero.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct Design {
    /// The number of farms.
    pub farms: usize,
    /// The number of years.
    pub years: u8,
    /// The number of inputs.
    pub inputs: usize,
    /// The number of outputs.
    pub outputs: usize,
    /// The elasticity of scale. It is 0.8 by default, and 1 gives constant returns.
    pub scale_elasticity: f64,
    /// The yearly rise in the logarithm of the frontier.
    pub technical_change: f64,
    /// The mean of inefficiency before its truncation, in the first year. Zero makes it half-normal.
    pub location: f64,
    /// The yearly fall in that location.
    pub catching_up: f64,
    /// The rise in that location for one more unit of `z`.
    pub trait_effect: f64,
    /// Whether a farm's inefficiency, inputs and trait persist over its years, and farms miss years.
    pub untidy: bool,
}

impl Design {
    /// A tidy panel with decreasing returns, half-normal inefficiency and no change over time.
    pub fn new(farms: usize, years: u8, inputs: usize, outputs: usize) -> Self {
        Self {
            farms,
            years,
            inputs,
            outputs,
            scale_elasticity: 0.8,
            technical_change: 0.0,
            location: 0.0,
            catching_up: 0.0,
            trait_effect: 0.0,
            untidy: false,
        }
    }

    /// Draws a panel.
    ///
    /// # Errors
    /// If a count is zero, or a value is so large that the data are not finite.
    pub fn generate(&self, seed: u64) -> Result<Synthetic, Error> {
        let named = |letter: char, count: usize| -> Vec<String> {
            (1..=count).map(|number| format!("{letter}{number}")).collect()
        };
        let (inputs, outputs) = (named('x', self.inputs), named('y', self.outputs));
        if inputs.is_empty() {
            return Err(Error::Setting("there must be at least one input".to_owned()));
        }
        let process = Process::new("farm").with(Role::Input, &inputs).with(Role::Output, &outputs);
        let settings = Settings::new([process])?.with_direction("outputs", &outputs)?;
        let persistence = if self.untidy { PERSISTENCE } else { 0.0 };
        let (mut rows, mut truth) = (Vec::new(), Vec::new());
        for farm in (0..self.farms).map(farm_name) {
            let mut stream = Stream::new(seed, "design", &farm, 0);
            let lasting = stream.normals(3 + self.inputs + self.outputs);
            for year in 0..self.years {
                let draws: Vec<f64> = lasting
                    .iter()
                    .map(|draw| {
                        persistence.sqrt() * draw + (1.0 - persistence).sqrt() * stream.normal()
                    })
                    .collect();
                if self.untidy && stream.uniform() < ABSENT {
                    continue;
                }
                let (values, inefficiency) = self.accounts(f64::from(year), &draws);
                if !inefficiency.is_finite() {
                    return Err(Error::Setting(
                        "the location of inefficiency is too far from zero".to_owned(),
                    ));
                }
                rows.push(((farm.clone(), i32::from(year)), values));
                truth.push(Truth {
                    inefficiency,
                    inefficiency_reallocated: inefficiency,
                    nearest_share: None,
                });
            }
        }
        let names = [inputs, outputs, vec!["z".to_owned()]].concat();
        Ok(Synthetic { panel: panel(&names, &rows)?, settings, truth })
    }

    /// A farm-year's variables and its inefficiency, from its standard normal draws.
    fn accounts(&self, year: f64, draws: &[f64]) -> (Vec<f64>, f64) {
        let (size, farm_trait, rank) = (draws[0], draws[1], normal::cdf(draws[2]));
        let (input_mix, output_mix) = draws[3..].split_at(self.inputs);
        let location = self.location - self.catching_up * year + self.trait_effect * farm_trait;
        let inefficiency =
            location - SPREAD * normal::quantile(rank * normal::cdf(location / SPREAD));
        let mut values: Vec<f64> =
            input_mix.iter().map(|draw| (0.5 * size + 0.3 * draw).exp()).collect();
        let power = self.scale_elasticity / self.inputs as f64;
        let frontier = values.iter().map(|input| input.powf(power)).product::<f64>()
            * (self.technical_change * year).exp();
        let mix = || output_mix.iter().map(|draw| (0.4 * draw).exp());
        let length = mix().map(|part| part * part).sum::<f64>().sqrt();
        values.extend(mix().map(|part| part / length * frontier / (1.0 + inefficiency)));
        values.push(farm_trait);
        (values, inefficiency)
    }
}
