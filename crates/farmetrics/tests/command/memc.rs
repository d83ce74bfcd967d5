//! The multi-crop model's settings, files and scenarios.

use super::*;

/// A desk whose `memc.toml` takes the observed uses, and has these `settings`.
fn desk(settings: &str) -> Desk {
    let desk = Desk::new();
    desk.edit("memc.toml", "{ allocation = \"results/allocation\" }", "\"chemicals_{crop}\"");
    desk.edit("memc.toml", "[memc]", &format!("[memc]\n{settings}"));
    desk
}

fn stored(desk: &Desk) -> serde_json::Value {
    serde_json::from_str(&desk.read("results/memc/fit.json")).unwrap()
}

#[test]
fn every_variant_is_stored_and_simulates() {
    let controls = "controls = { yield = [\"chemicals_price\"], weather = [\"chemicals_price\"], acreage = [\"price_{crop}\"], farm = [\"chemicals_total\"], trend = [\"yield\"] }";
    for (settings, rows) in [
        (format!("covariance = {{ factors = 1 }}\nconvex = true\nregimes = \"all\"\n{controls}"), &["yield_control,wheat:trend,", "acreage_control,wheat:price,", "farm_control,regime_scale all:chemicals_total,"][..]),
        ("covariance = \"diagonal\"\ncommon = [\"regime_scale\"]\nfixed_costs = \"per_regime\"\nregimes = { most_frequent = 3 }".to_owned(), &["regime_scale,all,value,", "fixed_cost,alfalfa + barley + "]),
        ("preset = \"cross_section\"\nregime_probability = \"conditional_mean\"".to_owned(), &["yield_loading,wheat,value,", "input_flexibility,wheat:chemicals,value,"]),
        ("regime_choice = \"exogenous\"\ninput_matrix = \"full\"\nshrinkage = \"none\"\nlikelihood_steps = 20".to_owned(), &["acreage_flexibility,root,sd,"]),
    ] {
        let desk = desk(&format!("max_iterations = 40\n{settings}"));
        assert_eq!(desk.run("fit memc.toml").status, 3, "{settings}");
        let parameters = desk.read("results/memc/parameters.csv");
        assert!(rows.iter().all(|row| parameters.contains(row)), "{settings}");
        assert_eq!(parameters.contains("regime_scale"), !settings.contains("exogenous"));
        assert!(stored(&desk)["log_likelihood"]["value"].as_f64().unwrap() < 0.0);

        assert_eq!(desk.run("simulate results/memc scenario.toml").status, 3, "{settings}");
        let changes = desk.table("results/scenario/changes.csv");
        assert!(changes.iter().filter(|row| row["quantity"] == "area").all(|row| (number(row, "percent_change") > 0.0) == (row["crop"] == "pea")), "{settings}");
    }
}

#[test]
fn a_fit_has_every_file_and_a_scenario_every_part() {
    let desk = desk("");
    assert!(desk.succeed("fit memc.toml").contains("Log-likelihood -"));
    assert!(["clear", "weak"].contains(&stored(&desk)["identification"].as_str().unwrap()));
    let regimes = desk.table("results/memc/regimes.csv");
    assert!(
        regimes.iter().all(|row| row["elasticity_pea"].is_empty() != row["crops"].contains("pea"))
    );
    let slopes = desk.table("results/memc/pmp_slopes.csv");
    assert!(
        slopes
            .iter()
            .filter(|row| row["crop"] == "wheat" && row["other_crop"] == "wheat")
            .all(|row| number(row, "slope") > 0.0)
    );
    assert!(
        slopes
            .iter()
            .filter(|row| row["crop"] == "wheat" && row["other_crop"] == "pea")
            .all(|row| number(row, "slope") == 0.0)
    );
    assert!((0.3..1.0).contains(&number(
        desk.table("results/memc/fit_quality.csv").last().unwrap(),
        "share_predicted"
    )));

    desk.write("lean.toml", "[rules]\nban = [\"corn\"]\n[technology.wheat]\nresponsiveness = 0.01\n[technology.wheat.menu.lean]\nyield = \"-10%\"\ninput = { chemicals = \"-40%\" }\nshare = 0.1\nsubsidy = [\"+0\", \"+100\"]\n");
    assert!(
        desk.succeed("simulate results/memc lean.toml")
            .contains("no corn, lean for wheat, subsidy of lean +100")
    );
    let shares: Vec<f64> = desk
        .table("results/lean/technologies.csv")
        .iter()
        .map(|row| number(row, "scenario_share"))
        .collect();
    assert!(
        (shares[0] - 0.1).abs() < 1e-9
            && (shares[1] - 1.0 / (1.0 + 9.0 / 1_f64.exp())).abs() < 1e-9,
        "{shares:?}"
    );
    for row in desk.table("results/lean/changes.csv") {
        let change = number(&row, "scenario") - number(&row, "baseline");
        assert!(
            (number(&row, "from_present_growers") + number(&row, "from_new_growers") - change)
                .abs()
                < 1e-6
        );
        assert_eq!(row["crop"] == "corn", number(&row, "scenario") == 0.0);
    }
    assert!(desk.read("results/lean/report.html").contains("Response curves"));

    desk.edit("scenario.toml", "year", "regime_rule = \"likeliest\"\nyear");
    assert!(desk.succeed("simulate results/memc scenario.toml").contains("likeliest crop set"));
    assert!(
        desk.table("results/scenario/changes.csv").iter().all(|row| row["std_error"].is_empty())
    );

    for (scenario, problem) in [
        ("[rules]\nmin_crops = 8", "rules: no crop set can meet them"),
        ("[technology.wheat.menu.lean]\nshare = 0.2", "technology.wheat: `lean` has a `share`"),
        ("[technology.wheat.menu.lean]\ninput = { seed = \"-5%\" }", "the fit has no `seed`"),
        ("[technology.wheat]\nchoice = \"mean\"\nmenu.lean.cost = 5", "needs a `responsiveness`"),
    ] {
        desk.write("bad.toml", scenario);
        desk.refuse("simulate results/memc bad.toml", &[problem]);
    }
}

#[test]
fn crop_sets_outside_a_list_are_in_the_notes() {
    let desk = desk(
        "max_iterations = 2\nregimes = [[\"wheat\", \"barley\", \"rapeseed\", \"sugar_beet\", \"alfalfa\"]]",
    );
    assert!(desk.run("fit memc.toml").text.contains("are not among the `regimes`"));
    let notes = desk.table("results/memc/data_notes.csv");
    let listed = notes
        .iter()
        .filter(|note| note["reason"] == "its crop set is not among the regimes")
        .count();
    assert!(listed > 0 && stored(&desk)["rows"]["left_out"] == listed);
}

#[test]
fn settings_that_do_not_fit_are_refused() {
    for (settings, problem) in [
        ("regimes = \"every\"", "a table such as { most_frequent = 8 }"),
        ("covariance = 2", "a table such as { factors = 2 }"),
        ("common = [\"regime_scales\"]", "Did you mean `regime_scale`?"),
        ("controls = { yield = [\"rain\"] }", "memc.controls: "),
        ("controls = [\"rain\"]", "a table, as in"),
        ("bootstrap = 5", "from 20 to 1,000"),
    ] {
        desk(settings).refuse("fit memc.toml", &[problem]);
    }
}
