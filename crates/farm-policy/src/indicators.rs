//! The indicators that a ministry asks for.

use crate::entry::{Layout, OfCrop, OfFarm, OfPayment, OfRule};
use crate::intervals::{Evidence, Scale};
use crate::step::Step;
use crate::{Indicator, Population, Support, Unit};

/// An input with one of these names gets `input:` before it.
const TAKEN: [&str; 13] = [
    "land",
    "fallow",
    "revenue",
    "gross_margin",
    "profit",
    "payments",
    "budget_cost",
    "emissions",
    "winners",
    "losers",
    "diversity",
    "gini_payments",
    "cost_per_tonne_abated",
];

/// A figure that is linear in the entries.
#[derive(Clone, Copy)]
pub(crate) enum Figure {
    Place(usize),
    Profit,
    Payments,
    BudgetCost,
    Use(usize),
    Emissions,
}

/// Reads figures from the entries of one step.
#[derive(Clone, Copy)]
pub(crate) struct Reader<'a> {
    pub population: &'a Population,
    pub layout: Layout,
    pub step: &'a Step,
}

/// The Gini coefficient of pairs of a value and its weight, which it sorts. It is 0 if all are zero.
fn gini(values: &mut [(f64, f64)]) -> f64 {
    values.sort_by(|(a, _), (b, _)| a.total_cmp(b));
    let (mut weights, mut total, mut area) = (0.0, 0.0, 0.0);
    for &(value, weight) in &*values {
        area += weight * (2.0 * total + weight * value);
        (weights, total) = (weights + weight, total + weight * value);
    }
    if total > 0.0 { (1.0 - area / (weights * total)).max(0.0) } else { 0.0 }
}

