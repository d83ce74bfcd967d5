//! The settings of an allocation, from a spec.

use crate::{Desk, number};

fn desk(table: &str) -> Desk {
    let desk = Desk::new();
    desk.write("allocation.toml", desk.read("allocation.toml") + table);
    desk
}

#[test]
fn every_setting_reaches_the_results() {
    let desk = desk(
        r#"price = "chemicals_price"
        [allocation]
        distribution = "logit_normal"
        lower = 5
        upper = { pea = 250, default = 900 }
        controls = ["yield_{crop}", "price_wheat"]
        own_share = true
        prediction = "mode"
        not_grown = true
        saem = { chains = 2, exploration = 90 }
        [allocation.inputs.chemicals]
        prior_mean = { corn = 222 }
        prior_sd = 0.002
        "#,
    );
    let summary = desk.succeed("fit allocation.toml --threads 1");
    assert!(summary.contains("its total over its price"), "{summary}");
    let (uses, farms) = (desk.table("results/allocation/allocation.csv"), desk.table("farms.csv"));
    assert_eq!(uses.len(), 7 * farms.len());
    for (farm, rows) in farms.iter().zip(uses.chunks(7)) {
        let bill: f64 = rows.iter().map(|row| number(row, "area") * number(row, "use")).sum();
        assert!(
            (bill * number(farm, "chemicals_price") / number(farm, "chemicals_total") - 1.0).abs()
                < 1e-9
        );
        for row in rows {
            let upper = if row["crop"] == "pea" { 250.0 } else { 900.0 };
            assert!(
                [5.0, number(row, "lower"), number(row, "use"), number(row, "upper"), upper]
                    .is_sorted()
            );
        }
    }
    let parameters = desk.table("results/allocation/parameters.csv");
    let find = |block: &str, name: &str| {
        parameters.iter().find(|row| row["block"] == block && row["name"] == name)
    };
    assert!((number(find("use", "corn:chemicals").unwrap(), "estimate") - 222.0).abs() < 2.0);
    for (block, name) in [("control", "yield"), ("farm_mean", "share"), ("control", "price_wheat")]
    {
        assert!(find(block, &format!("wheat:chemicals:{name}")).is_some(), "{block} {name}");
    }
    assert!(desk.read("results/allocation/fit.json").contains("\"chains\": 2"));
    let report = desk.read("results/allocation/report.html");
    for part in
        ["how use differs between farms", "use over the years", "allocated against observed"]
    {
        assert!(report.contains(part), "{part}");
    }

    desk.succeed("fit allocation.toml --threads 2 --out again");
    assert!(desk.snapshot("again") == desk.snapshot("results/allocation"));
    desk.succeed("fit memc.toml");
}

#[test]
fn slips_in_the_table_are_named() {
    for (table, parts) in [
        ("distribution = \"logit-normal\"", &["line 17", "logit_normal"][..]),
        ("distribution = \"logit_normal\"", &["`chemicals`", "needs an `upper`"]),
        ("upper = [1, 2]", &["line 17", "a number for each crop"]),
        ("lower = -1", &["`lower` is -1"]),
        ("lower = { peas = 1 }", &["`peas`, which is no crop", "pea"]),
        ("prior_mean = { pea = nan }", &["`prior_mean` is NaN"]),
        ("controls = [\"rain\"]", &["allocation.controls", "rain"]),
        ("inputs.chemical.lower = 1", &["`chemical`, which is no input"]),
        ("bootstrap = 3", &["`bootstrap` must be"]),
        ("saem.chains = 0", &["`chains` must be"]),
    ] {
        desk(&format!("[allocation]\n{table}")).refuse("fit allocation.toml", parts);
    }
}

#[test]
fn an_allocation_that_is_cut_short_is_not_used_as_if_whole() {
    let (desk, file) = (Desk::new(), "results/allocation/allocation.csv");
    desk.succeed("fit allocation.toml");
    assert!(!desk.succeed("check memc.toml").contains("cut short"));
    let whole = desk.read(file);
    desk.write(file, &whole[..whole.len() - 4]);
    desk.refuse("check memc.toml", &["allocation.csv", "cut short in a row"]);
    desk.write(file, &whole[..whole.find("farm00018").unwrap()]);
    desk.refuse("check memc.toml", &["allocation.csv", "it was written with", "Allocate again"]);
    // A folder of format 1 does not count its rows.
    desk.edit("results/allocation/fit.json", "allocated_rows", "unknown");
    assert!(desk.succeed("check memc.toml").contains("such as farm `farm00018`"));
}
