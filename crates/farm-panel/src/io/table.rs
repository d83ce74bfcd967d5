//! A table from one file or several, and the places of its cells.

use std::collections::{HashMap, HashSet};
use std::ops::Range;
use std::sync::OnceLock;

use rayon::prelude::*;

use super::cells::Cells;
use super::decimal::{self, Decision};
use super::faults::Faults;
use super::formats::limits;
use super::named::Named;
use super::survey::{self, Survey};
use super::{Columns, Data, DecimalMark, notation, numbers, setting_error};
use crate::{Error, names};

/// What a format's reader finds.
#[derive(Default)]
pub(super) struct Sheet {
    /// Its name, if its file has others.
    pub name: Option<String>,
    pub headers: Vec<String>,
    pub columns: Vec<Cells>,
    /// Each row's number, as the file's own program shows it.
    pub row_numbers: Vec<u32>,
    pub is_split_by_commas: bool,
    /// Each goes after the file's name.
    pub warnings: Vec<String>,
}

impl Sheet {
    pub fn new(headers: Vec<String>) -> Result<Self, String> {
        limits::check_shape(0, headers.len())?;
        let headers: Vec<String> =
            headers.iter().map(|name| names::tidy(name.trim()).into_owned()).collect();
        Ok(Self {
            columns: headers.iter().map(|_| Cells::default()).collect(),
            headers,
            ..Self::default()
        })
    }

    pub fn size(&self) -> u64 {
        self.columns.iter().map(Cells::size).sum()
    }

    /// Ends a row whose cells have been added, within a `budget` of bytes.
    pub fn end_row(&mut self, number: usize, budget: limits::Budget) -> Result<(), String> {
        self.row_numbers.push(number as u32);
        self.end_rows(0, budget)
    }

    /// The same for `count` rows that are numbered from 1 on.
    pub fn end_rows(&mut self, count: usize, budget: limits::Budget) -> Result<(), String> {
        let before = self.row_numbers.len();
        self.row_numbers.extend((before + 1..=before + count).map(|number| number as u32));
        limits::check_shape(self.row_numbers.len() as u64, 0)?;
        budget.check(self.size())
    }
}

/// The rows that came from one sheet.
#[derive(Clone)]
pub(super) struct Part {
    pub file: String,
    pub rows: Range<usize>,
    pub is_split_by_commas: bool,
    /// The columns that it has.
    columns: HashSet<usize>,
}

impl Part {
    fn has(&self, column: usize) -> bool {
        self.columns.contains(&column)
    }
}

#[derive(Clone)]
pub(super) struct Table {
    /// The path as the user wrote it.
    pub file: String,
    pub headers: Vec<String>,
    pub warnings: Vec<String>,
    pub parts: Vec<Part>,
    pub columns: Vec<Cells>,
    folded: Vec<String>,
    findings: Vec<Findings>,
    row_numbers: Vec<u32>,
    /// The columns that the spec reads as numbers.
    named: Named,
    /// The numbers of `missing`.
    codes: Vec<f64>,
}

/// What is found out about a column when it is first read as numbers.
#[derive(Clone, Default)]
struct Findings {
    /// The mark of each part.
    marks: OnceLock<Result<Vec<Decision>, Error>>,
    survey: OnceLock<Result<Survey, Error>>,
}

impl Table {
    pub fn new(file: String) -> Self {
        Self {
            file,
            headers: Vec::new(),
            warnings: Vec::new(),
            parts: Vec::new(),
            columns: Vec::new(),
            folded: Vec::new(),
            findings: Vec::new(),
            row_numbers: Vec::new(),
            named: Named::default(),
            codes: Vec::new(),
        }
    }

    /// Puts a sheet below the rows that are there. Columns are matched by name.
    pub fn stack(&mut self, file: &str, sheet: Sheet) -> Result<(), Error> {
        let file =
            sheet.name.as_ref().map_or(file.to_owned(), |name| format!("{file}, sheet `{name}`"));
        let fail = |problem: String| Error::File { file: file.clone(), problem };
        if sheet.row_numbers.is_empty() {
            return Err(fail("the file has a header and no rows of data".to_owned()));
        }
        let (start, end) = (self.rows(), self.rows() + sheet.row_numbers.len());
        let mut free: HashMap<String, Vec<usize>> = HashMap::new();
        self.folded
            .iter()
            .enumerate()
            .rev()
            .for_each(|(column, name)| free.entry(name.clone()).or_default().push(column));
        let places: Vec<Option<usize>> =
            sheet.headers.iter().map(|name| free.get_mut(&names::fold(name))?.pop()).collect();
        let width = self.columns.len() + places.iter().filter(|place| place.is_none()).count();
        let padding = 4 * (end * width - start * self.columns.len() - (end - start) * places.len());
        limits::check_shape(end as u64, width).map_err(fail)?;
        limits::Budget::ALL
            .check(
                self.columns.iter().map(Cells::size).sum::<u64>() + sheet.size() + padding as u64,
            )
            .map_err(fail)?;

        let mut columns = HashSet::new();
        for ((name, mut cells), place) in sheet.headers.into_iter().zip(sheet.columns).zip(places) {
            let column = place.unwrap_or_else(|| self.add_column(name));
            cells.tidy();
            match start {
                0 => self.columns[column] = cells,
                _ => self.columns[column].append(&cells),
            }
            columns.insert(column);
        }
        self.columns.iter_mut().for_each(|cells| cells.pad(end));
        self.row_numbers.extend(sheet.row_numbers);
        self.warnings.extend(sheet.warnings.iter().map(|warning| format!("{file} {warning}")));
        self.parts.push(Part {
            file,
            rows: start..end,
            is_split_by_commas: sheet.is_split_by_commas,
            columns,
        });
        Ok(())
    }

