//! Public data sets, found through `FARMETRICS_DATA`. The specs are those of `fixtures/specs`.

use std::collections::BTreeMap;
use std::fs;
use std::path::Path;

use crate::{Desk, fixtures, number};

pub fn desk(specs: &[&str], data: &[&str]) -> Desk {
    let (desk, folder) = (
        Desk::empty(),
        std::env::var("FARMETRICS_DATA")
            .expect("FARMETRICS_DATA names the folder of the data sets"),
    );
    specs
        .iter()
        .for_each(|name| desk.write(name, fs::read(fixtures().join("specs").join(name)).unwrap()));
    data.iter().for_each(|name| desk.write(name, fs::read(Path::new(&folder).join(name)).unwrap()));
    desk
}

#[test]
#[ignore = "needs FARMETRICS_DATA"]
fn us_fertiliser_beats_scaled_least_squares() {
    let desk = desk(&["us_fertiliser.toml"], &["us_fert_crops.csv", "us_fert_totals.csv"]);
    let truth = desk.table("us_fert_crops.csv");
    for seed in 1..=2 {
        desk.succeed(&format!("fit us_fertiliser.toml --seed {seed} --out out"));
        let (uses, quality) = (desk.table("out/allocation.csv"), desk.table("out/fit_quality.csv"));
        // The errors of non-negative least squares scaled to the totals, by SciPy.
        for (nutrient, usual) in [("nitrogen", 19.37), ("phosphate", 14.49), ("potash", 20.71)] {
            let (mut squares, mut area) = (0.0, 0.0);
            for (found, truth) in uses.iter().filter(|row| row["input"] == nutrient).zip(&truth) {
                assert_eq!(
                    [&found["farm"], &found["year"], &found["crop"]],
                    [&truth["state"], &truth["year"], &truth["crop"]]
                );
                squares += number(truth, "area")
                    * (number(found, "use") - number(truth, nutrient)).powi(2);
                area += number(truth, "area");
            }
            let error = (squares / area).sqrt();
            assert!(error <= 0.75 * usual, "{nutrient}: {error}");
            let reported: Vec<f64> = quality
                .iter()
                .filter(|row| row["input"] == nutrient && row["crop"] == "all")
                .map(|row| number(row, "root_mean_squared_error"))
                .collect();
            assert!(
                (reported[0] - error).abs() < 1e-9 && (reported[1] - usual).abs() < 0.01,
                "{reported:?}"
            );
        }
    }
}

#[test]
#[ignore = "needs FARMETRICS_DATA"]
fn dearer_chickpea_gains_land_in_every_state() {
    let desk = desk(&["maharashtra.toml", "chickpea.toml"], &["icrisat_crops.csv"]);
    let spec = desk.read("maharashtra.toml");
    for (state, deflate) in [
        ("Maharashtra", false),
        ("Maharashtra", true),
        ("Rajasthan", false),
        ("Karnataka", true),
        ("Punjab", false),
        ("Uttar Pradesh", true),
    ] {
        desk.write(
            "state.toml",
            spec.replace("Maharashtra", state)
                + if deflate { "[memc]\ndeflate = \"crop_prices\"\n" } else { "" },
        );
        let summary = desk.succeed("fit state.toml");
        assert_eq!(summary.contains("not deflated"), !deflate, "{summary}");
        assert!(
            state != "Maharashtra"
                || summary.contains("cotton (25.5% of the land) has no price at all")
        );
        for share in desk.table("results/state/shares.csv") {
            assert!(
                (number(&share, "baseline") - number(&share, "observed")).abs() < 0.02,
                "{state}: {share:?}"
            );
        }

        desk.succeed("simulate results/state chickpea.toml");
        let areas: Vec<_> = desk
            .table("results/chickpea/changes.csv")
            .into_iter()
            .filter(|row| row["quantity"] == "area")
            .collect();
        assert!(
            areas
                .iter()
                .all(|row| (number(row, "percent_change") > 0.0) == (row["crop"] == "chickpea")),
            "{state}: {areas:?}"
        );
        let [before, after] = ["baseline", "scenario"]
            .map(|column| areas.iter().map(|row| number(row, column)).sum::<f64>());
        assert!((after / before - 1.0).abs() < 1e-12);

        // The rows that the results cover and the rows that the notes list are all the rows.
        let listed = desk
            .table("results/state/data_notes.csv")
            .iter()
            .filter(|note| note["action"] == "left_out")
            .count();
        assert_eq!(
            desk.table("results/chickpea/farms.csv").len() / areas.len() * 10 + listed,
            34_180,
            "{state}"
        );
    }
}

