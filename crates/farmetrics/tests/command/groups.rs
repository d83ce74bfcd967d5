//! One fit for each group.

use crate::Desk;

/// Adds a column `region` to `file`, from each farm's number.
pub fn add_regions(desk: &Desk, file: &str, region: impl Fn(usize) -> &'static str) {
    let number = |line: &str| {
        line.split(',').next().unwrap().trim_start_matches(char::is_alphabetic).parse().ok()
    };
    desk.write(
        file,
        desk.read(file)
            .lines()
            .map(|line| format!("{line},{}\n", number(line).map_or("region", &region)))
            .collect::<String>(),
    );
}

#[test]
fn a_group_is_fitted_and_simulated_as_it_would_be_alone_and_one_that_fails_stops_no_other() {
    let desk = Desk::with_demo("risk", 81);
    add_regions(&desk, "holdings.csv", |farm| ["North", "south"].get(farm / 41).unwrap_or(&""));
    let spec = desk.read("risk.toml");
    desk.write("by.toml", spec.replace("[data]", "[data]\nby = \"region\""));
    desk.write("south.toml", spec.replace("[data]", "[data]\nwhere = { region = \"south\" }"));
    assert!(desk.succeed("check by.toml").contains("Risk programming, North"));
    for command in [
        "fit by.toml",
        "fit by.toml",
        "fit south.toml",
        "simulate results/by payment.toml --out both",
        "simulate results/south payment.toml --out one",
    ] {
        desk.succeed(command);
    }
    assert_eq!(
        desk.read("results/by/south/parameters.csv"),
        desk.read("results/south/parameters.csv")
    );
    let stacked: Vec<String> = desk
        .read("both/changes.csv")
        .lines()
        .filter_map(|line| line.strip_prefix("south,").map(String::from))
        .collect();
    assert_eq!(stacked, Vec::from_iter(desk.read("one/changes.csv").lines().skip(1)));

    desk.write("results/by/south/thesis.txt", "mine");
    desk.refuse("fit by.toml", &["thesis.txt"]);
    desk.write("holdings.csv", desk.read("holdings.csv").replacen(",North", ",lone", 1));
    assert_eq!(desk.run("fit by.toml --out some").status, 3);
    let statuses: Vec<String> = desk
        .table("some/groups.csv")
        .iter()
        .map(|row| format!("{} {}", row["group"], row["status"]))
        .collect();
    assert_eq!(statuses, ["North converged", "south converged", "lone failed"]);
}

#[test]
fn each_group_takes_its_own_allocation() {
    let desk = Desk::empty();
    desk.succeed("demo --farms 50 --out .");
    add_regions(&desk, "farms.csv", |farm| ["a", "b"][farm % 2]);
    desk.edit("allocation.toml", "[data]", "[data]\nby = \"region\"");
    desk.succeed("fit allocation.toml");
    desk.refuse("check memc.toml", &["it was fitted by groups"]);
    desk.edit("memc.toml", "[data]", "[data]\nby = \"region\"");
    assert_eq!(desk.succeed("check memc.toml").matches(" 0 left out").count(), 2);
}

#[test]
fn several_columns_give_a_fit_for_each_of_their_combinations() {
    let desk = Desk::with_demo("pmp", 121);
    add_regions(&desk, "arable.csv", |farm| ["dairy", "Crops"][farm % 2]);
    desk.edit("arable.csv", ",region\n", ",type\n");
    add_regions(&desk, "arable.csv", |farm| {
        ["north", "south"].get(farm.saturating_sub(1) / 60).unwrap_or(&"")
    });
    let spec = desk.read("pmp.toml");
    desk.write("by.toml", spec.replace("[data]", "[data]\nby = [\"region\", \"type\"]"));
    desk.write(
        "one.toml",
        spec.replace("[data]", "[data]\nwhere = { region = \"south\", type = \"dairy\" }"),
    );
    for command in ["fit by.toml", "fit one.toml", "simulate results/by soya.toml"] {
        desk.succeed(command);
    }
    let groups = desk.table("results/by/groups.csv");
    let names: Vec<&String> = groups.iter().map(|row| &row["group"]).collect();
    assert_eq!(names, ["north, Crops", "north, dairy", "south, Crops", "south, dairy"]);
    assert_eq!(
        desk.read(&format!("results/by/{}/costs.csv", groups[3]["folder"])),
        desk.read("results/one/costs.csv")
    );
    assert!(desk.read("results/by/data_notes.csv").contains("it names no region"));
    let index: serde_json::Value =
        serde_json::from_str(&desk.read("results/by/south__dairy/fit.json")).unwrap();
    assert_eq!(index["settings"]["data"]["by"], serde_json::json!(["region", "type"]));
}
