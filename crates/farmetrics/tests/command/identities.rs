//! What holds on every farm under every model, for seeded random policies.

use std::collections::BTreeMap;

use farm_numerics::Stream;
use farmetrics::{Options, Results, Scenario};

use crate::fixtures;

/// A stored fit of 20 farms, with one of its years and three of its crops.
struct Subject {
    fit: Results,
    year: &'static str,
    crops: [&'static str; 3],
    /// A marked amount per hectare, in its money.
    money: f64,
}

fn subjects() -> [Subject; 3] {
    [
        ("memc", "year = 2011", ["wheat", "barley", "pea"]),
        ("pmp", "", ["maize", "wheat", "soya"]),
        ("risk", "year = 2005", ["wheat", "barley", "oats"]),
    ]
    .map(|(model, year, crops)| {
        let fit = farmetrics::open(fixtures().join("format-1/results").join(model)).unwrap();
        Subject { fit, year, crops, money: 100.0 }
    })
}

impl Subject {
    fn answer(&self, scenario: &str) -> Results {
        let scenario =
            Scenario::from_toml(&format!("{}\nby = ['size']\n{scenario}", self.year)).unwrap();
        self.fit.simulate(&scenario, &Options::default()).unwrap()
    }

    /// A random rule, and a random set of payments.
    fn policies(&self, stream: &mut Stream, case: usize) -> [String; 2] {
        let (draw, [first, second, third]) =
            (stream.normals(6).mapv(|draw| 0.5 + 0.5 * draw.tanh()), self.crops);
        let demand = match case % 4 {
            0 => format!(
                "max_share = {}\nmax_share_of_two = {}",
                0.35 + 0.3 * draw[0],
                0.7 + 0.25 * draw[1]
            ),
            1 => format!("min_crops = 4\ncounts_from = {}", 0.02 + 0.1 * draw[0]),
            2 => format!(
                "crops = ['{second}', '{third}']\nmin_share = {}\nfallow = {}",
                0.3 + 0.3 * draw[0],
                0.1 * draw[1]
            ),
            _ => format!("fallow = {}\nmin_land = 50", 0.2 * draw[0]),
        };
        let penalty = if case % 3 == 1 {
            format!("penalty = {}", 0.2 * self.money * draw[2])
        } else {
            String::new()
        };
        let payments = format!(
            "[[payment]]\nname = 'a'\ncrops = ['{third}']\nper_hectare = {}\ncap = {}\n[[payment]]\nname = 'b'\nper_hectare = {}\nfirst_hectares = 52\n[yield]\n{first} = '-5%'\n",
            self.money * draw[3],
            20.0 * self.money * draw[4],
            self.money * draw[5]
        );
        [format!("[[rule]]\nname = 'r'\n{demand}\n{penalty}\n"), payments]
    }
}

fn column(answer: &Results, table: &str, name: &str) -> Vec<f64> {
    answer.table(table).unwrap().numbers(name).unwrap().into_iter().map(Option::unwrap).collect()
}

fn gains(answer: &Results) -> Vec<f64> {
    let [before, after] =
        ["baseline_profit", "scenario_profit"].map(|name| column(answer, "farm_outcomes", name));
    after.iter().zip(before).map(|(after, before)| after - before).collect()
}

/// Each indicator's value in the scenario, by its level.
fn outcomes(answer: &Results) -> BTreeMap<String, BTreeMap<String, f64>> {
    let (table, mut outcomes) =
        (answer.table("outcomes").unwrap(), BTreeMap::<String, BTreeMap<_, _>>::new());
    let rows = table.texts("indicator").unwrap().into_iter().zip(table.texts("level").unwrap());
    for ((indicator, level), value) in rows.zip(column(answer, "outcomes", "scenario")) {
        outcomes
            .entry(indicator.unwrap().to_owned())
            .or_default()
            .insert(level.unwrap().to_owned(), value);
    }
    outcomes
}

#[test]
fn a_rule_never_raises_profit_a_subsidy_never_lowers_it_and_all_adds_up() {
    for subject in subjects() {
        let (model, mut stream, mut losers) =
            (subject.fit.model(), Stream::new(1, "policies", "", 0), 0);
        for case in 0..6 {
            let [rule, payments] = subject.policies(&mut stream, case);
            let subsidy =
                format!("[subsidy]\n{} = '+{}'\n", subject.crops[case % 3], 0.3 * subject.money);
            let ruled = subject.answer(&format!("{payments}{rule}"));
            let (free, bound, helped) = (
                gains(&subject.answer(&payments)),
                gains(&ruled),
                gains(&subject.answer(&format!("{payments}{subsidy}{rule}"))),
            );
            for (farm, land) in column(&ruled, "farm_outcomes", "land").into_iter().enumerate() {
                let slack = 1e-6 * subject.money * land;
                assert!(
                    bound[farm] <= free[farm] + slack && helped[farm] >= bound[farm] - slack,
                    "{model}, farm {farm}: {rule}"
                );
                losers += usize::from(bound[farm] < free[farm] - slack);
            }

            let all = outcomes(&ruled);
            for (level, land) in &all["land"] {
                let parts =
                    all.iter().filter(|(name, _)| name.starts_with("area:") || *name == "fallow");
                assert!(
                    (parts.map(|(_, levels)| levels[level]).sum::<f64>() / land - 1.0).abs() < 1e-8,
                    "{model}: {rule}"
                );
            }
            for name in ["land", "profit", "payments", "budget_cost", "gross_margin", "revenue"] {
                assert!(
                    all[name].len() > 2
                        && (all[name].values().sum::<f64>() / all[name]["all"] - 2.0).abs() < 1e-9,
                    "{model}: {name}"
                );
            }
        }
        assert!(losers > 40, "{model}: the rules bind on only {losers} farms");
    }
}

#[test]
fn a_small_subsidy_is_worth_the_crops_area_with_and_without_a_rule() {
    for subject in subjects() {
        for rule in ["", "[[rule]]\nname = 'r'\nmax_share = 0.6\nfallow = 0.05\n"] {
            let (crop, small) = (subject.crops[1], 1e-4 * subject.money);
            let [before, after] = [0.0, small]
                .map(|amount| subject.answer(&format!("[subsidy]\n{crop} = '+{amount}'\n{rule}")));
            let farms = before.table("farms").unwrap();
            let areas = farms
                .texts("crop")
                .unwrap()
                .into_iter()
                .zip(column(&before, "farms", "scenario_area"))
                .filter(|(name, _)| *name == Some(crop));
            for (((_, area), land), (before, after)) in areas
                .zip(column(&before, "farm_outcomes", "land"))
                .zip(gains(&before).into_iter().zip(gains(&after)))
            {
                assert!(
                    ((after - before) / small - area).abs() < 1e-3 * land,
                    "{}: {area}, {before}, {after}",
                    subject.fit.model()
                );
            }
        }
    }
}

#[test]
fn nothing_changes_nothing_and_a_flat_payment_is_worth_itself() {
    for subject in subjects() {
        let is_risk = subject.fit.model() == farmetrics::Model::Risk;
        for (scenario, rate) in
            [("", 0.0), ("[[payment]]\nname = 'basic'\nper_hectare = 120\n", 120.0)]
        {
            let answer = subject.answer(scenario);
            let [before, after] =
                ["baseline_area", "scenario_area"].map(|name| column(&answer, "farms", name));
            let moved = before
                .iter()
                .zip(after)
                .map(|(before, after)| (after - before).abs())
                .fold(0.0, f64::max);
            assert_eq!(moved > 1e-6, is_risk && rate > 0.0, "{}: {moved}", subject.fit.model());
            for (gain, land) in
                gains(&answer).into_iter().zip(column(&answer, "farm_outcomes", "land"))
            {
                // More wealth also lowers the cost of risk.
                let excess = gain / land - rate;
                assert!(
                    excess > -1e-6 && (excess < 1e-6 || (is_risk && rate > 0.0)),
                    "{}: {excess}",
                    subject.fit.model()
                );
            }
        }
    }
}

#[test]
fn a_budget_is_spent_and_a_market_clears() {
    for subject in subjects() {
        let [_, second, third] = subject.crops;
        let budget = 0.1 * subject.money * outcomes(&subject.answer(""))["land"]["all"];
        let answer = subject.answer(&format!("[[payment]]\nname = 'p'\ncrops = ['{second}', '{third}']\nbudget = {budget}\n[market]\n{second} = {{ demand_elasticity = -0.5, share = 0.6 }}\n[[rule]]\nname = 'r'\nmax_share = 0.7\npenalty = 20"));
        let all = outcomes(&answer);
        let area = all[&format!("area:{second}")]["all"] + all[&format!("area:{third}")]["all"];
        assert!(
            (all["payment:p"]["all"] / budget - 1.0).abs() < 1e-3
                && (all["rate:p"]["all"] * area / budget - 1.0).abs() < 1e-3
        );

        let changes = answer.table("changes").unwrap();
        let mut rows =
            changes.texts("crop").unwrap().into_iter().zip(changes.texts("quantity").unwrap());
        let growth = changes.numbers("percent_change").unwrap()
            [rows.position(|row| row == (Some(second), Some("production"))).unwrap()]
        .unwrap()
            / 100.0;
        let price = 1.0 + column(&answer, "prices", "percent_change")[0] / 100.0;
        assert!(
            price < 0.999 && (price.powf(-0.5) - 1.0 - 0.6 * growth).abs() < 1e-3,
            "{}: {price}, {growth}",
            subject.fit.model()
        );
    }
}

#[test]
fn a_budget_for_a_voluntary_scheme_is_spent_and_makes_no_farm_lose() {
    for subject in subjects() {
        let land = outcomes(&subject.answer(""))["land"]["all"];
        for budget in [0.0005, 0.2].map(|rate| rate * subject.money * land) {
            let answer = subject.answer(&format!("[[payment]]\nname = 'p'\nbudget = {budget}\nrequires = ['r']\n[[rule]]\nname = 'r'\nfallow = 0.1\nvoluntary = true"));
            let all = outcomes(&answer);
            assert!(
                (all["payment:p"]["all"] / budget - 1.0).abs() < 1e-3
                    && all["losers"]["all"] == 0.0,
                "{}",
                subject.fit.model()
            );
            // Those who join rest a tenth of their land. Under PMP, others may leave land idle too.
            assert!(
                all["fallow"]["all"] * all["rate:p"]["all"] > 0.0999 * budget,
                "{}",
                subject.fit.model()
            );
        }
    }
}
