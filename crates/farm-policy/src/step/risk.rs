//! Changes to the risk in revenues, and insurance against it.

use farm_numerics::normal;

use super::changes::by_name;
use crate::error::require;
use crate::population::holds;
use crate::{Error, Insurance, Population, Scenario};

/// Each crop's factor on the variance of its revenue, and its insurance.
pub(crate) struct Risks {
    pub factors: Vec<f64>,
    pub insurance: Vec<Option<Insurance>>,
}

/// What insurance brings on a hectare.
pub(crate) struct Cover {
    /// The guarantee less the expected revenue, in standard deviations of the revenue.
    pub floor: f64,
    pub indemnity: f64,
    pub premium: f64,
    pub subsidy: f64,
}

impl Insurance {
    /// For a normal revenue with this mean and standard deviation.
    pub(crate) fn cover(&self, revenue: f64, sd: f64) -> Cover {
        let shortfall = (self.coverage - 1.0) * revenue;
        // So far below the mean, a floor changes nothing.
        let floor = if sd > 0.0 { (shortfall / sd).max(-40.0) } else { -40.0 };
        let indemnity = sd * (normal::density(floor) + floor * normal::cdf(floor));
        let premium = self.premium.unwrap_or((1.0 + self.loading) * indemnity);
        Cover { floor, indemnity, premium, subsidy: self.subsidy * premium }
    }

    fn check(&self, setting: &str) -> Result<(), Error> {
        require(
            self.coverage > 0.0 && self.coverage <= 1.0,
            setting,
            "`coverage` must be above 0 and at most 1, as in 0.8",
        )?;
        require(
            (0.0..=1.0).contains(&self.subsidy),
            setting,
            "`subsidy` is a share of the premium, from 0 to 1",
        )?;
        require(
            (0.0..=10.0).contains(&self.loading),
            setting,
            "`loading` must be from 0 to 10, as in 0.2",
        )?;
        require(
            self.premium.is_none_or(|premium| (0.0..1e30).contains(&premium)),
            setting,
            "`premium` must be finite, and at least zero",
        )?;
        require(
            self.premium.is_none() || self.loading == 0.0,
            setting,
            "give a `premium` or a `loading`, and not both",
        )
    }
}

impl Risks {
    pub fn new(scenario: &Scenario, population: &Population) -> Result<Self, Error> {
        let (crops, knows_risk) =
            (&population.crops, population.revenue_sds.len() == population.crops.len());
        for (table, is_set) in [
            ("revenue_risk", !scenario.crop_risks.is_empty()),
            ("insurance", !scenario.insurance.is_empty()),
        ] {
            require(
                !is_set || (population.minds_risk && knows_risk),
                table,
                "this model's farms are neutral to risk",
            )?;
        }
        for (name, change) in &scenario.crop_risks {
            let (setting, factor) = (format!("revenue_risk.{name}"), change.apply(1.0));
            require(
                (0.0..=1e6).contains(&factor),
                &setting,
                &format!("the factor on the variance must be from 0 to 1e6, and is {factor}"),
            )?;
        }
        scenario
            .insurance
            .iter()
            .try_for_each(|(name, insurance)| insurance.check(&format!("insurance.{name}")))?;
        let is_priced = |crop: usize| !holds(population.without_price, crop);
        let open: (&dyn Fn(usize) -> bool, &str) =
            (&is_priced, "this crop has no revenue in the data");
        let factors = by_name("revenue_risk", &scenario.crop_risks, crops, open)?;
        let insurance = by_name("insurance", &scenario.insurance, crops, open)?;
        Ok(Self {
            factors: factors
                .into_iter()
                .map(|found| found.map_or(1.0, |(_, change)| change.apply(1.0)))
                .collect(),
            insurance: insurance
                .into_iter()
                .map(|found| found.map(|&(_, insurance)| insurance))
                .collect(),
        })
    }

    pub fn change_anything(&self) -> bool {
        self.factors.iter().any(|&factor| factor != 1.0)
            || self.insurance.iter().any(Option::is_some)
    }
}
