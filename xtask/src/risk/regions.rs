//! The paper's three regions, each drawn from its own covariance and fitted alone.

use ndarray::{Array1, Array2};
use risk_bayes::synthetic::{Design, Synthetic};
use risk_bayes::{Fit, Likelihood, Settings};

use super::{BASE_YEAR, base_rows, end_payment};
use crate::Outcome;
use crate::replication::{Fault, Printed, Trial};

const PAPERS_LIKELIHOOD: Fault = Fault::Setting("it leaves out the Jacobian, as the paper does");
const NO_AVERSION: Fault = Fault::Setting("it takes farms to be neutral to risk");
const MUCH_AVERSION: Fault = Fault::Setting("it fixes risk aversion at 10");
pub const FAULTS: [Fault; 7] = [
    Fault::Units,
    Fault::Noise,
    Fault::PriceLevel,
    Fault::Areas,
    PAPERS_LIKELIHOOD,
    NO_AVERSION,
    MUCH_AVERSION,
];

pub const CROPS: [&str; 9] = [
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
/// Each region and its farms, from Appendix 2.
const REGIONS: [(&str, usize); 3] = [("south", 213), ("east", 67), ("north", 7)];

pub struct Region {
    pub name: &'static str,
    pub data: Synthetic,
    pub fit: Fit,
    pub outcome: risk_bayes::Outcome,
}

/// One farm in the base year, with and without the payment.
pub struct Farm {
    pub areas: [Array1<f64>; 2],
    pub absolute_risk_aversion: [f64; 2],
    pub payment_share: Option<f64>,
}

/// A farm as it truly is, and as the fit has it.
pub struct Pair {
    pub revenue: f64,
    pub truth: Farm,
    pub estimate: Option<Farm>,
}

fn design(printed: &Printed, region: &str, farms: usize) -> Outcome<Design> {
    let mut design = Design::new(farms);
    let shares = |region: &str| {
        let areas =
            CROPS.map(|crop| printed.value(&format!("area_in_{region}"), crop).unwrap_or(0.0));
        areas.map(|area| area / areas.iter().sum::<f64>())
    };
    // The simulator's own growers are those of the south.
    let (of_region, south) = (shares(region), shares("south"));
    design.growers = std::array::from_fn(|crop| {
        (design.growers[crop] * of_region[crop] / south[crop]).min(0.95)
    });
    let covariance = Array2::from_shape_fn((9, 9), |(a, b)| {
        let pair = format!("{} and {}", CROPS[a.max(b)], CROPS[a.min(b)]);
        printed.value(region, &pair).unwrap_or(f64::from(a == b))
    });
    // The printed matrices of the east and the north are singular, up to their rounding.
    let repaired = risk_bayes::nearest_positive_definite(&covariance, &Array2::ones((9, 9)), 0.001);
    design.covariance = repaired.ok_or("a printed covariance is not symmetric")?;
    Ok(design)
}

pub fn draw_and_fit(printed: &Printed, trial: Trial) -> Outcome<Vec<Region>> {
    let region = |(place, &(name, farms)): (u64, &(&'static str, usize))| {
        let data =
            design(printed, name, farms)?.draw(trial.seed.wrapping_mul(3).wrapping_add(place))?;
        let settings: Settings = match trial.fault {
            Some(PAPERS_LIKELIHOOD) => super::ours().with_likelihood(Likelihood::Paper),
            Some(NO_AVERSION) => super::ours().with_fixed_risk_aversion(0.0)?,
            Some(MUCH_AVERSION) => super::ours().with_fixed_risk_aversion(10.0)?,
            _ => super::ours(),
        };
        let fit = risk_bayes::fit(&*trial.read(&data.panel, &["wealth"])?, &settings)?;
        trial.require(fit.converged)?;
        Ok(Region { name, outcome: end_payment(&fit)?, data, fit })
    };
    (0..).zip(&REGIONS).map(region).collect()
}

impl Region {
    /// The place of a crop in the fit, which has only those that are grown enough.
    pub fn place(&self, crop: &str) -> Option<usize> {
        self.fit.model.crops().iter().position(|name| name == crop)
    }

    pub fn farms(&self) -> Outcome<Vec<Pair>> {
        let panel = &self.data.panel;
        let [wealth, owned, payment] =
            ["wealth", "owned_land", "decoupled_payment"].map(|name| panel.variable(name));
        let (wealth, owned, payment) = (wealth?, owned?, payment?);
        let revenues = panel.yields().zip(panel.prices()).map(|(yields, prices)| yields * prices);
        let revenues = revenues
            .ok_or("no revenues")?
            .mapv(|revenue| if revenue.is_nan() { 0.0 } else { revenue });
        let pair = |row: usize| {
            let areas = panel.area().row(row);
            let revenue = areas.dot(&revenues.row(row));
            let paid = payment[row] * areas.sum();
            let income = paid + revenue - areas.dot(&ndarray::aview1(&self.data.costs));
            let poorer = (wealth[row] - 7.0 * payment[row] * owned[row]).max(0.01 * wealth[row]);
            let truth = Farm {
                areas: [areas.to_owned(), self.data.without_payment.row(row).to_owned()],
                absolute_risk_aversion: [wealth[row].recip(), poorer.recip()],
                payment_share: (income > 0.0).then(|| paid / income),
            };
            let ours = self
                .outcome
                .farms
                .iter()
                .find(|farm| panel.row(&farm.farm, BASE_YEAR) == Some(row));
            let estimate = ours.map(|farm| Farm {
                areas: [0, 1].map(|side| {
                    let area = |crop: usize| {
                        self.place(CROPS[crop]).map_or(areas[crop], |at| farm.areas[at][side])
                    };
                    (0..CROPS.len()).map(area).collect()
                }),
                absolute_risk_aversion: farm.absolute_risk_aversion,
                payment_share: farm.payment_share,
            });
            Pair { revenue, truth, estimate }
        };
        Ok(base_rows(&self.data).map(pair).collect())
    }
}

impl Farm {
    /// The change in percent of a crop's area, of `diversity` or of `absolute_risk_aversion`, or the `payment_share`.
    pub fn figure(&self, name: &str) -> Option<f64> {
        let diversity = |areas: &Array1<f64>| -> f64 {
            let shares = areas / areas.sum();
            shares.iter().filter(|&&share| share > 0.0).map(|share| -share * share.ln()).sum()
        };
        let [before, after] = match CROPS.iter().position(|&crop| crop == name) {
            Some(crop) => self.areas.each_ref().map(|areas| areas[crop]),
            None if name == "diversity" => self.areas.each_ref().map(diversity),
            None if name == "payment_share" => return Some(100.0 * self.payment_share?),
            None => self.absolute_risk_aversion,
        };
        (before > 0.0).then(|| 100.0 * (after / before - 1.0))
    }
}
