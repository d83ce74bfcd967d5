//! The multi-crop model on public panels, found through `FARMETRICS_DATA`.

use crate::public_data::desk;
use crate::{Desk, number};

/// The ratio to no change must be at most `most`, and the 90% intervals must cover 80% to 96%.
fn assert_skill(desk: &Desk, command: &str, most: f64) {
    desk.succeed(&format!("validate {command} --out back-test"));
    let whole = &desk.table("back-test/skill.csv")[0];
    let covers = |column: &str| (0.8..0.96).contains(&number(whole, column));
    assert!(number(whole, "ratio") <= most, "{whole:?}");
    assert!(covers("coverage") && covers("coverage_grown"), "{whole:?}");
}

#[test]
#[ignore = "needs FARMETRICS_DATA"]
fn us_corn_responds_to_its_price_and_the_states_are_predicted_better_than_by_no_change() {
    let desk = desk(&["us_states.toml"], &["us_states_crops_prices.csv"]);
    desk.succeed("fit us_states.toml --out fit");
    let rows = desk.table("fit/elasticities.csv");
    let corn = rows.iter().find(|row| row["crop"] == "corn" && row["price_of"] == "corn").unwrap();
    assert!(
        (0.1..0.5).contains(&number(corn, "acreage")) && number(corn, "lower") > 0.0,
        "{corn:?}"
    );
    assert_skill(&desk, "us_states.toml --years 10 --window 15", 0.93);
}

#[test]
#[ignore = "needs FARMETRICS_DATA"]
fn french_departments_are_predicted_better_than_by_no_change() {
    let desk = desk(&["france.toml"], &["france_departments.csv"]);
    assert_skill(&desk, "france.toml --years 5", 0.95);
    desk.edit("france.toml", "where =", "# where =");
    let warning = "no prices for farms to expect in 2001 to 2010, 2023";
    assert!(desk.succeed("check france.toml").contains(warning));
}

#[test]
#[ignore = "needs FARMETRICS_DATA"]
fn indian_smallholders_go_from_init_to_a_pesticide_tax() {
    let desk = desk(&[], &["india_farms.csv"]);
    for model in ["allocation", "memc"] {
        let spec = desk.succeed(&format!("init {model} --data india_farms.csv"));
        let spec =
            spec.replace("use = \"pesticide\"", "use = { allocation = 'results/allocation' }");
        desk.write(&format!("{model}.toml"), spec);
        desk.succeed(&format!("fit {model}.toml"));
    }
    desk.write("tax.toml", "input_price.pesticide = '+30%'");
    assert!(desk.succeed("simulate results/memc tax.toml").contains("a prior decides"));
    let rows = desk.table("results/tax/changes.csv");
    let uses = rows.iter().filter(|row| row["quantity"] == "pesticide");
    let changes: Vec<f64> = uses.map(|row| number(row, "percent_change")).collect();
    assert!(
        changes.len() == 5 && changes.iter().all(|change| (-30.0..0.0).contains(change)),
        "{changes:?}"
    );
}
