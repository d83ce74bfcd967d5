//! Synthetic panels with a known truth.
//!
//! As in real accounts, a yield or a use is never below zero. In the default design that departs from
//! the model mainly for the input use on sugar beet, whose flexibility is widely spread.

mod design;
mod truth;

use farm_numerics::{Stream, factor};
use farm_panel::{Input, Panel, names};
use ndarray::{Array1, Array2, Axis};

use crate::regimes::plain;
use crate::tree::{CropSet, Tree};
use crate::{Error, ExpectedPrice, Settings};
pub use design::{Crop, Design, Moments};
use truth::FarmYear;
pub use truth::Truth;

const LAST_YEAR: i32 = 2011;

/// A synthetic panel, and the truth behind it.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Synthetic {
    /// Its prices are expectations. Its one input, `chemicals`, has a price index, and may have uses
    /// by crop and the totals that those add up to.
    pub panel: Panel,
    /// The settings for its nests, its reference crop and its prices, and for a cross-section.
    pub settings: Settings,
    /// What its farms would truly do.
    pub truth: Truth,
}

/// Draws a panel from [`Design::new`]. The paper has 415 farms, with about 2,276 farm-years.
///
/// # Errors
/// If `farms` is 0.
pub fn generate(farms: usize, seed: u64) -> Result<Synthetic, Error> {
    Design::new(farms).draw(seed)
}

fn lognormal((mean, sd): Moments, normal: f64) -> f64 {
    let variance = if sd == 0.0 { 0.0 } else { (sd / mean).powi(2).ln_1p() };
    mean * (variance.sqrt() * normal - 0.5 * variance).exp()
}

/// Standard normals, each pair with this correlation.
fn related(stream: &mut Stream, count: usize, correlation: f64) -> Array1<f64> {
    stream.normals(count) * (1.0 - correlation).sqrt() + stream.normal() * correlation.sqrt()
}

struct Farm {
    land: f64,
    potential_yield: Vec<f64>,
    requirement: Vec<f64>,
    input_flexibility: Vec<f64>,
    acreage_cost: Vec<f64>,
    costs: Vec<f64>,
    flexibility: Vec<f64>,
    scale: f64,
    index: f64,
}

/// A design, checked.
struct Simulator<'a> {
    design: &'a Design,
    truth: Truth,
    flexibilities: Vec<Moments>,
    /// The Cholesky factors of the correlations of `bs` and of `εs`.
    roots: [Array2<f64>; 2],
}

/// One farm-year's areas, yields, prices, uses, input prices, rain and soil, by crop.
type Row = [Vec<f64>; 7];

impl<'a> Simulator<'a> {
    fn new(design: &'a Design) -> Result<Self, Error> {
        let fail = |problem: &str| Error::setting("design", problem);
        let crops: Vec<String> = design.crops.iter().map(|crop| crop.name.clone()).collect();
        if crops.len() > farm_panel::MAX_CROPS
            || !crops.is_sorted()
            || !(1..=1000).contains(&design.years)
        {
            return Err(fail(
                "it needs from 1 to 1,000 years, and at most 64 crops in the order of their names",
            ));
        }
        let tree = Tree::new(&crops, &[], &design.nests)?;
        let set = |own: &[String]| {
            own.iter()
                .try_fold(0, |set: CropSet, name| Some(set | 1 << names::find(name, &crops)?))
                .filter(|&set| set > 0)
        };
        let regimes: Option<Vec<CropSet>> =
            design.regimes.iter().map(|regime| set(&regime.0)).collect();
        let flexibility =
            |name: &String| design.flexibilities.iter().find(|own| own.0 == *name).map(|own| own.1);
        let flexibilities: Option<Vec<Moments>> =
            tree.nests.iter().map(|nest| flexibility(&nest.name)).collect();
        let root = |matrix: &Array2<f64>| {
            factor::cholesky(matrix).filter(|root| root.nrows() == crops.len()).ok_or_else(|| {
                fail("the correlations must be positive definite, with a row for each crop")
            })
        };
        Ok(Self {
            design,
            flexibilities: flexibilities.ok_or_else(|| fail("each nest needs a flexibility"))?,
            roots: [root(&design.cost_correlations)?, root(&design.error_correlations)?],
            truth: Truth {
                regimes: regimes
                    .filter(|all| !all.is_empty())
                    .ok_or_else(|| fail("it needs crop sets, each of its own crops"))?,
                tree,
                years: Vec::new(),
            },
        })
    }

