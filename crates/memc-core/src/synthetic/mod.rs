//! Synthetic panels with a known truth.
//!
//! As in real accounts, a yield or a use is never below zero. In the default design that departs from
//! the model mainly for the input use on sugar beet, whose flexibility is widely spread.

mod design;
mod imperfections;
mod truth;

use farm_numerics::{Stream, factor};
use farm_panel::{Input, Panel, names};
use ndarray::{Array1, Array2, Axis};

use crate::regimes::plain;
use crate::tree::{CropSet, Tree};
use crate::{Error, ExpectedPrice, Settings};
pub use design::{Crop, Design, Moments};
pub use imperfections::Imperfections;
use imperfections::autoregression;
use truth::FarmYear;
pub use truth::Truth;

const LAST_YEAR: i32 = 2011;
/// The correlation of any two crops' `εx`.
const INPUT_ERROR_CORRELATION: f64 = 0.3;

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

/// What all the farms of a year share. The shocks are standard normal.
struct Year {
    /// The years since the middle of the panel.
    time: f64,
    price_shocks: Array1<f64>,
    input_price_shock: f64,
    acreage_shocks: Array1<f64>,
    yield_shocks: Array1<f64>,
    input_shocks: Array1<f64>,
}

/// A design, checked.
struct Simulator<'a> {
    design: &'a Design,
    truth: Truth,
    flexibilities: Vec<Moments>,
    /// The Cholesky factor of the correlations of `bs`.
    cost_root: Array2<f64>,
    /// The Cholesky factor of the correlations of `εs`.
    error_root: Array2<f64>,
}

/// One farm-year's accounts, free of errors of record. The lists are by crop.
struct Accounts {
    areas: Vec<f64>,
    yields: Vec<f64>,
    prices: Vec<f64>,
    uses: Vec<f64>,
    input_price: f64,
    rain: f64,
    soil: f64,
}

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
        design.imperfections.check()?;
        let tree = Tree::new(&crops, &[], &design.nests)?;
        let set = |members: &[String]| {
            members
                .iter()
                .try_fold(0, |set: CropSet, name| Some(set | 1 << names::find(name, &crops)?))
                .filter(|&set| set > 0)
        };
        let regimes: Option<Vec<CropSet>> =
            design.regimes.iter().map(|(members, _)| set(members)).collect();
        let flexibility = |name: &String| {
            design.flexibilities.iter().find(|(nest, _)| nest == name).map(|&(_, moments)| moments)
        };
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
            cost_root: root(&design.cost_correlations)?,
            error_root: root(&design.error_correlations)?,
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
            let draw = |(crop, z): (&Crop, f64)| {
                let (mean, sd) = moments(crop);
                mean + sd * z + loading.map_or(0.0, |side| crop.loadings[side] * index)
            };
            crops.iter().zip(normals).map(draw).collect()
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
                self.cost_root.dot(&stream.normals(count)),
            ),
            costs: plain::regime_costs(
                &self.truth.regimes,
                &normal(|crop| crop.fixed_cost, None, stream.normals(count)),
            )
            .iter()
            .zip(&self.design.regimes)
            .map(|(cost, (_, extra_cost))| cost + extra_cost)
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

    /// Standardised acreage errors for each year, with this persistence.
    fn acreage_error_path(&self, persistence: f64, stream: &mut Stream) -> Vec<Array1<f64>> {
        let innovation = || self.error_root.dot(&stream.normals(self.design.crops.len()));
        autoregression(self.design.years, persistence, innovation)
    }

    fn years(&self, seed: u64) -> Vec<Year> {
        let (design, count) = (self.design, self.design.crops.len());
        let [mut market, mut acreage, mut harvest] =
            ["synthetic prices", "synthetic acreage shocks", "synthetic harvest shocks"]
                .map(|purpose| Stream::new(seed, purpose, "", 0));
        let path = self.acreage_error_path(design.imperfections.common_persistence, &mut acreage);
        let year = |(place, acreage_shocks): (usize, Array1<f64>)| Year {
            time: place as f64 - 0.5 * (design.years - 1) as f64,
            price_shocks: related(&mut market, count, 0.5),
            input_price_shock: market.normal(),
            acreage_shocks,
            yield_shocks: related(&mut harvest, count, design.yield_correlation),
            input_shocks: related(&mut harvest, count, INPUT_ERROR_CORRELATION),
        };
        path.into_iter().enumerate().map(year).collect()
    }

    /// Draws what a farm does in a year, and adds that to the truth.
    fn farm_year(
        &mut self,
        farm: &Farm,
        year: &Year,
        persistent_errors: &Array1<f64>,
        rain: f64,
        stream: &mut Stream,
    ) -> Accounts {
        let (crops, count) = (&self.design.crops, self.design.crops.len());
        let (imperfections, time) = (&self.design.imperfections, year.time);
        // Most or all of a price's variance is common to a year's farms, and half of that to all crops.
        let (year_loading, farm_loading) =
            if imperfections.prices_by_year { (1.0, 0.0) } else { (0.9, 0.436) };
        let prices: Vec<f64> = crops
            .iter()
            .zip(&year.price_shocks)
            .map(|(crop, shock)| {
                lognormal(crop.price, year_loading * shock + farm_loading * stream.normal())
            })
            .collect();
        let input_price = lognormal((1.0, 0.12), year.input_price_shock);
        let errors = imperfections.acreage_errors(
            &year.acreage_shocks,
            persistent_errors,
            self.error_root.dot(&stream.normals(count)),
        );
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
        let mut choice = FarmYear {
            land: farm.land,
            returns: (0..count).map(terms).collect(),
            flexibility: farm.flexibility.clone(),
            costs: farm.costs.clone(),
            scale: farm.scale,
            regime: 0,
        };
        let (Truth { tree, regimes, .. }, returns, mut rest) =
            (&self.truth, choice.returns_at(0, 1.0), stream.uniform());
        let chosen = plain::probabilities(
            tree,
            regimes,
            &returns,
            &choice.flexibility,
            &choice.costs,
            choice.scale,
        )
        .iter()
        .position(|probability| {
            rest -= probability;
            rest < 0.0
        });
        choice.regime = chosen.unwrap_or(0);
        let shares = plain::shares(tree, regimes[choice.regime], &returns, &choice.flexibility);
        self.truth.years.push(choice);

        let weather = imperfections.harvest_errors(
            &year.yield_shocks,
            related(stream, count, self.design.yield_correlation),
        );
        let pests = imperfections
            .harvest_errors(&year.input_shocks, related(stream, count, INPUT_ERROR_CORRELATION));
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
        Accounts { areas, yields, prices, uses, input_price, rain, soil: farm.index }
    }
}

