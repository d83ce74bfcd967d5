//! What is particular to the files of Stata, SPSS, SAS, R and LibreOffice.

use std::io::{Cursor, Read, Write};

use dta::stata::dta::release::Release;
use farm_panel::io::Frame;
use proptest::prelude::*;

use crate::writers::{self, parse};
use crate::{
    LONG_COLUMNS, WIDE, assert_says, assert_warns, content, fixture, long, read_files, seeded, wide,
};

const FILES: [&str; 7] = [
    "labelled.sav",
    "packed.zsav",
    "plain.sas7bdat",
    "frame.rds",
    "tibble.rds",
    "plain.ods",
    "brotli.parquet",
];

/// With the first `old` replaced by bytes of the same length.
fn patched(mut bytes: Vec<u8>, old: &[u8], new: &[u8]) -> Vec<u8> {
    let place = bytes.windows(old.len()).position(|window| window == old).unwrap();
    bytes[place..place + old.len()].copy_from_slice(new);
    bytes
}

fn frame(bytes: &[u8]) -> Frame {
    let folder = tempfile::tempdir().unwrap();
    std::fs::write(folder.path().join("a"), bytes).unwrap();
    Frame::read(folder.path().join("a")).unwrap()
}

#[test]
fn each_gives_the_panel_of_the_plain_file() {
    for name in FILES {
        let reading = read_files(&[("a.csv", &fixture(name))], "crop = 'crop'", LONG_COLUMNS);
        assert_eq!(reading.as_ref().unwrap().warnings, [""; 0], "{name}");
        assert_eq!(content(reading), content(long("")), "{name}");
    }
}

#[test]
fn their_dates_accents_identifiers_and_declared_missing_values_are_kept() {
    for name in &FILES[..5] {
        let frame = frame(&fixture(name));
        assert_eq!(frame.texts("closed").unwrap()[0], Some("2011-12-31"), "{name}");
        assert_eq!(frame.texts("owner").unwrap()[..2], [Some("Müller"), Some("Dupré")], "{name}");
        let first = if *name == "frame.rds" { "9007199254740993" } else { "210000000001" };
        assert!(format!("{:?}", frame.column("id").unwrap()).contains(first), "{name}");
        if *name != "plain.sas7bdat" {
            assert_eq!(
                frame.numbers("aid").unwrap(),
                [Some(5.0), None, None, Some(5.0), None],
                "{name}"
            );
        }
    }
    assert_eq!(
        frame(&fixture("brotli.parquet")).texts("id").unwrap()[0],
        Some("123456789012345678901")
    );
}

#[test]
fn statas_texts_are_read_in_either_encoding_whatever_its_release() {
    let table = parse(&WIDE.replace("007", "Bxxrd"));
    for release in [Release::V114, Release::V117, Release::V118] {
        let read =
            |name: &[u8]| wide(patched(writers::stata(&table, release), b"Bxxrd", name)).unwrap();
        let (new, old) = (read("Bård".as_bytes()), read(b"B\xE5rd\0"));
        assert_eq!([&new.panel.farms()[1], &old.panel.farms()[1]], ["Bård"; 2]);
        assert!(new.warnings.is_empty());
        assert_warns(&old, &["Windows-1252"]);
    }
    let stray = patched(writers::stata(&parse(WIDE), Release::V118), b"%40s\0", b"%40s\xE9");
    assert_eq!(content(wide(stray)), content(wide(WIDE)));
}

#[test]
fn statas_long_texts_are_never_read_as_empty() {
    let read = |old: &[u8], new: &[u8]| {
        let bytes = patched(fixture("long_texts.dta"), old, new);
        read_files(&[("a.csv", &bytes)], "crop = 'crop'", LONG_COLUMNS)
    };
    assert_eq!(read(b"007\0", b"\xE907\0").unwrap().panel.farms(), ["7", "é07"]);
    assert_says(read(b"GSO\x01", b"GSO\x09"), &["a long text of row 1 is not in the file"]);
}

#[test]
fn statas_dates_are_no_years() {
    let read = |format: &[u8]| {
        wide(patched(writers::stata(&parse(WIDE), Release::V118), b"%10.0g", format))
    };
    for (format, shown) in
        [(b"%td\0\0\0", "1965-07-04"), (b"%-tm\0\0", "2127m8"), (b"%tq\0\0\0", "2462q4")]
    {
        assert_says(read(format), &["row 1, column `year`", shown, "is not a year"]);
    }
    assert_eq!(content(read(b"%ty\0\0\0")), content(wide(WIDE)));
}

#[test]
fn a_workbook_whose_zip_times_differ_is_read() {
    let whole = writers::excel(&parse(WIDE));
    let mut archive = zip::ZipArchive::new(Cursor::new(&whole)).unwrap();
    assert!(archive.len() > 5);
    for part in 0..archive.len() {
        let mut bytes = whole.clone();
        // This is the time in the part's own header.
        bytes[archive.by_index(part).unwrap().header_start() as usize + 10] ^= 1;
        assert_eq!(content(wide(bytes)), content(wide(WIDE)), "part {part}");
    }
}

