//! Decimal marks, the marks of statistical offices, currencies, and codes for a missing value.

use std::path::Path;

use farm_panel::Error;
use farm_panel::io::{Column, Frame, Reading};

use crate::{WIDE_COLUMNS, assert_says, assert_warns, read_files, wide};

/// One farm for each of these prices, through a file and through a frame, which must agree.
fn priced(cells: &[&str], data: &str) -> Result<Reading, Error> {
    let rows = cells.iter().zip(10..).map(|(cell, farm)| format!("{farm}\t2011\t1\t{cell}\n"));
    let file = format!("farm\tyear\tarea_oats\tprice_oats\n{}", rows.collect::<String>());
    let of_file = read_files(&[("a.csv", file.as_bytes())], data, WIDE_COLUMNS);
    let frame = Frame::new([
        ("farm", Column::from((10..).take(cells.len()).collect::<Vec<i32>>())),
        ("area_oats", Column::from(vec![1; cells.len()])),
        ("price_oats", Column::from(cells.to_vec())),
    ]);
    let (data, columns) = (format!("farm = 'farm'\n{data}"), toml::from_str(WIDE_COLUMNS).unwrap());
    let of_frame =
        frame.unwrap().to_panel(&toml::from_str(&data).unwrap(), &columns, Path::new(""));
    assert_eq!(of_file.as_ref().map(prices).ok(), of_frame.as_ref().map(prices).ok());
    of_file
}

fn prices(reading: &Reading) -> String {
    format!("{:?}", reading.panel.prices().unwrap().column(0).to_vec())
}

#[test]
fn a_column_of_codes_does_not_decide_the_decimal_mark() {
    let file = |other: &str, price: &str| {
        wide(format!("farm;year;other;area_oats;price_oats\n1.1;2011;{other};3.150;{price}\n"))
    };
    for code in ["01.11", "4.2", "31.12", "1,2", "1.234.567"] {
        assert_says(file(code, "9"), &["data.decimal", "`3.150`", "row 2"]);
        assert_eq!(file(code, "9,5").unwrap().panel.area()[[0, 0]], 3150.0);
    }
    for (amount, area) in [("1.204,50", 3150.0), ("17,25", 3150.0), ("0.5", 3.15)] {
        let reading = file(amount, "9").unwrap();
        assert_eq!(reading.panel.area()[[0, 0]], area);
        assert_warns(&reading, &[&format!("is read as {area}, going by the column `other`")]);
    }
}

#[test]
fn the_marks_of_statistical_offices_are_read_and_reported() {
    let reading =
        priced(&[":", ": c", "(D)", "..", "14.5 p", "15 (be)", "(Z)", "-999", "-9999.0"], "");
    let reading = reading.unwrap();
    assert_eq!(prices(&reading), "[NaN, NaN, NaN, NaN, 14.5, 15.0, 0.0, NaN, NaN]");
    assert_warns(&reading, &["withheld", "There are 4 in `price_oats`", "row 2"]);
    assert_warns(&reading, &["flag", "There are 2", "`14.5 p`"]);
    assert_warns(&reading, &["read as 0", "`(Z)`"]);
    assert_warns(&reading, &["Negative codes", "There are 2", "`-999`"]);
    for cell in ["14 t", "14 kg", "-98", "12%", ": see note"] {
        assert_says(priced(&[cell], ""), &["row 2", cell]);
    }
}

#[test]
fn a_currency_is_passed_over_unless_there_are_two() {
    let read = |cells: &[&str]| prices(&priced(cells, "").unwrap());
    assert_eq!(read(&["€ 1.204,50", "980\u{A0}€", "7"]), "[1204.5, 980.0, 7.0]");
    assert_eq!(read(&["$1,204.50", "$980"]), "[1204.5, 980.0]");
    assert_says(priced(&["£5", "6", "€7"], ""), &["two currencies", "row 2", "row 4"]);
    assert_says(priced(&["1.204 €"], ""), &["data.decimal"]);
}

#[test]
fn missing_lists_a_files_own_codes() {
    let reading =
        priced(&["K.A.", "10", "10,0", "-1", "5,5"], "missing = ['k.A.', 10, -1]").unwrap();
    assert_eq!(prices(&reading), "[NaN, NaN, NaN, NaN, 5.5]");
    // The farm 10 is still a farm.
    assert_eq!((reading.panel.farms().len(), reading.warnings.len()), (5, 0));

    let subsidy = |data: &str| {
        let file = b"farm,year,area_oats,aid_oats\n1,2011,1,-999\n";
        read_files(&[("a.csv", file)], data, "area = 'area_{crop}'\nsubsidy = 'aid_{crop}'")
            .unwrap()
    };
    assert_eq!(subsidy("").panel.subsidies().unwrap()[[0, 0]], -999.0);
    assert_warns(&subsidy(""), &["used as numbers", "`aid_oats`", "`missing`"]);
    assert!(subsidy("missing = -999").panel.subsidies().unwrap()[[0, 0]].is_nan());
}
