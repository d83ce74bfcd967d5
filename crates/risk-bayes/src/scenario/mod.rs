//! Step 3: scenarios on the calibrated farms.

mod farm;
mod insured;
mod simulation;
mod spreads;
mod versions;

use farm_panel::Change;
pub use spreads::Spread;

/// What changes. The crop `all` stands for every crop that is not named.
#[derive(Clone, Debug, Default, PartialEq)]
#[non_exhaustive]
pub struct Scenario {
    policy: farm_policy::Scenario,
}

impl Scenario {
    /// Changes the decoupled payment per hectare, and with it the value of owned land.
    #[must_use]
    pub fn with_payment(mut self, change: Change) -> Self {
        self.policy.decoupled_payment = Some(change);
        self
    }

    /// Changes the factor on the covariance of revenues, which is 1 in the baseline.
    #[must_use]
    pub fn with_revenue_risk(mut self, change: Change) -> Self {
        self.policy.revenue_risk = Some(change);
        self
    }

    /// Changes a further factor on the variance of one crop's revenue, and not its correlations.
    #[must_use]
    pub fn with_crop_risk(mut self, crop: impl Into<String>, change: Change) -> Self {
        self.policy.crop_risks.push((crop.into(), change));
        self
    }

    /// Insures a crop's revenue on every farm that grows it.
    #[must_use]
    pub fn with_insurance(
        mut self,
        crop: impl Into<String>,
        insurance: farm_policy::Insurance,
    ) -> Self {
        self.policy.insurance.push((crop.into(), insurance));
        self
    }

    /// Changes a crop's expected price, and not its risk.
    #[must_use]
    pub fn with_price(mut self, crop: impl Into<String>, change: Change) -> Self {
        self.policy.prices.push((crop.into(), change));
        self
    }

    /// Changes a crop's coupled subsidy per hectare.
    #[must_use]
    pub fn with_subsidy(mut self, crop: impl Into<String>, change: Change) -> Self {
        self.policy.subsidies.push((crop.into(), change));
        self
    }

    /// Changes an input's price.
    #[must_use]
    pub fn with_input_price(mut self, input: impl Into<String>, change: Change) -> Self {
        self.policy.input_prices.push((input.into(), change));
        self
    }
}

/// One farm-year. Each pair is the baseline, and then the scenario.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct FarmOutcome {
    /// The farm.
    pub farm: String,
    /// The year.
    pub year: i32,
    /// Its sampling weight.
    pub weight: f64,
    /// Its `size`, or else its land.
    pub size: f64,
    /// The area of each of the model's crops.
    pub areas: Vec<[f64; 2]>,
    /// Shannon's index of those areas, `−Σ s ln s`.
    pub diversity: [f64; 2],
    /// Wealth.
    pub wealth: [f64; 2],
    /// Whether wealth would have fallen below its floor.
    pub is_floored: bool,
    /// `φ / W`.
    pub absolute_risk_aversion: [f64; 2],
    /// The change in the shadow price of land.
    pub rent_change: f64,
    /// The baseline's payment, as a share of gross margins and payment, if those are positive.
    pub payment_share: Option<f64>,
}

/// A weighted sum over farms.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Total {
    /// The crop.
    pub crop: String,
    /// `area`, `production`, `gross_margin` without the decoupled payment, or an input's name.
    pub quantity: String,
    /// In the baseline.
    pub baseline: f64,
    /// In the scenario.
    pub scenario: f64,
    /// The standard error of the change.
    pub change_error: Option<f64>,
    /// The 95% interval of the change.
    pub change_interval: Option<(f64, f64)>,
}

/// What a scenario does.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Outcome {
    /// By quantity and crop.
    pub totals: Vec<Total>,
    /// Each farm-year.
    pub farms: Vec<FarmOutcome>,
    /// How the changes spread over all farms, and over those of each size class.
    pub spreads: Vec<Spread>,
    /// What bears on trust.
    pub warnings: Vec<String>,
}