impl Reader<'_> {
    /// The inputs and resources whose use is known, each with its place and the name of its indicator.
    pub fn inputs(&self) -> impl Iterator<Item = (usize, String)> {
        let used =
            self.population.uses().enumerate().filter(|&(item, _)| self.population.is_used(item));
        used.map(|(item, name)| {
            (
                item,
                if TAKEN.contains(&name.as_str()) { format!("input:{name}") } else { name.clone() },
            )
        })
    }

    pub fn read(&self, figure: Figure, before: &[f64], after: &[f64]) -> [f64; 2] {
        let (layout, sides) = (&self.layout, [before, after]);
        let used = |entry: &[f64], item: usize| {
            (0..layout.crops).map(|crop| entry[layout.used(crop, item)]).sum::<f64>()
        };
        let paid = |entry: &[f64]| {
            let new = (0..self.step.payments.len())
                .map(|payment| entry[layout.payment(payment, OfPayment::Amount)]);
            entry[OfFarm::Decoupled as usize] + new.sum::<f64>()
        };
        match figure {
            Figure::Place(place) => sides.map(|entry| entry[place]),
            Figure::Payments => sides.map(paid),
            Figure::Use(item) => sides.map(|entry| used(entry, item)),
            Figure::Profit => {
                let baseline = before[OfFarm::GrossMargin as usize] + paid(before);
                [baseline, baseline + after[OfFarm::Gain as usize]]
            }
            Figure::BudgetCost => {
                let subsidies =
                    after[OfFarm::Subsidies as usize] - before[OfFarm::Subsidies as usize];
                [
                    paid(before),
                    paid(after) + subsidies
                        - after[OfFarm::Taxes as usize]
                        - after[OfFarm::Penalties as usize],
                ]
            }
            Figure::Emissions => sides.map(|entry| {
                let Some(factors) = &self.step.emissions else { return 0.0 };
                let of_inputs = factors
                    .per_input
                    .iter()
                    .enumerate()
                    .map(|(input, factor)| factor * used(entry, input));
                let of_land = factors
                    .per_hectare
                    .iter()
                    .enumerate()
                    .map(|(crop, factor)| factor * entry[layout.crop(crop, OfCrop::Area)]);
                of_inputs.chain(of_land).sum()
            }),
        }
    }

    /// The linear indicators. Only the whole has the rates.
    fn list(&self, is_whole: bool) -> Vec<(String, Unit, Figure)> {
        let (layout, step, mut list) = (&self.layout, self.step, Vec::new());
        let mut add =
            |name: &str, unit: Unit, figure: Figure| list.push((name.to_owned(), unit, figure));
        let of_farm = |figure: OfFarm| Figure::Place(figure as usize);
        let payments = || step.payments.iter().enumerate();
        let of_payment =
            |payment: usize, figure: OfPayment| Figure::Place(layout.payment(payment, figure));

        add("land", Unit::Area, of_farm(OfFarm::Land));
        add("fallow", Unit::Area, of_farm(OfFarm::Fallow));
        for (crop, name) in self.population.crops.iter().enumerate() {
            add(
                &format!("area:{name}"),
                Unit::Area,
                Figure::Place(layout.crop(crop, OfCrop::Area)),
            );
        }
        add("revenue", Unit::Money, of_farm(OfFarm::Revenue));
        add("gross_margin", Unit::Money, of_farm(OfFarm::GrossMargin));
        add("profit", Unit::Money, Figure::Profit);
        add("payments", Unit::Money, Figure::Payments);
        if self.population.farm_years.iter().any(|farm_year| farm_year.payment.is_some()) {
            add("payment:decoupled", Unit::Money, of_farm(OfFarm::Decoupled));
        }
        payments().for_each(|(place, scheme)| {
            add(
                &format!("payment:{}", scheme.name),
                Unit::Money,
                of_payment(place, OfPayment::Amount),
            )
        });
        add("budget_cost", Unit::Money, Figure::BudgetCost);
        self.inputs().for_each(|(item, name)| add(&name, Unit::Input, Figure::Use(item)));
        if step.emissions.is_some() {
            add("emissions", Unit::Emissions, Figure::Emissions);
        }
        for (place, scheme) in payments().filter(|(_, scheme)| is_whole && scheme.has_budget) {
            add(
                &format!("rate:{}", scheme.name),
                Unit::MoneyPerArea,
                of_payment(place, OfPayment::Rate),
            );
        }
        for (place, rule) in step.rules.iter().enumerate() {
            let figures = [
                ("subject", OfRule::Subject),
                ("affected", OfRule::Affected),
                ("breaking", OfRule::Unmet),
            ];
            for (kind, figure) in figures.into_iter().take(if rule.voluntary { 2 } else { 3 }) {
                add(
                    &format!("{kind}:{}", rule.name),
                    Unit::Share,
                    Figure::Place(layout.rule(place, figure)),
                );
            }
        }
        for (place, scheme) in payments().filter(|(_, scheme)| scheme.requires != 0) {
            add(
                &format!("uptake:{}", scheme.name),
                Unit::Share,
                of_payment(place, OfPayment::Uptake),
            );
        }
        add("winners", Unit::Share, of_farm(OfFarm::Winner));
        add("losers", Unit::Share, of_farm(OfFarm::Loser));
        add("diversity", Unit::Index, of_farm(OfFarm::Diversity));
        list
    }

    pub fn indicators(&self, evidence: &Evidence<'_>, level: usize) -> Vec<Indicator> {
        let [before, after] = evidence.totals(level);
        let members = &evidence.selection.levels[level];
        let indicator =
            |name: &str, unit: Unit, [baseline, scenario]: [f64; 2], interval, support| {
                let base =
                    if name == "profit" { before[OfFarm::GrossMargin as usize] } else { baseline };
                Indicator {
                    group: members.group.clone(),
                    level: members.name.clone(),
                    name: name.to_owned(),
                    unit,
                    baseline,
                    scenario,
                    percent_change: Some(100.0 * (scenario - baseline) / base.abs())
                        .filter(|change| change.is_finite()),
                    interval,
                    support,
                }
            };

        let sources = evidence.sources(level, self.layout.crops);
        let mut all: Vec<Indicator> = Vec::new();
        for (name, unit, figure) in self.list(level == 0) {
            let read = |before: &[f64], after: &[f64]| self.read(figure, before, after);
            let scale = match unit {
                Unit::Share => Scale::Count,
                Unit::Index | Unit::MoneyPerArea => Scale::PerFarm,
                Unit::Area | Unit::Input | Unit::Emissions
                    if name != "fallow" && read(before, after)[0] > 0.0 =>
                {
                    Scale::FromBaseline
                }
                _ => Scale::Total,
            };
            let divisor = if matches!(scale, Scale::Count | Scale::PerFarm) {
                before[OfFarm::Count as usize]
            } else {
                1.0
            };
            let most = if unit == Unit::Share { 1.0 } else { f64::INFINITY };
            let [baseline, scenario] = read(before, after).map(|total| (total / divisor).min(most));
            let is_signed =
                ["gross_margin", "profit", "budget_cost", "emissions"].contains(&name.as_str());
            let (least, change) =
                (if is_signed { f64::NEG_INFINITY } else { -baseline }, scenario - baseline);
            let highest = if name == "profit" && self.step.only_restricts { 0.0 } else { most };
            let interval = evidence.change(level, &read, scale, true).interval;
            let interval = interval.map(|(lower, upper)| {
                (lower.max(least).min(change), upper.min(highest).max(change))
            });
            let is_valued = matches!(unit, Unit::Money | Unit::Input | Unit::Emissions);
            let terms = self
                .hidden_terms(evidence, level, &name)
                .into_iter()
                .chain(is_valued.then_some(sources));
            let support = terms.fold(evidence.support(level, &read, scale), Support::with);
            all.push(indicator(&name, unit, [baseline, scenario], interval, support));
        }

        let find = |name: &str| all.iter().find(|indicator| indicator.name == name);
        let behind = |names: &[&str]| {
            let supports = names.iter().filter_map(|name| Some(find(name)?.support));
            supports.reduce(Support::with).unwrap_or(Support::of_farms(0))
        };
        let ginis = [0, 1].map(|side| {
            let paid = |&row: &usize| {
                let [before, after] = evidence.entries(row);
                (
                    self.read(Figure::Payments, before, after)[side],
                    evidence.selection.farm_years[row].weight,
                )
            };
            gini(&mut members.rows.iter().map(paid).collect::<Vec<_>>())
        });
        let mut more =
            vec![indicator("gini_payments", Unit::Index, ginis, None, behind(&["payments"]))];
        if let Some(emissions) = find("emissions").filter(|emissions| {
            emissions.scenario < emissions.baseline - 1e-7 * emissions.baseline.abs()
        }) {
            let (cost, interval) = self.abatement_cost(evidence, level);
            let interval =
                interval.filter(|_| emissions.interval.is_some_and(|(_, upper)| upper < 0.0));
            let support = behind(&["emissions", "profit", "budget_cost"]);
            more.push(indicator(
                "cost_per_tonne_abated",
                Unit::MoneyPerTonne,
                [0.0, cost],
                interval,
                support,
            ));
        }
        all.extend(more);
        all
    }

    /// What farms and the budget lose together for each tonne abated, so that a transfer between them counts
    /// for nothing. Its interval is that of the ratio, linearised.
    fn abatement_cost(&self, evidence: &Evidence<'_>, level: usize) -> (f64, Option<(f64, f64)>) {
        let parts = |before: &[f64], after: &[f64]| {
            let [budget, profit, emissions] =
                [Figure::BudgetCost, Figure::Profit, Figure::Emissions].map(|figure| {
                    let [baseline, scenario] = self.read(figure, before, after);
                    scenario - baseline
                });
            [budget - profit, -emissions / 1000.0]
        };
        let [before, after] = evidence.totals(level);
        let [cost, tonnes] = parts(before, after);
        let residual = |before: &[f64], after: &[f64]| {
            let [other_cost, other_tonnes] = parts(before, after);
            [0.0, (other_cost - cost / tonnes * other_tonnes) / tonnes]
        };
        let interval = evidence.change(level, &residual, Scale::Total, true).interval;
        (
            cost / tonnes,
            interval.map(|(lower, upper)| {
                (cost / tonnes + lower.min(0.0), cost / tonnes + upper.max(0.0))
            }),
        )
    }
}

#[cfg(test)]
mod tests {
    use super::gini;

    #[test]
    fn the_gini_coefficient_is_half_the_relative_mean_difference() {
        let mut values = [(5.0, 2.0), (0.0, 1.0), (11.0, 0.5), (5.0, 3.0), (1.0, 1.5)];
        let pairs =
            values.iter().flat_map(|a| values.iter().map(move |b| a.1 * b.1 * f64::abs(a.0 - b.0)));
        let expected = pairs.sum::<f64>()
            / (2.0 * 8.0 * values.iter().map(|(value, weight)| value * weight).sum::<f64>());
        assert!((gini(&mut values) - expected).abs() < 1e-12);
        assert_eq!(gini(&mut [(0.0, 1.0); 3]), 0.0);
    }
}
