//! `model = "dea"`.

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
        "farm,year,direction,inefficiency,inefficiency_reallocated,coordination,status\n"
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
    assert!(desk.snapshot("one") == desk.snapshot("three") && desk.snapshot("one").len() == 16);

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
