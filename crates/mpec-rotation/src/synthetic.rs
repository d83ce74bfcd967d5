//! Synthetic farms after the Monte Carlo study of Sodjahin, Carpentier, Femenia and Gohin.
//!
//! The effects are theirs. They took areas and prices from real farms, and print neither.
//! Here the mean shares of the crops are those that their Table 3 would keep from year to year, and
//! prices are round figures in euros, with inputs in hundreds of euros per hectare.

use farm_numerics::{PanelNoise, Stream};
use farm_panel::{Input, Panel};
use ndarray::{Array1, Array2, Array3, Axis, array};

use crate::{Error, Settings, transport};

const CROPS: [&str; 4] = ["wheat", "barley", "rapeseed", "sugar_beet"];
const INPUTS: [&str; 2] = ["fertiliser", "pesticide"];
const SHARES: [f64; 4] = [0.37, 0.22, 0.26, 0.15];
/// By netput and crop.
const PRICES: [[f64; 4]; 3] = [[150.0, 140.0, 330.0, 30.0], [100.0; 4], [100.0; 4]];
/// Those of the inputs are raised above real ones, so that the paper's noise leaves them positive.
const LEVELS: [[f64; 4]; 3] = [[8.6, 7.5, 6.5, 90.0], [7.0; 4], [7.0; 4]];
const YEARS: i32 = 10;

/// How the farms are drawn.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Design {
    /// The number of farms. Each is seen for three to seven years in a row, 5.1 on average.
    pub farms: usize,
    /// By netput (yield, fertiliser, pesticide), previous crop and crop (wheat, barley, rapeseed, sugar beet).
    pub effects: Array3<f64>,
    /// The standard deviation of the errors in yields.
    pub yield_noise: f64,
    /// That in the inputs.
    pub input_noise: f64,
    /// If given, the errors are this share of the variance of each netput of each crop, in place of those two, and
    /// years do not differ. The paper has 0.95. It must be below 1.
    pub noise_share: Option<f64>,
    /// That of each farm's own level of each netput, as a multiple of its noise.
    pub farm_spread: f64,
    /// Whether half the variance of the margins that farmers act on is noise: the paper's second case.
    pub noisy_margins: bool,
    /// The farmers' ρ.
    pub rho: f64,
    /// The chance that a farm skips a crop other than wheat in a year.
    pub skipping: f64,
    /// How far the errors persist, and are common to a year.
    pub errors: PanelNoise,
}

/// A panel, and what it hides.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Synthetic {
    /// The accounts.
    pub panel: Panel,
    /// For each row that follows another, the share of each column's crop that follows each row's.
    pub shares: Vec<Option<Array2<f64>>>,
    /// Their means over growers.
    pub mean_shares: Array2<f64>,
}

struct Year {
    farm: usize,
    year: i32,
    areas: Vec<f64>,
    /// By netput and crop.
    prices: Array2<f64>,
}

impl Design {
    /// The paper's first case, in which farmers solve the linear program, but with errors that all have a variance of 0.95.
    pub fn new(farms: usize) -> Self {
        let effects = array![
            [
                [-0.5, 0.0, 0.0, 0.0],
                [-0.8, -0.7, 0.15, 0.1],
                [0.0, 0.5, 0.05, -0.2],
                [-0.1, 0.1, 0.08, -0.3]
            ],
            [
                [0.4, 0.0, 0.0, 0.0],
                [0.3, 0.1, 0.1, -0.1],
                [0.0, -0.3, -0.05, -0.2],
                [0.1, -0.4, -0.1, 0.1]
            ],
            [
                [0.3, 0.0, 0.0, 0.0],
                [0.2, 0.1, -0.2, 0.1],
                [0.0, -0.2, 0.15, 0.2],
                [-0.15, -0.3, 0.1, 0.1]
            ],
        ];
        let noise = 0.95_f64.sqrt();
        Self {
            farms,
            effects,
            yield_noise: noise,
            input_noise: noise,
            noise_share: None,
            farm_spread: 0.0,
            noisy_margins: false,
            rho: f64::INFINITY,
            skipping: 0.0,
            errors: PanelNoise::default(),
        }
    }

    /// The settings, with the paper's reference predecessors, whose effects are zero.
    pub fn with_references(settings: Settings) -> Settings {
        CROPS.into_iter().fold(settings, |settings, crop| {
            settings.with_reference(crop, if crop == "wheat" { "rapeseed" } else { "wheat" })
        })
    }

    fn years(&self, seed: u64) -> Vec<Year> {
        let market: Vec<_> = (0..YEARS as u64)
            .map(|year| Stream::new(seed, "market", "", year).normals(7))
            .collect();
        let mut all = Vec::new();
        for farm in 0..self.farms {
            let mut stream = Stream::new(seed, "farm", "", farm as u64);
            let (length, size, habits) = (
                [3, 4, 4, 5, 5, 5, 6, 6, 6, 7][farm % 10],
                120.0 * (0.4 * stream.normal()).exp(),
                stream.normals(4),
            );
            let first = (stream.uniform() * f64::from(YEARS - length + 1)) as i32;
            for year in first..first + length {
                let weights = [0, 1, 2, 3].map(|crop| {
                    SHARES[crop]
                        * (0.35 * (habits[crop] + stream.normal())).exp()
                        * f64::from(crop == 0 || stream.uniform() >= self.skipping)
                });
                let (land, shocks, farm_shocks) = (
                    size * (0.03 * stream.normal()).exp() / weights.iter().sum::<f64>(),
                    &market[year as usize],
                    stream.normals(4),
                );
                let prices = Array2::from_shape_fn((3, 4), |(netput, crop)| {
                    let shock = if netput == 0 {
                        0.15 * shocks[0] + 0.1 * shocks[1 + crop] + 0.07 * farm_shocks[crop]
                    } else {
                        0.12 * shocks[4 + netput]
                    };
                    PRICES[netput][crop] * shock.exp()
                });
                all.push(Year {
                    farm,
                    year: 2005 + year,
                    areas: weights.iter().map(|weight| weight * land).collect(),
                    prices,
                });
            }
        }
        all
    }

