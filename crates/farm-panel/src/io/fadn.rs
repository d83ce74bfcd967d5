//! The standard variables of the EU's farm accountancy data network.

use std::collections::BTreeSet;

use super::faults::{self, Faults};
use super::table::Table;
use super::{Columns, Data, setting_error};
use crate::Error;

/// The crop whose area a column holds. A code that starts with `CTOT` repeats its parts.
fn crop_code(header: &str) -> Option<String> {
    let header = header.to_ascii_uppercase();
    let code = header.strip_suffix("_TA").or(header.strip_suffix("_A"))?;
    (code.starts_with('C') && !code.starts_with("CTOT") && !code.contains('_'))
        .then(|| code.to_owned())
}

/// Fills in the settings that were not given, and adds the columns that they need to `table`.
pub(super) fn apply(
    table: &mut Table,
    data: &mut Data,
    columns: &mut Columns,
) -> Result<(), Error> {
    if data.farm.is_empty() {
        "ID".clone_into(&mut data.farm);
    }
    let needs_crops = columns.variables.is_empty()
        || columns.total_variable_cost.is_some()
        || columns.cost.is_some();
    let has_standard_crops = needs_crops && columns.area.is_empty();
    let mut roles =
        vec![(&mut data.year, "YEAR"), (&mut data.region, "COUNTRY"), (&mut data.weight, "SYS02")];
    roles.extend(has_standard_crops.then_some((&mut columns.farmed_area, "SE025")));
    for (setting, name) in roles.into_iter().filter(|role| role.0.is_none()) {
        *setting = table.column(name)?.map(|_| name.to_owned());
    }
    let mut deriver = Deriver { table, data, faults: Faults::default() };
    deriver.finances(columns)?;
    if has_standard_crops {
        deriver.crops()?;
        "{crop}_AREA".clone_into(&mut columns.area);
        if columns.yields.is_none() {
            columns.production.get_or_insert_with(|| "{crop}_PRQ".to_owned());
        }
        if columns.revenue.is_none() {
            columns.price.get_or_insert_with(|| "{crop}_PRICE".to_owned());
        }
    }
    deriver.faults.into_result()
}

struct Deriver<'a> {
    table: &'a mut Table,
    data: &'a Data,
    faults: Faults,
}

impl Deriver<'_> {
    /// All NaN if there is no such column.
    fn values(&mut self, name: &str, signed: bool) -> Result<Vec<f64>, Error> {
        match self.table.column(name)? {
            Some(column) => {
                faults::column(self.table, column, self.data.decimal, signed, &mut self.faults)
            }
            None => Ok(vec![f64::NAN; self.table.rows()]),
        }
    }

    fn crops(&mut self) -> Result<(), Error> {
        let (codes, rows): (BTreeSet<String>, _) = (
            self.table.headers.iter().filter_map(|header| crop_code(header)).collect(),
            0..self.table.rows(),
        );
        if codes.is_empty() {
            return Err(setting_error(
                "data.preset",
                format!(
                    "{} has no area of a crop in FADN's codes, such as `CWHTC_TA` or `CWHTC_A`",
                    self.table.file
                ),
            ));
        }
        for code in codes {
            let mut values =
                |suffix: &str, signed: bool| self.values(&format!("{code}_{suffix}"), signed);
            let (total, area, produced) =
                (values("TA", false)?, values("A", false)?, values("PRQ", false)?);
            // A change in stocks can make output negative.
            let (sold, sales, output) =
                (values("SQ", true)?, values("SV", true)?, values("TO", true)?);
            let price = |row: usize| {
                [(sales[row], sold[row]), (output[row], produced[row])]
                    .into_iter()
                    .find(|own| own.0 > 0.0 && own.1 > 0.0)
                    .map_or(f64::NAN, |own| own.0 / own.1)
            };
            self.table.derive(
                format!("{code}_AREA"),
                rows.clone().map(|row| if total[row].is_nan() { area[row] } else { total[row] }),
            );
            self.table.derive(format!("{code}_PRICE"), rows.clone().map(price));
            self.table.derive(format!("{code}_PRQ"), produced.iter().copied());
        }
        Ok(())
    }

    /// FADN has totals of payments and rent, and the model needs them per hectare.
    fn finances(&mut self, columns: &mut Columns) -> Result<(), Error> {
        if columns.wealth.is_none() {
            return Ok(());
        }
        let (farmed, rented, rent, paid) = (
            self.values("SE025", false)?,
            self.values("SE030", false)?,
            self.values("SE375", false)?,
            self.values("SE630", false)?,
        );
        let each =
            |value: &dyn Fn(usize) -> f64| (0..farmed.len()).map(value).collect::<Vec<f64>>();
        let derived = [
            (
                &mut columns.decoupled_payment,
                "PAYMENT_PER_HA",
                each(&|row| paid[row] / farmed[row]),
            ),
            (
                &mut columns.owned_land,
                "OWNED_LAND",
                each(&|row| farmed[row] - rented[row].clamp(0.0, farmed[row].max(0.0))),
            ),
            (
                &mut columns.land_rent,
                "RENT_PER_HA",
                each(&|row| {
                    rent[row] / if rented[row].is_nan() { farmed[row] } else { rented[row] }
                }),
            ),
        ];
        for (setting, name, values) in
            derived.into_iter().filter(|own| own.2.iter().any(|value| value.is_finite()))
        {
            setting.get_or_insert_with(|| name.to_owned());
            self.table.derive(name.to_owned(), values.into_iter());
        }
        Ok(())
    }
}
