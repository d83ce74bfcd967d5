//! The tables of a policy package: `[[payment]]`, `[[rule]]`, `[emissions]` and `[market]`.

use farm_panel::io::Values;
use farm_policy::{Basis, Eligibility};
use indexmap::IndexMap;
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use super::sweep::{Amount, Named, named};
use crate::Error;

fn at(amount: &Option<Amount>, step: usize) -> Option<f64> {
    amount.as_ref().map(|amount| amount.at(step))
}

/// For each kept column, the values that a farm may have. It may hold the limits on land too.
#[derive(Clone, Debug, Default, Serialize, Deserialize, JsonSchema)]
pub(crate) struct Filter {
    min_land: Option<Amount>,
    max_land: Option<Amount>,
    #[serde(flatten)]
    labels: IndexMap<String, Values>,
}

impl Filter {
    /// `land` are the limits that stand beside it. Where both are given, both hold.
    fn eligibility(&self, [min_land, max_land]: [&Option<Amount>; 2], step: usize) -> Eligibility {
        let mut eligibility = Eligibility::default();
        eligibility.min_land = [min_land, &self.min_land]
            .into_iter()
            .filter_map(|limit| at(limit, step))
            .reduce(f64::max);
        eligibility.max_land = [max_land, &self.max_land]
            .into_iter()
            .filter_map(|limit| at(limit, step))
            .reduce(f64::min);
        eligibility.labels =
            self.labels.iter().map(|(label, values)| (label.clone(), values.0.clone())).collect();
        eligibility
    }

    fn sweeps<'a>(
        &'a self,
        owner: &str,
        [min_land, max_land]: [&'a Option<Amount>; 2],
    ) -> Named<'a> {
        let limits = [
            ("min_land", min_land),
            ("max_land", max_land),
            ("min_land", &self.min_land),
            ("max_land", &self.max_land),
        ];
        named(owner, limits.map(|(name, limit)| (name, limit.as_ref())))
    }
}

/// A farm's payment above an amount is reduced by a share.
#[derive(Clone, Debug, Serialize, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
struct Reduction {
    above: Amount,
    by: Amount,
}

/// A payment. It has one of `per_hectare`, `budget`, `per_farm` and `per_tonne`.
#[derive(Clone, Debug, Serialize, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub(crate) struct Payment {
    pub name: String,
    per_hectare: Option<Amount>,
    /// The rate per hectare is that which spends this, after farms respond.
    budget: Option<Amount>,
    per_farm: Option<Amount>,
    per_tonne: Option<Amount>,
    /// The crops that it is coupled to. Without them, it is paid on all land.
    #[serde(default)]
    crops: Vec<String>,
    first_hectares: Option<Amount>,
    reduce: Option<Reduction>,
    /// The most that one farm gets.
    cap: Option<Amount>,
    min_land: Option<Amount>,
    max_land: Option<Amount>,
    #[serde(default, rename = "where")]
    filter: Filter,
    /// The rules that a farm must meet to get it.
    #[serde(default)]
    requires: Vec<String>,
}

impl Payment {
    pub fn at(&self, step: usize) -> Result<farm_policy::Payment, Error> {
        let bases = [
            at(&self.per_hectare, step).map(Basis::PerHectare),
            at(&self.budget, step).map(Basis::Budget),
            at(&self.per_farm, step).map(Basis::PerFarm),
            at(&self.per_tonne, step).map(Basis::PerTonne),
        ];
        let [basis] = bases.into_iter().flatten().collect::<Vec<Basis>>()[..] else {
            return Err(Error::Input(format!(
                "payment `{}`: give just one of `per_hectare`, `budget`, `per_farm` and `per_tonne`",
                self.name
            )));
        };
        let mut payment = farm_policy::Payment::new(&self.name, basis);
        (payment.crops, payment.requires) = (self.crops.clone(), self.requires.clone());
        (payment.first_hectares, payment.cap) =
            (at(&self.first_hectares, step), at(&self.cap, step));
        payment.reduce =
            self.reduce.as_ref().map(|reduce| (reduce.above.at(step), reduce.by.at(step)));
        payment.eligibility = self.filter.eligibility([&self.min_land, &self.max_land], step);
        Ok(payment)
    }

    pub fn sweeps(&self) -> Named<'_> {
        let (above, by) = self.reduce.as_ref().map(|reduce| (&reduce.above, &reduce.by)).unzip();
        let amounts = [
            ("rate", &self.per_hectare),
            ("budget", &self.budget),
            ("rate", &self.per_farm),
            ("rate", &self.per_tonne),
            ("first_hectares", &self.first_hectares),
            ("cap", &self.cap),
        ];
        let amounts = amounts
            .into_iter()
            .map(|(name, amount)| (name, amount.as_ref()))
            .chain([("threshold", above), ("reduction", by)]);
        [
            named(&self.name, amounts),
            self.filter.sweeps(&self.name, [&self.min_land, &self.max_land]),
        ]
        .concat()
    }
}

