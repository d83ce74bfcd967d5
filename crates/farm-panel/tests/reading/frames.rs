//! Frames of typed columns, in place of the main file.

use std::path::Path;

use farm_panel::Error;
use farm_panel::io::{Column, Frame, Reading};

use crate::{WIDE, WIDE_COLUMNS, assert_says, content, wide};

fn of_file(text: &str) -> Frame {
    let folder = tempfile::tempdir().unwrap();
    std::fs::write(folder.path().join("a.csv"), text).unwrap();
    Frame::read(folder.path().join("a.csv")).unwrap()
}

fn panel(frame: &Frame, data: &str) -> Result<Reading, Error> {
    let data = toml::from_str(&format!("farm = 'farm'\nyear = 'year'\n{data}")).unwrap();
    frame.to_panel(&data, &toml::from_str(WIDE_COLUMNS).unwrap(), Path::new(""))
}

#[test]
fn a_frame_gives_the_panel_of_its_file() {
    let in_memory = Frame::new([
        ("farm", Column::from(vec!["7", "007", "7"])),
        ("year", Column::from(vec![2011, 2011, 2010])),
        ("area_wheat", Column::from(vec![10.5, 8.0, 9.0])),
        ("area_pea", Column::Integer(vec![None, Some(2), Some(1)])),
        ("price_wheat", Column::from(vec![1500.25, 140.0, 130.0])),
        ("price_pea", Column::Integer(vec![None, Some(200), Some(190)])),
    ])
    .unwrap();
    assert_eq!(of_file(WIDE), in_memory);
    let with_nan =
        in_memory.clone().with_column("price_pea", vec![f64::NAN, 200.0, 190.0]).unwrap();
    for frame in [of_file(WIDE), in_memory, with_nan] {
        assert_eq!(content(panel(&frame, "")), content(wide(WIDE)));
    }
    let changed = of_file(WIDE).with_column("area_wheat", vec![1, 2, 3]).unwrap();
    let expected = WIDE.replace("10.5", "1").replace(",8,", ",2,").replace(",9,", ",3,");
    assert_eq!(content(panel(&changed, "")), content(wide(expected)));
}

#[test]
fn typing_a_files_columns_loses_nothing() {
    let frame = of_file("code;long;comma\n01;12345678901234567890;1,5\n2;1;NA\n");
    assert_eq!(frame.texts("code").unwrap(), [Some("01"), Some("2")]);
    assert_eq!(frame.texts("long").unwrap()[0], Some("12345678901234567890"));
    assert_eq!(frame.numbers("COMMA").unwrap(), [Some(1.5), None]);

    // The spec still decides a decimal mark that the file leaves open.
    let unclear = of_file("farm;year;area_wheat;price_wheat\n1;2010;1.250;3\n");
    assert_says(panel(&unclear, ""), &["a.csv, row 2", "decimal mark"]);
    assert_eq!(panel(&unclear, "decimal = ','").unwrap().panel.area()[[0, 0]], 1250.0);
}

#[test]
fn columns_that_make_no_frame_or_no_panel_are_refused() {
    let (one, two) = (Column::from(vec![1]), Column::from(vec![1, 2]));
    for (frame, part) in [
        (Frame::new([("a", one.clone()), ("b", two)]), "`b` has 2 values, and the others have 1"),
        (Frame::new([("a", one.clone()), ("a", one)]), "two columns are named `a`"),
    ] {
        assert!(frame.unwrap_err().to_string().contains(part));
    }
    let empty = Frame::new([("farm", Column::Text(Vec::new()))]).unwrap();
    assert_says(panel(&empty, ""), &["the data frame: it has no rows"]);
    let infinite = of_file(WIDE).with_column("area_pea", vec![1.0, f64::INFINITY, 1.0]).unwrap();
    assert_says(panel(&infinite, ""), &["row 3, column `area_pea`"]);
}