#[test]
fn a_formula_with_no_saved_value_is_not_missing() {
    assert_says(
        wide(fixture("unsaved_formula.xls")),
        &["row 2, column `area_pea`", "no saved value"],
    );
    let row = format!("{}{}<table:table-cell table:formula=\"of:=1+1\"/>", text("a"), number(2011));
    assert_says(wide(ods(&[(1, row)])), &["row 2, column `area_pea`", "no saved value"]);
}

fn text(text: &str) -> String {
    format!(
        "<table:table-cell office:value-type=\"string\"><text:p>{text}</text:p></table:table-cell>"
    )
}

fn number(number: i32) -> String {
    format!("<table:table-cell office:value-type=\"float\" office:value=\"{number}\"/>")
}

/// Below a header, each of these rows, repeated so often.
fn ods(rows: &[(u32, String)]) -> Vec<u8> {
    let header = (1, ["farm", "year", "area_pea", "price_pea"].map(text).concat());
    let rows = [&header].into_iter().chain(rows).map(|(repeats, cells)| {
        format!(
            "<table:table-row table:number-rows-repeated=\"{repeats}\">{cells}</table:table-row>"
        )
    });
    let content =
        format!("<a><table:table table:name=\"a\">{}</table:table></a>", rows.collect::<String>());
    let mut archive = zip::ZipWriter::new(Cursor::new(Vec::new()));
    let kind = "application/vnd.oasis.opendocument.spreadsheet";
    for (name, part) in
        [("mimetype", kind), ("META-INF/manifest.xml", "<a/>"), ("content.xml", &content)]
    {
        archive.start_file(name, zip::write::SimpleFileOptions::default()).unwrap();
        archive.write_all(part.as_bytes()).unwrap();
    }
    archive.finish().unwrap().into_inner()
}

#[test]
fn libreoffices_merged_and_repeated_cells_are_read_within_the_limits() {
    let with = |cell: String, attribute: &str| {
        cell.replacen(" office", &format!(" table:{attribute} office"), 1)
    };
    let twice = with(number(3), "number-columns-repeated=\"2\"");
    let rows = [
        (1, format!("{}{}{twice}", with(text("a"), "number-rows-spanned=\"2\""), number(2010))),
        (1, format!("<table:covered-table-cell/>{}{twice}", number(2011))),
        (1_048_000, "<table:table-cell table:number-columns-repeated=\"1024\"/>".to_owned()),
    ];
    assert_eq!(content(wide(ods(&rows))), r#"["a"] [2010, 2011] ["pea"] [3.0, 3.0] [3.0, 3.0]"#);
    let flood = (1_000_000, with(number(3), "number-columns-repeated=\"60\""));
    assert_says(wide(ods(&[flood])), &["200 times its size"]);
}

#[test]
fn a_format_that_is_not_read_says_how_to_convert_it() {
    assert_says(wide(writers::gzip(b"RDX3\nX\n\0\0")), &["workspace of R", "saveRDS"]);
    assert_says(
        wide("HEADER RECORD*******LIBRARY HEADER RECORD!!!"),
        &["SAS transport", "PROC EXPORT"],
    );
}

proptest! {
    #![proptest_config(seeded(400))]

    #[test]
    fn a_file_that_is_cut_short_is_refused_or_whole(file in 0..FILES.len(), share in 0.02..1.0) {
        let bytes = fixture(FILES[file]);
        let cut = &bytes[..(share * bytes.len() as f64) as usize];
        match read_files(&[("a.csv", cut)], "crop = 'crop'", LONG_COLUMNS) {
            Err(error) => prop_assert!(error.to_string().starts_with("a.csv: ")),
            whole => prop_assert_eq!(content(whole), content(long(""))),
        }
    }

    #[test]
    fn a_damaged_file_is_refused_or_accounted_for(
        file in 0..FILES.len(),
        edits in prop::collection::vec((0.0..1.0, prop::sample::select(vec![0_u8, 1, 0x7F, 0xFF])), 1..4),
    ) {
        let mut bytes = fixture(FILES[file]);
        if FILES[file] == "frame.rds" {
            let packed = std::mem::take(&mut bytes);
            flate2::read::GzDecoder::new(&packed[..]).read_to_end(&mut bytes).unwrap();
        }
        for (share, byte) in edits {
            let place = (share * bytes.len() as f64) as usize;
            bytes[place] = byte;
        }
        if let Ok(reading) = read_files(&[("a.csv", &bytes)], "crop = 'crop'", LONG_COLUMNS) {
            let used: usize = (0..reading.panel.years().len()).map(|row| reading.panel.leave_out(row, "").len()).sum();
            let left_out = reading.notes.iter().filter(|note| note.action == farm_panel::Action::LeftOut);
            prop_assert_eq!(reading.rows_read, used + left_out.count());
        }
    }
}
