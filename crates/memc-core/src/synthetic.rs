//! Synthetic panels with a known truth.
//!
//! The means and spreads are those that Koutchadé, Carpentier and Femenia estimate for arable farms
//! in the Marne (MIND STEP deliverable 3.4, Tables 1 to 4), here in euros. They print no
//! correlations, and no spread of the fixed costs or of the regime scale: those are chosen here.
//!
//! As in real accounts, a yield or a use is never below zero. That departs from the model mainly for
//! the input use on sugar beet, whose flexibility is widely spread.

use farm_numerics::{Stream, factor};
use farm_panel::{Input, Panel};
use ndarray::{Array1, Array2};

use crate::regimes::plain;
use crate::tree::{CropSet, Tree};
use crate::{Error, ExpectedPrice, Settings};

const CROPS: [&str; 7] = ["alfalfa", "barley", "corn", "pea", "rapeseed", "sugar_beet", "wheat"];
const ALWAYS_GROWN: CropSet = 0b101_0010;
const NESTS: [(&str, [&str; 2]); 3] = [
    ("cereals", ["wheat", "spring"]),
    ("spring", ["corn", "barley"]),
    ("heads", ["sugar_beet", "oil_protein"]),
];
const OIL_PROTEIN: [&str; 3] = ["alfalfa", "pea", "rapeseed"];
const YEARS: std::ops::Range<i32> = 2006..2012;

/// Each crop's mean and standard deviation.
type Moments = [(f64, f64); 7];
const PRICE: Moments = [
    (72.0, 15.0),
    (155.0, 35.0),
    (131.0, 34.0),
    (198.0, 25.0),
    (323.0, 64.0),
    (25.0, 3.0),
    (149.0, 31.0),
];
const POTENTIAL_YIELD: Moments = [
    (12.23, 0.69),
    (6.81, 0.33),
    (9.06, 0.65),
    (4.15, 0.51),
    (4.04, 0.24),
    (95.6, 5.7),
    (8.71, 0.26),
];
const INPUT_REQUIREMENT: Moments = [
    (315.0, 44.0),
    (292.0, 24.0),
    (257.0, 33.0),
    (229.0, 37.0),
    (444.0, 41.0),
    (544.0, 54.0),
    (436.0, 37.0),
];
const INPUT_FLEXIBILITY: Moments = [
    (2500.0, 200.0),
    (3000.0, 500.0),
    (800.0, 900.0),
    (3300.0, 1800.0),
    (7900.0, 3100.0),
    (4900.0, 5800.0),
    (4300.0, 1300.0),
];
const ACREAGE_COST: Moments = [
    (1115.0, 270.0),
    (1388.0, 419.0),
    (1741.0, 392.0),
    (1878.0, 262.0),
    (1107.0, 220.0),
    (2451.0, 396.0),
    (0.0, 0.0),
];
const FIXED_COST: Moments = [
    (-470.0, 250.0),
    (0.0, 0.0),
    (380.0, 250.0),
    (130.0, 100.0),
    (0.0, 0.0),
    (30.0, 100.0),
    (0.0, 0.0),
];
const YIELD_ERROR: [f64; 7] = [2.96, 0.95, 1.83, 1.72, 0.49, 9.70, 0.66];
const INPUT_ERROR: [f64; 7] = [88.0, 41.0, 59.0, 60.0, 58.0, 84.0, 52.0];
const ACREAGE_ERROR: [f64; 7] = [677.0, 991.0, 1112.0, 856.0, 709.0, 625.0, 0.0];
/// In the order of the tree: root, cereals, spring, heads, oil_protein.
const FLEXIBILITY: [(f64, f64); 5] =
    [(4.6e-4, 1.5e-4), (5.3e-4, 1.3e-4), (53e-4, 64e-4), (7.3e-4, 2.5e-4), (11e-4, 2e-4)];
const REGIME_SCALE: (f64, f64) = (0.018, 0.005);

/// A synthetic panel, and the truth behind it.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Synthetic {
    /// Seven crops over six years, with expected prices. Its one input, `chemicals`, has a price
    /// index, uses by crop, and the totals that those add up to.
    pub panel: Panel,
    /// The settings that match how it was made.
    pub settings: Settings,
    /// Each nest, and its members.
    pub nests: Vec<(String, Vec<String>)>,
    /// Each nest's mean acreage flexibility in the population.
    pub acreage_flexibilities: Vec<(String, f64)>,
    /// The mean regime scale in the population.
    pub regime_scale: f64,
    /// Each crop's own-price elasticity of total expected area on these farms, by finite differences.
    pub own_price_elasticities: Vec<(String, f64)>,
}

