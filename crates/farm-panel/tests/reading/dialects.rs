//! Random panels, written in random layouts, formats and dialects, and read again.

use dta::stata::dta::release::Release;
use ndarray::Array2;
use parquet::basic::Compression;
use proptest::prelude::*;
use proptest::sample::select;

use crate::writers::{self, Column, Table};
use crate::{LONG_COLUMNS, WIDE, WIDE_COLUMNS, assert_says, content, read_files, seeded, wide};

/// In the panel's order.
const FARMS: [&str; 6] = ["007", "123456789012", "7", "Dupré; fils", "O\"Neil, J.", "z z"];
const CROPS: [&str; 3] = ["barley", "maïs", "sugar_beet"];

#[derive(Clone, Debug)]
struct Dialect {
    separator: &'static str,
    /// The decimal mark and the thousands separator.
    marks: (&'static str, &'static str),
    line_end: &'static str,
    missing: &'static str,
    encoding: usize,
    /// A title, empty rows, an empty column, quotes on all, stray spaces, and R's two kinds of row names.
    habits: [bool; 7],
}

fn dialect() -> impl Strategy<Value = Dialect> {
    let marks =
        select(&[(".", ""), (".", ","), (",", ""), (",", "."), (",", "\u{A0}"), (".", "'")][..]);
    (
        select(&[",", ";", "\t", "|"][..]),
        marks,
        select(&["\n", "\r\n", "\r"][..]),
        select(&["", "NA", ".", "n/a", ".b"][..]),
        0..6_usize,
        any::<[bool; 7]>(),
    )
        .prop_map(|(separator, marks, line_end, missing, encoding, habits)| Dialect {
            separator,
            marks,
            line_end,
            missing,
            encoding,
            habits,
        })
}

impl Dialect {
    fn number(&self, value: f64) -> String {
        if value.is_nan() {
            return self.missing.to_owned();
        }
        let thousands = if value < 1000.0 {
            String::new()
        } else {
            format!("{}{}", (value / 1000.0).floor(), self.marks.1)
        };
        let rest = format!("{:01$.2}", value % 1000.0, if value < 1000.0 { 0 } else { 6 });
        thousands + &rest.replace('.', self.marks.0)
    }

    fn write(&self, table: &Table) -> Vec<u8> {
        let [title, gaps, empty_column, quotes, spaces, row_names, unnamed] = self.habits;
        let field = |text: String| {
            let text = if quotes || text.contains(self.separator) || text.contains('"') {
                format!("\"{}\"", text.replace('"', "\"\""))
            } else {
                text
            };
            if spaces { format!(" {text} ") } else { text }
        };
        let line = |first: Option<String>, cells: Vec<String>| {
            first
                .into_iter()
                .chain(cells)
                .chain(empty_column.then(String::new))
                .map(field)
                .collect::<Vec<_>>()
                .join(self.separator)
                + self.line_end
        };
        let mut text =
            if title { format!("Accounts of 2011{0}{0}", self.line_end) } else { String::new() };
        text += &line(
            (row_names && (empty_column || !unnamed)).then(String::new),
            table.iter().map(|column| column.0.clone()).collect(),
        );
        for row in 0..writers::rows(table) {
            let cell = |(name, column): &(String, Column)| match column {
                Column::Text(cells) => cells[row].clone(),
                Column::Numbers(cells) if name.eq_ignore_ascii_case("year") => {
                    format!("{}{}0", cells[row], self.marks.0)
                }
                Column::Numbers(cells) => self.number(cells[row]),
            };
            text +=
                &line(row_names.then(|| (row + 1).to_string()), table.iter().map(cell).collect());
            text +=
                &if gaps { self.separator.repeat(row % 3) + self.line_end } else { String::new() };
        }
        match self.encoding {
            0 => text.into_bytes(),
            1 => format!("\u{FEFF}{text}").into_bytes(),
            2 => format!("\u{FEFF}{text}").encode_utf16().flat_map(u16::to_le_bytes).collect(),
            3 => text.encode_utf16().flat_map(u16::to_be_bytes).collect(),
            4 => encoding_rs::WINDOWS_1252.encode(&text).0.into_owned(),
            _ => writers::gzip(text.as_bytes()),
        }
    }
}

