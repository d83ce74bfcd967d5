//! Policy packages, comparisons, studies and the export to GAMS, through the command.

use std::collections::{BTreeMap, BTreeSet};

use crate::folders::copy_of;
use crate::{Desk, number};

const MODELS: [&str; 3] = ["memc", "pmp", "risk"];

fn of_all(desk: &Desk, folder: &str, indicator: &str) -> BTreeMap<String, String> {
    let rows = desk.table(&format!("{folder}/outcomes.csv"));
    rows.into_iter().find(|row| row["group"] == "all" && row["indicator"] == indicator).unwrap()
}

/// The PMP demo, in which the first three farms are `tiny` and the others `north` or `south`, and all get 200 a hectare.
fn with_regions(farms: usize) -> Desk {
    let desk = Desk::with_demo("pmp", farms);
    let region = |line: usize| match line {
        0 => "Region,aid",
        1..4 => "tiny,200",
        _ => ["north,200", "south,200"][line % 2],
    };
    let lines: Vec<String> = desk
        .read("arable.csv")
        .lines()
        .enumerate()
        .map(|(number, line)| format!("{line},{}\n", region(number)))
        .collect();
    desk.write("arable.csv", lines.concat());
    desk.edit("pmp.toml", "[data]", "[data]\nkeep = ['Region']");
    desk.edit("pmp.toml", "[columns]", "[columns]\ndecoupled_payment = 'aid'");
    desk.succeed("fit pmp.toml");
    desk
}

#[test]
fn every_model_reads_the_format_alike() {
    let desk = copy_of("format-1");
    for model in MODELS {
        let simulate = format!("simulate results/{model} s.toml --out {model}");
        for (scenario, part) in [
            ("[price]\nwheat = '+10%'\nWheat = '-10%'", "price.Wheat: it is changed twice"),
            ("[yield]\nall = '-1%'\nALL = '-2%'", "it is changed twice"),
            ("[yield]\nwheat = '-120%'", "below zero"),
            ("by = ['region']", "Name the column in `keep`"),
            ("[[payment]]\nname = 'a'", "line 2: payment `a`: give just one of"),
            ("[[payment]]\nname = 'a'\nper_farm = 1\nrequires = ['b']", "`b`, which is no rule"),
            ("[[payment]]\nname = 'a'\nbudget = 1e9\ncap = 5", "no rate spends its budget"),
            ("[[rule]]\nname = 'a'\nmax_share = 75", "`max_share` must be from 0 to 1"),
            ("[[rule]]\nname = 'a'\nfallow = [0.1, 0.2]\npenalty = [1, 2, 3]", "the same length"),
            ("[market]\nwheat = { demand_elasticity = 0.5 }", "must be below zero"),
            (
                "[yield]\nwheat = '-100%'\n[market]\nwheat = { demand_elasticity = -0.5 }",
                "no price clears",
            ),
        ] {
            desk.write("s.toml", scenario);
            desk.refuse(&simulate, &[part]);
        }
    }
    desk.write("s.toml", "revenue_risk = '+50%'\n[resource]\nland = '-5%'");
    desk.refuse(
        "simulate results/memc s.toml",
        &[
            "resource: a multi-crop model cannot",
            "A `pmp` fit can",
            "revenue_risk: a",
            "A `risk` fit can",
        ],
    );
}

#[test]
fn a_ban_or_a_drought_has_no_winner() {
    let desk = copy_of("format-1");
    for (model, scenario) in MODELS.into_iter().flat_map(|model| {
        ["[rules]\nban = ['barley']", "[yield]\nall = '-20%'"].map(|scenario| (model, scenario))
    }) {
        desk.write("s.toml", scenario);
        let text = desk.succeed(&format!("simulate results/{model} s.toml --out {model}"));
        assert!(
            text.contains("Farms' profit falls by") && text.contains("use of inputs"),
            "{text}"
        );
        assert!(
            number(&of_all(&desk, model, "winners"), "scenario") == 0.0
                && number(&of_all(&desk, model, "losers"), "scenario") > 0.1
        );
    }
}

#[test]
fn idle_land_is_a_share_of_the_land_that_farms_then_have() {
    let desk = copy_of("format-1");
    desk.write("s.toml", "[resource]\nland = '+5000%'");
    let text = desk.succeed("simulate results/pmp s.toml");
    let [fallow, land] =
        ["fallow", "land"].map(|name| number(&of_all(&desk, "results/s", name), "scenario"));
    assert!(
        fallow > 0.5 * land
            && text.contains(&format!("to {:.1}% of the land", 100.0 * fallow / land)),
        "{text}"
    );
}

