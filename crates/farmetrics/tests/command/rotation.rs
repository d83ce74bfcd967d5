//! Rotation effects.

use crate::{Desk, number};

fn demo() -> Desk {
    let desk = Desk::empty();
    assert!(
        desk.succeed("demo rotation --farms 200 --out .")
            .contains("wheat after wheat, against rapeseed")
    );
    desk
}

#[test]
fn the_demo_gives_numbers_only_for_what_is_identified() {
    let desk = demo();
    let effects = desk.table("results/rotation/effects.csv");
    assert_eq!(effects.len(), 36);
    assert!(effects.iter().all(|row| (row["identified"] == "true") != row["estimate"].is_empty()
        && row["estimate"].is_empty() != row["reason"].is_empty()));
    let effect = |previous: &str, crop: &str| {
        effects
            .iter()
            .find(|row| {
                [&row["netput"], &row["previous_crop"], &row["crop"]] == ["yield", previous, crop]
            })
            .unwrap()
    };
    assert!((number(effect("rapeseed", "barley"), "estimate") - 0.5).abs() < 0.1);
    assert_eq!(effect("sugar_beet", "sugar_beet")["identified"], "false");

    let second = &desk.table("rotations.csv")[1];
    let is_second = |row: &&std::collections::BTreeMap<String, String>| {
        row["farm"] == second["farm"] && row["year"] == second["year"]
    };
    let wheat: f64 = desk
        .table("results/rotation/sequences.csv")
        .iter()
        .filter(is_second)
        .filter(|row| row["crop"] == "wheat")
        .map(|row| number(row, "area"))
        .sum();
    assert!((wheat - number(second, "area_wheat")).abs() < 1e-9);
    assert_eq!(desk.table("results/rotation/land_values.csv").iter().filter(is_second).count(), 4);
    desk.refuse("simulate results/rotation rotation.toml", &["has no scenarios"]);
}

#[test]
fn known_and_forbidden_sequences_and_the_papers_options() {
    let desk = demo();
    let second = &desk.table("rotations.csv")[1];
    desk.write(
        "parcels.csv",
        format!(
            "farm;year;previous_crop;crop;area\n{};{};Barley;barley;2,5\n",
            second["farm"], second["year"]
        ),
    );
    desk.edit("rotation.toml", "reference =", "known = \"parcels.csv\"\nforbidden = { wheat = [\"barley\"] }\nrho = 0.1\nweighted = false\nreference =");
    assert!(desk.succeed("fit rotation.toml").contains("rho is 0.100"));
    let sequences = desk.table("results/rotation/sequences.csv");
    assert!(
        !sequences.iter().any(|row| row["previous_crop"] == "barley" && row["crop"] == "wheat")
    );
    assert!(
        (2.5..2.6).contains(&number(
            sequences
                .iter()
                .find(|row| row["previous_crop"] == "barley" && row["crop"] == "barley")
                .unwrap(),
            "area"
        ))
    );
    desk.edit("rotation.toml", "0.1", "\"linear\"");
    assert!(desk.succeed("fit rotation.toml").contains("take the sequences as known"));
    desk.edit("parcels.csv", "2,5", "much");
    desk.refuse("fit rotation.toml", &["parcels.csv, row 2, column `area`: `much`"]);
    desk.edit("rotation.toml", "\"linear\"", "-1");
    desk.refuse("fit rotation.toml", &["`rho` must be zero or more"]);
}

#[test]
fn inputs_come_from_an_allocation() {
    let desk = Desk::new();
    desk.succeed("fit allocation.toml");
    let spec = desk.read("memc.toml").replace("model = \"memc\"", "model = \"rotation\"");
    desk.write("rotation.toml", &spec[..spec.find("[memc").unwrap()]);
    assert!(desk.succeed("fit rotation.toml").contains("allocated, not observed"));
    assert!(
        desk.table("results/rotation/effects.csv").iter().any(|row| row["netput"] == "chemicals")
    );
}

#[test]
#[ignore = "needs FARMETRICS_DATA"]
fn an_indian_state_identifies_little_and_says_so() {
    let desk = crate::public_data::desk(&["rajasthan.toml"], &["icrisat_crops.csv"]);
    let text = desk.succeed("fit rajasthan.toml");
    assert!(
        text.contains("can be identified from these data")
            && text.contains("in proportion to the areas"),
        "{text}"
    );
    let effects = desk.table("results/rajasthan/effects.csv");
    assert!(2 * effects.iter().filter(|row| row["identified"] == "true").count() < effects.len());
}