/// `values` has an area and a price for each farm, of two years and three crops. `order` is that of the rows.
fn table(values: &[[f64; 2]], order: &[usize], long: bool, capitals: bool) -> Table {
    let rows: Vec<usize> = order.iter().copied().filter(|cell| long || cell % 3 == 0).collect();
    let texts = |text: &dyn Fn(usize) -> &'static str| {
        Column::Text(rows.iter().map(|&cell| text(cell).to_owned()).collect())
    };
    let numbers = |value: &dyn Fn(usize) -> f64| {
        Column::Numbers(rows.iter().map(|&cell| value(cell)).collect())
    };
    let case = |name: &str| if capitals { name.to_uppercase() } else { name.to_owned() };
    let mut table = vec![
        (case("farm"), texts(&|cell| FARMS[cell / 6])),
        (case("year"), numbers(&|cell| 2010.0 + (cell / 3 % 2) as f64)),
    ];
    table.extend(long.then(|| (case("crop"), texts(&|cell| CROPS[cell % 3]))));
    for (place, name) in ["area", "price"].into_iter().enumerate() {
        match long {
            true => table.push((case(name), numbers(&|cell| values[cell][place]))),
            false => table.extend((0..3).map(|crop| {
                (
                    format!("{}_{}", case(name), CROPS[crop]),
                    numbers(&|cell| values[cell + crop][place]),
                )
            })),
        }
    }
    table
}

proptest! {
    #![proptest_config(seeded(600))]

    #[test]
    fn a_panel_is_the_same_however_it_is_written(
        cents in prop::collection::vec((1..5000, prop::option::weighted(0.8, 1..50_000_000)), 36),
        order in Just(Vec::from_iter(0..36)).prop_shuffle(),
        (long, capitals, format) in (any::<bool>(), any::<bool>(), 0..12),
        dialect in dialect(),
    ) {
        let values: Vec<[f64; 2]> = cents.iter().map(|pair| [f64::from(pair.0) / 100.0, pair.1.map_or(f64::NAN, |cents| f64::from(cents) / 100.0)]).collect();
        let mut table = table(&values, &order, long, capitals);
        if format == 0 {
            // Numbers that are stored as text, in the user's own dialect.
            if let Some((_, column)) = table.last_mut() && let Column::Numbers(cells) = column {
                *column = Column::Text(cells.iter().map(|&value| dialect.number(value)).collect());
            }
        }
        let bytes = match format {
            0 | 1 => writers::excel(&table),
            2 => writers::stata(&table, if capitals { Release::V114 } else { Release::V118 }),
            3 => writers::parquet(&table, [Compression::SNAPPY, Compression::ZSTD(Default::default()), Compression::GZIP(Default::default()), Compression::LZ4_RAW][dialect.encoding % 4]),
            _ => dialect.write(&table),
        };
        let panel = read_files(&[("a.csv", &bytes)], if long { "crop = 'crop'" } else { "" }, if long { LONG_COLUMNS } else { WIDE_COLUMNS }).unwrap().panel;
        prop_assert_eq!((panel.farms(), panel.crops()), (&FARMS.map(String::from)[..], &CROPS.map(String::from)[..]));
        prop_assert_eq!(panel.years(), [2010, 2011].repeat(6));
        for (place, found) in [panel.area(), panel.prices().unwrap()].into_iter().enumerate() {
            let truth = Array2::from_shape_fn((12, 3), |(row, crop)| values[3 * row + crop][place]);
            prop_assert_eq!(format!("{found:?}"), format!("{truth:?}"));
        }
    }
}

#[test]
fn a_columns_type_and_mark_may_show_only_after_many_thousand_rows() {
    let rows =
        |cell: &str| (0..120_000).map(|farm| format!("{farm};2011;{cell};3\n")).collect::<String>();
    let file = |cell: &str, last: &str| {
        wide(format!("farm;year;area_pea;price_pea\n{}x;2011;{last};3\n", rows(cell)))
    };
    let areas = |cell: &str, last: &str| {
        file(cell, last)
            .map(|reading| [reading.panel.area()[[0, 0]], reading.panel.area()[[120_000, 0]]])
            .unwrap()
    };
    assert_eq!(
        [areas("2", "2.5"), areas("1.250", "2,5"), areas("1.250", "2.5")],
        [[2.0, 2.5], [1250.0, 2.5], [1.25, 2.5]]
    );
    assert_says(file("2", "#DIV/0!"), &["row 120002, column `area_pea`: `#DIV/0!`"]);
}

#[test]
fn rs_plain_table_and_a_spreadsheets_guarded_zeros_are_read() {
    let lines = WIDE.replace(",,", ",NA,").replace(",\n", ",NA\n").replace(',', " ");
    let spaced: String = lines
        .lines()
        .enumerate()
        .map(
            |(row, line)| {
                if row == 0 { format!("{line}\n") } else { format!("\"{row}\" {line}\n") }
            },
        )
        .collect();
    assert!(wide(&spaced).unwrap().warnings[0].contains("R's row names"));
    for variant in [spaced, WIDE.replace("007", "=\"007\""), format!("sep=,\n{WIDE}")] {
        assert_eq!(content(wide(variant)), content(wide(WIDE)));
    }
    assert_says(wide(WIDE.replace("007", "\"007")), &["row 3 has a quote"]);
}