#[test]
fn payments_select_farms_by_a_kept_column_and_change_what_they_get_now() {
    let desk = with_regions(60);
    desk.write("s.toml", "by = ['region', 'size']\nsize_classes = [40]\ndecoupled_payment = '-20%'\n[[payment]]\nname = 'hill'\nper_farm = [1000, 9000]\nwhere = { region = 'North' }");
    desk.succeed("simulate results/pmp s.toml");
    for farm in desk.table("results/s/farm_outcomes.csv") {
        let paid =
            if farm["region"] == "north" { 8000.0 * number(&farm, "step") - 7000.0 } else { 0.0 };
        let gain = number(&farm, "scenario_profit") - number(&farm, "baseline_profit");
        assert!((gain - paid + 40.0 * number(&farm, "land")).abs() < 1e-4, "{farm:?}");
        assert_eq!(farm["size"] == "under 40", number(&farm, "land") < 40.0);
    }
    let page = desk.read("results/s/report.html");
    assert!(
        page.find("profit falls by") < page.find("<h2>")
            && page.contains("Change in profit, by region")
    );
    crate::library::assert_same_tables(
        &farmetrics::open(desk.path("results/pmp"))
            .unwrap()
            .simulate(
                &farmetrics::Scenario::read(desk.path("s.toml")).unwrap(),
                &Default::default(),
            )
            .unwrap(),
        &desk.path("results/s"),
    );
    desk.edit("s.toml", "'North'", "'nort'");
    desk.refuse("simulate results/pmp s.toml", &["Did you mean `north`?"]);
}

#[test]
fn confidential_outcomes_hide_a_small_group_and_what_would_give_it_away() {
    let desk = with_regions(90);
    desk.write("s.toml", "by = ['region']\n[price]\nsoya = '+20%'\n[[payment]]\nname = 'few'\nper_hectare = 50\nwhere = { region = 'tiny' }\n[[payment]]\nname = 'many'\nper_hectare = 9");
    desk.succeed("simulate results/pmp s.toml --confidential --export gams --out safe");
    let (files, rows) = (desk.snapshot("safe"), desk.table("safe/outcomes.csv"));
    assert!(
        !files.contains_key("farm_outcomes.csv") && !desk.read("safe/model.gms").contains("tiny")
    );
    let listed = |test: &dyn Fn(&BTreeMap<String, String>) -> bool, column: &str| {
        rows.iter().filter(|row| test(row)).map(|row| row[column].as_str()).collect::<Vec<_>>()
    };
    assert!(
        listed(&|row| row["indicator"] == "payments" && row["group"] == "all", "level").is_empty()
    );
    assert_eq!(
        listed(&|row| row["indicator"] == "revenue", "level").len(),
        2,
        "the whole, and only one of the large regions"
    );
    let payments = listed(
        &|row| row["group"] == "all" && row["indicator"].starts_with("payment:"),
        "indicator",
    );
    assert!(!payments.contains(&"payment:few"), "{payments:?}");
    assert!(rows.iter().all(|row| number(row, "farms") >= 15.0));

    desk.succeed("simulate results/pmp s.toml --out open");
    desk.refuse("compare safe open --confidential", &["open is not confidential"]);

    // A rate would give away the land of the few who share a budget, and a payment that of the few who are left out.
    for payment in [
        "budget = 9000\nwhere = { region = 'tiny' }",
        "per_hectare = 10\nwhere = { region = ['north', 'south'] }",
    ] {
        desk.write("s.toml", format!("[[payment]]\nname = 'a'\n{payment}"));
        desk.succeed("simulate results/pmp s.toml --confidential --out safe");
        let text = desk.read("safe/outcomes.csv");
        assert!(
            text.contains(",land,")
                && ["rate:", "payment:a", "payments", "profit", "budget_cost"]
                    .iter()
                    .all(|name| !text.contains(name)),
            "{text}"
        );
    }
    desk.write("s.toml", "[[payment]]\nname = 'a'\nper_hectare = 10\nmin_land = [20, 21]");
    desk.refuse("simulate results/pmp s.toml --confidential", &["cannot be swept"]);
}

#[test]
fn a_comparison_has_each_change_and_its_difference_from_the_first() {
    let desk = copy_of("format-1");
    for (name, amount) in [("low", 50), ("high", 80)] {
        desk.write(
            &format!("{name}.toml"),
            format!("[[payment]]\nname = 'basic'\nper_hectare = {amount}"),
        );
        desk.succeed(&format!("simulate results/pmp {name}.toml"));
    }
    assert!(
        desk.succeed("compare results/low results/high results/soya")
            .contains("high (pmp): profit +")
    );
    let rows = desk.table("results/comparison/comparison.csv");
    let profit =
        rows.iter().find(|row| row["folder"] == "high" && row["indicator"] == "profit").unwrap();
    assert!(
        (number(profit, "difference") / number(&of_all(&desk, "results/low", "land"), "baseline")
            - 30.0)
            .abs()
            < 1e-6
    );
    assert!(
        rows.iter().any(|row| row["folder"] == "soya" && row["indicator"] == "area:soya"),
        "a folder of format 1 gives its areas"
    );
    desk.refuse("compare results/low results/pmp", &["is not the folder of a scenario's results"]);
}