impl Design {
    /// Draws a panel.
    ///
    /// # Errors
    /// If the design does not hold together, or has no farm.
    pub fn draw(&self, seed: u64) -> Result<Synthetic, Error> {
        let (mut simulator, count) = (Simulator::new(self)?, self.crops.len());
        let (imperfections, years) = (&self.imperfections, simulator.years(seed));
        let (mut farm_years, mut rows) = (Vec::new(), Vec::<Accounts>::new());
        for number in 1..=self.farms {
            let name = format!("farm{number:05}");
            let [mut stream, mut land, mut drift] =
                ["synthetic farm", "synthetic land", "synthetic drift"]
                    .map(|purpose| Stream::new(seed, purpose, &name, 0));
            let farm = simulator.farm(&mut stream, land.normal());
            let persistent = simulator.acreage_error_path(imperfections.persistence, &mut drift);
            let seen = match self.cross_section {
                true => number % self.years..number % self.years + 1,
                false => {
                    [0, 0, 0, 0, 0, 0, 0, 1, 2, 2][number % 10].min(self.years - 1)..self.years
                }
            };
            for year in seen {
                let rain = land.normal();
                rows.push(simulator.farm_year(
                    &farm,
                    &years[year],
                    &persistent[year],
                    rain,
                    &mut stream,
                ));
                farm_years.push((name.clone(), LAST_YEAR - (self.years - 1 - year) as i32));
            }
        }

        let table = |cell: fn(&Accounts, usize) -> f64| {
            Array2::from_shape_fn((rows.len(), count), |(row, crop)| cell(&rows[row], crop))
        };
        let area = table(|row, crop| row.areas[crop]);
        let mut yields = table(|row, crop| row.yields[crop]);
        let mut prices = table(|row, crop| row.prices[crop]);
        let row_years: Vec<i32> = farm_years.iter().map(|&(_, year)| year).collect();
        imperfections.record_prices(&mut prices, &row_years, seed);
        imperfections.add_gross_errors(&mut yields, "yields", seed);
        let mut input = Input::new("chemicals");
        input.prices = Some(table(|row, _| row.input_price));
        if self.has_uses {
            let mut uses = table(|row, crop| row.uses[crop]);
            input.totals = Some(
                (&area * &uses)
                    .mapv(|value| if value.is_nan() { 0.0 } else { value })
                    .sum_axis(Axis(1)),
            );
            imperfections.add_gross_errors(&mut uses, "uses", seed);
            input.uses = Some(uses);
        }
        let names = self.crops.iter().map(|crop| &crop.name);
        let mut panel =
            Panel::builder(farm_years, names, area).yields(yields).prices(prices).input(input);
        if self.has_controls {
            panel = panel
                .control("rain", table(|row, _| row.rain))
                .control("soil", table(|row, _| row.soil));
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