fn lognormal((mean, sd): (f64, f64), normal: f64) -> f64 {
    let variance = (sd / mean).powi(2).ln_1p();
    mean * (variance.sqrt() * normal - 0.5 * variance).exp()
}

/// Seven standard normals, each pair with this correlation.
fn related(stream: &mut Stream, correlation: f64) -> Array1<f64> {
    stream.normals(7) * (1.0 - correlation).sqrt() + stream.normal() * correlation.sqrt()
}

/// A root of the correlations of acreage costs or errors: `spring` between corn and barley, 0.5
/// between rotation heads, and 0.3 otherwise.
fn acreage_root(spring: f64) -> Option<Array2<f64>> {
    let is_spring = |crop: usize| matches!(CROPS[crop], "corn" | "barley");
    factor::cholesky(&Array2::from_shape_fn((7, 7), |(i, j)| match (is_spring(i), is_spring(j)) {
        _ if i == j => 1.0,
        (true, true) => spring,
        (false, false) => 0.5,
        _ => 0.3,
    }))
}

struct Farm {
    land: f64,
    potential_yield: Vec<f64>,
    requirement: Vec<f64>,
    input_flexibility: Vec<f64>,
    acreage_cost: Vec<f64>,
    fixed_cost: Vec<f64>,
    flexibility: [f64; 5],
    scale: f64,
}

impl Farm {
    fn draw(stream: &mut Stream, cost_root: &Array2<f64>) -> Self {
        let normal = |moments: Moments, normals: Array1<f64>| {
            moments.iter().zip(normals).map(|((mean, sd), z)| mean + sd * z).collect()
        };
        let agility = related(stream, 0.3);
        Self {
            land: lognormal((150.0, 70.0), stream.normal()),
            potential_yield: normal(POTENTIAL_YIELD, related(stream, 0.4)),
            requirement: normal(INPUT_REQUIREMENT, related(stream, 0.5)),
            input_flexibility: INPUT_FLEXIBILITY
                .iter()
                .map(|&moments| lognormal(moments, stream.normal()))
                .collect(),
            acreage_cost: normal(ACREAGE_COST, cost_root.dot(&stream.normals(7))),
            fixed_cost: normal(FIXED_COST, stream.normals(7)),
            flexibility: std::array::from_fn(|nest| lognormal(FLEXIBILITY[nest], agility[nest])),
            scale: lognormal(REGIME_SCALE, stream.normal()),
        }
    }

    fn returns(&self, prices: &[f64], input_price: f64, errors: &Array1<f64>) -> Vec<f64> {
        let margin = |k: usize| {
            prices[k] * self.potential_yield[k] - input_price * self.requirement[k]
                + 0.5 * self.input_flexibility[k] * input_price.powi(2) / prices[k]
        };
        (0..7).map(|k| margin(k) - self.acreage_cost[k] - ACREAGE_ERROR[k] * errors[k]).collect()
    }
}