#[test]
#[ignore = "needs FARMETRICS_DATA"]
fn all_of_india_in_every_crop_set_shows_no_response() {
    let desk = desk(&["india.toml"], &["icrisat_crops.csv"]);
    let summary = desk.succeed("fit india.toml");
    assert!(
        summary.contains("The response of areas to prices cannot be told from zero"),
        "{summary}"
    );
    let regimes = desk.table("results/india/regimes.csv");
    let predicted: f64 = regimes.iter().map(|row| number(row, "predicted_frequency")).sum();
    assert!(regimes.len() == 1023 && (predicted - 1.0).abs() < 1e-9);
    for row in desk.table("results/india/elasticities.csv") {
        assert!(
            ["acreage", "lower", "upper"].iter().all(|column| number(&row, column).abs() < 0.2),
            "{row:?}"
        );
    }
    assert!(
        desk.table("results/india/parameters.csv")
            .iter()
            .all(|row| number(row, "estimate").is_finite())
    );
}

/// The scores of R's `Benchmarking` 0.33 stand beside the data sets, in the folder `reference`.
#[test]
#[ignore = "needs FARMETRICS_DATA"]
fn spanish_dairy_farms_have_the_scores_of_the_r_package() {
    let desk = desk(&["dairy_spain.toml"], &["dairy_spain.csv"]);
    let folder = std::env::var("FARMETRICS_DATA").unwrap();
    desk.write(
        "r.csv",
        fs::read(Path::new(&folder).join("../reference/dea_dairy_spain.csv")).unwrap(),
    );
    let theirs: BTreeMap<_, _> = desk
        .table("r.csv")
        .into_iter()
        .map(|row| ((row["farm"].clone(), row["year"].clone()), row))
        .collect();
    for returns in ["vrs", "crs"] {
        desk.succeed("fit dairy_spain.toml --out out");
        let ours = desk.table("out/scores.csv");
        assert_eq!(ours.len(), 2 * 1482);
        for row in ours {
            let radial = number(
                &theirs[&(row["farm"].clone(), row["year"].clone())],
                &format!("{}_{returns}", row["direction"]),
            );
            assert!(
                (number(&row, "inefficiency") - (radial - 1.0).abs()).abs() < 1e-6,
                "{row:?} {radial}"
            );
        }
        desk.write(
            "dairy_spain.toml",
            desk.read("dairy_spain.toml").replace("variable", "constant"),
        );
    }
}

#[test]
#[ignore = "needs FARMETRICS_DATA"]
fn norwegian_farms_and_oecd_countries_are_all_scored() {
    let desk = desk(&["dairy_norway.toml", "oecd_ghg.toml"], &["dairy_norway.csv", "oecd_ghg.csv"]);
    let text = desk.succeed("fit dairy_norway.toml --out norway");
    assert!(
        text.contains("All 2727 scores are proved") && !text.contains("could not be proved"),
        "{text}"
    );
    for (with, without) in
        desk.table("norway/scores.csv").iter().zip(desk.table("norway/super_efficiency.csv"))
    {
        assert!(
            (number(with, "inefficiency") - number(&without, "inefficiency").max(0.0)).abs() < 1e-8,
            "{with:?} {without:?}"
        );
    }
    assert!(
        desk.table("norway/productivity_change.csv")
            .iter()
            .all(|row| number(row, "malmquist") > 0.0)
    );

    assert!(desk.succeed("fit oecd_ghg.toml --out oecd").contains("All 168 scores are proved"));
    let costs = desk.table("oecd/abatement.csv");
    assert!(costs.len() > 100 && costs.iter().all(|row| number(row, "marginal_cost") >= 0.0));
}

/// The figures are those of R's `PSTR` 1.2.4.
#[test]
#[ignore = "needs FARMETRICS_DATA"]
fn hansens_firms_have_the_tests_and_slopes_of_the_r_package_and_a_better_minimum() {
    let desk = desk(&["hansen.toml"], &["hansen99.csv"]);
    let squares = |entry: &str| {
        serde_json::from_str::<serde_json::Value>(&desk.read("out/fit.json")).unwrap()[entry]["inva"].as_f64().unwrap()
    };
    assert!(desk.succeed("fit hansen.toml --out out").contains("at the edge of the data"));
    assert!(
        squares("sum_of_squares") <= 14.501204
            && (squares("linear_sum_of_squares") - 15.00902).abs() < 1e-5
    );
    let tests = [
        ("linearity_lm", 125.2509),
        ("linearity_f", 28.9922),
        ("linearity_robust_lm", 30.0330),
        ("linearity_robust_f", 6.9518),
    ];
    for (row, (name, statistic)) in desk.table("out/tests.csv").iter().zip(tests) {
        assert!(
            row["test"] == name && (number(row, "statistic") - statistic).abs() < 1e-4,
            "{row:?}"
        );
    }

    desk.edit("hansen.toml", "[pstr]\n", "[pstr]\nspeed = 0.629893\nthreshold = -0.000201\n");
    desk.succeed("fit hansen.toml --out out");
    let slopes: Vec<f64> = desk
        .table("out/parameters.csv")
        .iter()
        .filter(|row| row["block"].starts_with("slope"))
        .map(|row| number(row, "estimate"))
        .collect();
    let theirs =
        [0.114951, -0.033924, 0.109839, 0.002978, -0.103653, 0.028924, -0.088013, 0.005945];
    assert!(
        slopes.len() == 8
            && slopes.iter().zip(theirs).all(|(ours, theirs)| (ours - theirs).abs() < 1e-6),
        "{slopes:?}"
    );
    assert!((squares("sum_of_squares") - 14.501052).abs() < 1e-6);
}

