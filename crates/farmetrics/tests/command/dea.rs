//! `model = "dea"`.

use crate::public_data::desk;
use crate::{Desk, number};

const SPEC: &str = r#"model = "dea"
[data]
path = "farms.csv"
farm = "farm"
[dea]
[dea.processes.farm]
inputs = ["land"]
outputs = ["milk"]
[dea.directions]
input = ["land"]
"#;

fn by_hand() -> Desk {
    let desk = Desk::empty();
    desk.write("farms.csv", "Farm;Land;Milk\nd;6,0;3\na;2,0;1\nb;4,0;4\nc;8,0;6\ne;;5\n");
    desk.write("dea.toml", SPEC);
    desk
}

#[test]
fn an_untidy_cross_section_gives_the_hand_calculation() {
    let desk = by_hand();
    assert!(desk.succeed("fit dea.toml").contains("5 read, 4 used, 1 left out"));
    assert!(desk.read("results/dea/scores.csv").starts_with(
        "farm,year,direction,inefficiency,inefficiency_reallocated,coordination,status,efficiency,farrell_efficiency,efficiency_class,largest_slack\n"
    ));
    let scores = desk.table("results/dea/scores.csv");
    assert!((number(&scores[3], "inefficiency") - 4.0 / 9.0).abs() < 1e-12);
    assert_eq!([&scores[4]["status"], &scores[4]["inefficiency"]], ["missing_value", ""]);
    let peers: Vec<_> =
        desk.table("results/dea/peers.csv").into_iter().filter(|row| row["farm"] == "d").collect();
    assert!(
        peers.len() == 2
            && peers[0]["peer"] == "a"
            && (number(&peers[0], "weight") - 1.0 / 3.0).abs() < 1e-12
    );
    assert!(
        (number(&desk.table("results/dea/targets.csv")[6], "target") - 10.0 / 3.0).abs() < 1e-12
    );
    desk.refuse("simulate results/dea dea.toml", &["has no scenarios"]);
}

