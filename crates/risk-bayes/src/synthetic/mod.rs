//! Synthetic farms after the Swedish sample of Basnet, Jansson and Heckelei.
//!
//! Prices, the payment, wealth per hectare and the covariance of revenues, which is that of southern
//! Sweden, are theirs. They print no cost matrix, yields or costs, so those are round figures.

mod farm;

use farm_numerics::{PanelNoise, factor};
use farm_panel::{Input, Panel};
use ndarray::{Array1, Array2};

use crate::{Error, Settings};

const CROPS: [&str; 9] = [
    "wheat",
    "rye",
    "barley",
    "oats",
    "other_cereals",
    "rapeseed",
    "pulses",
    "potato",
    "sugar_beet",
];
const GROUPS: [usize; 9] = [0, 0, 0, 0, 1, 2, 3, 3, 3];
const PRICES: [f64; 9] = [113.0, 104.0, 103.0, 101.0, 95.0, 201.0, 114.0, 116.0, 49.0];
const YIELDS: [f64; 9] = [6.8, 5.8, 4.8, 4.5, 5.5, 3.1, 3.5, 33.0, 48.0];
const COSTS: [f64; 9] = [330.0, 280.0, 230.0, 210.0, 270.0, 340.0, 190.0, 1900.0, 950.0];
/// The share of farms that grow each crop, and a grower's usual area.
const GROWERS: [f64; 9] = [0.85, 0.4, 0.95, 0.6, 0.15, 0.45, 0.25, 0.25, 0.4];
const AREAS: [f64; 9] = [30.0, 13.0, 25.0, 15.0, 6.0, 12.0, 8.0, 14.0, 14.0];
/// The lower triangle, by rows.
#[rustfmt::skip]
const COVARIANCE: [f64; 45] = [
    14938.0,
    7897.0, 15346.0,
    6198.0, 5269.0, 5870.0,
    6346.0, 4326.0, 4199.0, 8988.0,
    1871.0, 265.0, 1263.0, 1412.0, 15241.0,
    4279.0, 1568.0, 1544.0, 1052.0, 1209.0, 15436.0,
    1340.0, 2367.0, 1665.0, 238.0, -1471.0, 1103.0, 5700.0,
    23666.0, 22415.0, 22619.0, 29125.0, 42924.0, -21470.0, 12257.0, 1480945.0,
    -402.0, -3034.0, 696.0, -1637.0, -8219.0, 2059.0, 1691.0, -23812.0, 108534.0,
];

/// How the farms are drawn.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Design {
    /// The number of farms. Each is seen for 9.9 of the years 1998 to 2008, on average.
    pub farms: usize,
    /// About what the own-price elasticities are.
    pub elasticity: f64,
    /// φ.
    pub risk_aversion: f64,
    /// The standard deviation of a crop's errors, as a multiple of that of its revenue.
    pub noise: f64,
    /// The share of a yield's surprise that farms foresee.
    pub foresight: f64,
    /// The chance that a farm skips one of its crops in a year.
    pub skipping: f64,
    /// Whether the panel has each farm's total cost, with a 10% error, in place of costs by crop.
    pub totals_only: bool,
    /// How far the errors and the prices' shocks persist, and are common to a year.
    pub errors: PanelNoise,
    /// The chance that a farm grows each of the nine crops, in the panel's order.
    pub growers: [f64; 9],
    /// Σ, which must be positive definite.
    pub covariance: Array2<f64>,
}

/// A panel, and what it hides.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Synthetic {
    /// The accounts.
    pub panel: Panel,
    /// Σ.
    pub covariance: Array2<f64>,
    /// Each crop's cost per hectare.
    pub costs: Vec<f64>,
    /// The elasticity of each crop's total area to its own price, by solving the farms again.
    pub elasticities: Array1<f64>,
    /// Each row's areas if the payment ended.
    pub without_payment: Array2<f64>,
}

impl Design {
    /// Farms with elasticities near 0.6, who plan on their usual yields.
    pub fn new(farms: usize) -> Self {
        Self {
            farms,
            elasticity: 0.6,
            risk_aversion: 1.0,
            noise: 0.7,
            foresight: 0.0,
            skipping: 0.0,
            totals_only: false,
            errors: PanelNoise::default(),
            growers: GROWERS,
            covariance: Array2::from_shape_fn((9, 9), |(a, b)| {
                COVARIANCE[a.max(b) * (a.max(b) + 1) / 2 + a.min(b)]
            }),
        }
    }

    /// The settings, with the paper's groups of crops.
    pub fn with_groups(settings: Settings) -> Settings {
        settings
            .with_group("cereals", CROPS[..4].iter().copied())
            .with_group("others", CROPS[6..].iter().copied())
    }

    /// The settings, with a handbook whose costs are 30% too high or too low, crop by crop.
    ///
    /// # Errors
    /// None with these figures.
    pub fn with_handbook(settings: Settings) -> Result<Settings, Error> {
        (0..9).try_fold(settings, |settings, crop| {
            settings.with_handbook("cost", CROPS[crop], COSTS[crop] * [1.3, 0.7][crop % 2])
        })
    }

    /// One panel.
    ///
    /// # Errors
    /// If there are no farms, or a number is out of range.
    pub fn draw(&self, seed: u64) -> Result<Synthetic, Error> {
        if self.covariance.dim() != (9, 9) {
            return Err(Error::Setting("the covariance must be that of nine crops".to_owned()));
        }
        let covariance = self.covariance.clone();
        let root = factor::cholesky(&covariance).ok_or(Error::Breakdown)?;
        let years = (0..self.farms)
            .map(|farm| self.farm(seed, farm, &covariance, &root))
            .collect::<Result<Vec<Vec<farm::Year>>, Error>>()?;
        let years: Vec<farm::Year> = years.into_iter().flatten().collect();
        let table = |list: fn(&farm::Year) -> &[f64; 9]| {
            Array2::from_shape_fn((years.len(), 9), |(row, crop)| list(&years[row])[crop])
        };
        let column =
            |value: &dyn Fn(&farm::Year) -> f64| years.iter().map(value).collect::<Array1<f64>>();
        let area = table(|year| &year.areas);
        let where_grown = |values: Array2<f64>| {
            values + area.mapv(|area| if area > 0.0 { 0.0 } else { f64::NAN })
        };
        let mut cost = Input::new("cost");
        match self.totals_only {
            true => cost.totals = Some(column(&|year| year.total_cost)),
            false => cost.uses = Some(where_grown(table(|_| &COSTS))),
        }
        let panel = Panel::builder(
            years.iter().map(|year| (format!("{:06}", year.farm + 1), year.year)),
            CROPS,
            area.clone(),
        )
        .yields(where_grown(table(|year| &year.yields)))
        .prices(where_grown(table(|year| &year.prices)))
        .input(cost)
        .variable("wealth", column(&|year| year.wealth))
        .variable("owned_land", column(&|year| year.owned))
        .variable("decoupled_payment", column(&|year| year.payment))
        .variable("land_rent", column(&|year| year.rent))
        .build()?;
        let elasticities = table(|year| &year.responses).sum_axis(ndarray::Axis(0))
            / area.sum_axis(ndarray::Axis(0));
        Ok(Synthetic {
            panel,
            covariance,
            costs: COSTS.to_vec(),
            elasticities,
            without_payment: table(|year| &year.without_payment),
        })
    }
}
