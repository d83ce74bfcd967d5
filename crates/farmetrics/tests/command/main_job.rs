//! From accounts to an answer.

use crate::{Desk, number};

#[test]
fn the_demo_runs_the_whole_job_and_says_that_it_is_synthetic() {
    let desk = Desk::empty();
    let text = desk.succeed("demo --farms 60");
    assert_eq!(text.matches("The data are synthetic.").count(), 4);
    for (folder, heading) in [
        ("allocation", "allocated against observed"),
        ("memc", "Fitted against observed"),
        ("memc", "Convergence"),
        ("scenario", "price of pea +40%"),
        ("package", "Change in profit, by province"),
    ] {
        let page = desk.read(&format!("farmetrics-demo/results/{folder}/report.html"));
        assert!(
            page.contains(heading) && page.contains("<svg") && page.contains("synthetic"),
            "{folder}"
        );
        assert!(
            !page.contains("NaN") && !page.contains("<script") && !page.contains("src="),
            "{folder}"
        );
    }
    let changes = desk.table("farmetrics-demo/results/scenario/changes.csv");
    let pea: Vec<f64> = changes
        .iter()
        .filter(|row| row["crop"] == "pea" && row["quantity"] == "area")
        .map(|row| number(row, "percent_change"))
        .collect();
    assert!(10.0 < pea[0] && pea[0] < pea[1] && pea[1] < 120.0, "{pea:?}");

    desk.edit("farmetrics-demo/memc.toml", "wheat\"\n", "barley\"\n");
    desk.refuse("demo --farms 60", &["memc.toml is not as a demo left it"]);
    assert!(
        desk.succeed("demo allocation --farms 60 --out other")
            .contains("pesticide per unit of area")
    );
}

#[test]
fn threads_and_the_order_of_rows_change_no_byte() {
    let desk = Desk::new();
    // A hole and a farm-year without land, so that there are notes to keep in order too.
    let text = desk.read("farms.csv");
    let width = text.lines().next().unwrap().matches(',').count();
    desk.write("farms.csv", format!("{text}idle,2010{0}\nidle,2009{0}\n", ",".repeat(width - 1)));
    desk.edit("memc.toml", "\"current\"", "\"lagged\"");
    desk.main_job("--threads 1");
    let first = desk.snapshot("results");
    assert!(desk.table("results/memc/data_notes.csv").len() > 10);

    let text = desk.read("farms.csv");
    let mut lines: Vec<&str> = text.lines().collect();
    lines[1..].sort_by_key(|line| line.bytes().rev().collect::<Vec<u8>>());
    desk.write("farms.csv", lines.join("\n"));
    desk.main_job("--threads 3");
    assert!(first == desk.snapshot("results"));

    desk.succeed("fit allocation.toml --seed 2");
    assert!(
        first["allocation/allocation.csv"] != desk.snapshot("results")["allocation/allocation.csv"]
    );
}

#[test]
fn the_long_layout_gives_the_same_tables() {
    let desk = Desk::new();
    desk.succeed("fit allocation.toml --out wide");
    let mut long = "farm,year,crop,area,true,total\n".to_owned();
    for row in desk.table("farms.csv") {
        for (crop, area) in
            row.iter().filter_map(|(column, area)| Some((column.strip_prefix("area_")?, area)))
        {
            long += &format!(
                "{},{},{crop},{area},{},{}\n",
                row["farm"],
                row["year"],
                row[&format!("chemicals_{crop}")],
                row["chemicals_total"]
            );
        }
    }
    desk.write("long.csv", long);
    for (from, to) in [
        ("area_{crop}", "area"),
        ("chemicals_{crop}", "true"),
        ("chemicals_total", "total"),
        ("[data]", "[data]\ncrop = \"crop\""),
    ] {
        desk.edit("allocation.toml", from, to);
    }
    desk.succeed("fit allocation.toml --data long.csv --out long");
    for table in ["allocation.csv", "parameters.csv", "fit_quality.csv"] {
        assert!(desk.snapshot("wide")[table] == desk.snapshot("long")[table], "{table}");
    }
}

#[test]
fn a_fit_that_does_not_converge_is_written_with_status_3() {
    let desk = Desk::new();
    desk.succeed("fit allocation.toml");
    desk.edit("memc.toml", "[memc]", "[memc]\nmax_iterations = 5");
    for command in ["fit memc.toml", "simulate results/memc scenario.toml"] {
        let output = desk.run(command);
        assert!(
            output.status == 3 && output.text.lines().next().unwrap().contains("NOT CONVERGED"),
            "{}",
            output.text
        );
    }
    assert!(desk.read("results/memc/fit.json").contains("\"status\": \"not_converged\""));
    assert!(
        desk.table("results/memc/parameters.csv").iter().all(|row| row["std_error"].is_empty())
    );
}

#[test]
fn names_stay_text_all_the_way() {
    let desk = Desk::new();
    desk.edit("farms.csv", "farm00001", "=1+1");
    for file in ["farms.csv", "memc.toml"] {
        desk.edit(file, "barley", "<b>../barley");
    }
    desk.main_job("");
    assert_eq!(desk.table("results/scenario/farms.csv")[0]["farm"], "'=1+1");
    assert!(
        desk.table("results/memc/data_notes.csv").iter().all(|note| note["action"] == "suspect"),
        "the allocation reaches every farm and crop"
    );
    for folder in ["allocation", "memc", "scenario"] {
        let page = desk.read(&format!("results/{folder}/report.html"));
        assert!(!page.contains("<b>") && page.contains("&lt;b&gt;../barley"));
    }
}
