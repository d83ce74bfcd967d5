//! The figures of a FADN extract, under whichever names it has them.

use std::collections::{BTreeMap, BTreeSet};

use super::codes::{self, Item, OVERLAPS, POTATOES};
use crate::Error;
use crate::io::faults::{self, Faults};
use crate::io::table::Table;
use crate::io::{DecimalMark, setting_error};

pub(super) struct Extract<'a> {
    table: &'a Table,
    decimal: Option<DecimalMark>,
    pub faults: Faults,
    /// For each figure that is used, the columns that could give it.
    pub needs: Vec<Vec<usize>>,
    pub warnings: Vec<String>,
}

/// A crop's figures on each row.
pub(super) struct Harvest {
    pub production: Vec<f64>,
    pub price: Vec<f64>,
}

/// FADN has a zero where a figure was not collected, so a zero gives way to any other value.
fn fill(values: &mut [f64], others: &[f64]) {
    for (value, other) in values.iter_mut().zip(others) {
        if value.is_nan() || (*value == 0.0 && !other.is_nan()) {
            *value = *other;
        }
    }
}

pub(super) fn total(areas: &[f64]) -> f64 {
    areas.iter().filter(|area| !area.is_nan()).sum()
}

impl<'a> Extract<'a> {
    pub fn new(table: &'a Table, decimal: Option<DecimalMark>) -> Self {
        Self { table, decimal, faults: Faults::default(), needs: Vec::new(), warnings: Vec::new() }
    }

    fn columns(&self, names: impl IntoIterator<Item = String>) -> Result<Vec<usize>, Error> {
        names.into_iter().filter_map(|name| self.table.column(&name).transpose()).collect()
    }

    /// The first value among these columns that is not zero. All NaN if there is none of them.
    fn first_of(&mut self, columns: &[usize], signed: bool) -> Result<Vec<f64>, Error> {
        let mut values = vec![f64::NAN; self.table.rows()];
        for &column in columns {
            let of_column =
                faults::column(self.table, column, self.decimal, signed, &mut self.faults)?;
            fill(&mut values, &of_column);
        }
        Ok(values)
    }

    /// A figure of the whole farm.
    pub fn standard(&mut self, name: &str) -> Result<Vec<f64>, Error> {
        let columns = self.columns([name.to_owned()])?;
        self.needs.push(columns.clone());
        self.first_of(&columns, false)
    }

    fn columns_of(&self, code: &str, items: &[&Item]) -> Result<Vec<usize>, Error> {
        self.columns(items.iter().flat_map(|item| item.names(code)))
    }

    /// The codes from which a crop's figures may be added up.
    fn parts(&self, code: &str) -> Result<&'static [&'static str], Error> {
        let is_there = !self.columns_of(code, &[&codes::TOTAL_AREA, &codes::AREA])?.is_empty();
        Ok(if POTATOES.wholes.contains(&code) && is_there { POTATOES.parts } else { &[] })
    }

    /// The first of `items` that a row has. A subtotal that was not collected is the sum of its parts.
    fn figure(&mut self, code: &str, items: &[&Item]) -> Result<Vec<f64>, Error> {
        let mut values = self.first_of(&self.columns_of(code, items)?, items[0].signed)?;
        let mut sums = vec![f64::NAN; values.len()];
        for part in self.parts(code)? {
            for (sum, of_part) in sums.iter_mut().zip(self.figure(part, items)?) {
                *sum = if sum.is_nan() { of_part } else { total(&[*sum, of_part]) };
            }
        }
        fill(&mut values, &sums);
        Ok(values)
    }

    /// The area of every code that has a column of areas.
    pub fn areas(&mut self) -> Result<BTreeMap<String, Vec<f64>>, Error> {
        let in_headers = self.table.headers.iter().filter_map(|header| codes::of_header(header));
        let all: BTreeSet<String> = in_headers.chain(codes::known().map(String::from)).collect();
        let (mut areas, items) = (BTreeMap::new(), [&codes::TOTAL_AREA, &codes::AREA]);
        for code in all {
            if !self.columns_of(&code, &items)?.is_empty() {
                let area = self.figure(&code, &items)?;
                areas.insert(code, area);
            }
        }
        Ok(areas)
    }

    /// Takes out the codes whose land is not farmed or is also under another code, but none that is `listed`.
    pub fn count_once(
        &mut self,
        areas: &mut BTreeMap<String, Vec<f64>>,
        listed: &BTreeSet<String>,
    ) -> Result<(), Error> {
        let first_listed =
            |codes: &[&'static str]| codes.iter().copied().find(|&code| listed.contains(code));
        areas
            .retain(|code, _| listed.contains(code) || !codes::NOT_FARMED.contains(&code.as_str()));
        for overlap in OVERLAPS {
            let land = |codes: &[&str]| -> f64 {
                codes.iter().filter_map(|&code| areas.get(code)).map(|area| total(area)).sum()
            };
            let dropped = match (first_listed(overlap.wholes), first_listed(overlap.parts)) {
                (Some(whole), Some(part)) => {
                    let problem =
                        format!("`{whole}` includes the land of `{part}`. Take only one of them");
                    return Err(setting_error("data.crops", problem));
                }
                (None, Some(part)) => {
                    let (whole, parts) = (land(overlap.wholes), land(overlap.parts));
                    self.warnings.extend((parts < 0.95 * whole).then(|| format!(
                        "Only {:.0}% of the land under {} is reported by its parts, such as {part}. The rest counts as other land.",
                        100.0 * parts / whole,
                        overlap.wholes.join(", ")
                    )));
                    overlap.wholes
                }
                (None, None) if land(overlap.wholes) == 0.0 => overlap.wholes,
                (_, None) => overlap.parts,
            };
            areas.retain(|code, _| !dropped.contains(&code.as_str()));
        }
        Ok(())
    }

    pub fn harvest(&mut self, code: &str) -> Result<Harvest, Error> {
        let needs: [&[&Item]; 3] = [
            &[&codes::TOTAL_AREA, &codes::AREA],
            &[&codes::PRODUCTION],
            &[&codes::SALES, &codes::OUTPUT],
        ];
        for items in needs {
            let sources = [code].into_iter().chain(self.parts(code)?.iter().copied());
            let columns = sources.map(|code| self.columns_of(code, items));
            self.needs.push(columns.collect::<Result<Vec<_>, Error>>()?.concat());
        }
        let mut production = self.figure(code, &[&codes::PRODUCTION])?;
        let (sold, sales) =
            (self.figure(code, &[&codes::SOLD])?, self.figure(code, &[&codes::SALES])?);
        let output = self.figure(code, &[&codes::OUTPUT])?;
        // A zero is a failed crop only where there is no output either, and others have a harvest.
        for part in &self.table.parts {
            let is_collected = production[part.rows.clone()].iter().any(|&tonnes| tonnes > 0.0);
            for row in part.rows.clone() {
                if production[row] == 0.0 && (output[row] > 0.0 || !is_collected) {
                    production[row] = f64::NAN;
                }
            }
        }
        let price = |row: usize| {
            [(sales[row], sold[row]), (output[row], production[row])]
                .into_iter()
                .find(|&(value, quantity)| value > 0.0 && quantity > 0.0)
                .map_or(f64::NAN, |(value, quantity)| value / quantity)
        };
        let price = (0..production.len()).map(price).collect();
        Ok(Harvest { production, price })
    }
}
