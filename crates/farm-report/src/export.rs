//! A page's tables, for a paper. Users' text stays text in each format.

use rust_xlsxwriter::{DocProperties, ExcelDateTime, Format, Workbook, XlsxError};

use crate::{Cell, Error, Page, Table, rounded};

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

fn latex(text: &str) -> String {
    let each = text.chars().map(|letter| match letter {
        '&' | '%' | '$' | '#' | '_' | '{' | '}' => format!("\\{letter}"),
        '\\' => "\\textbackslash{}".to_owned(),
        '~' => "\\textasciitilde{}".to_owned(),
        '^' => "\\textasciicircum{}".to_owned(),
        '<' => "\\textless{}".to_owned(),
        '>' => "\\textgreater{}".to_owned(),
        '|' => "\\textbar{}".to_owned(),
        // After the end of a row, these would be read as its options.
        '[' | '*' => format!("{{{letter}}}"),
        _ if letter.is_control() => " ".to_owned(),
        _ => letter.to_string(),
    });
    each.collect()
}

/// The header and then the rows, with numbers rounded for reading.
fn lines(
    table: &Table,
    text: fn(&str) -> String,
    number: fn(String) -> String,
    between: &str,
) -> Vec<String> {
    let cell = |cell: &Cell| match cell {
        Cell::Empty => String::new(),
        Cell::Text(words) => text(words),
        Cell::Integer(value) => number(value.to_string()),
        Cell::Number(value) => number(rounded(*value)),
    };
    let rows = table.rows.iter().map(|row| row.iter().map(cell).collect::<Vec<String>>());
    [table.headers.iter().map(|header| text(header)).collect()]
        .into_iter()
        .chain(rows)
        .map(|cells| cells.join(between))
        .collect()
}

impl Page {
    /// What a reader must know before the tables.
    fn preface(&self) -> impl Iterator<Item = String> {
        let warnings = self.warnings.iter().map(|warning| format!("Warning: {warning}"));
        [format!("{}: {}", self.title, self.verdict)]
            .into_iter()
            .chain(self.facts.iter().cloned())
            .chain(warnings)
    }

    /// The tables in Markdown, under the verdict and the warnings.
    pub fn to_markdown(&self) -> String {
        let tables = self.tables().map(|(title, table)| {
            let mut lines = lines(table, markdown, |number| number, " | ");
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

    /// The tables in LaTeX, for the packages `booktabs` and `longtable`. The verdict and the warnings are comments.
    pub fn to_latex(&self) -> String {
        let tables = self.tables().map(|(title, table)| {
            let lines = lines(table, latex, |number| number.replace('-', "$-$"), " & ");
            let columns: String = (0..table.headers.len()).map(|column| if table.is_numeric(column) { 'r' } else { 'l' }).collect();
            let rows: String = lines[1..].iter().map(|line| format!("{line} \\\\\n")).collect();
            format!("\n\\begin{{longtable}}{{{columns}}}\n\\caption{{{}}} \\\\\n\\toprule\n{} \\\\\n\\midrule\n{rows}\\bottomrule\n\\end{{longtable}}\n", latex(&title), lines[0])
        });
        let preface =
            self.preface().chain(["It needs \\usepackage{booktabs,longtable}.".to_owned()]);
        preface
            .map(|line| format!("% {}\n", line.replace(char::is_control, " ")))
            .chain(tables)
            .collect()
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
            let sheet = book.add_worksheet().set_name(format!("Table {number}"))?;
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
