//! Filling the panel's arrays from the columns that the spec names.

use std::collections::HashSet;

use ndarray::{Array1, Array2, Axis, Zip, s};

use super::layout::{CROP, Layout, crops_in_headers};
use super::source::{Column, Faults, Prefer, Source};
use super::{Columns, Data, DecimalMark, InputColumns, Use, Values, numbers, setting_error};
use crate::builder::LARGEST;
use crate::{Error, Input, Panel, names};

/// What a variable allows.
#[derive(Clone, Copy, PartialEq, Eq)]
enum Kind {
    /// Areas, which are also read for the crops that are not taken.
    Area,
    Plain,
    /// In the wide layout, some crops may have no column.
    Sparse,
    /// Sparse, and may be negative.
    Signed,
}

pub(super) fn fill(
    source: &Source,
    layout: &Layout,
    data: &Data,
    columns: &Columns,
) -> Result<Panel, Error> {
    let mut reader = Reader { source, layout, decimal: data.decimal, faults: Faults::default() };
    let all_area = reader
        .optional(
            "columns.area",
            &Some(columns.area.clone()).filter(|name| !name.is_empty()),
            Kind::Area,
        )?
        .unwrap_or_else(|| Array2::zeros((layout.farm_years.len(), 0)))
        .mapv(|area| if area.is_nan() { 0.0 } else { area });
    let area = all_area.slice(s![.., ..layout.taken]).to_owned();
    let other_area = other_area(layout, &all_area)?;

    let mut yields = reader.optional("columns.yield", &columns.yields, Kind::Plain)?;
    if let Some(production) =
        reader.optional("columns.production", &columns.production, Kind::Plain)?
    {
        only_one("columns", ["yield", "production"], yields.is_some())?;
        yields = Some(ratio(&production, &area));
    }
    let mut prices = reader.optional("columns.price", &columns.price, Kind::Plain)?;
    if let Some(revenue) = reader.optional("columns.revenue", &columns.revenue, Kind::Plain)? {
        only_one("columns", ["price", "revenue"], prices.is_some())?;
        let yields = yields.as_ref().ok_or_else(|| {
            setting_error("columns.revenue", "it needs `yield` or `production` to give a price")
        })?;
        prices = Some(ratio(&revenue, &(yields * &area)));
    }
    let land = area.sum_axis(Axis(1)) + &other_area;
    let mut builder =
        Panel::builder(layout.farm_years.iter().cloned(), &layout.crops[..layout.taken], area)
            .other_area(other_area)
            .yields(yields)
            .prices(prices)
            .subsidies(reader.optional("columns.subsidy", &columns.subsidy, Kind::Signed)?)
            .weights(reader.by_farm("data.weight", &data.weight)?)
            .price_index(reader.by_farm("columns.price_index", &columns.price_index)?)
            .regions(reader.regions(&data.region)?)
            .listed(layout.long.then(|| listed(layout)));
    for (name, columns) in &columns.inputs {
        builder = builder.input(reader.input(name, columns, &land)?);
    }
    if let Some(cost) = reader.cost(columns)? {
        builder = builder.input(cost);
    }
    let mut taken = HashSet::new();
    for column in columns.controls.iter().filter(|column| taken.insert(names::fold(column))) {
        let values = reader.by_crop("columns.controls", column, Kind::Signed)?;
        builder = builder.control(control_name(column), values);
    }
    let mut taken = HashSet::new();
    for column in columns.variables.iter().filter(|own| taken.insert(names::fold(&own.name))) {
        builder = builder.variable(
            &column.name,
            reader.whole_farm(&column.setting, &column.name, column.signed)?,
        );
    }
    let finances = [
        ("wealth", &columns.wealth),
        ("owned_land", &columns.owned_land),
        ("decoupled_payment", &columns.decoupled_payment),
        ("land_rent", &columns.land_rent),
        ("land_value", &columns.land_value),
        ("size", &columns.size),
    ];
    for (role, column) in finances
        .into_iter()
        .filter_map(|own| Some((own.0, own.1.as_ref()?)))
        .filter(|own| taken.insert(own.0.to_owned()))
    {
        builder = builder.variable(
            role,
            reader.whole_farm(&format!("columns.{role}"), column, role == "wealth")?,
        );
    }
    reader.faults.into_result()?;
    builder.build()
}

/// The name of the control in a column: that of the column, less `{crop}`.
pub fn control_name(column: &str) -> String {
    let name = column.replace(CROP, "");
    let name = name.trim_matches(['_', '.', '-', ' ']);
    if name.is_empty() { column } else { name }.to_owned()
}

fn only_one(table: &str, settings: [&str; 2], both: bool) -> Result<(), Error> {
    match both {
        true => Err(setting_error(
            table,
            format!("give `{}` or `{}`, and not both", settings[0], settings[1]),
        )),
        false => Ok(()),
    }
}