    /// One panel.
    ///
    /// # Errors
    /// If there are no farms, or the effects have another shape than 3 by 4 by 4, or a number is out of range.
    pub fn draw(&self, seed: u64) -> Result<Synthetic, Error> {
        if self.effects.dim() != (3, 4, 4) {
            return Err(Error::Setting("the effects must be for 3 netputs and 4 crops".to_owned()));
        }
        if self.noise_share.is_some_and(|share| !(0.0..1.0).contains(&share)) {
            return Err(Error::Setting(
                "the share of noise must be at least 0 and below 1".to_owned(),
            ));
        }
        let years = self.years(seed);
        let margins: Vec<Array2<f64>> = years
            .iter()
            .map(|year| {
                Array2::from_shape_fn((4, 4), |(previous, crop)| {
                    (0..3)
                        .map(|netput| {
                            [1.0, -1.0, -1.0][netput]
                                * year.prices[[netput, crop]]
                                * self.effects[[netput, previous, crop]]
                        })
                        .sum()
                })
            })
            .collect();
        let moment = |power: i32| {
            margins
                .iter()
                .fold(Array2::<f64>::zeros((4, 4)), |sum, margin| sum + margin.powi(power))
                / margins.len() as f64
        };
        let margin_noise = (moment(2) - moment(1).powi(2))
            .mapv(|variance| f64::from(self.noisy_margins) * variance.max(0.0).sqrt());
        let [mut effects, mut errors, mut seasons] =
            [f64::NAN; 3].map(|empty| Array3::from_elem((3, years.len(), 4), empty));
        let mut shares = Vec::new();
        let mut lasting = [None; 12];
        for (row, record) in years.iter().enumerate() {
            let mut stream = Stream::new(seed, "harvest", "", row as u64);
            let before = row
                .checked_sub(1)
                .map(|row| &years[row])
                .filter(|before| before.farm == record.farm);
            lasting = lasting.map(|error| before.and(error));
            let gains = &margins[row] + margin_noise.mapv(|spread| spread * stream.normal());
            let areas =
                transport(&before.unwrap_or(record).areas, &record.areas, &gains, self.rho)?.areas;
            let z = &areas / &areas.sum_axis(Axis(0)).mapv(|area| area.max(f64::MIN_POSITIVE));
            let (weather, skill) = (
                Stream::new(seed, "weather", "", record.year as u64).normals(12),
                Stream::new(seed, "skill", "", record.farm as u64).normals(12),
            );
            for (netput, crop) in (0..12)
                .map(|cell| (cell / 4, cell % 4))
                .filter(|&(_, crop)| record.areas[crop] > 0.0)
            {
                let effect: f64 = (0..4)
                    .map(|previous| z[[previous, crop]] * self.effects[[netput, previous, crop]])
                    .sum();
                let cell = netput * 4 + crop;
                let draw = self.errors.next(&mut lasting[cell], stream.normal(), weather[cell]);
                let at = [netput, row, crop];
                (effects[at], errors[at], seasons[at]) =
                    (effect, draw + self.farm_spread * skill[cell], 0.3 * weather[cell]);
            }
            shares.push(before.map(|_| z));
        }
        let signals = effects.map_axis(Axis(1), |effects| {
            let followed = effects
                .iter()
                .zip(&shares)
                .filter(|(effect, shares)| shares.is_some() && !effect.is_nan());
            let followed: Array1<f64> = followed.map(|(&effect, _)| effect).collect();
            if followed.is_empty() { 0.0 } else { followed.std(0.0) }
        });
        let netputs = Array3::from_shape_fn(effects.dim(), |at @ (netput, _, crop)| {
            let error = match self.noise_share {
                Some(share) => {
                    signals[[netput, crop]] * (share / (1.0 - share)).sqrt() * errors[at]
                }
                None => {
                    seasons[at]
                        + if netput == 0 { self.yield_noise } else { self.input_noise } * errors[at]
                }
            };
            (LEVELS[netput][crop] + effects[at] + error).clamp(0.0, f64::INFINITY)
        });
        let table = |value: &dyn Fn(&Year, usize) -> f64| {
            Array2::from_shape_fn((years.len(), 4), |(row, crop)| value(&years[row], crop))
        };
        let mut builder = Panel::builder(
            years.iter().map(|record| (format!("{:06}", record.farm + 1), record.year)),
            CROPS,
            table(&|record, crop| record.areas[crop]),
        )
        .yields(netputs.index_axis(Axis(0), 0).to_owned())
        .prices(table(&|record, crop| record.prices[[0, crop]]));
        for (netput, name) in (1..).zip(INPUTS) {
            let mut input = Input::new(name);
            (input.uses, input.prices) = (
                Some(netputs.index_axis(Axis(0), netput).to_owned()),
                Some(table(&|record, crop| record.prices[[netput, crop]])),
            );
            builder = builder.input(input);
        }
        let sums =
            shares.iter().flatten().fold(Array2::<f64>::zeros((4, 4)), |sum, table| sum + table);
        Ok(Synthetic {
            panel: builder.build()?,
            mean_shares: &sums / &sums.sum_axis(Axis(0)).mapv(|count| count.max(1.0)),
            shares,
        })
    }
}
