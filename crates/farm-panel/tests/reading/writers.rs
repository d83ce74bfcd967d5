//! A table, written in each binary format by that format's own library.

use std::io::{Cursor, Write};
use std::sync::Arc;

use dta::stata::dta::byte_order::ByteOrder;
use dta::stata::dta::dta_writer::DtaWriter;
use dta::stata::dta::header::Header;
use dta::stata::dta::release::Release;
use dta::stata::dta::schema::Schema;
use dta::stata::dta::value::Value;
use dta::stata::dta::variable::Variable;
use dta::stata::dta::variable_type::VariableType;
use dta::stata::missing_value::MissingValue;
use dta::stata::stata_double::StataDouble;
use parquet::basic::Compression;
use parquet::data_type::{ByteArray, ByteArrayType, DoubleType};
use parquet::file::properties::WriterProperties;
use parquet::file::writer::SerializedFileWriter;
use rust_xlsxwriter::{Workbook, Worksheet};

#[derive(Clone, Debug)]
pub enum Column {
    Text(Vec<String>),
    /// NaN is missing.
    Numbers(Vec<f64>),
}

pub type Table = Vec<(String, Column)>;

pub fn rows(table: &Table) -> usize {
    match &table[0].1 {
        Column::Text(cells) => cells.len(),
        Column::Numbers(cells) => cells.len(),
    }
}

/// Of a plain CSV text, whose farms and crops stay text.
pub fn parse(text: &str) -> Table {
    let lines: Vec<Vec<&str>> = text.lines().map(|line| line.split(',').collect()).collect();
    let column = |(place, &name): (usize, &&str)| {
        let cells = lines[1..].iter().map(|line| line[place]);
        let column = if ["farm", "crop"].contains(&name) {
            Column::Text(cells.map(String::from).collect())
        } else {
            Column::Numbers(cells.map(|cell| cell.parse().unwrap_or(f64::NAN)).collect())
        };
        (name.to_owned(), column)
    };
    lines[0].iter().enumerate().map(column).collect()
}

pub fn fill_sheet(sheet: &mut Worksheet, table: &Table, top: u32) {
    for ((name, column), place) in table.iter().zip(1..) {
        sheet.write(top, place, name).unwrap();
        match column {
            Column::Text(cells) => assert!(sheet.write_column(top + 1, place, cells).is_ok()),
            Column::Numbers(cells) => cells
                .iter()
                .zip(top + 1..)
                .filter(|cell| !cell.0.is_nan())
                .for_each(|(&value, row)| assert!(sheet.write(row, place, value).is_ok())),
        }
    }
}

pub fn excel(table: &Table) -> Vec<u8> {
    let mut book = Workbook::new();
    fill_sheet(book.add_worksheet(), table, 2);
    book.save_to_buffer().unwrap()
}

pub fn stata(table: &Table, release: Release) -> Vec<u8> {
    let variable = |(name, column): &(String, Column)| match column {
        Column::Text(_) => Variable::builder(VariableType::FixedString(40), name).format("%40s"),
        Column::Numbers(_) => Variable::builder(VariableType::Double, name).format("%10.0g"),
    };
    let schema = Schema::builder().variables(table.iter().map(variable).collect()).build().unwrap();
    let header = Header::builder(release, ByteOrder::LittleEndian).build();
    let mut writer = DtaWriter::new()
        .from_writer(Cursor::new(Vec::new()))
        .write_header(header)
        .unwrap()
        .write_schema(schema)
        .unwrap()
        .into_record_writer()
        .unwrap();
    for row in 0..rows(table) {
        let values = table.iter().map(|(_, column)| match column {
            Column::Text(cells) => Value::String(cells[row].as_str().into()),
            Column::Numbers(cells) if cells[row].is_nan() => Value::Double(StataDouble::Missing(
                [MissingValue::Z, MissingValue::System, MissingValue::A][row % 3],
            )),
            Column::Numbers(cells) => Value::Double(StataDouble::Present(cells[row])),
        });
        writer.write_record(&values.collect::<Vec<_>>()).unwrap();
    }
    let writer = writer.into_long_string_writer().unwrap().into_value_label_writer().unwrap();
    writer.finish().unwrap().into_inner()
}

pub fn parquet(table: &Table, compression: Compression) -> Vec<u8> {
    let field = |(name, column): &(String, Column)| {
        if let Column::Text(_) = column {
            format!("required binary {name} (UTF8);")
        } else {
            format!("optional double {name};")
        }
    };
    let schema = parquet::schema::parser::parse_message_type(&format!(
        "message m {{ {} }}",
        table.iter().map(field).collect::<String>()
    ))
    .unwrap();
    let properties = WriterProperties::builder().set_compression(compression).build();
    let mut writer =
        SerializedFileWriter::new(Vec::new(), Arc::new(schema), Arc::new(properties)).unwrap();
    let mut group = writer.next_row_group().unwrap();
    for (_, column) in table {
        let mut chunk = group.next_column().unwrap().unwrap();
        match column {
            Column::Text(cells) => chunk.typed::<ByteArrayType>().write_batch(
                &cells.iter().map(|cell| ByteArray::from(cell.as_str())).collect::<Vec<_>>(),
                None,
                None,
            ),
            Column::Numbers(cells) => {
                let (known, levels): (Vec<f64>, Vec<i16>) = (
                    cells.iter().copied().filter(|cell| !cell.is_nan()).collect(),
                    cells.iter().map(|cell| i16::from(!cell.is_nan())).collect(),
                );
                chunk.typed::<DoubleType>().write_batch(&known, Some(&levels), None)
            }
        }
        .unwrap();
        chunk.close().unwrap();
    }
    group.close().unwrap();
    writer.into_inner().unwrap()
}

pub fn gzip(bytes: &[u8]) -> Vec<u8> {
    let mut encoder = flate2::write::GzEncoder::new(Vec::new(), flate2::Compression::default());
    encoder.write_all(bytes).unwrap();
    encoder.finish().unwrap()
}
