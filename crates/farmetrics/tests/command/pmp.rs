//! `model = "pmp"`.

use std::collections::BTreeMap;

use crate::{Desk, number};

fn demo() -> Desk {
    let desk = Desk::empty();
    assert!(desk.succeed("demo pmp --farms 200 --out .").contains("synthetic"));
    desk
}

#[test]
fn the_demo_estimates_costs_and_answers_a_scenario_with_every_kind_of_change() {
    let desk = demo();
    assert!(
        desk.read("results/pmp/costs.csv")
            .starts_with("farm,year,crop,accounting_cost,hidden_cost,marginal_cost,")
    );
    let maize = &desk.table("results/pmp/validation.csv")[1];
    assert!(
        maize["crop"] == "maize"
            && (number(maize, "estimated") / number(maize, "observed") - 1.0).abs() < 0.05
    );
    desk.succeed("fit pmp.toml --threads 3 --out again");
    assert!(desk.snapshot("results/pmp") == desk.snapshot("again"));

    let rules = "[rules]\nban = [\"barley\"]\nmax_share = 0.7\nmin_share = { soya = 0.1 }";
    let menu = "[technology.wheat.menu.lean]\ninput = { cost = \"-10%\" }";
    desk.write("all.toml", format!("[cost]\nall = \"+5%\"\n[subsidy]\nsoya = \"+50\"\n[resource]\nland = \"-10%\"\n{rules}\n{menu}"));
    assert!(
        desk.succeed("simulate results/pmp all.toml").contains("lean goes from 0.0% to 100.0%")
    );
    for farm in desk.table("results/all/farms.csv").chunks(5) {
        let land = 0.9 * farm.iter().map(|row| number(row, "baseline_area")).sum::<f64>();
        let shares: Vec<f64> = farm.iter().map(|row| number(row, "scenario_area") / land).collect();
        assert!(
            shares[0] == 0.0
                && shares[2] > 0.1 - 1e-9
                && shares.iter().all(|&share| share < 0.7 + 1e-9)
                && shares.iter().sum::<f64>() < 1.0 + 1e-9
        );
    }
    for (scenario, part) in [
        ("[rules]\nmin_crops = 6", "no crop set can meet them"),
        ("[resource]\nwater = \"-5%\"", "the fit has no `water`"),
    ] {
        desk.write("bad.toml", scenario);
        desk.refuse("simulate results/pmp bad.toml", &[part]);
    }
    desk.write("none.toml", "[subsidy]\nsoya = \"+5%\"");
    assert!(
        desk.succeed("simulate results/pmp none.toml")
            .contains("zero on every farm. Give an amount")
    );
}

#[test]
fn the_papers_form_says_that_it_is_infeasible_and_why() {
    let desk = demo();
    desk.edit("pmp.toml", "[pmp]", "[pmp]\nform = \"paper\"");
    let output = desk.run("fit pmp.toml");
    assert!(
        output.status == 3
            && output.text.contains("INFEASIBLE")
            && output.text.contains("because of farm `"),
        "{}",
        output.text
    );
    assert!(
        desk.read("results/pmp/fit.json").contains(r#""status": "infeasible""#)
            && desk.table("results/pmp/findings.csv")[0]["finding"] == "infeasible"
    );
    desk.edit("pmp.toml", "\"total_cost\"", "\"standard\"");
    desk.refuse("fit pmp.toml", &["`form` needs"]);
}

/// The nested logit's own derivative, from the flexibilities that the multi-crop fit reports:
/// `∂ ln s / ∂ return = Σ α (s / S_child − s / S_nest)`, over the nests above the crop.
#[test]
fn slopes_from_the_multi_crop_model_give_its_response_within_crop_sets() {
    let (cereals, heads) =
        (["wheat", "corn", "barley"], ["sugar_beet", "alfalfa", "pea", "rapeseed"]);
    let shallow: &[(&str, &[&str])] = &[("cereals", &cereals), ("heads", &heads)];
    let deep: &[(&str, &[&str])] = &[
        ("cereals", &cereals),
        ("spring", &cereals[1..]),
        ("heads", &heads),
        ("oil_protein", &heads[1..]),
    ];
    for nests in [shallow, deep] {
        let desk = Desk::new();
        desk.edit("memc.toml", "{ allocation = \"results/allocation\" }", "\"chemicals_{crop}\"");
        let spec = desk.read("memc.toml");
        if nests.len() == 2 {
            desk.write(
                "memc.toml",
                format!(
                    "{}[memc.nests]\ncereals = {cereals:?}\nheads = {heads:?}",
                    spec.split("[memc.nests]").next().unwrap()
                ),
            );
        }
        desk.succeed("fit memc.toml");
        desk.write(
            "pmp.toml",
            spec.split("[memc]").next().unwrap().replace("\"memc\"", "\"pmp\"")
                + "[pmp]\nmemc = \"results/memc\"",
        );
        desk.succeed("fit pmp.toml");
        desk.write("up.toml", "[subsidy]\npea = \"+0.01\"");
        desk.succeed("simulate results/pmp up.toml");
        let flexibilities: BTreeMap<(String, String), f64> = desk
            .table("results/memc/farm_parameters.csv")
            .iter()
            .filter(|row| row["block"] == "acreage_flexibility")
            .map(|row| ((row["farm"].clone(), row["name"].clone()), number(row, "estimate")))
            .collect();
        let mut compared = 0;
        for farm in desk
            .table("results/up/farms.csv")
            .chunks(7)
            .filter(|farm| number(&farm[3], "baseline_area") > 0.0)
        {
            let area = |crops: &[&str]| {
                farm.iter()
                    .filter(|row| crops.is_empty() || crops.contains(&row["crop"].as_str()))
                    .map(|row| number(row, "baseline_area"))
                    .sum::<f64>()
            };
            let path: Vec<(&str, &[&str])> = [("root", &[][..])]
                .into_iter()
                .chain(nests.iter().copied().filter(|nest| nest.1.contains(&"pea")))
                .chain([("", &["pea"][..])])
                .collect();
            let pea = area(&["pea"]);
            let expected: f64 = path
                .windows(2)
                .map(|pair| {
                    flexibilities[&(farm[0]["farm"].clone(), pair[0].0.to_owned())]
                        * (pea / area(pair[1].1) - pea / area(pair[0].1))
                })
                .sum();
            assert!(
                (100.0 * (number(&farm[3], "scenario_area") / pea - 1.0) / expected - 1.0).abs()
                    < 1e-6
            );
            compared += 1;
        }
        assert!(compared > 20);
    }
}

#[test]
fn crops_that_are_not_taken_keep_their_part_of_the_total_cost() {
    let desk = Desk::with_demo("pmp", 300);
    let maize = || {
        number(
            desk.table("results/pmp/parameters.csv")
                .iter()
                .find(|row| row["name"] == "maize")
                .unwrap(),
            "estimate",
        )
    };
    let whole = maize();
    desk.edit("pmp.toml", "[data]", "[data]\ncrops = [\"maize\", \"barley\", \"soya\"]");
    assert!(desk.succeed("fit pmp.toml").contains("crops that are not taken"));
    assert!((maize() / whole - 1.0).abs() < 0.15, "{} {whole}", maize());
}
