//! Synthetic panels with a known truth.
//!
//! The mean uses are the sample averages for arable farms in the Marne, in euros per hectare (MIND
//! STEP deliverable 3.4, Table 10). The shares of land and the variances are chosen here.

use farm_numerics::Stream;
use farm_panel::{Input, Panel};
use ndarray::{Array1, Array2};

use crate::Error;

/// Each crop's name, the chance that a farm grows it, its usual share, and its two mean uses.
const CROPS: [(&str, f64, f64, [f64; 2]); 11] = [
    ("wheat", 1.0, 0.35, [187.0, 180.0]),
    ("rapeseed", 0.92, 0.17, [181.0, 191.0]),
    ("spring_barley", 0.87, 0.17, [139.0, 102.0]),
    ("sugar_beet", 0.8, 0.15, [224.0, 251.0]),
    ("alfalfa", 0.62, 0.11, [207.0, 60.0]),
    ("winter_barley", 0.6, 0.1, [160.0, 150.0]),
    ("corn", 0.35, 0.12, [151.0, 103.0]),
    ("pea", 0.26, 0.07, [66.0, 141.0]),
    ("potato", 0.11, 0.08, [248.0, 704.0]),
    ("starch_potato", 0.08, 0.1, [266.0, 480.0]),
    ("poppy", 0.08, 0.07, [102.0, 63.0]),
];
const INPUTS: [&str; 2] = ["fertiliser", "pesticide"];
const YEARS: usize = 7;
/// The standard deviation of `η`, and the correlation between two crops' `η`.
const BETWEEN: (f64, f64) = (0.22, 0.5);
const WITHIN: f64 = 0.12;
/// The standard deviation of the error in a total, per hectare.
const NOISE: f64 = 4.0;

/// A synthetic panel, and the truth behind it.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Synthetic {
    /// Two inputs, each with its totals and its true uses as `observed`.
    pub panel: Panel,
    /// The standard deviation of every crop's farm effect.
    pub farm_effect_sd: f64,
    /// The standard deviation of every crop's yearly error.
    pub crop_error_sd: f64,
}

/// Draws a panel of `farms` farms, each seen for three to seven years, with up to 11 `crops`.
///
/// # Errors
/// If `farms` or `crops` is 0.
pub fn generate(farms: usize, crops: usize, seed: u64) -> Result<Synthetic, Error> {
    let table = &CROPS[..crops.min(CROPS.len())];
    let crops = table.len();
    let mut stream = Stream::new(seed, "synthetic years", "", 0);
    let year_effects = INPUTS.map(|_| {
        (0..YEARS).map(|_| stream.normals(crops) * 0.04 + 0.1 * stream.normal()).collect::<Vec<_>>()
    });

    let (mut farm_years, mut areas, mut uses, mut totals) =
        (Vec::new(), Vec::new(), [Vec::new(), Vec::new()], [Vec::new(), Vec::new()]);
    for number in 1..=farms {
        let name = format!("farm{number:05}");
        let mut stream = Stream::new(seed, "synthetic farm", &name, 0);
        let land = 140.0 * (0.45 * stream.normal()).exp();
        let habits: Array1<f64> = table
            .iter()
            .map(|crop| {
                f64::from(stream.uniform() < crop.1) * crop.2 * (0.35 * stream.normal()).exp()
            })
            .collect();
        let intensities = INPUTS.map(|_| {
            (stream.normals(crops) * (1.0 - BETWEEN.1).sqrt() + stream.normal() * BETWEEN.1.sqrt())
                * BETWEEN.0
        });
        let length = [3, 3, 4, 4, 5, 5, 6, 7][number % 8];
        for period in
            (0..YEARS).skip((stream.uniform() * (YEARS + 1 - length) as f64) as usize).take(length)
        {
            let shares = &habits * &stream.normals(crops).mapv(|z| (0.25 * z).exp());
            let area = &shares * (land / shares.sum());
            for input in 0..INPUTS.len() {
                let logs = &intensities[input]
                    + &year_effects[input][period]
                    + stream.normals(crops) * WITHIN
                    - 0.5 * (BETWEEN.0.powi(2) + WITHIN.powi(2));
                let per_hectare: Array1<f64> =
                    table.iter().zip(logs).map(|(crop, log)| crop.3[input] * log.exp()).collect();
                totals[input]
                    .push((area.dot(&per_hectare) + land * NOISE * stream.normal()).max(0.0));
                uses[input].push(per_hectare);
            }
            farm_years.push((name.clone(), 2008 + period as i32));
            areas.push(area);
        }
    }

    let area = Array2::from_shape_fn((areas.len(), crops), |(row, crop)| areas[row][crop]);
    let mut builder = Panel::builder(farm_years, table.iter().map(|crop| crop.0), area.clone());
    for ((name, uses), totals) in INPUTS.into_iter().zip(uses).zip(totals) {
        let mut input = Input::new(name);
        input.totals = Some(totals.into());
        input.observed = Some(Array2::from_shape_fn(area.dim(), |(row, crop)| {
            if area[[row, crop]] > 0.0 { uses[row][crop] } else { f64::NAN }
        }));
        builder = builder.input(input);
    }
    Ok(Synthetic {
        panel: builder.build().map_err(|error| Error::Data(error.to_string()))?,
        farm_effect_sd: BETWEEN.0,
        crop_error_sd: WITHIN,
    })
}
