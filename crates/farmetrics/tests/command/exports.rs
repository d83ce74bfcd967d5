//! A report's tables and charts, for a paper.

use std::path::Path;

use farm_panel::io::Records;

use crate::{Desk, number};

#[test]
fn each_form_has_the_reports_figures_and_is_the_same_from_run_to_run() {
    let desk = Desk::with_demo("risk", 40);
    desk.write("risk.toml", desk.read("risk.toml") + "[output]\nexport = [\"excel\", \"svg\"]\n");
    desk.succeed("fit risk.toml --export latex,markdown");
    let (files, page) = (desk.snapshot("results/risk"), desk.read("results/risk/report.html"));
    assert_eq!(
        files.keys().filter(|name| name.starts_with("charts/")).count(),
        page.matches("<figure>").count()
    );
    assert!(desk.read("results/risk/charts/01-All_farms.svg").contains(">posterior</text>"));

    let parameters = desk.table("results/risk/parameters.csv");

    let (latex, markdown) =
        (desk.read("results/risk/tables.tex"), desk.read("results/risk/tables.md"));
    let shown =
        markdown.split("| risk\\_aversion | value | ").nth(1).unwrap().split(' ').next().unwrap();
    assert!(
        (shown.parse::<f64>().unwrap() / number(&parameters[0], "estimate") - 1.0).abs() < 0.01
    );
    assert!(latex.contains(&format!("aversion & value & {shown} &")));
    assert_eq!(
        [
            latex.matches("\\toprule").count() - latex.matches("(continued)}]").count(),
            markdown.matches("\n## ").count()
        ],
        [page.matches("<table>").count(); 2]
    );
    let sheet =
        Records::open(&desk.path("results/risk"), Path::new("tables.xlsx"), Some("block")).unwrap();
    assert_eq!(
        sheet.cells(3).map(|cell| cell.unwrap().parse().unwrap()).collect::<Vec<f64>>(),
        parameters.iter().map(|row| number(row, "estimate")).collect::<Vec<f64>>()
    );

    desk.succeed("fit risk.toml --export latex,markdown");
    assert!(files == desk.snapshot("results/risk"));
}

#[test]
fn a_report_for_ten_thousand_farms_is_under_2_mb() {
    let desk = Desk::with_demo("pmp", 10_000);
    assert!(
        ["pmp", "soya"]
            .iter()
            .all(|name| desk.read(&format!("results/{name}/report.html")).len() < 2_000_000)
    );
}