#[test]
#[ignore = "needs FARMETRICS_DATA"]
fn every_transition_fits_the_unbalanced_norwegian_panel() {
    for transition in ["farm_specific", "common", "threshold"] {
        let desk = desk(&["norway_feed.toml"], &["dairy_norway.csv"]);
        desk.edit("norway_feed.toml", "farm_specific", transition);
        assert!(desk.succeed("fit norway_feed.toml --out out").contains("gaps in farms' years"));
        assert_eq!(
            desk.table("out/transitions.csv").len()
                + desk
                    .table("out/data_notes.csv")
                    .iter()
                    .filter(|row| row["action"] == "left_out")
                    .count(),
            2727
        );
        assert!(
            desk.table("out/elasticities.csv").iter().all(|row| number(row, "std_error") > 0.0)
        );
    }
}

#[test]
#[ignore = "needs FARMETRICS_DATA"]
fn the_california_delta_meets_its_elasticities_and_a_drought_takes_its_thirsty_cheap_crops() {
    let desk = desk(&["california.toml", "drought.toml"], &["pmp_california_delta.csv"]);
    assert!(desk.succeed("fit california.toml --out fit").contains("All 424 farm-years return"));
    let key =
        |row: &BTreeMap<String, String>| ["farm", "year", "crop"].map(|column| row[column].clone());
    let listed: Vec<_> = desk
        .table("fit/findings.csv")
        .iter()
        .filter(|row| row["finding"] == "elasticity_not_met")
        .map(key)
        .collect();
    let targets: BTreeMap<_, _> = desk
        .table("fit/farm_elasticities.csv")
        .iter()
        .map(|row| (key(row), number(row, "target")))
        .collect();
    assert!(targets.len() == 2371 && listed.len() < 2371 / 5, "{}", listed.len());
    for crop in ["alfalfa", "corn", "vineyards"] {
        desk.write("up.toml", format!("[price]\n{crop} = \"+0.001%\""));
        desk.succeed("simulate fit up.toml --out up");
        for row in desk
            .table("up/farms.csv")
            .iter()
            .filter(|row| row["crop"] == crop && number(row, "baseline_area") > 0.0)
        {
            let elasticity =
                1e5 * (number(row, "scenario_area") / number(row, "baseline_area") - 1.0);
            assert_eq!(
                (elasticity / targets[&key(row)] - 1.0).abs() > 0.01,
                listed.contains(&key(row)),
                "{row:?}"
            );
        }
    }

    desk.succeed("simulate fit drought.toml --out dry");
    let changes = desk.table("dry/changes.csv");
    let water = |column: &str| {
        changes
            .iter()
            .filter(|row| row["quantity"] == "water")
            .map(|row| number(row, column))
            .sum::<f64>()
    };
    let area = |crop: &str| {
        number(changes.iter().find(|row| row["crop"] == crop).unwrap(), "percent_change")
    };
    assert!((water("scenario") / water("baseline") - 0.8).abs() < 1e-6);
    assert!(
        area("pasture") < area("alfalfa")
            && area("alfalfa") < area("vineyards")
            && area("vineyards") > -10.0
    );
}

#[allow(dead_code, reason = "the example's `main` is not called here")]
#[path = "../../examples/main_job.rs"]
mod example;

#[test]
#[ignore = "needs FARMETRICS_DATA"]
fn the_main_job_gives_in_memory_the_numbers_of_the_command_and_writes_no_file() {
    assert!(include_str!("../../examples/main_job.rs").lines().count() < 40);
    let specs = ["icrisat_nitrogen.toml", "icrisat_crops.toml", "chickpea.toml"];
    let desk = desk(&specs, &["icrisat_crops.csv", "icrisat_totals.csv"]);
    let before = desk.snapshot(".");
    let answer = example::main_job(&desk.path("")).unwrap();
    assert!(before == desk.snapshot("."));

    desk.succeed("fit icrisat_nitrogen.toml");
    desk.succeed("fit icrisat_crops.toml");
    desk.succeed("simulate results/icrisat_crops chickpea.toml");
    crate::library::assert_same_tables(&answer, &desk.path("results/chickpea"));
    assert!(
        answer.table("changes").unwrap().texts("quantity").unwrap().contains(&Some("nitrogen"))
    );
}