    fn add_column(&mut self, name: String) -> usize {
        let mut cells = Cells::default();
        cells.pad(self.rows());
        self.folded.push(names::fold(&name));
        self.headers.push(name);
        self.columns.push(cells);
        self.findings.push(Findings::default());
        self.columns.len() - 1
    }

    /// Replaces the column at `place`, or adds one if that is past the last.
    pub fn set_column(&mut self, place: usize, name: &str, mut cells: Cells) {
        cells.tidy();
        let is_new = place >= self.columns.len();
        let column = if is_new { self.add_column(name.to_owned()) } else { place };
        (self.columns[column], self.findings[column]) = (cells, Findings::default());
        for part in &mut self.parts {
            part.columns.insert(column);
        }
    }

    /// Adds a column that is worked out from others, unless there is one of that name.
    pub fn derive(&mut self, name: String, values: impl Iterator<Item = f64>) {
        if !self.folded.contains(&names::fold(&name)) {
            let mut cells = Cells::default();
            values.for_each(|value| {
                cells.push_double(if value.is_finite() { value } else { f64::NAN })
            });
            self.set_column(self.columns.len(), &name, cells);
        }
    }

    /// Takes on what a spec says of its files: which columns hold numbers, and what stands for a missing value.
    pub fn adopt(&mut self, data: &Data, columns: &Columns) {
        self.named = Named::numbers(data, columns);
        self.findings.fill(Findings::default());
        let number = |code: &str| numbers::parse(code.trim(), DecimalMark::Point);
        self.codes = data.missing.0.iter().filter_map(|code| number(code)).collect();
        // A code such as 99 may also be a farm or a year, so it counts only among quantities.
        let texts: Vec<String> = (data.missing.0.iter())
            .filter(|code| number(code).is_none_or(|value| value < 0.0))
            .map(|code| names::fold(code))
            .collect();
        if !texts.is_empty() {
            let is_missing = |cell: &str| match cell.is_ascii() {
                true => texts.iter().any(|text| text.eq_ignore_ascii_case(cell)),
                false => texts.contains(&names::fold(cell)),
            };
            self.columns.par_iter_mut().for_each(|cells| cells.blank(is_missing));
        }
    }

    pub fn is_named_number(&self, column: usize) -> bool {
        self.named.has(&self.headers[column])
    }

    pub fn fill_down(&mut self, name: &str) -> Result<(), Error> {
        let column =
            self.column(name)?.ok_or_else(|| setting_error("data.fill_down", self.lacks(name)))?;
        let starts: HashSet<usize> = self.parts.iter().map(|part| part.rows.start).collect();
        self.columns[column].fill_down(|row| starts.contains(&row));
        Ok(())
    }

    /// The message for a column that is not there.
    pub fn lacks(&self, name: &str) -> String {
        format!("{} has no column `{name}`. {}", self.file, names::suggest(name, &self.headers))
    }

    pub fn rows(&self) -> usize {
        self.row_numbers.len()
    }

    #[inline]
    pub fn cell(&self, column: usize, row: usize) -> &str {
        self.columns[column].name(row)
    }

    /// The column of this name, whatever its case.
    pub fn column(&self, name: &str) -> Result<Option<usize>, Error> {
        let folded = names::fold(name);
        let mut found = (0..self.folded.len())
            .filter(|&column| self.folded[column] == folded && !folded.is_empty());
        match (found.next(), found.next()) {
            (Some(first), Some(second)) => Err(Error::File {
                file: self.file.clone(),
                problem: format!(
                    "columns {} and {} are both named `{name}`",
                    first + 1,
                    second + 1
                ),
            }),
            (first, _) => Ok(first),
        }
    }