#[test]
fn a_study_runs_in_the_order_that_it_needs_and_redoes_only_what_changed() {
    let desk = Desk::new();
    desk.edit("memc.toml", "[memc]", "[memc]\nerrors = 'independent'");
    desk.write(
        "study.toml",
        "specs = ['memc.toml', 'allocation.toml']\nscenarios = ['scenario.toml']",
    );
    let run =
        |expected: &str| assert!(desk.succeed("run study.toml").contains(expected), "{expected}");
    run("3 were done and 0 were up to date");
    let (first, steps) = (desk.snapshot("results"), desk.table("results/study/steps.csv"));
    assert!(steps[0]["file"] == "allocation.toml" && steps[2]["folder"] == "results/scenario-memc");
    desk.edit("memc.toml", "[data]", "# A remark changes nothing.\n[data]");
    run("0 were done");
    assert!(first == desk.snapshot("results"));
    desk.edit("scenario.toml", "+40%", "+30%");
    run("1 were done");
    std::fs::remove_file(desk.path("results/scenario-memc/farms.csv")).unwrap();
    run("1 were done");
    desk.edit("allocation.toml", "model =", "seed = 2\nmodel =");
    run("3 were done");
    desk.write("study.toml", "specs = ['allocation.toml']\nscenarios = ['scenario.toml']");
    desk.refuse("run study.toml", &["no spec can simulate"]);
}

/// Each parameter's values by their labels. It checks the rules of GAMS on labels, domains and repeats.
fn parameters(text: &str) -> BTreeMap<String, BTreeMap<Vec<String>, f64>> {
    let (mut sets, mut parameters) = (BTreeMap::<&str, BTreeSet<String>>::new(), BTreeMap::new());
    let labels = |line: &str| {
        line.split('\'').skip(1).step_by(2).map(str::to_lowercase).collect::<Vec<String>>()
    };
    assert!(!text.contains('%') && text.lines().nth(1) == Some("$offDigit"));
    for statement in text.split("\n\n").skip(1) {
        let (head, lines) =
            statement.trim_end().strip_suffix("\n/;").unwrap().split_once(" /\n").unwrap();
        if let Some(name) = head.strip_prefix("Set ") {
            sets.insert(name, lines.lines().flat_map(labels).collect());
            assert!(
                sets[name].len() == lines.lines().count()
                    && sets[name].iter().all(|label| label.len() <= 63)
            );
            continue;
        }
        let (name, rest) = head.strip_prefix("Parameter ").unwrap().split_once('(').unwrap();
        let domain: Vec<&str> = rest.split_once(')').unwrap().0.split(", ").collect();
        let values: BTreeMap<Vec<String>, f64> = lines
            .lines()
            .map(|line| (labels(line), line.rsplit(' ').next().unwrap().parse().unwrap()))
            .collect();
        assert!(values.keys().all(|key| key.len() == domain.len()
            && key.iter().zip(&domain).all(|(label, set)| sets[set].contains(label))));
        assert!(
            values.len() == lines.lines().count()
                && parameters.insert(name.to_owned(), values).is_none()
        );
    }
    parameters
}

#[test]
fn the_observed_plan_is_the_optimum_of_the_terms_that_go_to_gams() {
    let desk = Desk::with_demo("pmp", 30);
    desk.edit("arable.csv", "barley", &format!("it's 100% {}", "barley".repeat(12)));
    desk.succeed("fit pmp.toml --export gams");
    let all = parameters(&desk.read("results/pmp/model.gms"));
    assert!(all["fm_area"].len() > 60 && all["fm_elasticity"].len() >= 20);
    for key in all["fm_area"].keys() {
        let farm_year = |more: &[&str]| {
            key[..2]
                .iter()
                .map(String::as_str)
                .chain(more.iter().copied())
                .map(String::from)
                .collect::<Vec<_>>()
        };
        let slopes = all["fm_quadratic_cost"].iter().filter(|(cell, _)| cell[..3] == key[..]);
        let rise: f64 = slopes
            .map(|(cell, slope)| {
                slope * all["fm_area"].get(&farm_year(&[&cell[3]])).unwrap_or(&0.0)
            })
            .sum();
        let (revenue, rent) = (
            all["fm_price"][key] * all["fm_yield"][key],
            all["fm_shadow_price"].get(&farm_year(&["land"])).unwrap_or(&0.0),
        );
        assert!(
            (revenue - all["fm_linear_cost"][key] - rise - rent).abs() < 1e-6 * revenue,
            "{key:?}"
        );
    }

    let desk = copy_of("format-1");
    for (spec, name) in [("allocation", "fm_input_use"), ("risk", "fm_quadratic_cost")] {
        desk.succeed(&format!("fit {spec}.toml --export gams"));
        assert!(parameters(&desk.read(&format!("results/{spec}/model.gms")))[name].len() > 100);
    }
}
