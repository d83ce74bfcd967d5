//! Farms, years and crops: their spellings, their digits, and their gaps.

use std::path::Path;

use farm_panel::Error;
use farm_panel::io::{Column, Frame, Reading};

use crate::{
    LONG, LONG_COLUMNS, WIDE, WIDE_COLUMNS, assert_says, assert_warns, content, long, read_files,
    wide,
};

/// Each row has one hectare.
fn frame(farms: impl Into<Column>, years: &[i32], crops: &[&str]) -> Result<Reading, Error> {
    let frame = Frame::new([
        ("farm", farms.into()),
        ("year", years.to_vec().into()),
        ("crop", crops.to_vec().into()),
        ("area", vec![1; years.len()].into()),
    ]);
    let data = toml::from_str("farm = 'farm'\nyear = 'year'\ncrop = 'crop'").unwrap();
    frame.unwrap().to_panel(&data, &toml::from_str("area = 'area'").unwrap(), Path::new(""))
}

fn of_farms(farms: impl Into<Column>) -> Result<Reading, Error> {
    frame(farms, &[2010, 2011], &["rye"; 2])
}

fn of_years(years: &[i32]) -> Result<Reading, Error> {
    frame(vec!["a"; years.len()], years, &vec!["rye"; years.len()])
}

#[test]
fn spellings_that_print_alike_are_one_thing() {
    let crops = ["ma\u{EF}s  grain", "mai\u{308}s grain", "Ma\u{EF}s\u{A0}grain\u{200B}"];
    let reading =
        frame(vec!["Jos\u{E9}", "Jose\u{301}", "\u{FEFF}Jos\u{E9}"], &[2010, 2011, 2012], &crops);
    let Reading { panel, warnings, .. } = reading.unwrap();
    assert_eq!(
        (panel.farms(), panel.crops().len(), warnings.len()),
        (&["José".to_owned()][..], 1, 0)
    );

    // A header from a Mac, a spec from elsewhere, and a joined file.
    let main = "farm,year,aire_ble\u{301},re\u{301}gion\nZoe\u{308},2011,4,Nord\nb,2011,5,NORD\n";
    let reading = read_files(
        &[("a.csv", main.as_bytes()), ("b.csv", "farm,w\nZoë,2\nb,3\n".as_bytes())],
        "crops = ['blé']\nkeep = ['région']\nweight = 'w'\njoin = [{ path = 'b.csv', on = ['farm'] }]",
        "area = 'aire_{crop}'",
    );
    let panel = reading.unwrap().panel;
    assert_eq!(panel.weights().unwrap().to_vec(), [2.0, 3.0]);
    assert_eq!(panel.labels()[0].values, ["NORD", "NORD"]);
}

#[test]
fn spellings_that_may_be_one_thing_are_pointed_out() {
    for pair in [["0042", "42"], ["42", "42.0"], ["FR-07", "fr 7"], ["Muller", "Müller"]] {
        assert_warns(&of_farms(pair.to_vec()).unwrap(), &["count as two farms", pair[0], pair[1]]);
    }
    for pair in [["1-11", "11-1"], ["1.1", "1.10"], ["10", "100"], ["A1", "B1"], ["कमल", "कमाल"]]
    {
        assert_eq!(of_farms(pair.to_vec()).unwrap().warnings, [""; 0]);
    }
    let reading = frame(vec!["a", "b"], &[2010; 2], &["sugar beet", "Sugar_beet"]).unwrap();
    assert_warns(&reading, &["count as two crops", "`merge`"]);
    assert_warns(&of_farms(vec!["1-2", "2024-03-01"]).unwrap(), &["made a date of"]);

    let files: [(&str, &[u8]); 2] =
        [("a.csv", b"farm,year,area_a\n012,2011,1\n"), ("b.csv", b"farm,w\n12,2\n")];
    let joined =
        read_files(&files, "join = [{ path = 'b.csv', on = ['farm'] }]", "area = 'area_{crop}'");
    assert_says(joined, &["`012` may be the one that is `12`"]);
}

#[test]
fn an_identifier_keeps_every_digit_that_its_type_has() {
    let exact = of_farms(vec![9_007_199_254_740_993_i64, 9_007_199_254_740_992]).unwrap();
    assert_eq!(exact.panel.farms(), ["9007199254740992", "9007199254740993"]);
    let doubles = of_farms(vec![210_000_000_001.0, 210_000_000_002.0]).unwrap();
    assert_eq!(doubles.panel.farms(), ["210000000001", "210000000002"]);
    assert!(exact.warnings.is_empty() && doubles.warnings.is_empty());

    let long = of_farms(vec![2_f64.powi(60), 1.0]).unwrap();
    assert_eq!(long.panel.farms()[1], "1152921504606846976");
    assert_warns(&long, &["cannot hold all their digits"]);
}

