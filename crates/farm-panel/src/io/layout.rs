//! Which row of the main table holds which farm-year and crop.

use super::crops::{CROP, Crops};
use super::keys::{Key, left_out};
use super::source::Source;
use super::{Columns, Data, setting_error};
use crate::{Error, Note};

pub(super) struct Layout<'a> {
    pub long: bool,
    pub crops: &'a Crops,
    /// The rows of each farm-year.
    pub farm_years: Vec<&'a [Key<'a>]>,
}

/// Whether the settings name one layout.
pub(super) fn check(data: &Data, columns: &Columns) -> Result<(), Error> {
    let long = data.crop.is_some();
    if data.farm.is_empty() {
        return Err(setting_error(
            "data.farm",
            "`farm` is missing. Name the column that identifies the farm",
        ));
    }
    if columns.area.is_empty()
        && (long || data.crops.is_some() || !data.merge.is_empty() || columns.variables.is_empty())
    {
        return Err(setting_error(
            "columns.area",
            "it is missing. Name the column of areas under [columns]",
        ));
    }
    if !columns.area.is_empty() && long == columns.area.contains(CROP) {
        let problem = "either name the column of crops in [data], for a file with one row for each crop, or put {crop} in this name, for a file with one column for each crop";
        return Err(setting_error("columns.area", problem));
    }
    let roles = [
        ("area", Some(&columns.area)),
        ("yield", columns.yields.as_ref()),
        ("production", columns.production.as_ref()),
        ("price", columns.price.as_ref()),
        ("revenue", columns.revenue.as_ref()),
    ];
    for (place, (role, name)) in roles.iter().enumerate().filter(|named| named.1.1.is_some()) {
        if let Some((other, _)) = roles[..place].iter().find(|named| named.1 == *name) {
            return Err(setting_error(
                &format!("columns.{role}"),
                format!("it names the same column as the {other}"),
            ));
        }
    }
    Ok(())
}

impl<'a> Layout<'a> {
    /// The layout, and a note for each row whose crop is not taken.
    pub fn new(
        source: &Source,
        data: &Data,
        crops: &'a Crops,
        keys: &'a [Key<'a>],
    ) -> Result<(Self, Vec<Note>), Error> {
        let layout = Self {
            long: data.crop.is_some(),
            crops,
            farm_years: keys.chunk_by(Key::is_with).collect(),
        };
        // For each crop, the last farm-year that had it, and its row.
        let (mut seen, mut notes) = (vec![(usize::MAX, 0); crops.found.len().max(1)], Vec::new());
        for (farm_year, keys) in layout.farm_years.iter().enumerate() {
            for key in *keys {
                let crop = layout.crop(key);
                let (last, first) =
                    std::mem::replace(&mut seen[crop.unwrap_or(0)], (farm_year, key.row));
                if last == farm_year {
                    let year = if data.year.is_some() {
                        format!(" in {}", key.year)
                    } else {
                        " (no column of years is named in [data])".to_owned()
                    };
                    let crop =
                        crop.map(|crop| format!(" with {}", crops.found[crop])).unwrap_or_default();
                    return Err(source.main().repeated(
                        format!("farm `{}`{year}{crop}", key.farm),
                        first,
                        key.row,
                    ));
                }
                if let Some(crop) = crop.filter(|&crop| crop >= crops.taken) {
                    notes.push(left_out(
                        key.farm,
                        Some(key.year),
                        &crops.found[crop],
                        "its crop is not in `crops`",
                    ));
                }
            }
        }
        Ok((layout, notes))
    }

    /// In the long layout, the place of a row's crop among those found.
    pub fn crop(&self, key: &Key<'_>) -> Option<usize> {
        self.long.then(|| self.crops.places[key.crop as usize])
    }
}
