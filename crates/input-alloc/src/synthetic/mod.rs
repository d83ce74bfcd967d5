//! Synthetic panels with a known truth.

mod design;
mod oracle;

pub use design::{Crop, Design, InputTruth, UseTruth};
use farm_numerics::{PanelNoise, Stream};
use farm_panel::{Input, Panel};
use ndarray::{Array1, Array2};

use crate::Error;

const FIRST_YEAR: i32 = 2008;

/// A synthetic panel, and the truth behind it.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Synthetic {
    /// Each input has its totals, and its true uses as `observed`.
    pub panel: Panel,
    /// What it was drawn from.
    pub design: Design,
    /// For each input, the effect of each year on each crop.
    year_effects: Vec<Array2<f64>>,
}

/// Draws a panel from [`Design::new`].
///
/// # Errors
/// If `farms` or `crops` is 0.
pub fn generate(farms: usize, crops: usize, seed: u64) -> Result<Synthetic, Error> {
    Design::new(farms, crops).draw(seed)
}

/// One farm-year.
struct Row {
    /// Its farm and year.
    key: (String, i32),
    area: Array1<f64>,
    inputs: Vec<InputUse>,
}

/// One input in one farm-year.
struct InputUse {
    total: f64,
    /// The use per hectare on each crop.
    uses: Array1<f64>,
}

impl Design {
    /// Draws a panel.
    ///
    /// # Errors
    /// If a list is empty or has the wrong length, a spell does not fit the years, or a value drawn
    /// is not finite.
    pub fn draw(&self, seed: u64) -> Result<Synthetic, Error> {
        let crops = self.crops.len();
        if self.spells.is_empty()
            || self.spells.iter().any(|spell| !(1..=self.years).contains(spell))
            || self.inputs.iter().any(|input| input.uses.len() != crops)
        {
            let problem = "a design needs spells that fit its years, and for each input one use for each crop";
            return Err(Error::Setting(problem.to_owned()));
        }
        let mut stream = Stream::new(seed, "synthetic years", "", 0);
        let year_effects = self.inputs.iter().map(|input| {
            let [shared, crop_sd] = input.year_sds;
            let shared = stream.normals(self.years) * shared;
            Array2::from_shape_fn((self.years, crops), |(year, _)| {
                shared[year] + crop_sd * stream.normal()
            })
        });
        let year_effects: Vec<Array2<f64>> = year_effects.collect();
        let rows: Vec<Row> =
            (1..=self.farms).flat_map(|farm| self.farm(farm, &year_effects, seed)).collect();

        let area = Array2::from_shape_fn((rows.len(), crops), |(row, crop)| rows[row].area[crop]);
        let names = self.crops.iter().map(|crop| &crop.name);
        let mut builder =
            Panel::builder(rows.iter().map(|row| row.key.clone()), names, area.clone());
        for (place, truth) in self.inputs.iter().enumerate() {
            let mut input = Input::new(&truth.name);
            input.totals = Some(rows.iter().map(|row| row.inputs[place].total).collect());
            input.observed = Some(Array2::from_shape_fn(area.dim(), |(row, crop)| {
                // A normal use can be negative, which no account can hold.
                let used = rows[row].inputs[place].uses[crop];
                if area[[row, crop]] > 0.0 && used >= 0.0 { used } else { f64::NAN }
            }));
            builder = builder.input(input);
        }
        let panel = builder.build().map_err(|error| Error::Data(error.to_string()))?;
        Ok(Synthetic { panel, design: self.clone(), year_effects })
    }

    fn farm(&self, number: usize, year_effects: &[Array2<f64>], seed: u64) -> Vec<Row> {
        let (name, crops) = (format!("farm{number:05}"), self.crops.len());
        let mut stream = Stream::new(seed, "synthetic farm", &name, 0);
        let land = 140.0 * (0.45 * stream.normal()).exp();
        let habits = self.crops.iter().enumerate().map(|(place, crop)| {
            f64::from(stream.uniform() < crop.growers || place == 0)
                * crop.share
                * (0.35 * stream.normal()).exp()
        });
        let habits: Array1<f64> = habits.collect();
        let intensities = self.inputs.iter().map(|input| {
            let level = stream.normal();
            let crops =
                input.uses.iter().zip(&self.crops).zip(&habits).map(|((truth, crop), habit)| {
                    let effect = truth.loading * level
                        + (1.0 - truth.loading.powi(2)).sqrt() * stream.normal();
                    truth.centre
                        + truth.farm_effect_sd * effect
                        + truth.acreage_effect * (habit / habits.sum() - crop.share)
                });
            crops.collect()
        });
        let intensities: Vec<Array1<f64>> = intensities.collect();
        let length = self.spells[number % self.spells.len()];
        let first = (stream.uniform() * (self.years + 1 - length) as f64) as usize;
        let (noise, mut swings) = (
            PanelNoise::new(0.0, self.persistence),
            Stream::new(seed, "synthetic swings", &name, 0),
        );
        let mut lasting = vec![vec![None; crops]; self.inputs.len()];
        let year = |period: usize| {
            let shares = &habits * &stream.normals(crops).mapv(|z| (0.25 * z).exp());
            let area = &shares * (land / shares.sum());
            let inputs = self
                .inputs
                .iter()
                .zip(&intensities)
                .zip(year_effects)
                .zip(&mut lasting)
                .map(|(((input, intensity), effects), lasting)| {
                    let swing =
                        (self.farm_year_sd * (swings.normal() - 0.5 * self.farm_year_sd)).exp();
                    let uses = Array1::from_shape_fn(crops, |crop| {
                        let shock = input.uses[crop].crop_error_sd
                            * noise.next(&mut lasting[crop], stream.normal(), 0.0);
                        swing * input.link.apply(intensity[crop] + effects[[period, crop]] + shock)
                    });
                    let total = (area.dot(&uses) + land * input.noise * stream.normal()).max(0.0);
                    InputUse { total, uses }
                });
            let inputs = inputs.collect();
            Row { key: (name.clone(), FIRST_YEAR + period as i32), area, inputs }
        };
        (first..first + length).map(year).collect()
    }
}
