//! What is particular to Excel, Stata and polars.

use dta::stata::dta::release::Release;
use parquet::basic::Compression;
use proptest::prelude::*;
use rust_xlsxwriter::{Format, Formula, Workbook, Worksheet};

use crate::writers::{self, fill_sheet, parse};
use crate::{
    LONG_COLUMNS, WIDE, WIDE_COLUMNS, assert_says, content, fixture, long, read_files, seeded, wide,
};

/// A cover sheet, and then the table from `B3` down, as `change` leaves it.
fn book(change: impl Fn(&mut Worksheet)) -> Workbook {
    let mut book = Workbook::new();
    book.add_worksheet()
        .set_name("Notes")
        .unwrap()
        .write_row(0, 0, ["variable", "meaning"])
        .unwrap()
        .write_row(1, 0, ["farm", "its number"])
        .unwrap();
    let sheet = book.add_worksheet().set_name("Data").unwrap();
    sheet.merge_range(0, 1, 0, 6, "Accounts", &Format::new()).unwrap();
    fill_sheet(sheet, &parse(WIDE), 2);
    change(sheet);
    book
}

#[test]
fn excel_gives_saved_values_and_names_its_errors() {
    let with_formula = |result: &str| {
        wide(
            book(|sheet| {
                assert!(sheet.write_formula(3, 3, Formula::new("=21/2").set_result(result)).is_ok())
            })
            .save_to_buffer()
            .unwrap(),
        )
    };
    assert_eq!(content(with_formula("10.5")), content(wide(WIDE)));
    assert_says(
        with_formula("#DIV/0!"),
        &["a.csv, sheet `Data`, row 4, column `area_wheat`: `#DIV/0!`"],
    );
    assert!(with_formula("0").unwrap().warnings[0].contains("recalculate"));
    assert_says(
        wide(include_bytes!("../formats/unsaved_formula.xlsx")),
        &["row 2, column `area_pea`", "no saved value"],
    );
    // A setting on text does not touch what the workbook holds as a number.
    let bytes = book(|_| {}).save_to_buffer().unwrap();
    assert_eq!(
        content(read_files(&[("a.csv", &bytes)], "decimal = ','", WIDE_COLUMNS)),
        content(wide(WIDE))
    );
}

#[test]
fn excels_sheets_are_named_or_stacked_where_several_could_be_meant() {
    let mut book = book(|_| {});
    fill_sheet(
        book.add_worksheet().set_name("Later").unwrap(),
        &parse(&WIDE.replace(",201", ",202")),
        0,
    );
    let bytes = book.save_to_buffer().unwrap();
    let read = |data: &str| read_files(&[("a.csv", &bytes)], data, WIDE_COLUMNS);
    assert_says(read(""), &["several sheets", "sheet = [\"Data\", \"Later\"]"]);
    assert_says(read("sheet = 'Dta'"), &["Did you mean `Data`"]);
    assert_eq!(content(read("sheet = 'data'")), content(wide(WIDE)));
    assert_eq!(
        read("sheet = ['Data', 'Later']").unwrap().panel.years(),
        [2011, 2021, 2010, 2011, 2020, 2021]
    );
}

#[test]
fn a_cell_that_is_merged_downwards_holds_for_each_row() {
    let mut book = Workbook::new();
    let sheet = book.add_worksheet();
    fill_sheet(
        sheet,
        &parse(
            "farm,year,crop,area,price\n007,2011,pea,2,200\n,2011,wheat,8,140\n,2010,wheat,9,130\n,2011,wheat,10.5,1500.25\n,2010,pea,1,190\n",
        ),
        0,
    );
    sheet
        .merge_range(1, 1, 2, 1, "007", &Format::new())
        .unwrap()
        .merge_range(3, 1, 5, 1, "7", &Format::new())
        .unwrap();
    let reading =
        read_files(&[("a.csv", &book.save_to_buffer().unwrap())], "crop = 'crop'", LONG_COLUMNS);
    assert!(reading.as_ref().unwrap().warnings[0].contains("merged"));
    assert_eq!(content(reading), content(long("")));
}

/// In the first, the farms, the years and the crops are codes with labels, and so is one area.
#[test]
fn files_that_other_programs_wrote_give_the_same_panel() {
    for name in ["labelled.dta", "long_texts.dta", "typed.parquet", "old.xls"] {
        let reading = read_files(&[("a.csv", &fixture(name))], "crop = 'crop'", LONG_COLUMNS);
        assert_eq!(
            reading
                .as_ref()
                .unwrap()
                .warnings
                .iter()
                .any(|warning| warning.contains("`area` of a.csv has value labels")),
            name == "labelled.dta"
        );
        assert_eq!(content(reading), content(long("")), "{name}");
    }
}

/// `xtset` and `notes` leave these in a file.
#[test]
fn statas_characteristics_are_passed_over() {
    let table = parse(WIDE);
    for (release, name) in [(Release::V114, 33), (Release::V118, 129)] {
        let mut bytes = writers::stata(&table, release);
        let mut note = vec![0; 2 * name];
        note[..4].copy_from_slice(b"_dta");
        note[name] = b'n';
        note.extend(b"farm\0");
        let note = [&(note.len() as u32).to_le_bytes()[..], &note].concat();
        let (place, note) =
            match bytes.windows(18).position(|window| window == b"</characteristics>") {
                Some(place) => (place, [&b"<ch>"[..], &note, b"</ch>"].concat()),
                None => (bytes.len() - 5 - 3 * (40 + 5 * 8), [&[1][..], &note].concat()),
            };
        bytes.splice(place..place, note);
        assert_eq!(content(wide(bytes)), content(wide(WIDE)));
    }
}

#[cfg(feature = "polars")]
#[test]
fn a_data_frame_gives_the_files_panel() {
    use polars_core::df;

    let frame = df!("farm" => ["7", "007", "7"], "year" => [2011, 2011, 2010], "area_wheat" => [10.5_f32, 8.0, 9.0], "area_pea" => [None, Some(2_i64), Some(1)], "price_wheat" => [1500.25, 140.0, 130.0], "price_pea" => [f64::NAN, 200.0, 190.0]).unwrap();
    let read = |columns: &str| {
        farm_panel::io::read_frame(
            &frame,
            &toml::from_str("farm = 'farm'\nyear = 'year'").unwrap(),
            &toml::from_str(columns).unwrap(),
        )
    };
    assert_eq!(content(read(WIDE_COLUMNS)), content(wide(WIDE)));
    assert_says(
        read("area = 'area_{crop}'\nprice = 'prise_{crop}'"),
        &["the data frame", "Did you mean `price_pea`"],
    );
}

proptest! {
    #![proptest_config(seeded(300))]

    #[test]
    fn a_binary_file_that_is_cut_short_is_refused_or_whole(format in 0..4_usize, share in 0.02..1.0) {
        let table = parse(WIDE);
        let bytes = &[writers::excel(&table), writers::stata(&table, Release::V118), writers::parquet(&table, Compression::SNAPPY), writers::gzip(WIDE.as_bytes())][format];
        match wide(&bytes[..(share * bytes.len() as f64) as usize]) {
            Err(error) => prop_assert!(error.to_string().starts_with("a.csv: ")),
            whole => prop_assert_eq!(content(whole), content(wide(WIDE))),
        }
    }
}
