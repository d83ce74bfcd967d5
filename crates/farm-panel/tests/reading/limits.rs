//! Input past a limit is refused by name.

use std::io::{Cursor, Write};

use parquet::basic::Compression;

use crate::writers::{self, Column};
use crate::{assert_says, read_files, wide};

#[test]
fn too_many_rows_columns_or_crops() {
    assert_says(wide("a,b\n".repeat(20_000_002)), &["20 million rows"]);
    assert_says(wide("a,b\r".repeat(20_000_002)), &["20 million rows"]);
    // The first file has a fault, which would show if it were read before the second is counted.
    let half = "a,b\n".repeat(10_000_002);
    let faulty = format!("\0{half}");
    let files = [("a.csv", faulty.as_bytes()), ("b.csv", half.as_bytes())];
    assert_says(read_files(&files, "path = '*.csv'", ""), &["b.csv", "20 million rows"]);
    assert_says(wide(format!("{}\n", "a,".repeat(20_001)).repeat(3)), &["20,000 columns"]);
    let header: String = (0..65).map(|crop| format!(",area_{crop},price_{crop}")).collect();
    assert_says(
        wide(format!("farm,year{header}\n1,2011{}\n", ",1".repeat(130))),
        &["65 crops", "1 to 64"],
    );
}

#[test]
fn a_small_file_that_unpacks_hugely() {
    let zeros = vec![b'0'; 1 << 20];
    assert_says(wide(writers::gzip(&zeros).repeat(5000)), &["200 times its size"]);

    let mut archive = zip::ZipWriter::new(Cursor::new(Vec::new()));
    archive
        .start_file(
            "xl/sharedStrings.xml",
            zip::write::SimpleFileOptions::default()
                .compression_method(zip::CompressionMethod::Deflated),
        )
        .unwrap();
    (0..140).for_each(|_| archive.write_all(&zeros).unwrap());
    let mut bytes = archive.finish().unwrap().into_inner();
    assert_says(wide(&bytes), &["200 times its size"]);
    // The same, with a stated size of 1,000 bytes.
    for place in 0..bytes.len() - 4 {
        if bytes[place..place + 4] == (140_u32 << 20).to_le_bytes() {
            bytes[place..place + 4].copy_from_slice(&1000_u32.to_le_bytes());
        }
    }
    assert!(wide(&bytes).is_err());

    let table = vec![("farm".to_owned(), Column::Text(vec!["x".repeat(50_000); 3000]))];
    assert_says(wide(writers::parquet(&table, Compression::SNAPPY)), &["200 times its size"]);
}

#[test]
fn a_stata_file_that_states_a_length_beyond_its_end() {
    let (mut texts, mut labels) = (
        include_bytes!("../formats/long_texts.dta").to_vec(),
        include_bytes!("../formats/labelled.dta").to_vec(),
    );
    let text = texts.windows(3).position(|window| window == b"GSO").unwrap();
    texts[text + 19] = 0xFF;
    // The last table of labels has its length just before its name.
    let table = labels.windows(5).rposition(|window| window == b"crop\0").unwrap();
    labels[table - 1] = 0xFF;
    // One variable, and then a note of 4 GB.
    let old = [
        &[110, 1, 1, 0, 0, 1, 0, 0, 0, 0][..],
        &[0; 99],
        b"b",
        b"x",
        &[0; 162],
        &[1, 0xFF, 0xFF, 0xFF, 0xFF],
    ]
    .concat();
    let mut new = include_bytes!("../formats/long_texts.dta").to_vec();
    let notes = new.windows(18).position(|window| window == b"</characteristics>").unwrap();
    new.splice(notes..notes, *b"<ch>\xFF\xFF\xFF\xFF");
    [texts, labels, old, new]
        .into_iter()
        .for_each(|bytes| assert_says(wide(bytes), &["runs past its end"]));
}

#[test]
fn a_stata_file_of_millions_of_rows_and_no_variables() {
    assert_says(
        wide([&[112, 1, 1, 0, 0, 0, 0, 0xC5, 0, 0][..], &[0; 108]].concat()),
        &["no variables"],
    );
}