    fn farm(&self, stream: &mut Stream, index: f64) -> Farm {
        let (crops, count) = (&self.design.crops, self.design.crops.len());
        let normal = |moments: fn(&Crop) -> Moments,
                      loading: Option<usize>,
                      normals: Array1<f64>|
         -> Vec<f64> {
            let own = |(crop, z): (&Crop, f64)| {
                moments(crop).0
                    + moments(crop).1 * z
                    + loading.map_or(0.0, |side| crop.loadings[side] * index)
            };
            crops.iter().zip(normals).map(own).collect()
        };
        let agility = related(stream, count, 0.3);
        Farm {
            land: lognormal((150.0, 70.0), stream.normal()),
            potential_yield: normal(
                |crop| crop.potential_yield,
                Some(0),
                related(stream, count, 0.4),
            ),
            requirement: normal(|crop| crop.input_requirement, None, related(stream, count, 0.5)),
            input_flexibility: crops
                .iter()
                .map(|crop| lognormal(crop.input_flexibility, stream.normal()))
                .collect(),
            acreage_cost: normal(
                |crop| crop.acreage_cost,
                Some(1),
                self.roots[0].dot(&stream.normals(count)),
            ),
            costs: plain::regime_costs(
                &self.truth.regimes,
                &normal(|crop| crop.fixed_cost, None, stream.normals(count)),
            )
            .iter()
            .zip(&self.design.regimes)
            .map(|(cost, regime)| cost + regime.1)
            .collect(),
            flexibility: self
                .flexibilities
                .iter()
                .zip(agility)
                .map(|(&moments, z)| lognormal(moments, z))
                .collect(),
            scale: lognormal(self.design.regime_scale, stream.normal()),
            index,
        }
    }

    /// One year, `time` from the middle of the panel.
    fn year(
        &mut self,
        farm: &Farm,
        (time, rain): (f64, f64),
        market: &(Array1<f64>, f64),
        stream: &mut Stream,
    ) -> Row {
        let (crops, count) = (&self.design.crops, self.design.crops.len());
        let prices: Vec<f64> = crops
            .iter()
            .zip(&market.0)
            .map(|(crop, common)| lognormal(crop.price, 0.9 * common + 0.436 * stream.normal()))
            .collect();
        let (input_price, errors) =
            (lognormal((1.0, 0.12), market.1), self.roots[1].dot(&stream.normals(count)));
        let potential = |k: usize| farm.potential_yield[k] + crops[k].trends[0] * time;
        let terms = |k: usize| {
            let costs = input_price * farm.requirement[k]
                + farm.acreage_cost[k]
                + crops[k].trends[1] * time;
            [
                prices[k] * potential(k),
                0.5 * farm.input_flexibility[k] * input_price.powi(2) / prices[k],
                -costs - crops[k].errors[2] * errors[k],
            ]
        };
        let mut own = FarmYear {
            land: farm.land,
            returns: (0..count).map(terms).collect(),
            flexibility: farm.flexibility.clone(),
            costs: farm.costs.clone(),
            scale: farm.scale,
            regime: 0,
        };
        let (Truth { tree, regimes, .. }, returns, mut rest) =
            (&self.truth, own.returns_at(0, 1.0), stream.uniform());
        let chosen =
            plain::probabilities(tree, regimes, &returns, &own.flexibility, &own.costs, own.scale)
                .iter()
                .position(|probability| {
                    rest -= probability;
                    rest < 0.0
                });
        own.regime = chosen.unwrap_or(0);
        let shares = plain::shares(tree, regimes[own.regime], &returns, &own.flexibility);
        self.truth.years.push(own);

        let (weather, pests) =
            (related(stream, count, self.design.yield_correlation), related(stream, count, 0.3));
        let where_grown = |value: &dyn Fn(usize, f64) -> f64| {
            (0..count)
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
            potential(k) - 0.5 * farm.input_flexibility[k] * ratio * ratio
                + crops[k].rain * rain
                + crops[k].errors[0] * weather[k]
        });
        let uses = where_grown(&|k, ratio| {
            farm.requirement[k] - farm.input_flexibility[k] * ratio + crops[k].errors[1] * pests[k]
        });
        let areas = shares.iter().map(|share| share * farm.land).collect();
        [
            areas,
            yields,
            prices,
            uses,
            vec![input_price; count],
            vec![rain; count],
            vec![farm.index; count],
        ]
    }
}