#[test]
fn a_fits_own_sequences_can_be_given_as_known_though_farms_grow() {
    let desk = Desk::with_demo("rotation", 40);
    desk.write("parcels.csv", desk.read("results/rotation/sequences.csv"));
    desk.edit("rotation.toml", "reference =", "known = \"parcels.csv\"\nreference =");
    desk.succeed("fit rotation.toml --out known");
    for (given, found) in desk
        .table("results/rotation/mean_shares.csv")
        .iter()
        .zip(desk.table("known/mean_shares.csv"))
    {
        assert!((number(given, "share") - number(&found, "share")).abs() < 1e-6);
    }
}

/// With two crops, the scaled table of sequences keeps the fit's odds ratio, which leaves one quadratic equation.
#[test]
fn a_payment_for_a_break_crop_shows_in_the_next_wheat_crop() {
    let desk = demo();
    let farms: String = (1..=12)
        .map(|farm| format!("{farm},{},{},8,3.5,150,330,500,500\n", 60 + farm, 40 - 2 * farm))
        .collect();
    desk.write("two.csv", format!("farm,area_wheat,area_rapeseed,yield_wheat,yield_rapeseed,price_wheat,price_rapeseed,cost_wheat,cost_rapeseed\n{farms}"));
    let columns = ["area", "yield", "price", "cost"]
        .map(|name| format!("{name} = \"{name}_{{crop}}\"\n"))
        .concat();
    desk.write(
        "two.toml",
        format!(
            "model = \"pmp\"\n[data]\npath = \"two.csv\"\nfarm = \"farm\"\n[columns]\n{columns}"
        ),
    );
    desk.write(
        "paid.toml",
        "rotation = \"results/rotation\"\n[subsidy]\nrapeseed = [\"+0\", \"+150\"]\n",
    );
    desk.succeed("fit two.toml");
    assert!(
        desk.succeed("simulate results/two paid.toml").contains("the yield of wheat changes by")
    );

    let of_sequence = |file: &str, previous: &str, crop: &str, column: &str| {
        let rows = desk.table(&format!("results/rotation/{file}.csv"));
        number(
            rows.iter()
                .find(|row| row["previous_crop"] == previous && row["crop"] == crop)
                .unwrap(),
            column,
        )
    };
    let share =
        |previous: &str, crop: &str| of_sequence("mean_shares", previous, crop, "share").max(1e-6);
    let odds = share("wheat", "wheat") * share("rapeseed", "rapeseed")
        / (share("wheat", "rapeseed") * share("rapeseed", "wheat"));
    // The area that changes crop solves (wheat − area) (rapeseed − area) = odds · area².
    let after_wheat = |wheat: f64| {
        let (land, product) = (100.0, wheat * (100.0 - wheat));
        1.0 - 2.0 * product / (land + (land * land - 4.0 * (1.0 - odds) * product).sqrt()) / wheat
    };
    let areas = desk.table("results/paid/farms.csv");
    let shift =
        areas.iter().filter(|row| row["step"] == "2" && row["crop"] == "wheat").map(|row| {
            let land = 100.0 - number(row, "farm");
            let [before, after] =
                ["baseline_area", "scenario_area"].map(|column| number(row, column));
            after * (after_wheat(100.0 * after / land) - after_wheat(100.0 * before / land))
        });
    let expected = shift.sum::<f64>() * of_sequence("effects", "wheat", "wheat", "estimate");
    let effects = desk.table("results/paid/rotation.csv");
    let wheat = |step: &str| {
        effects
            .iter()
            .find(|row| [&row["step"], &row["crop"], &row["netput"]] == [step, "wheat", "yield"])
            .unwrap()
    };
    assert!(
        expected > 1.0 && (number(wheat("2"), "change") / expected - 1.0).abs() < 1e-4,
        "{expected} {:?}",
        wheat("2")
    );
    assert!(
        number(wheat("2"), "lower") < number(wheat("2"), "change_per_hectare")
            && number(wheat("1"), "change") == 0.0
    );
    // Rapeseed never follows itself in the demo, so nothing is known of that.
    let rapeseed = effects.iter().find(|row| row["step"] == "2" && row["crop"] == "rapeseed");
    assert!(rapeseed.is_some_and(|row| row["lower"].is_empty()));

    desk.edit("paid.toml", "results/rotation", "results/two");
    desk.refuse(
        "simulate results/two paid.toml",
        &["holds a PMP calibration, and not rotation effects"],
    );
}
