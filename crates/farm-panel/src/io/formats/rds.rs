//! A data frame that R's `saveRDS` wrote.

use std::fmt::Display;

use rds2rust::{Attributes, Logical, ParseConfig, RObject};

use super::dates;
use super::limits::{self, Budget};
use crate::io::cells::Cells;
use crate::io::labels::Labels;
use crate::io::notation::{LIST, TIME};
use crate::io::table::Sheet;

/// The class of a data frame, after its length.
const CLASS: &[u8] = b"\0\0\0\x0Adata.frame";
/// The library turns a data frame into a map, which loses one of two columns of the same name, and
/// it makes as many row names as the file states. Under another class, it leaves the list as it is.
const RENAMED: &str = "data:frame";

fn damaged(error: impl Display) -> String {
    format!("this cannot be read as a data frame of R ({error}). In R, write it with write.csv()")
}

/// An object of R, apart from its attributes.
struct Vector {
    values: RObject,
    classes: Vec<String>,
    attributes: Attributes,
}

impl Vector {
    fn new(object: RObject) -> Self {
        match object.into_concrete() {
            RObject::WithAttributes { object, attributes } => Self::new(*object).with(attributes),
            RObject::S3Object(object) => {
                let classes = object.class.iter().map(ToString::to_string).collect();
                Self { classes, ..Self::new(*object.base).with(object.attributes) }
            }
            values => Self { values, classes: Vec::new(), attributes: Attributes::new() },
        }
    }

    fn with(mut self, attributes: Attributes) -> Self {
        attributes.attrs.into_iter().for_each(|(name, value)| self.attributes.insert(name, *value));
        self
    }

    fn is(&self, class: &str) -> bool {
        self.classes.iter().any(|listed| listed == class)
    }

    fn attribute(&self, name: &str) -> Option<Self> {
        self.attributes.get(name).cloned().map(Self::new)
    }

    fn texts(&self) -> Vec<String> {
        let RObject::Character(texts) = &self.values else { return Vec::new() };
        texts.iter().map(|text| text.as_deref().unwrap_or_default().to_owned()).collect()
    }

    /// With NaN for `NA`.
    fn numbers(&self) -> Option<Vec<f64>> {
        let of_integer =
            |&integer: &i32| if integer == RObject::NA_INTEGER { f64::NAN } else { integer.into() };
        let of_truth = |truth: &Logical| match truth {
            Logical::True => 1.0,
            Logical::False => 0.0,
            Logical::Na => f64::NAN,
        };
        match &self.values {
            RObject::Real(numbers) => Some(numbers.as_vec().clone()),
            RObject::Integer(numbers) => Some(numbers.iter().map(of_integer).collect()),
            RObject::Logical(truths) => Some(truths.iter().map(of_truth).collect()),
            _ => None,
        }
    }

    /// The value labels and the declared missing values that `haven` keeps from Stata and SPSS.
    fn push_labelled(&self, cells: &mut Cells, numbers: Vec<f64>) {
        let numbers_of = |name| {
            self.attribute(name).and_then(|attribute| attribute.numbers()).unwrap_or_default()
        };
        let (codes, range) = (numbers_of("na_values"), numbers_of("na_range"));
        let is_missing = |number: f64| {
            codes.contains(&number)
                || matches!(range[..], [low, high] if (low..=high).contains(&number))
        };
        let names = self.attribute("labels").and_then(|labels| labels.attribute("names"));
        let labels = numbers_of("labels")
            .into_iter()
            .zip(names.map_or(Vec::new(), |attribute| attribute.texts()));
        let labels = Labels::new(labels.filter(|(code, _)| !code.is_nan() && !is_missing(*code)));
        for number in numbers {
            labels.push(
                cells,
                if is_missing(number) { f64::NAN } else { number },
                Cells::push_double,
            );
        }
    }

    /// `None` if it is not one value for each row.
    fn to_cells(&self) -> Result<Option<Cells>, String> {
        let mut cells = Cells::default();
        match (&self.values, self.numbers()) {
            _ if self
                .attribute("dim")
                .and_then(|dimensions| dimensions.numbers())
                .is_some_and(|dim| dim.get(1) > Some(&1.0)) =>
            {
                return Ok(None);
            }
            // The library holds a compact sequence in 32 bits, whatever its size.
            (RObject::Integer(numbers), _) if numbers.contains(&i32::MAX) => {
                return Err(damaged("it has a sequence of very large numbers"));
            }
            (RObject::Factor(factor), _) => {
                for &code in &factor.values {
                    let level = usize::try_from(code).ok().and_then(|code| code.checked_sub(1));
                    let level = level.map(|level| {
                        factor.levels.get(level).ok_or_else(|| damaged("a factor lacks a level"))
                    });
                    cells.push_text(
                        level.transpose()?.and_then(Option::as_deref).unwrap_or_default(),
                    );
                }
            }
            (RObject::Character(_), _) => {
                self.texts().iter().for_each(|text| cells.push_text(text))
            }
            // These are 64-bit integers in the bits of doubles, as `fread` gives long identifiers.
            (_, Some(numbers)) if self.is("integer64") => {
                for number in numbers.iter().map(|number| number.to_bits().cast_signed()) {
                    if number == i64::MIN {
                        cells.push_clean("")
                    } else {
                        cells.push_number(number)
                    }
                }
            }
            (_, Some(days)) if self.is("Date") => {
                days.into_iter().for_each(|day| dates::push(&mut cells, dates::UNIX, day));
            }
            (_, Some(times)) if self.is("POSIXct") => {
                times
                    .iter()
                    .for_each(|time| cells.push_clean(if time.is_nan() { "" } else { TIME }));
            }
            (_, Some(numbers)) => self.push_labelled(&mut cells, numbers),
            _ => return Ok(None),
        }
        Ok(Some(cells))
    }
}

pub(super) fn read(mut bytes: Vec<u8>, budget: Budget) -> Result<Sheet, String> {
    let places: Vec<usize> = memchr::memmem::find_iter(&bytes, CLASS).collect();
    for place in places {
        bytes[place + 4..place + CLASS.len()].copy_from_slice(RENAMED.as_bytes());
    }
    let limits = ParseConfig::new()
        .with_max_vector_length(limits::MAX_ROWS as usize)
        .with_max_allocation_bytes(budget.0 as usize);
    let frame =
        Vector::new(rds2rust::read_rds_with_config(&bytes, limits).map_err(damaged)?.object);
    let (is_frame, names) = (frame.is(RENAMED), frame.attribute("names"));
    let (true, Some(names), RObject::List(columns)) = (is_frame, names, frame.values) else {
        return Err(damaged("it holds another kind of object"));
    };
    let mut sheet = Sheet::new(names.texts())?;
    let columns = columns.into_iter().map(|column| Vector::new(column).to_cells());
    let columns = columns.collect::<Result<Vec<Option<Cells>>, String>>()?;
    let rows = columns.iter().flatten().map(Cells::len).max().unwrap_or(0);
    if columns.len() != sheet.headers.len()
        || columns.iter().flatten().any(|column| column.len() != rows)
    {
        return Err(damaged("its columns differ in length, or lack names"));
    }
    budget.check(4 * (rows * columns.len()) as u64)?;
    for (cells, column) in sheet.columns.iter_mut().zip(columns) {
        match column {
            Some(column) => *cells = column,
            None => (0..rows).for_each(|_| cells.push_clean(LIST)),
        }
    }
    sheet.end_rows(rows, budget)?;
    Ok(sheet)
}
