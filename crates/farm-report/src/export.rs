//! A page's tables in Markdown and Excel. Users' text stays text in each format.

use rust_xlsxwriter::{DocProperties, ExcelDateTime, Format, Workbook, XlsxError};

use crate::{Cell, Error, Page, Table};

fn markdown(text: &str) -> String {
    let each = text.chars().map(|letter| match letter {
        '\\' | '`' | '*' | '_' | '[' | ']' | '<' | '>' | '|' | '#' | '&' | '$' | '~' | '@' => {
            format!("\\{letter}")
        }
        _ if letter.is_control() => " ".to_owned(),
        _ => letter.to_string(),
    });
    each.collect()
}

/// The header and then the rows, with numbers rounded for reading.
pub(crate) fn cells(
    table: &Table,
    text: &dyn Fn(&str) -> String,
    number: &dyn Fn(String) -> String,
) -> Vec<Vec<String>> {
    let cell = |(cell, shown): (&Cell, String)| {
        if let Cell::Text(_) = cell { text(&shown) } else { number(shown) }
    };
    let rows = table
        .rows
        .iter()
        .zip(table.texts())
        .map(|(row, shown)| row.iter().zip(shown).map(cell).collect::<Vec<String>>());
    [table.headers.iter().map(|header| text(header)).collect()].into_iter().chain(rows).collect()
}

/// Excel allows 31 characters, and no punctuation of its formulas. The number keeps the names apart.
fn sheet_name(number: usize, title: &str) -> String {
    let subject = title.split(", ").next().unwrap_or(title);
    let words =
        subject.split(|letter: char| !letter.is_alphanumeric()).filter(|word| !word.is_empty());
    let mut name = number.to_string();
    for word in words {
        if name.encode_utf16().count() + 1 + word.encode_utf16().count() > 31 {
            break;
        }
        name = format!("{name} {word}");
    }
    name
}

impl Page {
    /// What a reader must know before the tables.
    pub(crate) fn preface(&self) -> impl Iterator<Item = String> {
        let warnings = self.warnings.iter().map(|warning| format!("Warning: {warning}"));
        [format!("{}: {}", self.title, self.verdict)]
            .into_iter()
            .chain(self.facts.iter().cloned())
            .chain(warnings)
    }

    /// The tables in Markdown, under the verdict and the warnings.
    pub fn to_markdown(&self) -> String {
        let tables = self.tables().map(|(title, table)| {
            let mut lines: Vec<String> = cells(table, &markdown, &|number| number)
                .iter()
                .map(|cells| cells.join(" | "))
                .collect();
            lines.insert(
                1,
                (0..table.headers.len())
                    .map(|column| if table.is_numeric(column) { "--:" } else { ":--" })
                    .collect::<Vec<&str>>()
                    .join(" | "),
            );
            format!("## {}\n\n| {} |\n\n", markdown(&title), lines.join(" |\n| "))
        });
        self.preface().map(|line| markdown(&line) + "\n\n").chain(tables).collect()
    }

    /// The tables as an Excel workbook, at full precision. The first sheet has the verdict and the warnings.
    ///
    /// # Errors
    /// If a table is too large for a sheet.
    pub fn to_xlsx(&self) -> Result<Vec<u8>, Error> {
        self.workbook().map_err(|error| Error::Writer(error.to_string()))
    }

    fn workbook(&self) -> Result<Vec<u8>, XlsxError> {
        let (mut book, bold) = (Workbook::new(), Format::new().set_bold());
        let short = |text: &str| text.chars().take(32_000).collect::<String>();
        // A fixed date keeps the file the same from run to run.
        book.set_properties(
            &DocProperties::new().set_creation_datetime(&ExcelDateTime::from_ymd(2000, 1, 1)?),
        );
        let titles =
            self.tables().zip(1..).map(|((title, _), number)| format!("Table {number}. {title}"));
        book.add_worksheet().set_name("Verdict")?.write_column(
            0,
            0,
            self.preface().chain(titles).map(|line| short(&line)),
        )?;
        for ((title, table), number) in self.tables().zip(1..) {
            let sheet = book
                .add_worksheet()
                .set_name(sheet_name(number, table.title.as_ref().unwrap_or(&title)))?;
            sheet
                .write_row_with_format(
                    1,
                    0,
                    table.headers.iter().map(|header| short(header)),
                    &bold,
                )?
                .set_freeze_panes(2, 0)?;
            for (cells, row) in table.rows.iter().zip(2..) {
                for (cell, column) in cells.iter().zip(0..) {
                    match cell {
                        Cell::Empty => continue,
                        Cell::Text(text) => sheet.write_string(row, column, short(text))?,
                        Cell::Integer(number) => sheet.write_number(row, column, *number as f64)?,
                        Cell::Number(number) => sheet.write_number(row, column, *number)?,
                    };
                }
            }
            sheet.autofit().write_string_with_format(0, 0, short(&title), &bold)?;
        }
        book.save_to_buffer()
    }
}
