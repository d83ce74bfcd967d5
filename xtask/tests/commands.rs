//! The tasks, as a user runs them.

use std::process::Command;

fn run(arguments: &[&str]) -> (bool, String) {
    let folder = tempfile::tempdir().unwrap();
    let output = Command::new(env!("CARGO_BIN_EXE_xtask"))
        .current_dir(folder.path())
        .args(arguments)
        .output()
        .unwrap();
    (output.status.success(), String::from_utf8(output.stdout).unwrap())
}

/// Runs a replication, which fails if an estimate leaves its tolerance. Its page stays in `target`.
fn replicate(paper: &str) -> (bool, String) {
    let folder = format!("{}/replication/{paper}", env!("CARGO_TARGET_TMPDIR"));
    run(&["replicate", paper, "--check", "--panels", "4", "--out", &folder])
}

/// The first number in each cell of the rows that start with `name`.
fn rows(text: &str, name: &str) -> Vec<Vec<f64>> {
    let lines = text.lines().filter(|line| line.starts_with(&format!("| {name} ")));
    let number = |cell: &str| cell.split_whitespace().next()?.parse().ok();
    lines.map(|line| line.split('|').skip(2).filter_map(number).collect()).collect()
}

#[test]
fn the_replication_sets_paper_truth_and_estimate_side_by_side() {
    let (success, text) = replicate("allocation");
    assert!(success && text.contains("SYNTHETIC"), "{text}");
    // Fertiliser, and then pesticide.
    let wheat = &rows(&text, "estimated mean, wheat")[1];
    assert!(wheat[0] == 173.0 && (wheat[2] / wheat[1] - 1.0).abs() < 0.03, "{text}");
    assert_eq!(rows(&text, "ω, wheat")[1][..2], [40.8, 40.8]);
}

#[test]
fn the_study_reports_each_case_and_refuses_an_unknown_one() {
    let (success, text) =
        run(&["study", "allocation", "--panels", "2", "--only", "100 x 5, default"]);
    let found = rows(&text, "100 x 5, default");
    assert!(success && found.len() == 2, "{text}");
    assert!(found[0][0] == 4.0 && found[0][1] > found[0][2], "{text}");
    assert!(!run(&["study", "allocation", "--only", "nothing"]).0);
}

#[test]
fn the_multi_crop_replications_have_every_table() {
    let (success, text) = replicate("memc");
    assert!(
        success
            && text.contains("SYNTHETIC")
            && (1..=7).all(|table| text.contains(&format!("Table {table}."))),
        "{text}"
    );
    for name in
        ["elasticity, pea", "regime 4, wheat", "land after, pea", "acreage flexibility mean, root"]
    {
        let row = &rows(&text, name)[0];
        assert!((row[2] / row[1] - 1.0).abs() < 0.15, "{name}: {row:?}");
    }
    assert_eq!(rows(&text, "elasticity, pea")[0][0], 1.22);

    let (success, text) = replicate("corner-solutions");
    assert!(success && text.contains("SYNTHETIC"), "{text}");
    for name in ["acreage flexibility, cereals", "regime scale, all", "potential yield, corn"] {
        let row = &rows(&text, name)[0];
        assert!(row[0] == row[1] && (row[2] - row[1]).abs() < 3.0 * row[3], "{name}: {row:?}");
    }
}

#[test]
fn the_chain_from_allocation_to_a_technology_meets_its_tolerances() {
    let (success, text) = replicate("chain");
    assert!(success && text.contains("SYNTHETIC"), "{text}");
}

#[test]
fn the_multi_crop_study_sets_a_form_beside_the_exact_fit() {
    let (success, text) = run(&["study", "memc", "--panels", "1", "--only", "exogenous"]);
    let corn = rows(&text, "elasticity of corn");
    assert!(success && corn.len() == 2, "{text}");
    // Taking crop sets as given loses the part of the response that comes from new growers.
    assert!(corn[0][4] == 0.0 && corn[1][4] < -20.0, "{text}");
}

#[test]
fn the_dea_replication_has_every_table_and_the_study_its_coverage() {
    let (success, text) = replicate("dea");
    assert!(
        success
            && text.contains("SYNTHETIC")
            && (16..=19).all(|table| text.contains(&format!("Table {table}."))),
        "{text}"
    );
    assert_eq!(rows(&text, "CI, emissions")[0], [0.0; 3]);
    let emissions = &rows(&text, "NRTIE, emissions")[0];
    assert!(
        emissions[0] == 0.118
            && (emissions[1] - 0.118).abs() < 0.01
            && (0.5 * emissions[1]..emissions[1]).contains(&emissions[2]),
        "{text}"
    );

    let (success, text) = run(&["study", "dea", "--panels", "3", "--only", "100 farms, 1 in"]);
    assert!(success && rows(&text, "100 farms, 1 in,")[0][3] > 0.9, "{text}");
}

