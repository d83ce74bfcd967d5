//! What stands above and below a table.

use rust_xlsxwriter::Workbook;

use crate::writers::{fill_sheet, parse};
use crate::{WIDE, WIDE_COLUMNS, assert_says, assert_warns, content, read_files, wide};

#[test]
fn the_header_is_found_by_the_names_in_the_spec_whatever_stands_above_it() {
    let preambles = [
        "Dataset,Accounts,Unit,ha,Updated,2012\n".to_owned(),
        ",,Area,Area,Price,Price\n".to_owned(),
        "Code;Meaning;Unit\n".repeat(300),
        "\"Accounts of 2011, by farm and year\n".to_owned(),
        "Sorted by,farm,year\nfarm,its number\n".to_owned(),
    ];
    for preamble in preambles {
        let file = format!("{preamble}{WIDE}");
        assert_eq!(content(wide(&file)), content(wide(WIDE)), "{preamble}");
        let row = format!("row {}, column `area_wheat`", preamble.lines().count() + 3);
        assert_says(wide(file.replace(",8,", ",x,")), &[&row]);
    }
    // A second header must not make the rows above it vanish.
    let twice = format!("{}{}", WIDE.replace("price_pea", "other"), WIDE.replace(",201", ",202"));
    assert!(wide(twice).is_err());
}

#[test]
fn header_row_says_where_the_header_is() {
    let file = format!("\n{}\n{WIDE}", WIDE.lines().next().unwrap());
    let read = |bytes: &[u8], row: usize| {
        read_files(&[("a.csv", bytes)], &format!("header_row = {row}"), WIDE_COLUMNS)
    };
    assert_eq!(content(read(file.as_bytes(), 3)), content(wide(WIDE)));
    for row in [0, 1, 99] {
        assert_says(read(file.as_bytes(), row), &[&format!("`header_row` is {row}")]);
    }

    let mut book = Workbook::new();
    let sheet = book.add_worksheet();
    sheet.write_row(0, 1, ["Who", "When", "Area", "Area", "Price", "Price"]).unwrap();
    fill_sheet(sheet, &parse(WIDE), 3);
    let bytes = book.save_to_buffer().unwrap();
    assert_eq!(content(wide(&bytes)), content(wide(WIDE)));
    assert_eq!(content(read(&bytes, 4)), content(wide(WIDE)));
    assert_says(read(&bytes, 2), &["`header_row` is 2"]);
}

#[test]
fn a_remark_below_the_table_is_passed_over_but_a_row_cut_short_is_not() {
    let reading = wide(format!("{WIDE}\nSource: accounts, 2012\nAll areas are in hectares\n"));
    assert_warns(reading.as_ref().unwrap(), &["remark", "`Source: accounts, 2012`"]);
    assert_eq!(content(reading), content(wide(WIDE)));
    assert_says(wide(format!("{WIDE}Le Clos,2011\n")), &["row 5 has 2 fields"]);
}