#[test]
fn a_spreadsheets_error_is_no_name() {
    for error in ["#REF!", "#NAME?", "#BEZUG!", "Err:502", "#####"] {
        assert_says(of_farms(vec!["a", error]), &["row 2, column `farm`", error, "is an error"]);
        assert_says(frame(vec!["a"], &[2010], &[error]), &["row 1, column `crop`"]);
    }
    assert_eq!(of_farms(vec!["#1", "#2"]).unwrap().panel.farms(), ["#1", "#2"]);
    let file = b"farm,year,area_a,zone\n1,2011,1,N\n2,2011,1,#VALUE!\n";
    for setting in ["keep = ['zone']", "region = 'zone'", "where = { zone = 'N' }"] {
        assert_says(
            read_files(&[("a.csv", file)], setting, "area = 'area_{crop}'"),
            &["row 3, column `zone`"],
        );
    }
}

#[test]
fn a_key_that_is_written_once_is_refused_or_filled_down() {
    let once = "farm,year,area_wheat,area_pea,price_wheat,price_pea\n7,2010,9,1,130,190\n,2011,10.5,,1500.25,\n007,2011,8,2,140,200\n";
    assert_warns(&wide(once).unwrap(), &["1 rows have no farm", "fill_down"]);
    assert_says(
        wide(format!("{once},2012,1,1,1,1\n")),
        &["2 rows have data and no farm", "fill_down = [\"farm\"]"],
    );
    let filled = read_files(&[("a.csv", once.as_bytes())], "fill_down = ['farm']", WIDE_COLUMNS);
    assert_eq!(content(filled), content(wide(WIDE)));

    let pivot = "farm,year,crop,area,price\n007,2011,pea,2,200\n,,wheat,8,140\n7,2010,wheat,9,130\n,,pea,1,190\n,2011,wheat,10.5,1500.25\n";
    let read = |file: &str, data: &str| {
        read_files(&[("a.csv", file.as_bytes())], &format!("crop = 'crop'\n{data}"), LONG_COLUMNS)
    };
    assert_says(read(pivot, ""), &["3 rows have data and no farm"]);
    assert_eq!(content(read(pivot, "fill_down = ['farm', 'year']")), content(long("")));
    assert_says(read(&format!("{LONG}{}", "7,,rye,1,1\n".repeat(4)), ""), &["data.year", "4 rows"]);
    assert_says(read(pivot, "fill_down = ['yaer']"), &["data.fill_down", "Did you mean `year`"]);
}

#[test]
fn a_year_that_does_not_belong_is_refused_and_periods_are_not() {
    for slip in [203, 98, 0, 3011] {
        assert_says(
            of_years(&[2010, 2011, slip]),
            &["1 cell", &format!("row 3, column `year`: `{slip}`")],
        );
    }
    assert_says(of_years(&[98, 99, 0, 1]), &["2 cells", "after 1999"]);
    assert_warns(&of_years(&[96, 97, 98]).unwrap(), &["from 96 to 98"]);
    assert_warns(&of_years(&[2010, 2011, 2071]).unwrap(), &["jump from 2011 to 2071"]);
    assert_eq!(of_years(&[1, 2, 3]).unwrap().warnings, [""; 0]);
    for (written, is_year) in
        [("2010.000", true), ("2010,0", true), ("2010.5", false), ("2.000", false)]
    {
        let reading = wide(WIDE.replace(",2010,", &format!(",\"{written}\",")));
        assert_eq!(reading.is_ok_and(|read| read.panel.years()[1] == 2010), is_year, "{written}");
    }
}

#[test]
fn labels_in_a_frame_are_names_and_their_codes_are_numbers() {
    let labels = [(1.0, "oats".to_owned()), (2.0, "rye".to_owned())];
    let frame = Frame::new([
        ("farm", Column::from(vec!["a"; 2])),
        ("crop", vec![2, 1].into()),
        ("area", vec![1.0, 2.0].into()),
    ]);
    let frame =
        frame.unwrap().with_labels("crop", &labels).unwrap().with_labels("area", &labels).unwrap();
    let (data, columns) =
        ("farm = 'farm'\ncrop = 'crop'", toml::from_str("area = 'area'").unwrap());
    let reading = frame.to_panel(&toml::from_str(data).unwrap(), &columns, Path::new("")).unwrap();
    assert_eq!(reading.panel.crops(), ["oats", "rye"]);
    assert_eq!(reading.panel.area().row(0).to_vec(), [2.0, 1.0]);
    assert_warns(&reading, &["`area`", "value labels"]);
    assert!(frame.with_labels("farm", &labels).is_err());
}