impl Design {
    /// Draws a panel.
    ///
    /// # Errors
    /// If the design does not hold together, or has no farm.
    pub fn draw(&self, seed: u64) -> Result<Synthetic, Error> {
        let (mut simulator, count) = (Simulator::new(self)?, self.crops.len());
        // Most of a price's variance is common to a year's farms, and half of that to all crops.
        let mut market = Stream::new(seed, "synthetic prices", "", 0);
        let markets: Vec<(Array1<f64>, f64)> =
            (0..self.years).map(|_| (related(&mut market, count, 0.5), market.normal())).collect();
        let (mut farm_years, mut rows) = (Vec::new(), Vec::<Row>::new());
        for number in 1..=self.farms {
            let name = format!("farm{number:05}");
            let [mut stream, mut land] = ["synthetic farm", "synthetic land"]
                .map(|purpose| Stream::new(seed, purpose, &name, 0));
            let farm = simulator.farm(&mut stream, land.normal());
            let years = match self.cross_section {
                true => number % self.years..number % self.years + 1,
                false => {
                    [0, 0, 0, 0, 0, 0, 0, 1, 2, 2][number % 10].min(self.years - 1)..self.years
                }
            };
            for year in years {
                let time = year as f64 - 0.5 * (self.years - 1) as f64;
                rows.push(simulator.year(
                    &farm,
                    (time, land.normal()),
                    &markets[year],
                    &mut stream,
                ));
                farm_years.push((name.clone(), LAST_YEAR - (self.years - 1 - year) as i32));
            }
        }

        let [area, yields, prices, uses, input_prices, rain, soil] = std::array::from_fn(|part| {
            Array2::from_shape_fn((rows.len(), count), |(row, k)| rows[row][part][k])
        });
        let mut input = Input::new("chemicals");
        input.prices = Some(input_prices);
        if self.has_uses {
            input.totals = Some(
                (&area * &uses)
                    .mapv(|value| if value.is_nan() { 0.0 } else { value })
                    .sum_axis(Axis(1)),
            );
            input.uses = Some(uses);
        }
        let names = self.crops.iter().map(|crop| &crop.name);
        let mut panel =
            Panel::builder(farm_years, names, area).yields(yields).prices(prices).input(input);
        if self.has_controls {
            panel = panel.control("rain", rain).control("soil", soil);
        }
        let settings =
            if self.cross_section { Settings::cross_section() } else { Settings::default() };
        let settings = settings
            .with_expected_price(ExpectedPrice::Current)
            .with_reference_crop(&self.reference_crop);
        Ok(Synthetic {
            panel: panel.build().map_err(|error| Error::Data(error.to_string()))?,
            settings: self.nests.iter().try_fold(settings, |settings, (name, members)| {
                settings.with_nest(name, members)
            })?,
            truth: simulator.truth,
        })
    }
}
