//! Result folders are safe to write and open in later releases.

use std::fs;

use crate::{Desk, fixtures, number};

#[test]
fn a_folder_that_holds_anything_else_is_never_replaced() {
    let desk = Desk::new();
    desk.main_job("");
    desk.write("results/allocation/thesis.txt", "three years of work");
    let before = desk.snapshot(".");
    desk.refuse("fit allocation.toml", &["it holds `thesis.txt`"]);
    desk.refuse("fit allocation.toml --out .", &["is not replaced"]);
    desk.refuse("fit allocation.toml --out farms.csv", &["is not replaced"]);
    desk.refuse("fit allocation.toml --out results/memc", &["no earlier result of this kind"]);
    desk.refuse(
        "simulate results/memc scenario.toml --out results/memc",
        &["no earlier result of this kind"],
    );
    desk.refuse("simulate results/allocation scenario.toml", &["holds an allocation"]);
    assert!(before == desk.snapshot("."));
}

#[test]
fn a_new_result_leaves_no_file_of_the_old_one() {
    let desk = Desk::new();
    desk.succeed("fit allocation.toml");
    desk.edit("allocation.toml", "observed =", "# observed =");
    desk.succeed("fit allocation.toml");
    let names: Vec<String> = desk.snapshot("results").into_keys().collect();
    assert_eq!(
        names,
        [
            "allocation.csv",
            "data_notes.csv",
            "fit.json",
            "parameter_covariance.csv",
            "parameters.csv",
            "report.html"
        ]
        .map(|name| format!("allocation/{name}"))
    );
}

/// With a copy of a stored format's files.
pub fn copy_of(format: &str) -> Desk {
    let desk = Desk::empty();
    for (name, bytes) in desk.snapshot(fixtures().join(format).to_str().unwrap()) {
        fs::create_dir_all(desk.path(&name).parent().unwrap()).unwrap();
        desk.write(&name, bytes);
    }
    desk
}

/// The same, whose multi-crop fit must simulate as it did.
fn stored(format: &str) -> Desk {
    let desk = copy_of(format);
    let stored = desk.table("results/scenario/changes.csv");
    desk.succeed("simulate results/memc scenario.toml");
    let fresh = desk.table("results/scenario/changes.csv");
    assert_eq!(stored.len(), fresh.len());

    for (stored, fresh) in stored.iter().zip(&fresh) {
        assert_eq!((&stored["crop"], &stored["quantity"]), (&fresh["crop"], &fresh["quantity"]));
        for column in ["percent_change", "lower", "upper"] {
            assert!(
                (number(stored, column) - number(fresh, column)).abs()
                    < 1e-6 * number(stored, "std_error"),
                "{stored:?} {fresh:?}"
            );
        }
    }
    desk
}

#[test]
fn folders_of_format_2_open() {
    let desk = stored("format-2");
    for (folder, tables) in
        [("memc-validation", ["predictions", "skill"]), ("study", ["comparison", "steps"])]
    {
        let results = farmetrics::open(desk.path(&format!("results/{folder}"))).unwrap();
        assert!(
            results.tables() == tables
                && tables.iter().all(|name| results.table(name).unwrap().rows() > 0)
        );
    }
    for model in ["pmp", "risk"] {
        desk.succeed(&format!("simulate results/{model} package.toml --out {model}"));
        let [stored, fresh] = [format!("results/package-{model}"), model.to_owned()]
            .map(|folder| desk.table(&format!("{folder}/outcomes.csv")));
        assert_eq!(stored.len(), fresh.len());
        for (stored, fresh) in stored.iter().zip(&fresh) {
            for column in ["change", "lower", "upper"]
                .into_iter()
                .filter(|&column| !stored[column].is_empty())
            {
                assert!(
                    (number(stored, column) - number(fresh, column)).abs()
                        <= 1e-5 * (1.0 + number(stored, "scenario").abs()),
                    "{stored:?} {fresh:?}"
                );
            }
        }
    }
}

#[test]
fn folders_of_format_1_open() {
    let desk = stored("format-1");
    for (fit, scenario) in [("pmp", "soya"), ("risk", "payment"), ("by_region", "by_region_soya")] {
        let changes = format!("results/{scenario}/changes.csv");
        let stored = desk.table(&changes);
        desk.succeed(&format!("simulate results/{fit} {scenario}.toml"));
        assert_eq!(stored.len(), desk.table(&changes).len());
        for (stored, fresh) in stored.iter().zip(desk.table(&changes)) {
            assert!(
                (number(stored, "scenario") - number(&fresh, "scenario")).abs()
                    <= 1e-8 * number(stored, "baseline").abs(),
                "{stored:?} {fresh:?}"
            );
        }
    }
    // A fit replaces only a folder that it can open, and whose files it knows.
    for spec in crate::DEMOS.map(|demo| demo.0).into_iter().chain(["by_region"]) {
        desk.succeed(&format!("fit {spec}.toml"));
    }
    desk.succeed("fit pmp.toml --confidential");
}
