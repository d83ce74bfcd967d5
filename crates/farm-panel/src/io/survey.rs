//! What a column of numbers holds besides plain numbers, which the user is told of.

use super::cells::Content;
use super::notation::{self, Figure};
use super::table::Table;
use crate::Error;

#[derive(Clone, Copy, PartialEq, Eq)]
enum Kind {
    Withheld,
    NextToZero,
    Flagged,
    /// Such as −999, where no value can be negative.
    Code,
    /// The same, where one can.
    PossibleCode,
}

impl Kind {
    const ALL: [Self; 5] =
        [Self::Withheld, Self::NextToZero, Self::Flagged, Self::Code, Self::PossibleCode];

    fn treatment(self) -> &'static str {
        match self {
            Self::Withheld => {
                "Cells that are marked as withheld or not available are read as missing, and not as 0. A missing area counts as not grown"
            }
            Self::NextToZero => "Cells that are marked as less than half a unit are read as 0",
            Self::Flagged => {
                "Numbers with a flag, such as `p` for provisional, are used as they are"
            }
            Self::Code => "Negative codes are read as missing. List them in `missing` to say so",
            Self::PossibleCode => {
                "What look like codes for a missing value are used as numbers, since these columns may be negative. If they are codes, list them in `missing` in [data]"
            }
        }
    }
}

#[derive(Clone, Copy, Default)]
struct Tally {
    count: usize,
    first_row: usize,
}

#[derive(Clone)]
pub(super) struct Survey {
    /// Whether −999 and its like are missing values.
    pub drops_codes: bool,
    tallies: [Tally; Kind::ALL.len()],
}

impl Survey {
    pub fn new(
        table: &Table,
        column: usize,
        signed: bool,
        number: impl Fn(usize) -> Option<f64>,
    ) -> Result<Self, Error> {
        let mut survey = Self { drops_codes: false, tallies: Default::default() };
        let (cells, mut currency) = (&table.columns[column], None);
        let whole = cells.span(0..table.rows()).bytes();
        if whole.fold(true, |all, byte| all & matches!(byte, b'0'..=b'9' | b'.' | b',' | 0)) {
            return Ok(survey);
        }
        for row in 0..table.rows() {
            let (Content::Typed(cell) | Content::Text(cell)) = cells.content(row);
            if matches!(cell.as_bytes(), [] | [b'0'..=b'9', .., b'0'..=b'9']) {
                continue;
            }
            let (figure, value) = (Figure::of(cell), number(row));
            if let Some(sign) = figure.currency.filter(|_| value.is_some()) {
                let (first, first_row) = *currency.get_or_insert((sign, row));
                if first != sign {
                    let problem = format!(
                        "one column has two currencies. Convert them to one:\n  {}\n  {}",
                        table.describe(column, first_row),
                        table.describe(column, row)
                    );
                    return Err(Error::File { file: table.file.clone(), problem });
                }
            }
            let kind = match value {
                _ if notation::is_withheld(cell) => Kind::Withheld,
                _ if notation::is_next_to_zero(cell) => Kind::NextToZero,
                Some(value) if notation::is_code(value) && signed => Kind::PossibleCode,
                Some(value) if notation::is_code(value) => Kind::Code,
                Some(_) if figure.is_flagged => Kind::Flagged,
                _ => continue,
            };
            survey.drops_codes |= kind == Kind::Code;
            let tally = &mut survey.tallies[kind as usize];
            tally.first_row = if tally.count == 0 { row } else { tally.first_row };
            tally.count += 1;
        }
        Ok(survey)
    }
}

/// One warning for each kind of mark, over the surveys of a table's columns.
pub(super) fn warnings(table: &Table, surveys: &[(usize, &Survey)]) -> Vec<String> {
    let warning = |kind: Kind| {
        let found: Vec<(usize, Tally)> = (surveys.iter())
            .map(|(column, survey)| (*column, survey.tallies[kind as usize]))
            .filter(|(_, tally)| tally.count > 0)
            .collect();
        let (column, first) = found.first()?;
        let columns: Vec<&str> = found.iter().map(|(column, _)| &*table.headers[*column]).collect();
        Some(format!(
            "{}. There are {} in {}, such as {}.",
            kind.treatment(),
            found.iter().map(|(_, tally)| tally.count).sum::<usize>(),
            super::list(&columns),
            table.describe(*column, first.first_row)
        ))
    };
    Kind::ALL.into_iter().filter_map(warning).collect()
}
