//! A row of weight zero has no say in any model.

use crate::{DEMOS, Desk, fixtures};

#[test]
fn rows_of_weight_zero_are_as_if_absent_and_all_zero_is_refused() {
    for (model, data, _) in DEMOS {
        let desk = Desk::empty();
        let stored =
            |name: &str| std::fs::read_to_string(fixtures().join("format-1").join(name)).unwrap();
        let spec = stored(&format!("{model}.toml"))
            .replace("[data]", "[data]\nweight = 'w'")
            .replace("{ allocation = \"results/allocation\" }", "'chemicals_{crop}'")
            .replace("[memc]", "[memc]\nsaem.chains = 2");
        desk.write("spec.toml", spec);
        let text = stored(data);
        let (header, rows) = text.split_once('\n').unwrap();
        let write = |weight: fn(usize) -> Option<usize>| {
            let lines = rows.lines().enumerate();
            let lines = lines.filter_map(|(row, line)| Some(format!("{line},{}\n", weight(row)?)));
            desk.write(data, format!("{header},w\n{}", lines.collect::<String>()));
        };
        let tables = |weight| {
            write(weight);
            desk.succeed("fit spec.toml --out out");
            let mut files = desk.snapshot("out");
            files.retain(|name, _| name.ends_with(".csv") && name != "data_notes.csv");
            files
        };
        let with_zeros = tables(|row| Some(usize::from(row % 40 != 3)));
        assert!(
            with_zeros.len() > 1 && with_zeros == tables(|row| (row % 40 != 3).then_some(1)),
            "{model}"
        );
        write(|_| Some(0));
        desk.refuse("fit spec.toml", &["no sampling weight is above zero"]);
    }
}