#[test]
fn the_transition_replication_has_every_table_and_the_study_its_rows() {
    let (success, text) = replicate("pstr");
    assert!(
        success
            && text.contains("SYNTHETIC")
            && (11..=14).all(|table| text.contains(&format!("Table {table}."))),
        "{text}"
    );
    for name in
        ["transition mean, threshold", "transition mean, speed", "slope change, feed:feed_price"]
    {
        let row = &rows(&text, name)[1];
        assert!(row[0] == row[1] && (row[2] / row[1] - 1.0).abs() < 0.1, "{name}: {row:?}");
    }
    let elasticity = &rows(&text, "at 1, feed:feed_price")[1];
    assert!((elasticity[2] - elasticity[0]).abs() < 0.05, "{text}");

    let (success, text) = run(&["study", "pstr", "--panels", "2", "--only", "noise 0.02"]);
    assert!(success && (rows(&text, "noise 0.02")[0][1] - 0.11).abs() < 0.01, "{text}");
}

#[test]
fn the_pmp_replication_has_every_table_and_the_study_its_rows() {
    let (success, text) = replicate("pmp");
    assert!(
        success
            && text.contains("SYNTHETIC")
            && (1..=4).all(|table| text.contains(&format!("Table {table}."))),
        "{text}"
    );
    let wheat = &rows(&text, "accounting cost, wheat")[0];
    assert!(wheat[0] == 65.01 && (wheat[2] / wheat[1] - 1.0).abs() < 0.1, "{text}");

    let (success, text) = run(&["study", "pmp", "--panels", "3", "--only", "0.15"]);
    assert!(success && rows(&text, "spread 0.15, maize")[0][2] < 5.0, "{text}");
}

#[test]
fn the_rotation_replication_has_both_cases_and_both_estimators() {
    let (success, text) = replicate("rotation");
    assert!(success && text.contains("SYNTHETIC"), "{text}");
    let barley = rows(&text, "yield, barley after rapeseed");
    assert!(
        barley.len() == 4 && barley[0][..2] == [0.36, 0.5] && (barley[0][2] - 0.5).abs() < 0.2,
        "{text}"
    );

    let (success, text) = run(&["study", "rotation", "--panels", "2", "--only", "little"]);
    assert!(success && rows(&text, "little noise")[0][1] < 0.03, "{text}");
}

#[test]
fn the_risk_replication_has_every_table_and_the_study_both_likelihoods() {
    let (success, text) = replicate("risk");
    let titles = [
        "Table 1.",
        "east, rye",
        "north, rye",
        "Figure 1.",
        "Figure 2.",
        "Appendix 6.",
        "Appendix 7.",
    ];
    assert!(
        success && text.contains("SYNTHETIC") && titles.iter().all(|title| text.contains(title)),
        "{text}"
    );
    let (potato, aversion) =
        (&rows(&text, "south, potato")[0], &rows(&text, "p50, absolute_risk_aversion")[0]);
    assert!(
        potato[0] == -0.42 && potato[1] < 0.0 && (potato[2] - potato[1]).abs() < 2.0 * potato[3],
        "{text}"
    );
    assert!(aversion[0] == 63.38 && aversion[1] == aversion[2], "{text}");

    let (success, text) = run(&["study", "risk", "--panels", "2", "--only", "skipped"]);
    assert!(
        success
            && rows(&text, "skipped crops")[0][0].abs() < 5.0
            && rows(&text, "paper's likelihood,")[0][0] > 30.0,
        "{text}"
    );
}

#[test]
fn a_broken_estimator_fails_its_checks() {
    let (success, text) = run(&["replicate", "pmp", "--broken"]);
    let counts = &rows(&text, "any of these")[0];
    assert!(success && counts[0] == counts[1] && counts[1] > 20.0, "{text}");
}

#[test]
fn a_section_gets_its_index_page() {
    let folder = tempfile::tempdir().unwrap();
    let (success, text) =
        run(&["replicate", "--section", "6", "--check", "--out", folder.path().to_str().unwrap()]);
    let page = std::fs::read_to_string(folder.path().join("index.html")).unwrap();
    assert!(
        success
            && [
                "SYNTHETIC",
                "Network DEA",
                "<td>0.118</td>",
                "lies within the true one",
                "tolerance"
            ]
            .iter()
            .all(|part| page.contains(part)),
        "{text}"
    );
    assert!(!run(&["replicate", "7"]).0 && !run(&["bench", "--only", "nothing"]).0);
}
