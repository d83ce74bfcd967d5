//! Each mistake gets status 2, its cause and its place, and leaves earlier results whole.

use crate::Desk;

/// Runs `command` after each edit in turn, on files that are otherwise sound.
fn refusals(command: &str, cases: &[(&str, &str, &str, &[&str])]) {
    let desk = Desk::new();
    desk.main_job("");
    let before = desk.snapshot("results");
    for &(file, from, to, parts) in cases {
        let sound = desk.read(file);
        match from {
            "" => desk.write(file, to),
            _ => desk.edit(file, from, to),
        }
        desk.refuse(command, parts);
        desk.write(file, sound);
        assert!(before == desk.snapshot("results"), "{parts:?}");
    }
}

#[test]
fn in_the_data_or_the_spec() {
    refusals(
        "fit memc.toml",
        &[
            (
                "farms.csv",
                "yield_wheat",
                "yeld_wheat",
                &[
                    "memc.toml, line 12: columns.yield",
                    "no column `yield_wheat` in farms.csv",
                    "`yeld_wheat`",
                ],
            ),
            (
                "farms.csv",
                "farm00001,2007",
                "farm00001,2006",
                &["farm `farm00001` in 2006 stands twice", "farms.csv, row 2", "farms.csv, row 3"],
            ),
            (
                "farms.csv",
                "farm00002,2006,",
                "farm00002,2006,-",
                &["farms.csv, row 8, column `area_alfalfa`", "is negative"],
            ),
            (
                "memc.toml",
                "\"barley\"]",
                "\"barly\"]",
                &["memc.toml, line 25: nests.spring: `barly` is no crop", "Did you mean `barley`?"],
            ),
            ("farms.csv", "", "", &["farms.csv: the file is empty"]),
            ("memc.toml", "", "", &["memc.toml: the file is empty"]),
            (
                "memc.toml",
                "reference_crop",
                "referenc_crop",
                &["memc.toml, line 20", "Did you mean `reference_crop`?"],
            ),
            ("memc.toml", "\"current\"", "\"curent\"", &["line 21", "Did you mean `current`?"]),
            (
                "memc.toml",
                "[memc]",
                "[memc]\ndeflate = \"cpi\"",
                &["memc.deflate: there is no column `cpi`"],
            ),
            (
                "memc.toml",
                "[memc]",
                "[memc]\nmax_iterations = 0",
                &["line 19: `max_iterations` must be"],
            ),
            ("memc.toml", "", "[price]\npea = \"+5%\"", &["goes to `farmetrics simulate`"]),
            ("memc.toml", "spring = [", "deflate = \"cpi\"\nspring = [", &["move it up"]),
            ("memc.toml", "farms.csv", "C:\\Users\\farms.csv", &["line 6", "single quotes"]),
            ("memc.toml", "farms.csv", "absent.csv", &["absent.csv: cannot be read"]),
            (
                "memc.toml",
                "results/allocation",
                "results/memc",
                &["holds a multi-crop model, and not an allocation"],
            ),
            (
                "memc.toml",
                "inputs.chemicals",
                "inputs.chemical",
                &["it has no input `chemical`. Did you mean `chemicals`?"],
            ),
            (
                "farms.csv",
                "farm00002,2006,",
                "farm00002,2006,1",
                &["farm `farm00002`", "Allocate again"],
            ),
        ],
    );
}

#[test]
fn in_a_scenario() {
    refusals(
        "simulate results/memc scenario.toml",
        &[
            (
                "scenario.toml",
                "pea =",
                "peas =",
                &["scenario.toml, line 5: price.peas", "Did you mean `pea`?"],
            ),
            (
                "scenario.toml",
                "\"+20%\"",
                "\"20%\"",
                &["scenario.toml, line 5", "`20%` is not a change"],
            ),
            ("scenario.toml", "\"+20%\"", "20", &["line 5", "a change goes in quotes"]),
            ("scenario.toml", "\"+20%\"", "\"-100%\"", &["price.pea", "above zero"]),
            ("scenario.toml", "[price]", "[price]\nPea = \"+5%\"", &["it is changed twice"]),
            ("scenario.toml", "year = 2011", "year = [2010]", &["expected one year"]),
            (
                "scenario.toml",
                "[price]",
                "[price]\nyear = 2010",
                &["line 5", "`year` goes at the top"],
            ),
            ("scenario.toml", "year = 2011", "year = 1,5", &["decimal point"]),
            ("scenario.toml", "year = 2011", "year = 1999", &["from 2006 to 2011"]),
            (
                "scenario.toml",
                "year = 2011",
                "decoupled_payment = \"-100%\"",
                &["decoupled_payment: the fit does not know the payments"],
            ),
            (
                "scenario.toml",
                "[price]",
                "[rules]\nmax_share = { wheat = 50 }\n[price]",
                &["rules.max_share: the share of `wheat` must be from 0 to 1"],
            ),
            (
                "scenario.toml",
                "[price]",
                "[price]\ncorn = [\"+1\", \"+2\", \"+3\"]",
                &["the same length"],
            ),
            (
                "results/memc/fit.json",
                "\"format_version\": 2",
                "\"format_version\": 99",
                &["format version 99"],
            ),
            (
                "results/memc/model.json",
                "\"area\":[",
                "\"area\":[1.0,",
                &["the stored model is damaged"],
            ),
            ("results/memc/model.json", "", "{", &["model.json: the file is damaged"]),
        ],
    );
}