#[test]
fn bad_data_and_specs_name_the_cause_and_the_place() {
    for (file, from, to, parts) in [
        ("farms.csv", "8,0", "-8,0", &["farms.csv", "Land", "is negative"][..]),
        (
            "dea.toml",
            r#"["milk"]"#,
            r#"["mlik"]"#,
            &["dea.processes.farm", "`mlik`", "Did you mean `Milk`?"],
        ),
        (
            "dea.toml",
            r#"input = ["land"]"#,
            r#"input = ["cows"]"#,
            &["direction `input`", "`cows`, which is in no process"],
        ),
        (
            "dea.toml",
            r#"input = ["land"]"#,
            "input = []",
            &["direction `input` touches no process"],
        ),
        ("dea.toml", "outputs", "output", &["line 8", "Did you mean `outputs`?"]),
        (
            "dea.toml",
            "[dea]",
            "[dea]\nquantities.milk = { values = [\"milk\"], prices = [] }",
            &["each value needs its price"],
        ),
        ("dea.toml", "[dea]", "[dea]\nbias_correction = true", &["at least 20 farms", "has 4"]),
        (
            "dea.toml",
            "[dea]",
            "[dea]\ninput_prices.milk = \"land\"",
            &["`input_prices` names `milk`", "must be an input"],
        ),
        (
            "dea.toml",
            "[dea]",
            "[dea]\ninput_prices.land = \"rent\"",
            &["dea.input_prices", "`rent`"],
        ),
        ("dea.toml", "[dea]", "[dea]\nsecond_stage = {}", &["`second_stage` names no variable"]),
        ("dea.toml", r#""dea""#, r#""memc""#, &["[dea] is the table of another model"]),
    ] {
        let desk = by_hand();
        desk.edit(file, from, to);
        desk.refuse("fit dea.toml", parts);
    }
}

#[test]
fn with_no_score_at_all_the_status_is_infeasible() {
    let desk = by_hand();
    desk.write("farms.csv", "farm,land,milk\na,0,1\nb,0,2\n");
    assert_eq!(desk.run("fit dea.toml").status, 3);
    assert!(desk.read("results/dea/fit.json").contains(r#""status": "infeasible""#));
    assert_eq!(desk.table("results/dea/scores.csv")[0]["status"], "zero_direction");
}

#[test]
fn a_value_in_the_wrong_unit_is_pointed_out() {
    let desk = Desk::empty();
    desk.succeed("demo dea --farms 20 --out . -q");
    let text = desk.read("dairy.csv");
    let mut lines: Vec<String> = text.lines().map(str::to_owned).collect();
    lines[1] += "e1";
    desk.write("dairy.csv", lines.join("\n"));
    assert!(desk.succeed("fit dea.toml").contains("The ghg on farm `0000001` in 2010"));
}

#[test]
fn the_demo_gives_the_same_files_on_any_threads_and_in_any_order_of_rows() {
    let desk = Desk::empty();
    assert!(desk.succeed("demo dea --farms 70 --out .").contains("synthetic"));
    for setting in ["super_efficiency", "scale_efficiency", "productivity_change", "intervals"] {
        desk.edit("dea.toml", &format!("{setting} = false"), &format!("{setting} = true"));
    }
    desk.edit("dea.toml", "[dea]\n", "[dea]\nsubsamples = 40\n");
    desk.succeed("fit dea.toml --threads 1 --out one");
    let text = desk.read("dairy.csv");
    desk.write(
        "dairy.csv",
        text.lines().take(1).chain(text.lines().rev().take(700)).collect::<Vec<&str>>().join("\n"),
    );
    desk.succeed("fit dea.toml --threads 3 --out three");
    assert!(desk.snapshot("one") == desk.snapshot("three") && desk.snapshot("one").len() == 17);

    let splits = desk.table("one/land_split.csv");
    assert!(splits.iter().any(|row| row["nearest"] != row["present"]));
    assert!(splits.iter().all(|row| {
        (number(row, "lowest")..=number(row, "highest")).contains(&number(row, "nearest"))
    }));
    assert!(
        ["Means by year", "Present against best split", "Productivity change"]
            .iter()
            .all(|heading| desk.read("one/report.html").contains(heading))
    );
}

#[test]
fn separate_scores_are_those_of_the_directions_of_outputs_and_of_emissions() {
    let desk = Desk::empty();
    desk.succeed("demo dea --farms 70 --out . -q");
    desk.edit("dea.toml", "separate_scores = false", "separate_scores = true");
    desk.succeed("fit dea.toml --out apart");
    for (apart, joint) in
        desk.table("apart/scores.csv").chunks(4).zip(desk.table("results/dea/scores.csv").chunks(4))
    {
        assert_eq!(apart[0]["inefficiency_reallocated"], joint[2]["inefficiency_reallocated"]);
        assert_eq!(
            [&apart[0]["emission_inefficiency"], &apart[0]["emission_inefficiency_reallocated"]],
            [&joint[1]["inefficiency"]; 2]
        );
    }
}

#[test]
fn a_farm_with_a_score_of_zero_and_slack_is_reported_apart() {
    let desk = by_hand();
    // Farm e has as little land as any, and half of the milk of farm a.
    desk.write("farms.csv", "farm,land,milk\na,2,1\nb,4,4\nc,8,6\nd,6,3\ne,2,0.5\n");
    let summary = desk.succeed("fit dea.toml");
    assert!(summary.contains("1 of the 4 farm-years that score zero"), "{summary}");
    let scores = desk.table("results/dea/scores.csv");
    let classes: Vec<&str> = scores.iter().map(|row| row["efficiency_class"].as_str()).collect();
    assert_eq!(classes[2..], ["efficient", "inefficient", "weakly_efficient"]);
    assert!((number(&scores[3], "farrell_efficiency") - 5.0 / 9.0).abs() < 1e-12);
    let shares = desk.table("results/dea/weak_efficiency.csv");
    assert!((number(&shares[0], "share_weakly_efficient") - 0.2).abs() < 1e-12);
    assert!(desk.read("results/dea/report.html").contains("Weak efficiency"));
}

#[test]
fn further_analyses_are_the_same_on_any_threads_and_stay_in_the_data_room() {
    let desk = Desk::empty();
    let mut design = dea_network::synthetic::Design::new(60, 2, 2, 1);
    (design.location, design.trait_effect) = (0.5, 0.2);
    let panel = design.generate(1).unwrap().panel;
    let columns = ["x1", "x2", "y1", "z"].map(|name| panel.variable(name).unwrap().to_vec());
    let mut text = "farm,year,land,feed,milk,age,rent,price\n".to_owned();
    for (row, year) in panel.years().iter().enumerate() {
        let values = columns.each_ref().map(|column| column[row].to_string()).join(",");
        text += &format!("{},{},{values},2,3\n", panel.farm_of(row), 2020 + year);
    }
    desk.write("farms.csv", text);
    let settings = r#"year = "year"
[dea]
productivity_change = true
bias_correction = true
returns_to_scale_test = true
input_prices = { land = "rent", feed = "price" }
output_prices = { milk = "price" }
second_stage = { variables = ["age"], replications = 100 }
"#;
    let spec =
        SPEC.replace("[dea]\n", settings).replace(r#"input = ["land"]"#, r#"output = ["milk"]"#);
    desk.write("dea.toml", spec.replace(r#"["land"]"#, r#"["land", "feed"]"#));
    let summary = desk.succeed("fit dea.toml --threads 1 --out one");
    for part in
        ["Bias-corrected mean", "Mean Malmquist", "falls with `age`", "Mean cost efficiency"]
    {
        assert!(summary.contains(part), "{summary}");
    }
    desk.succeed("fit dea.toml --threads 3 --out three");
    assert!(desk.snapshot("one") == desk.snapshot("three"));
    let parameters = desk.table("one/parameters.csv");
    let corrected = parameters.iter().find(|row| row["block"] == "inefficiency_bias_corrected");
    assert_eq!(corrected.unwrap()["upper"], desk.table("one/mean_inefficiency.csv")[0]["upper"]);

    desk.succeed("fit dea.toml --confidential");
    let released = desk.snapshot("results/dea-confidential");
    let tables: Vec<&String> = released.keys().filter(|name| name.ends_with(".csv")).collect();
    assert_eq!(tables, ["means.csv", "output_check.csv", "parameters.csv"]);
}

/// The means are those of SciPy's `linprog` on the textbook programs.
#[test]
#[ignore = "needs FARMETRICS_DATA"]
fn danish_pig_farms_have_the_cost_and_revenue_efficiency_of_a_general_solver() {
    let desk = desk(&["pig_denmark.toml"], &["pig_denmark.csv"]);
    desk.succeed("fit pig_denmark.toml --out out");
    for (name, expected) in [("cost_efficiency", 0.7871115), ("revenue_efficiency", 0.8642166)] {
        let farms = desk.table(&format!("out/{name}.csv"));
        let mean = farms.iter().map(|row| number(row, name)).sum::<f64>() / 248.0;
        assert!((mean - expected).abs() < 1e-6, "{name}: {mean}");
    }
}

#[test]
#[ignore = "needs FARMETRICS_DATA"]
fn spanish_dairy_farms_have_the_farrell_efficiencies_of_the_r_package() {
    let desk = desk(&["dairy_spain.toml"], &["dairy_spain.csv"]);
    let folder = std::path::PathBuf::from(std::env::var("FARMETRICS_DATA").unwrap());
    desk.write("r.csv", std::fs::read(folder.join("../reference/dea_dairy_spain.csv")).unwrap());
    desk.succeed("fit dairy_spain.toml --out out");
    let (ours, theirs) = (desk.table("out/scores.csv"), desk.table("r.csv"));
    assert_eq!(ours.len(), 2 * theirs.len());
    for row in &ours {
        let same =
            theirs.iter().find(|other| ["farm", "year"].iter().all(|&key| other[key] == row[key]));
        let expected = number(same.unwrap(), &format!("{}_vrs", row["direction"]));
        assert!((number(row, "farrell_efficiency") - expected).abs() < 1e-6, "{row:?}");
    }
}
