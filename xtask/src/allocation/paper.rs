//! Tables 8 to 10 of MIND STEP deliverable 3.4, and the population that they describe.

use input_alloc::synthetic::Design;
use serde::Deserialize;

use crate::Outcome;
use crate::table::rows;

/// What the paper does not print, and the simulation has to assume.
pub const ASSUMED: &str = "The paper prints no correlations, year effects, controls or error of the totals. The simulation
takes correlations of 0.5, no year effects or controls, and an error of 7 euros a hectare.";

#[derive(Deserialize)]
pub struct Crop {
    pub crop: String,
    pub growers: f64,
    pub share: f64,
}

/// `fixtures/papers/README.md` has the units.
#[derive(Deserialize)]
pub struct Use {
    pub input: String,
    pub crop: String,
    pub intercept: f64,
    pub farm_variance: f64,
    pub error_variance: f64,
    pub r_squared: f64,
    pub absolute_error: f64,
    pub estimated_mean: f64,
    pub estimated_sd: f64,
    pub observed_mean: f64,
    pub observed_sd: f64,
}

pub struct Paper {
    pub crops: Vec<Crop>,
    uses: Vec<Use>,
}

impl Paper {
    pub fn read() -> Outcome<Self> {
        Ok(Self {
            crops: rows(include_str!("../../../fixtures/papers/allocation_crops.csv"))?,
            uses: rows(include_str!("../../../fixtures/papers/allocation_uses.csv"))?,
        })
    }

    pub fn of(&self, input: &str, crop: &str) -> Outcome<&Use> {
        let found = self.uses.iter().find(|row| row.input == input && row.crop == crop);
        Ok(found.ok_or_else(|| format!("the paper has no figures for {input} on {crop}"))?)
    }

    pub fn design(&self) -> Outcome<Design> {
        let mut design = Design::new(1081, self.crops.len());
        design.years = 8;
        for (crop, printed) in design.crops.iter_mut().zip(&self.crops) {
            crop.name.clone_from(&printed.crop);
            (crop.growers, crop.share) = (printed.growers / 100.0, printed.share / 100.0);
        }
        for input in &mut design.inputs {
            (input.year_sds, input.noise) = ([0.0; 2], 7.0);
            for (truth, crop) in input.uses.iter_mut().zip(&self.crops) {
                let printed = self.of(&input.name, &crop.crop)?;
                truth.centre = printed.intercept / 100.0 + 100_f64.ln();
                truth.farm_effect_sd = (printed.farm_variance / 100.0).sqrt();
                truth.crop_error_sd = (printed.error_variance / 100.0).sqrt();
                truth.loading = 0.5_f64.sqrt();
            }
        }
        Ok(design)
    }
}
