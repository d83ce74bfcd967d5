//! `--verbose` says where the time went.

use std::fs;

use crate::{Desk, fixtures};

#[test]
fn the_table_of_times_names_each_stage_of_the_model() {
    let cases: [(&str, &str, &[&str]); 3] = [
        ("pmp", "arable.csv", &["shadow prices", "cost matrix", "baselines"]),
        ("dea", "dairy.csv", &["scores"]),
        ("pstr", "feeding.csv", &["transition: least squares", "transition: exploring"]),
    ];
    for (model, data, stages) in cases {
        let desk = Desk::empty();
        for name in [&format!("{model}.toml"), data] {
            fs::copy(fixtures().join("format-1").join(name), desk.path(name)).unwrap();
        }
        let log = desk.run(&format!("fit {model}.toml --verbose")).errors;
        let (_, table) = log.split_once("Where the time went:\n").expect(&log);
        let labels = table.lines().map(|line| line.split_once("%  ").expect(line).1);
        let expected = [&["reading the data"], stages, &["writing the results", "in all"]].concat();
        let found: Vec<&str> = labels.filter(|label| expected.contains(label)).collect();
        assert_eq!(found, expected, "{log}");
    }
}