fn ratio(top: &Array2<f64>, bottom: &Array2<f64>) -> Array2<f64> {
    Zip::from(top)
        .and(bottom)
        .map_collect(|top, &bottom| if bottom > 0.0 { top / bottom } else { f64::NAN })
}

fn listed(layout: &Layout) -> Array2<bool> {
    let mut listed = Array2::from_elem((layout.farm_years.len(), layout.taken), false);
    for entry in &layout.entries {
        if let Some(cell) = entry.crop.and_then(|crop| listed.get_mut([entry.farm_year, crop])) {
            *cell = true;
        }
    }
    listed
}

/// The land under crops that are not taken. A column such as `area_total` matches the pattern of
/// areas, and would count all land twice.
fn other_area(layout: &Layout, area: &Array2<f64>) -> Result<Array1<f64>, Error> {
    let land = area.sum_axis(Axis(1));
    let is_total = |crop: &usize| {
        let column = area.column(*crop);
        let sums = column.iter().zip(&land).all(|(own, all)| (all - 2.0 * own).abs() <= 0.01 * own);
        let named =
            ["total", "all", "sum", "uaa"].contains(&names::fold(&layout.crops[*crop]).as_str());
        named || (sums && area.ncols() > 2 && area.nrows() > 5 && column.sum() > 0.0)
    };
    if let Some(crop) = (0..layout.taken).find(is_total) {
        return Err(setting_error(
            "data.crops",
            format!(
                "`{}` is a total of crops, and no crop. List the crops to take in `crops`",
                layout.crops[crop]
            ),
        ));
    }
    let others: Vec<usize> =
        (layout.taken..layout.crops.len()).filter(|crop| !is_total(crop)).collect();
    Ok(area
        .rows()
        .into_iter()
        .map(|row| others.iter().map(|&crop| row[crop]).sum::<f64>() + 0.0)
        .collect())
}

struct Reader<'a> {
    source: &'a Source,
    layout: &'a Layout,
    decimal: Option<DecimalMark>,
    faults: Faults,
}

