//! Payments. Each is a concave, piecewise linear function of one quantity of the farm.

use farm_panel::names;

use super::{Context, Obligation};
use crate::error::require;
use crate::{Basis, CropSet, Error, Payment, members};

/// What a payment is paid on.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Measure {
    Farm,
    Land,
    Area(CropSet),
    Harvest(CropSet),
}

/// Over a range of the quantity, a payment is a fixed amount plus a rate times that quantity.
#[derive(Clone, Copy)]
pub(crate) struct Piece {
    pub from: f64,
    pub to: f64,
    pub fixed: f64,
    pub rate: f64,
}

pub(crate) struct Scheme {
    pub name: String,
    pub measure: Measure,
    /// Under a budget, this is only where the search for the rate starts.
    pub rate: f64,
    /// The budget, unless it is zero.
    pub budget: Option<f64>,
    pub has_budget: bool,
    /// These three are infinite where they are not set.
    first: f64,
    reduced_above: f64,
    cap: f64,
    reduced_by: f64,
    /// The rules that it requires, with one bit for each.
    pub requires: u64,
    /// Whether each row can get it.
    pub eligible: Vec<bool>,
}

impl Scheme {
    pub(super) fn new(
        payment: &Payment,
        rules: &[Obligation],
        context: &mut Context<'_>,
    ) -> Result<Self, Error> {
        let (setting, population) = (&format!("payment `{}`", payment.name), context.population);
        let crops = context.crop_set(setting, &payment.crops)?;
        let (amount, measure) = match payment.basis {
            Basis::PerFarm(amount) => (amount, Measure::Farm),
            Basis::PerTonne(amount) if crops == 0 => {
                (amount, Measure::Harvest(population.all_crops() & !population.without_yield))
            }
            Basis::PerTonne(amount) => (amount, Measure::Harvest(crops)),
            Basis::PerHectare(amount) | Basis::Budget(amount) => {
                (amount, if crops == 0 { Measure::Land } else { Measure::Area(crops) })
            }
        };
        let (reduced_above, reduced_by) = payment.reduce.unwrap_or((f64::INFINITY, 0.0));
        let amounts = [
            Some(amount),
            payment.first_hectares,
            payment.cap,
            payment.reduce.map(|_| reduced_above),
        ];
        for (holds, problem) in [
            (
                amounts.iter().flatten().all(|amount| (0.0..1e30).contains(amount)),
                "its amounts must be finite, and at least zero. A tax on a crop is a negative `subsidy`",
            ),
            ((0.0..=1.0).contains(&reduced_by), "`by` is the share that is taken off, from 0 to 1"),
            (
                measure != Measure::Farm || crops == 0,
                "a payment per farm cannot be coupled to `crops`",
            ),
            (
                payment.first_hectares.is_none()
                    || matches!(measure, Measure::Land | Measure::Area(_)),
                "`first_hectares` needs a payment per hectare",
            ),
            (
                measure != Measure::Harvest(crops) || crops & population.without_yield == 0,
                "one of its crops has no yield in the data",
            ),
            (
                !matches!(payment.basis, Basis::PerHectare(_) | Basis::PerTonne(_))
                    || crops == 0
                    || amount < 1e4 * population.revenue,
                "its rate is over 10,000 times the usual revenue per hectare. Check its units",
            ),
            (
                names::fold(&payment.name) != "decoupled",
                "that name is kept for the payment that farms get now",
            ),
        ] {
            require(holds, setting, problem)?;
        }

        let known: Vec<&String> = rules.iter().map(|rule| &rule.name).collect();
        let mut requires = 0;
        for name in &payment.requires {
            let unknown = || {
                Error::setting(
                    setting,
                    format!(
                        "it requires `{name}`, which is no rule. {}",
                        names::suggest(name, &known)
                    ),
                )
            };
            requires |= 1 << names::find(name, &known).ok_or_else(unknown)?;
        }

        let mut scheme = Self {
            name: payment.name.clone(),
            measure,
            rate: amount,
            budget: (matches!(payment.basis, Basis::Budget(_)) && amount > 0.0).then_some(amount),
            has_budget: matches!(payment.basis, Basis::Budget(_)),
            first: payment.first_hectares.unwrap_or(f64::INFINITY),
            reduced_above,
            cap: payment.cap.unwrap_or(f64::INFINITY),
            reduced_by,
            requires,
            eligible: context.eligible(setting, &payment.eligibility)?,
        };
        if let Some(budget) = scheme.budget {
            // The search starts at the rate that would spend the budget on the observed areas.
            let (mut land, mut paid_on) = (0.0, 0.0);
            for (farm_year, _) in context
                .selection
                .farm_years
                .iter()
                .zip(&scheme.eligible)
                .filter(|&(_, &eligible)| eligible)
            {
                let area = if crops == 0 {
                    farm_year.land
                } else {
                    members(crops).map(|crop| farm_year.areas[crop]).sum()
                };
                land += farm_year.weight * farm_year.land.min(scheme.first);
                paid_on += farm_year.weight * area.min(scheme.first);
            }
            require(
                land > 0.0 || context.request.is_part,
                setting,
                "no land is eligible, so its budget cannot be spent",
            )?;
            scheme.rate = budget / f64::max(paid_on, 0.01 * land);
        }
        Ok(scheme)
    }

    /// Whether its marginal rate depends on what the farm grows.
    pub fn has_kinks(&self) -> bool {
        matches!(self.measure, Measure::Area(_) | Measure::Harvest(_))
            && self.first.min(self.reduced_above).min(self.cap).is_finite()
    }

    /// Whether it is the same as a higher price, and so also moves the use of inputs.
    pub fn acts_as_price(&self) -> bool {
        matches!(self.measure, Measure::Harvest(_)) && !self.has_kinks() && self.requires == 0
    }

    /// What a farm gets for a quantity.
    pub fn amount(&self, rate: f64, quantity: f64) -> f64 {
        let gross = rate * quantity.min(self.first);
        (gross - self.reduced_by * (gross - self.reduced_above).max(0.0)).min(self.cap)
    }

    /// The pieces that a farm can reach with at `most` this quantity. There is at least one.
    pub fn pieces(&self, rate: f64, most: f64) -> impl Iterator<Item = Piece> + Clone {
        let (reduced, lower_rate) = (self.reduced_above / rate, rate * (1.0 - self.reduced_by));
        let capped = if self.cap <= self.reduced_above {
            self.cap / rate
        } else {
            reduced + (self.cap - self.reduced_above) / lower_rate
        };
        let end = if rate > 0.0 { self.first.min(capped) } else { f64::INFINITY };
        let reduced = if rate > 0.0 { reduced.min(end) } else { end };
        let piece = |from: f64, to: f64, slope: f64| Piece {
            from,
            to,
            fixed: self.amount(rate, from) - slope * from,
            rate: slope,
        };
        let all = [
            piece(0.0, reduced, rate),
            piece(reduced, end, lower_rate),
            piece(end, f64::INFINITY, 0.0),
        ];
        all.into_iter()
            .filter(move |piece| piece.from < piece.to && (piece.from == 0.0 || piece.from < most))
    }
}