    /// A warning on the stacked files that lack columns. Each of `needs` is met by any of its columns.
    pub fn lacking(&self, needs: &[Vec<usize>]) -> Option<String> {
        const SHOWN: usize = 5;
        let lacks = |part: &Part| {
            let unmet = needs.iter().filter(|need| !need.iter().any(|&column| part.has(column)));
            let names: Vec<&str> =
                unmet.filter_map(|need| Some(&*self.headers[*need.first()?])).collect();
            (!names.is_empty()).then(|| format!("{} lacks {}", part.file, super::list(&names)))
        };
        let mut files: Vec<String> = self.parts.iter().filter_map(lacks).collect();
        if files.len() > SHOWN {
            files[SHOWN] = format!("and {} more files lack some", files.len() - SHOWN);
            files.truncate(SHOWN + 1);
        }
        (!files.is_empty()).then(|| format!(
            "Some of the stacked files lack columns, whose values are missing there: {}. A missing area counts as not grown.",
            files.join("; ")
        ))
    }

    fn part_of(&self, row: usize) -> usize {
        self.parts.partition_point(|part| part.rows.end <= row)
    }

    /// A column's number in each row: NaN if it is missing, and `None` if it is no number.
    pub fn numbers(
        &self,
        column: usize,
        given: Option<DecimalMark>,
    ) -> Result<impl Fn(usize) -> Option<f64> + Sync, Error> {
        let decide = || self.parts.iter().map(|part| decimal::decide(self, part, column)).collect();
        let marks: Vec<DecimalMark> = match given {
            Some(mark) => vec![mark; self.parts.len()],
            None => {
                let decided = self.findings[column].marks.get_or_init(decide);
                decided
                    .as_ref()
                    .map_err(Error::clone)?
                    .iter()
                    .map(|decision| decision.mark)
                    .collect()
            }
        };
        let cells = &self.columns[column];
        Ok(move |row: usize| {
            let mark = if marks.len() == 1 { marks[0] } else { marks[self.part_of(row)] };
            let number = numbers::read(cells.content(row), mark)?;
            Some(if self.codes.contains(&number) { f64::NAN } else { number })
        })
    }

    /// The same for a column that a model uses, of which [`remarks`](Self::remarks) then tells.
    pub fn values(
        &self,
        column: usize,
        given: Option<DecimalMark>,
        signed: bool,
    ) -> Result<impl Fn(usize) -> Option<f64> + Sync, Error> {
        let number = self.numbers(column, given)?;
        let survey = &self.findings[column].survey;
        let survey = survey.get_or_init(|| Survey::new(self, column, signed, &number));
        let drops_codes = survey.as_ref().map_err(Error::clone)?.drops_codes;
        Ok(move |row: usize| {
            let value = number(row)?;
            Some(if drops_codes && notation::is_code(value) { f64::NAN } else { value })
        })
    }

    /// Warnings on the columns whose values have been read.
    pub fn remarks(&self) -> Vec<String> {
        let surveys: Vec<(usize, &Survey)> = (self.findings.iter().enumerate())
            .filter_map(|(column, found)| Some((column, found.survey.get()?.as_ref().ok()?)))
            .collect();
        let marks = self.findings.iter().filter_map(|found| found.marks.get()?.as_ref().ok());
        let guess = marks.flatten().find_map(|decision| decision.warning.clone());
        guess.into_iter().chain(survey::warnings(self, &surveys)).collect()
    }

    /// Refuses a column of names that has a spreadsheet's errors, which would pass for names.
    pub fn check_names(&self, column: usize) -> Result<(), Error> {
        let mut faults = Faults::default();
        let text = self.columns[column].span(0..self.rows());
        if memchr::memchr2(b'#', b':', text.as_bytes()).is_some() {
            for row in (0..self.rows()).filter(|&row| notation::is_error(self.cell(column, row))) {
                faults.add([0, column, row], || {
                    format!("{} is an error, and not a name", self.describe(column, row))
                });
            }
        }
        faults.into_result()
    }

    /// A row's place, for a message.
    pub fn place(&self, row: usize) -> String {
        format!("{}, row {}", self.parts[self.part_of(row)].file, self.row_numbers[row])
    }

    /// A cell's file, row, column and text, for a message.
    pub fn describe(&self, column: usize, row: usize) -> String {
        let text: String = self.cell(column, row).chars().take(40).collect();
        format!("{}, column `{}`: `{text}`", self.place(row), self.headers[column])
    }

    /// The error for two rows that are both about `key`.
    pub fn repeated(&self, key: String, first: usize, second: usize) -> Error {
        const SHOWN: usize = 8;
        let show = |row: usize| {
            let cells: Vec<&str> =
                (0..self.headers.len().min(SHOWN)).map(|column| self.cell(column, row)).collect();
            format!(
                "{}: {}{}",
                self.place(row),
                cells.join(", "),
                if self.headers.len() > SHOWN { ", ..." } else { "" }
            )
        };
        Error::Repeated { key, first: show(first), second: show(second) }
    }
}