impl Reader<'_> {
    /// A column's number for each entry of the layout whose crop, if it has one, is below `crops`.
    fn numbers(&mut self, column: Column, crops: usize, signed: bool) -> Result<Vec<f64>, Error> {
        let mark = self.decimal.map_or_else(|| self.source.decimal_mark(column), Ok)?;
        let values = self.layout.entries.iter().map(|entry| {
            let cell = self.source.cell(column, entry.row);
            if numbers::is_missing(cell) || entry.crop.is_some_and(|crop| crop >= crops) {
                return f64::NAN;
            }
            let fault = match numbers::parse(cell, mark) {
                None => "is not a number",
                Some(value) if value.is_infinite() => "is infinite",
                Some(value) if value.abs() > LARGEST => "is too large",
                Some(value) if value < 0.0 && !signed => "is negative",
                Some(value) => return value + 0.0,
            };
            self.faults.add(format!("{} {fault}", self.source.describe(column, entry.row)));
            f64::NAN
        });
        Ok(values.collect())
    }

    fn optional(
        &mut self,
        setting: &str,
        name: &Option<String>,
        kind: Kind,
    ) -> Result<Option<Array2<f64>>, Error> {
        name.as_ref().map(|name| self.by_crop(setting, name, kind)).transpose()
    }

    fn by_crop(&mut self, setting: &str, name: &str, kind: Kind) -> Result<Array2<f64>, Error> {
        let layout = self.layout;
        let crops = if kind == Kind::Area { layout.crops.len() } else { layout.taken };
        let mut array = Array2::from_elem((layout.farm_years.len(), crops), f64::NAN);
        if !name.contains(CROP) {
            let column = self.source.column(setting, name, Prefer::Main)?;
            let own_crop = self.source.by_crop(column);
            let values = self.numbers(
                column,
                if own_crop { crops } else { usize::MAX },
                kind == Kind::Signed,
            )?;
            for (entry, value) in
                layout.entries.iter().zip(values).filter(|(_, value)| !value.is_nan())
            {
                match entry.crop.filter(|_| own_crop) {
                    Some(crop) => array[[entry.farm_year, crop]] = value,
                    None => array.row_mut(entry.farm_year).fill(value),
                }
            }
            return Ok(array);
        }
        let mut absent = Vec::new();
        for crop in 0..crops {
            let name = name.replace(CROP, &layout.crops[crop]);
            let Some(column) = self.source.look_up(setting, &name, Prefer::Main)? else {
                absent.push(name);
                continue;
            };
            for (entry, value) in
                layout.entries.iter().zip(self.numbers(column, usize::MAX, kind == Kind::Signed)?)
            {
                if entry.crop.is_none_or(|own| own == crop) {
                    array[[entry.farm_year, crop]] = value;
                }
            }
        }
        // A stray column can only be a slip where some crop lacks one.
        let stray = crops_in_headers(self.source, name)
            .into_iter()
            .find(|crop| names::find(crop, &layout.crops).is_none());
        if let Some(stray) = stray.filter(|_| !absent.is_empty() && kind != Kind::Plain) {
            let (column, hint) =
                (name.replace(CROP, &stray), names::suggest(&stray, &layout.crops));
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
            _ => Ok(array),
        }
    }

    /// One value for each farm-year. In the long layout, its rows must agree.
    fn agreed<T: Clone + PartialEq>(
        &mut self,
        column: Column,
        values: impl Iterator<Item = Option<T>>,
    ) -> Vec<Option<T>> {
        let mut agreed: Vec<Option<(T, usize)>> = vec![None; self.layout.farm_years.len()];
        for (entry, value) in self.layout.entries.iter().zip(values) {
            match (&agreed[entry.farm_year], value) {
                (None, Some(value)) => agreed[entry.farm_year] = Some((value, entry.row)),
                (Some((first, row)), Some(value)) if *first != value => self.faults.add(format!(
                    "{} must hold for the whole farm-year, but differs from `{}` in {}",
                    self.source.describe(column, entry.row),
                    self.source.cell(column, *row),
                    self.source.main().place(*row)
                )),
                _ => {}
            }
        }
        agreed.into_iter().map(|cell| Some(cell?.0)).collect()
    }

    fn farm_column(&self, setting: &str, name: &str) -> Result<Column, Error> {
        self.source.column(
            setting,
            name,
            if self.layout.long { Prefer::Joined } else { Prefer::Main },
        )
    }

    fn by_farm(
        &mut self,
        setting: &str,
        name: &Option<String>,
    ) -> Result<Option<Array1<f64>>, Error> {
        name.as_ref().map(|name| self.whole_farm(setting, name, false)).transpose()
    }

    fn whole_farm(
        &mut self,
        setting: &str,
        name: &str,
        signed: bool,
    ) -> Result<Array1<f64>, Error> {
        let column = self.farm_column(setting, name)?;
        let values = self
            .numbers(column, usize::MAX, signed)?
            .into_iter()
            .map(|value| (!value.is_nan()).then_some(value));
        Ok(self.agreed(column, values).into_iter().map(|value| value.unwrap_or(f64::NAN)).collect())
    }

    fn regions(&mut self, name: &Option<String>) -> Result<Option<Vec<String>>, Error> {
        let Some(name) = name else { return Ok(None) };
        let (source, column) = (self.source, self.farm_column("data.region", name)?);
        let cells = self.layout.entries.iter().map(|entry| {
            Some(source.cell(column, entry.row)).filter(|cell| !cell.is_empty()).map(names::fold)
        });
        Ok(Some(self.agreed(column, cells).into_iter().map(Option::unwrap_or_default).collect()))
    }

    fn cost(&mut self, columns: &Columns) -> Result<Option<Input>, Error> {
        fn sum<T: std::ops::Add<Output = T>>(
            names: &Option<Values>,
            read: impl FnMut(&String) -> Result<T, Error>,
        ) -> Result<Option<T>, Error> {
            let arrays = names
                .iter()
                .flat_map(|names| &names.0)
                .map(read)
                .collect::<Result<Vec<T>, Error>>()?;
            Ok(arrays.into_iter().reduce(|sum, array| sum + array))
        }
        let mut input = Input::new("cost");
        input.uses = sum(&columns.cost, |name| self.by_crop("columns.cost", name, Kind::Plain))?;
        input.totals = sum(&columns.total_variable_cost, |name| {
            self.whole_farm("columns.total_variable_cost", name, false)
        })?;
        input.observed = sum(&columns.observed_cost, |name| {
            self.by_crop("columns.observed_cost", name, Kind::Sparse)
        })?;
        Ok((input.uses.is_some() || input.totals.is_some() || input.observed.is_some())
            .then_some(input))
    }

    fn input(
        &mut self,
        name: &str,
        columns: &InputColumns,
        land: &Array1<f64>,
    ) -> Result<Input, Error> {
        let table = format!("columns.inputs.{name}");
        let mut input = Input::new(name);
        if let Some(Use::Column(column)) = &columns.uses {
            input.uses = Some(self.by_crop(&format!("{table}.use"), column, Kind::Plain)?);
        }
        input.prices = self.optional(&format!("{table}.price"), &columns.price, Kind::Plain)?;
        input.observed =
            self.optional(&format!("{table}.observed"), &columns.observed, Kind::Sparse)?;
        input.totals = self.by_farm(&format!("{table}.total"), &columns.total)?;
        if let Some(per_hectare) =
            self.by_farm(&format!("{table}.total_per_hectare"), &columns.total_per_hectare)?
        {
            only_one(&table, ["total", "total_per_hectare"], input.totals.is_some())?;
            input.totals = Some(per_hectare * land);
        }
        Ok(input)
    }
}
