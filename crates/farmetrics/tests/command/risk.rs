//! The risk model, from files to folders.

use std::collections::BTreeSet;

use ndarray::Array2;

use crate::{Desk, number};

fn desk() -> Desk {
    Desk::with_demo("risk", 80)
}

#[test]
fn the_demo_ends_the_payment_and_shows_each_prior_beside_its_posterior() {
    let desk = desk();
    let changes = desk.table("results/payment/changes.csv");
    let potato =
        changes.iter().find(|row| row["crop"] == "potato" && row["quantity"] == "area").unwrap();
    assert!(
        number(potato, "lower") < number(potato, "percent_change") && number(potato, "upper") < 0.0
    );
    let moved: f64 = desk
        .table("results/payment/farms.csv")
        .iter()
        .filter(|row| row["crop"] == "potato")
        .map(|row| number(row, "scenario_area"))
        .sum();
    assert!((moved - number(potato, "scenario")).abs() < 1e-8);
    assert!(desk.table("results/payment/indicators.csv").iter().all(|row| number(
        row,
        "scenario_absolute_risk_aversion"
    ) > number(
        row,
        "baseline_absolute_risk_aversion"
    )));
    assert_eq!(
        desk.table("results/payment/percentiles.csv")
            .iter()
            .filter(|row| row["quantity"] == "diversity")
            .count(),
        5
    );
    // Risk aversion and nine elasticities.
    assert_eq!(desk.read("results/risk/report.html").matches("</i>prior</span>").count(), 10);
    assert!(
        desk.read("results/risk/elasticities.csv").starts_with("crop,price_of,acreage,std_error\n")
    );
    assert!(desk.read("results/payment/simulation.json").contains("rest on that prior"));
}

#[test]
fn a_tight_prior_holds_and_a_sweep_moves_further_at_each_step() {
    let desk = desk();
    desk.write(
        "risk.toml",
        desk.read("risk.toml") + "[risk.priors]\nrisk_aversion = { mode = 3, accuracy = 1000 }\n",
    );
    desk.succeed("fit risk.toml");
    assert!((number(&desk.table("results/risk/parameters.csv")[0], "estimate") - 3.0).abs() < 0.01);
    desk.write("s.toml", "revenue_risk = [\"-50%\", \"+0%\", \"+50%\"]\n");
    desk.succeed("simulate results/risk s.toml");
    let potato: Vec<f64> = desk
        .table("results/s/changes.csv")
        .iter()
        .filter(|row| row["crop"] == "potato" && row["quantity"] == "area")
        .map(|row| number(row, "percent_change"))
        .collect();
    assert!(potato[0] > 0.1 && potato[1].abs() < 1e-8 && potato[2] < -0.1, "{potato:?}");
    desk.write("s.toml", "year = 2003\ndecoupled_payment = \"-100%\"\n");
    assert!(
        desk.succeed("simulate results/risk s.toml").contains("changes nothing, since it is zero")
    );
}

#[test]
fn what_it_cannot_honour_is_refused_by_name() {
    let desk = desk();
    desk.write("s.toml", "[resource]\nland = \"-5%\"\n");
    desk.refuse("simulate results/risk s.toml", &["resource: a risk"]);
    let spec = desk.read("risk.toml");
    for (more, part) in [
        ("elasticity = { mode = 0 }", "priors.elasticity"),
        ("elasticty = { mode = 1 }", "Did you mean `elasticity`"),
        ("rent = 2", "mode = 1.5"),
    ] {
        desk.write("risk.toml", format!("{spec}[risk.priors]\n{more}\n"));
        desk.refuse("fit risk.toml", &[part]);
    }
    desk.write("risk.toml", spec.replace("wealth = ", "# "));
    desk.refuse("fit risk.toml", &["`wealth`"]);
    desk.edit("results/risk/model.json", "\"inputs\":[\"cost\"]", "\"inputs\":[]");
    desk.refuse("simulate results/risk payment.toml", &["damaged"]);
}

#[test]
#[ignore = "needs FARMETRICS_DATA"]
fn indian_revenues_have_a_positive_definite_covariance_holes_and_all() {
    let desk = crate::public_data::desk(&["india_risk.toml"], &["icrisat_crops.csv"]);
    let districts: BTreeSet<String> = desk
        .table("icrisat_crops.csv")
        .iter()
        .map(|row| format!("{},1e9\n", row["district"]))
        .collect();
    desk.write("wealth.csv", format!("district,wealth\n{}", String::from_iter(districts)));
    assert!([0, 3].contains(&desk.run("fit india_risk.toml --out out").status));
    let cells = desk.table("out/covariance.csv");
    let crops = cells.len().isqrt();
    let matrix =
        Array2::from_shape_fn((crops, crops), |(a, b)| number(&cells[a * crops + b], "covariance"));
    assert!(crops >= 10 && farm_numerics::factor::cholesky(&matrix).is_some());
    let counts = || cells.iter().map(|row| number(row, "count") as usize);
    assert!(counts().max().unwrap() > 5 * counts().min().unwrap());
}

#[test]
fn the_subsidy_of_a_premium_is_what_the_budget_pays_and_bad_insurance_is_refused() {
    let desk = Desk::with_demo("risk", 40);
    let scenario = "year = 2005\n[revenue_risk]\npotato = \"+50%\"\n[insurance.potato]\ncoverage = 0.8\npremium = 300\nsubsidy = [0, 0.6]\n";
    desk.write("insured.toml", scenario);
    assert!(desk.succeed("simulate results/risk insured.toml").contains("insurance for potato"));
    let outcomes = desk.table("results/insured/outcomes.csv");
    let figure = |step: &str, name: &str, column: &str| {
        crate::number(
            outcomes.iter().find(|row| row["step"] == step && row["indicator"] == name).unwrap(),
            column,
        )
    };
    assert!(figure("1", "budget_cost", "change").abs() < 1e-6);
    assert!(
        (figure("2", "budget_cost", "change") / figure("2", "area:potato", "scenario") - 180.0)
            .abs()
            < 1e-6
    );
    assert!(figure("2", "area:potato", "scenario") > figure("1", "area:potato", "scenario"));
    for (from, to, words) in [
        ("0.8", "80", "at most 1"),
        ("premium = 300", "premium = 300\nloading = 0.2", "not both"),
        ("insurance.potato", "insurance.potatoe", "Did you mean `potato`"),
        ("+50%", "-150%", "revenue_risk.potato"),
    ] {
        desk.write("insured.toml", scenario.replace(from, to));
        desk.refuse("simulate results/risk insured.toml", &[words]);
    }
}
