//! `model = "pstr"`.

use crate::{Desk, number};

fn demo() -> Desk {
    let desk = Desk::empty();
    assert!(desk.succeed("demo pstr --farms 120 --out .").contains("synthetic"));
    desk
}

#[test]
fn the_demo_writes_every_table_and_the_same_on_any_threads_and_in_any_order_of_rows() {
    let desk = demo();
    let text = desk.read("feeding.csv");
    let mut lines: Vec<&str> = text.lines().collect();
    lines[1..].reverse();
    desk.write("feeding.csv", lines.join("\n"));
    desk.succeed("fit pstr.toml --threads 3 --out again");
    assert!(desk.snapshot("results/pstr") == desk.snapshot("again"));

    let parameters = desk.table("again/parameters.csv");
    let value = |block: &str, name: &str| {
        number(
            parameters.iter().find(|row| row["block"] == block && row["name"] == name).unwrap(),
            "estimate",
        )
    };
    assert!(
        (value("transition", "threshold") - 0.11).abs() < 0.01
            && (value("slope", "feed:milk_price") - 5.14).abs() < 0.2
    );
    let elasticities = desk.table("again/elasticities.csv");
    let ratio = number(&elasticities[2], "elasticity") / number(&elasticities[0], "elasticity");
    assert!(
        (ratio
            - 1.0
            - value("slope_change", "feed:feed_price") / value("slope", "feed:feed_price"))
        .abs()
            < 1e-9
    );
    let farm = &desk.table("again/farm_parameters.csv")[0];
    assert!(
        (number(farm, "speed") * (number(farm, "full_transition") - number(farm, "threshold"))
            - 9999_f64.ln())
        .abs()
            < 1e-9
    );
    assert_eq!(desk.table("again/groups.csv").len(), 12);
    assert!(
        desk.read("again/tests.csv").starts_with("test,statistic,p_value,")
            && desk.read("again/tests.csv").contains("common_transition_lr")
    );
    assert!(desk.read("again/report.html").contains("The transitions of 60 farms"));
}

#[test]
fn the_other_transitions_run_with_the_bootstrap() {
    for (settings, thresholds) in
        [("\"common\"", 1), ("\"common\"\nlocations = 2", 2), ("\"threshold\"", 1)]
    {
        let desk = demo();
        desk.edit("pstr.toml", "\"farm_specific\"", &format!("{settings}\nbootstrap = 19"));
        assert!(desk.succeed("fit pstr.toml").contains("wild cluster bootstrap"));
        assert_eq!(
            desk.read("results/pstr/parameters.csv").matches("transition,threshold").count(),
            thresholds
        );
        assert_eq!(number(&desk.table("results/pstr/tests.csv")[0], "bootstrap_p_value"), 0.05);
        assert!(!desk.path("results/pstr/groups.csv").exists());
    }
}

#[test]
fn bad_specs_are_named_and_a_short_run_does_not_converge() {
    let desk = demo();
    let spec = desk.read("pstr.toml");
    for (from, to, parts) in [
        ("\"heat\"", "\"haet\"", &["pstr.equations", "Did you mean `heat`?"][..]),
        ("\"heat\"", "\"feed_price\"", &["names `feed_price` twice"]),
        (
            "[pstr]",
            "[pstr]\nyear_effects = true",
            &["`fertiliser_price` is collinear with the year effects"],
        ),
        ("[pstr]", "[pstr]\nspeed = 3", &["needs the `common` transition"]),
        ("change_in_ratio", "change", &["line 12", "change_in_ratio"]),
        ("transition_variable", "# ", &["`transition_variable` is missing"]),
        ("year = \"year\"", "", &["needs a panel"]),
    ] {
        desk.write("pstr.toml", spec.replace(from, to));
        desk.refuse("fit pstr.toml", parts);
    }
    desk.write("pstr.toml", spec.replace("[pstr]", "[pstr]\nmax_iterations = 20"));
    assert_eq!(desk.run("fit pstr.toml").status, 3);
    assert!(
        desk.table("results/pstr/parameters.csv").iter().all(|row| row["std_error"].is_empty())
    );
}

#[test]
fn a_path_of_prices_adds_up_over_farms_and_only_this_model_takes_it() {
    let desk = demo();
    desk.write("path.toml", "[path]\nfeed_price = [\"+30%\", \"+30%\"]\nheat = \"+1\"\n");
    assert!(
        desk.succeed("simulate results/pstr path.toml").contains("The mean of feed changes by")
    );
    let (outcomes, farms) =
        (desk.table("results/path/outcomes.csv"), desk.table("results/path/farm_paths.csv"));
    let total = |step: &str| {
        let row = outcomes
            .iter()
            .find(|row| row["step"] == step && row["indicator"] == "total:feed")
            .unwrap();
        let of_step = farms.iter().filter(|row| row["step"] == step && row["outcome"] == "feed");
        assert!(
            (of_step.map(|row| number(row, "change")).sum::<f64>() - number(row, "change")).abs()
                < 1e-8
        );
        assert!(
            number(row, "lower") < number(row, "change")
                && number(row, "change") < number(row, "upper")
        );
        number(row, "change")
    };
    // Farms cut their feed further in the year of the jump than once the price has settled.
    assert!(total("1") < total("2") && total("2") < 0.0);

    desk.write("other.toml", "[path]\nmilk_price = \"-5%\"\n");
    desk.write(
        "study.toml",
        "specs = [\"pstr.toml\"]\nscenarios = [\"path.toml\", \"other.toml\"]\n",
    );
    desk.succeed("run study.toml");
    assert!(desk.read("results/study/comparison.csv").contains("total:feed"));
    desk.write("other.toml", "[price]\nmilk = \"+5%\"\n[rules]\nmin_crops = 2\n");
    desk.refuse("simulate results/pstr other.toml", &["cannot honour this", "price", "rules"]);
}