/// Draws a panel of `farms` farms. The paper has 415, with about 2,276 farm-years.
///
/// # Errors
/// If `farms` is 0.
pub fn generate(farms: usize, seed: u64) -> Result<Synthetic, Error> {
    let mut settings = Settings::default()
        .with_expected_price(ExpectedPrice::Current)
        .with_reference_crop("wheat");
    for (name, members) in NESTS {
        settings = settings.with_nest(name, members)?;
    }
    settings = settings.with_nest("oil_protein", OIL_PROTEIN)?;
    let tree = Tree::new(&CROPS.map(String::from), &[], &settings.nests)?;
    let regimes: Vec<CropSet> =
        (0..128).filter(|regime| regime & ALWAYS_GROWN == ALWAYS_GROWN).collect();
    let (cost_root, error_root) = acreage_root(0.9)
        .zip(acreage_root(0.97))
        .ok_or(Error::Damaged("the simulator's correlations are not valid"))?;

    // Most of a price's variance is common to a year's farms, and half of that to all crops.
    let mut market = Stream::new(seed, "synthetic prices", "", 0);
    let markets: Vec<(Array1<f64>, f64)> =
        YEARS.map(|_| (related(&mut market, 0.5), market.normal())).collect();

    let (mut farm_years, mut rows) = (Vec::new(), Vec::<[Vec<f64>; 5]>::new());
    let (mut expected_area, mut response) = ([0.0; 7], [0.0; 7]);
    for number in 1..=farms {
        let name = format!("farm{number:05}");
        let mut stream = Stream::new(seed, "synthetic farm", &name, 0);
        let farm = Farm::draw(&mut stream, &cost_root);
        let late = [0, 0, 0, 0, 0, 0, 0, 1, 2, 2][number % 10];
        for (year, (crop_market, input_market)) in YEARS.zip(&markets).skip(late) {
            let prices: Vec<f64> = (0..7)
                .map(|k| lognormal(PRICE[k], 0.9 * crop_market[k] + 0.436 * stream.normal()))
                .collect();
            let input_price = lognormal((1.0, 0.12), *input_market);
            let errors = error_root.dot(&stream.normals(7));
            let returns = farm.returns(&prices, input_price, &errors);
            let probabilities = plain::probabilities(
                &tree,
                &regimes,
                &returns,
                &farm.flexibility,
                &farm.fixed_cost,
                farm.scale,
            );
            let mut rest = stream.uniform();
            let chosen = probabilities.iter().position(|probability| {
                rest -= probability;
                rest < 0.0
            });
            let shares =
                plain::shares(&tree, regimes[chosen.unwrap_or(0)], &returns, &farm.flexibility);

            for k in 0..7 {
                const STEP: f64 = 1e-4;
                let [up, down] = [1.0 + STEP, 1.0 - STEP].map(|factor| {
                    let mut prices = prices.clone();
                    prices[k] *= factor;
                    farm.land
                        * plain::expected_shares(
                            &tree,
                            &regimes,
                            &farm.returns(&prices, input_price, &errors),
                            &farm.flexibility,
                            &farm.fixed_cost,
                            farm.scale,
                        )[k]
                });
                expected_area[k] += 0.5 * (up + down);
                response[k] += (up - down) / (2.0 * STEP);
            }
            let (weather, pests) = (related(&mut stream, 0.2), related(&mut stream, 0.3));
            let where_grown = |value: &dyn Fn(usize, f64) -> f64| {
                (0..7)
                    .map(|k| {
                        if shares[k] > 0.0 {
                            value(k, input_price / prices[k]).max(0.0)
                        } else {
                            f64::NAN
                        }
                    })
                    .collect()
            };
            let yields = where_grown(&|k, ratio| {
                farm.potential_yield[k] - 0.5 * farm.input_flexibility[k] * ratio * ratio
                    + YIELD_ERROR[k] * weather[k]
            });
            let uses = where_grown(&|k, ratio| {
                farm.requirement[k] - farm.input_flexibility[k] * ratio + INPUT_ERROR[k] * pests[k]
            });
            farm_years.push((name.clone(), year));
            rows.push([
                shares.iter().map(|share| share * farm.land).collect(),
                yields,
                prices,
                uses,
                vec![input_price; 7],
            ]);
        }
    }

    let [area, yields, prices, uses, input_prices] = std::array::from_fn(|part| {
        Array2::from_shape_fn((rows.len(), 7), |(row, k)| rows[row][part][k])
    });
    let mut input = Input::new("chemicals");
    input.totals = Some(
        (&area * &uses)
            .rows()
            .into_iter()
            .map(|row| row.iter().filter(|value| !value.is_nan()).sum())
            .collect(),
    );
    (input.uses, input.prices) = (Some(uses), Some(input_prices));
    let panel =
        Panel::builder(farm_years, CROPS, area).yields(yields).prices(prices).input(input).build();
    Ok(Synthetic {
        panel: panel.map_err(|error| Error::Data(error.to_string()))?,
        nests: settings.nests.clone(),
        settings,
        acreage_flexibilities: tree
            .nests
            .iter()
            .zip(FLEXIBILITY)
            .map(|(nest, moments)| (nest.name.clone(), moments.0))
            .collect(),
        regime_scale: REGIME_SCALE.0,
        own_price_elasticities: (0..7)
            .map(|k| (CROPS[k].to_owned(), response[k] / expected_area[k]))
            .collect(),
    })
}
