//! Back-tests, on synthetic farms.

use std::collections::BTreeMap;

use farmetrics::{Holdout, Options, Spec};

use crate::library::assert_same_tables;
use crate::{Desk, number};

/// With a spec for each model that predicts areas, all on the same small panel.
fn desk() -> Desk {
    let desk = Desk::new();
    desk.edit("memc.toml", "{ allocation = \"results/allocation\" }", "'chemicals_{crop}'");
    let columns = desk.read("memc.toml").split("[memc]").next().unwrap().to_owned();
    desk.write("pmp.toml", columns.replace("\"memc\"", "\"pmp\""));
    for name in ["risk.toml", "holdings.csv"] {
        std::fs::copy(crate::fixtures().join("format-1").join(name), desk.path(name)).unwrap();
    }
    desk
}

#[test]
fn the_scores_follow_from_the_predictions_in_every_model() {
    let desk = desk();
    for model in ["memc", "pmp", "risk"] {
        let summary = desk.succeed(&format!("validate {model}.toml --years 2 --out {model}"));
        let rows = desk.table(&format!("{model}/predictions.csv"));
        let (mut land, mut errors, mut totals) = (0.0, [0.0; 2], BTreeMap::new());
        for farm in rows.chunk_by(|a, b| (&a["farm"], &a["year"]) == (&b["farm"], &b["year"])) {
            let sum = |column: &str| farm.iter().map(|row| number(row, column)).sum::<f64>();
            assert!((sum("predicted_area") / sum("observed_area") - 1.0).abs() < 1e-9);
            land += sum("observed_area");
            for row in farm {
                let kept =
                    number(row, "previous_area") * sum("observed_area") / sum("previous_area");
                let gap = number(row, "predicted_area") - number(row, "observed_area");
                errors[0] += gap.abs() / 2.0;
                errors[1] += (kept - number(row, "observed_area")).abs() / 2.0;
                *totals.entry((&row["year"], &row["crop"])).or_insert(0.0) += gap / 2.0;
            }
        }
        let skill = desk.table(&format!("{model}/skill.csv"));
        let whole = |level: &str| {
            let is_whole = |row: &&BTreeMap<String, String>| {
                [&row["year"], &row["level"], &row["crop"]] == ["all", level, "all"]
            };
            skill.iter().find(is_whole).unwrap()
        };
        for (level, column, expected) in [
            ("farm", "misplaced", errors[0] / land),
            ("farm", "misplaced_no_change", errors[1] / land),
            ("farm", "ratio", errors[0] / errors[1]),
            ("total", "misplaced", totals.values().map(|gap: &f64| gap.abs()).sum::<f64>() / land),
        ] {
            assert!((number(whole(level), column) - expected).abs() < 1e-12, "{model}: {column}");
        }
        assert_eq!(summary.contains("NO BETTER"), errors[0] >= errors[1], "{summary}");
        assert_eq!(whole("farm")["coverage"].is_empty(), model != "memc");
    }
}

#[test]
fn the_library_gives_the_tables_of_the_command() {
    let desk = desk();
    desk.succeed("validate pmp.toml --years 2 --window 3 --known-prices");
    let holdout = Holdout::default().with_years(2).with_window(3).with_known_prices(true);
    let spec = Spec::read(desk.path("pmp.toml")).unwrap();
    let results = spec.validate(None, &holdout, &Options::default()).unwrap();
    assert_same_tables(&results, &desk.path("results/pmp-validation"));
}

#[test]
fn a_calibrated_model_sees_the_years_prices_only_if_farms_know_them() {
    let desk = desk();
    let predicted = |options: &str| -> Vec<String> {
        desk.succeed(format!("validate pmp.toml --years 1 --out out {options}").trim());
        desk.table("out/predictions.csv").iter().map(|row| row["predicted_area"].clone()).collect()
    };
    let before = [predicted(""), predicted("--known-prices")];
    let mut rows = desk.table("farms.csv");
    let last = rows.iter().map(|row| row["year"].clone()).max().unwrap();
    for row in rows.iter_mut().filter(|row| row["year"] == last) {
        row.insert("price_wheat".to_owned(), "99".to_owned());
        row.insert("yield_wheat".to_owned(), "3".to_owned());
    }
    let line = |cells: Vec<&str>| cells.join(",") + "\n";
    let lines = rows.iter().map(|row| line(row.values().map(String::as_str).collect()));
    let header = line(rows[0].keys().map(String::as_str).collect());
    desk.write("farms.csv", header + &lines.collect::<String>());
    assert!(predicted("") == before[0] && predicted("--known-prices") != before[1]);
}

#[test]
fn a_confidential_back_test_has_only_the_whole() {
    let desk = desk();
    desk.succeed("validate pmp.toml --confidential --min-farms 5 --out out");
    let files: Vec<String> = desk.snapshot("out").into_keys().collect();
    assert_eq!(files, ["output_check.csv", "report.html", "skill.csv", "validation.json"]);
    assert_eq!(desk.table("out/skill.csv").len(), 2);
    assert!(!desk.read("out/report.html").contains("farm000"));
}

#[test]
fn what_cannot_be_tested_is_refused() {
    let desk = desk();
    desk.refuse("validate allocation.toml", &["predicts no areas"]);
    desk.refuse("validate memc.toml --years 30", &["predicting the last 30 leaves none"]);
    desk.refuse("validate memc.toml --years 0", &["at least 1"]);
    desk.refuse(
        "validate memc.toml --window 1",
        &["no response to estimate", "in fitting 2008 to 2008, to predict 2009"],
    );
    desk.refuse("validate memc.toml --known-prices", &["expected_price"]);
}