/// A rule on the use of a farm's land.
#[derive(Clone, Debug, Serialize, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub(crate) struct Rule {
    pub name: String,
    min_land: Option<Amount>,
    max_land: Option<Amount>,
    #[serde(default, rename = "where")]
    filter: Filter,
    /// With these, `min_share` and `max_share` hold for their sum.
    #[serde(default)]
    crops: Vec<String>,
    min_share: Option<Amount>,
    max_share: Option<Amount>,
    max_share_of_two: Option<Amount>,
    min_crops: Option<Amount>,
    /// The share from which a crop counts for `min_crops`. By default, 0.01.
    counts_from: Option<Amount>,
    fallow: Option<Amount>,
    /// What a farm that breaks the rule pays per hectare. Without it, the rule binds.
    penalty: Option<Amount>,
    /// Whether it is only the condition of a payment.
    #[serde(default)]
    voluntary: bool,
}

impl Rule {
    pub fn at(&self, step: usize) -> Result<farm_policy::Rule, Error> {
        let (mut rule, setting) = (farm_policy::Rule::default(), format!("rule `{}`", self.name));
        (rule.name, rule.crops, rule.voluntary) =
            (self.name.clone(), self.crops.clone(), self.voluntary);
        rule.eligibility = self.filter.eligibility([&self.min_land, &self.max_land], step);
        (rule.min_share, rule.max_share, rule.max_share_of_two) = (
            at(&self.min_share, step),
            at(&self.max_share, step),
            at(&self.max_share_of_two, step),
        );
        (rule.counts_from, rule.fallow, rule.penalty) =
            (at(&self.counts_from, step), at(&self.fallow, step), at(&self.penalty, step));
        rule.min_crops =
            self.min_crops.as_ref().map(|count| count.count(&setting, step)).transpose()?;
        Ok(rule)
    }

    pub fn sweeps(&self) -> Named<'_> {
        let amounts = [
            ("min_share", &self.min_share),
            ("max_share", &self.max_share),
            ("max_share_of_two", &self.max_share_of_two),
            ("min_crops", &self.min_crops),
            ("counts_from", &self.counts_from),
            ("fallow", &self.fallow),
            ("penalty", &self.penalty),
        ];
        [
            named(&self.name, amounts.map(|(name, amount)| (name, amount.as_ref()))),
            self.filter.sweeps(&self.name, [&self.min_land, &self.max_land]),
        ]
        .concat()
    }
}

#[derive(Clone, Copy, Debug, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "snake_case")]
enum Standard {
    /// That of a kilogram of nitrogen, by the IPCC's defaults.
    Ipcc,
}

#[derive(Clone, Debug, Serialize, Deserialize, JsonSchema)]
#[serde(untagged, expecting = "expected a number, a list of them, or \"ipcc\"")]
enum Factor {
    Standard(Standard),
    Given(Amount),
}

/// Emissions in kilograms of CO2 equivalent, and a tax on each kilogram.
#[derive(Clone, Debug, Default, Serialize, Deserialize, JsonSchema)]
#[serde(default, deny_unknown_fields)]
pub(crate) struct Emissions {
    per_input: IndexMap<String, Factor>,
    per_hectare: IndexMap<String, Amount>,
    pub price: Option<Amount>,
}

impl Emissions {
    pub fn at(&self, step: usize) -> farm_policy::Emissions {
        let factor = |factor: &Factor| match factor {
            Factor::Standard(Standard::Ipcc) => farm_policy::IPCC_NITROGEN,
            Factor::Given(amount) => amount.at(step),
        };
        let mut emissions = farm_policy::Emissions::default();
        emissions.per_input =
            self.per_input.iter().map(|(input, value)| (input.clone(), factor(value))).collect();
        emissions.per_hectare =
            self.per_hectare.iter().map(|(crop, value)| (crop.clone(), value.at(step))).collect();
        emissions.price = at(&self.price, step).unwrap_or(0.0);
        emissions
    }

    /// The inputs that are taken to be kilograms of nitrogen.
    pub fn nitrogen(&self) -> impl Iterator<Item = &String> {
        self.per_input
            .iter()
            .filter(|(_, factor)| matches!(factor, Factor::Standard(_)))
            .map(|(input, _)| input)
    }

    pub fn sweeps(&self) -> Named<'_> {
        let of_inputs = self.per_input.iter().filter_map(|(input, factor)| {
            if let Factor::Given(amount) = factor { Some((input, amount)) } else { None }
        });
        let factors = of_inputs
            .chain(&self.per_hectare)
            .flat_map(|(name, amount)| named(name, [("emissions", Some(amount))]));
        named("emissions", [("price", self.price.as_ref())]).into_iter().chain(factors).collect()
    }
}

/// A crop's market, in which the price answers to production.
#[derive(Clone, Debug, Serialize, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub(crate) struct Market {
    demand_elasticity: Amount,
    /// The sample's share of the market's supply. By default, 1.
    share: Option<Amount>,
}

impl Market {
    pub fn at(&self, step: usize) -> farm_policy::Market {
        farm_policy::Market::new(
            self.demand_elasticity.at(step),
            at(&self.share, step).unwrap_or(1.0),
        )
    }

    pub fn sweeps(&self, crop: &str) -> Named<'_> {
        named(
            crop,
            [
                ("demand_elasticity", Some(&self.demand_elasticity)),
                ("market_share", self.share.as_ref()),
            ],
        )
    }
}
