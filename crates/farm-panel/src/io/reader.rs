//! From columns to arrays over farm-years and crops.

use std::collections::{BTreeMap, BTreeSet, HashMap};

use ndarray::{Array1, Array2};
use rayon::prelude::*;

use super::crops::{self, CROP};
use super::faults::{Faults, judge};
use super::keys::Key;
use super::layout::Layout;
use super::source::{Column, Prefer, Source};
use super::{setting_error, spelling};
use crate::{Error, names};

/// Threads take this many farm-years at a time.
const BATCH: usize = 4096;

/// What a variable allows.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Kind {
    /// Areas, which are also read for the crops that are not taken.
    Area,
    Plain,
    /// In the wide layout, some crops may have no column.
    Sparse,
    /// Sparse, and may be negative.
    Signed,
}

pub(super) struct Reader<'a> {
    pub source: &'a Source,
    pub layout: &'a Layout<'a>,
    pub faults: Faults,
}

impl Reader<'_> {
    /// One column for each crop that is read.
    pub fn by_crop(&mut self, setting: &str, name: &str, kind: Kind) -> Result<Array2<f64>, Error> {
        let (layout, source) = (self.layout, self.source);
        let crops = if kind == Kind::Area { layout.crops.found.len() } else { layout.crops.taken };
        let columns = match name.contains(CROP) {
            true => self.columns(setting, name, crops, kind)?,
            false => vec![Some(source.column(setting, name, Prefer::Main)?); crops.max(1)],
        };
        let with_numbers = |column| Ok((column, source.numbers(column, kind == Kind::Signed)?));
        let numbers = columns
            .iter()
            .map(|column| column.map(with_numbers).transpose())
            .collect::<Result<Vec<_>, Error>>()?;
        let is_by_row = layout.long && columns[0].is_some_and(|column| source.by_crop(column));
        let for_all = !name.contains(CROP) && !is_by_row;

        let batch = |(farm_years, values): (&[&[Key<'_>]], &mut [f64])| {
            let mut faults = Vec::new();
            let mut read = |crop: usize, key: &Key<'_>| {
                let (column, number) = numbers.get(crop)?.as_ref()?;
                judge(number(key.row), kind == Kind::Signed)
                    .inspect_err(|&fault| faults.push((*column, key.row, fault)))
                    .ok()
            };
            for (keys, values) in farm_years.iter().zip(values.chunks_mut(crops)) {
                values.fill(f64::NAN);
                for key in *keys {
                    match layout.crop(key) {
                        _ if for_all => read(0, key)
                            .into_iter()
                            .filter(|value| !value.is_nan())
                            .for_each(|value| values.fill(value)),
                        Some(crop) => {
                            read(crop, key).into_iter().for_each(|value| values[crop] = value)
                        }
                        None => values
                            .iter_mut()
                            .enumerate()
                            .for_each(|(crop, value)| *value = read(crop, key).unwrap_or(f64::NAN)),
                    }
                }
            }
            faults
        };
        let mut values = vec![0.0; layout.farm_years.len() * crops];
        let faults: Vec<_> = layout
            .farm_years
            .par_chunks(BATCH)
            .zip(values.par_chunks_mut(BATCH * crops.max(1)))
            .map(batch)
            .collect();
        faults
            .into_iter()
            .flatten()
            .for_each(|(column, row, fault)| source.blame(&mut self.faults, column, row, fault));
        Array2::from_shape_vec((layout.farm_years.len(), crops), values)
            .map_err(|error| Error::Invalid(error.to_string()))
    }

    /// Each crop's column under a pattern.
    fn columns(
        &self,
        setting: &str,
        name: &str,
        crops: usize,
        kind: Kind,
    ) -> Result<Vec<Option<Column>>, Error> {
        let layout = self.layout;
        let wanted = layout.crops.found[..crops].iter().map(|crop| name.replace(CROP, crop));
        let columns = wanted
            .clone()
            .map(|name| self.source.look_up(setting, &name, Prefer::Main))
            .collect::<Result<Vec<Option<Column>>, Error>>()?;
        let absent: Vec<String> =
            wanted.zip(&columns).filter(|pair| pair.1.is_none()).map(|pair| pair.0).collect();
        // A stray column can only be a slip where some crop lacks one.
        let stray = crops::in_headers(self.source, name)
            .into_iter()
            .find(|crop| names::find(crop, &layout.crops.found).is_none());
        if let Some(stray) = stray.filter(|_| !absent.is_empty() && kind != Kind::Plain) {
            let (column, hint) =
                (name.replace(CROP, &stray), names::suggest(&stray, &layout.crops.found));
            let problem =
                format!("the column `{column}` is not used, because `{stray}` is no crop. {hint}");
            if absent.len() == crops {
                return Err(setting_error(setting, problem));
            }
            self.source.warn(format!("For {setting}, {problem}"));
        }
        match absent.first() {
            Some(name) if absent.len() == crops => {
                Err(setting_error(setting, self.source.no_column(name)))
            }
            Some(name) if kind == Kind::Plain => Err(setting_error(
                setting,
                format!(
                    "{} If this crop has no such values, add an empty column.",
                    self.source.no_column(name)
                ),
            )),
            _ => Ok(columns),
        }
    }

    /// One value for each farm-year. In the long layout, its rows must agree.
    fn agreed<T: PartialEq>(
        &mut self,
        column: Column,
        value: impl Fn(usize) -> Result<Option<T>, &'static str>,
    ) -> Vec<Option<T>> {
        let source = self.source;
        let one = |keys: &&[Key<'_>]| {
            let mut agreed: Option<(T, usize)> = None;
            for &Key { row, .. } in *keys {
                match (&agreed, value(row)) {
                    (_, Err(fault)) => source.blame(&mut self.faults, column, row, fault),
                    (None, Ok(Some(value))) => agreed = Some((value, row)),
                    (Some((first, other)), Ok(Some(value))) if *first != value => {
                        let fault = format!(
                            "must hold for the whole farm-year, but differs from `{}` in {}",
                            source.cell(column, *other),
                            source.main().place(*other)
                        );
                        source.blame(&mut self.faults, column, row, &fault);
                    }
                    _ => {}
                }
            }
            agreed.map(|decision| decision.0)
        };
        self.layout.farm_years.iter().map(one).collect()
    }

    /// Where a whole farm's figure is looked for first.
    fn prefer(&self) -> Prefer {
        if self.layout.long { Prefer::Joined } else { Prefer::Main }
    }

    pub fn by_farm(
        &mut self,
        setting: &str,
        name: &Option<String>,
    ) -> Result<Option<Array1<f64>>, Error> {
        name.as_ref().map(|name| self.whole_farm(setting, name, false)).transpose()
    }

    pub fn whole_farm(
        &mut self,
        setting: &str,
        name: &str,
        signed: bool,
    ) -> Result<Array1<f64>, Error> {
        let column = self.source.column(setting, name, self.prefer())?;
        let number = self.source.numbers(column, signed)?;
        let values = self.agreed(column, |row| {
            judge(number(row), signed).map(|value| (!value.is_nan()).then_some(value))
        });
        Ok(values.into_iter().map(|value| value.unwrap_or(f64::NAN)).collect())
    }

    /// A column's text for each farm-year, which is empty where it has none. A name that is written
    /// in several ways takes the first of them in the alphabet, as a group does.
    pub fn texts(&mut self, setting: &str, name: &str) -> Result<Vec<String>, Error> {
        let (source, column) = (self.source, self.source.names(setting, name, self.prefer())?);
        let rows = self.layout.farm_years.iter().copied().flatten();
        let cells: BTreeSet<&str> = rows.map(|key| source.cell(column, key.row)).collect();
        let mut firsts: BTreeMap<String, &str> = BTreeMap::new();
        let spellings: HashMap<&str, &str> = (cells.into_iter().filter(|cell| !cell.is_empty()))
            .map(|cell| (cell, *firsts.entry(names::fold(cell)).or_insert(cell)))
            .collect();
        let (pairs, things) =
            (spelling::alike(firsts.into_values()), format!("values of `{name}`"));
        source.warn_all(spelling::warning(&pairs, &things, "If they are, spell them alike"));
        let texts = self.agreed(column, |row| Ok(spellings.get(source.cell(column, row)).copied()));
        Ok(texts.into_iter().map(|text| text.unwrap_or_default().to_owned()).collect())
    }

    pub fn regions(&mut self, name: &Option<String>) -> Result<Option<Vec<String>>, Error> {
        let Some(name) = name else { return Ok(None) };
        Ok(Some(self.texts("data.region", name)?.iter().map(|text| names::fold(text)).collect()))
    }
}
