//! Filling the panel's arrays from the columns that the spec names.

use std::collections::HashSet;

use ndarray::{Array1, Array2, Axis, Zip, s};

use super::crops::{CROP, Crops};
use super::faults::Faults;
use super::layout::Layout;
use super::reader::{Kind, Reader};
use super::source::Source;
use super::{Columns, Data, InputColumns, Use, Values, setting_error};
use crate::{Error, Input, Panel, names};

/// Reads the variables of crops, whose merging needs their areas.
struct Filler<'a> {
    reader: Reader<'a>,
    crops: &'a Crops,
    /// Of every crop that was found.
    area: Array2<f64>,
}

pub(super) fn fill(
    source: &Source,
    layout: &Layout<'_>,
    data: &Data,
    columns: &Columns,
) -> Result<Panel, Error> {
    let (mut reader, crops) = (Reader { source, layout, faults: Faults::default() }, layout.crops);
    let mut area = match columns.area.as_str() {
        "" => Array2::zeros((layout.farm_years.len(), 0)),
        name => reader.by_crop("columns.area", name, Kind::Area)?,
    };
    let is_blank = area.mapv(f64::is_nan);
    area.mapv_inplace(|area| area.max(0.0));
    let (cropped, mut other_area) =
        (area.slice(s![.., ..crops.taken]).sum_axis(Axis(1)), other_area(crops, &area)?);
    if let Some(farmed) = reader.by_farm("columns.farmed_area", &columns.farmed_area)? {
        // Accounts round each area, so a sliver that is left over is no land.
        Zip::from(&mut other_area).and(&farmed).and(&cropped).for_each(|other, farmed, cropped| {
            if !farmed.is_nan() {
                *other = if farmed - cropped > 1e-3 * farmed { farmed - cropped } else { 0.0 };
            }
        });
    }
    let land = cropped + &other_area;
    let mut filler = Filler { reader, crops, area };
    let (yields, prices) = filler.outputs(columns, &is_blank)?;
    let subsidies =
        filler.per_hectare("columns.subsidy", columns.subsidy.as_ref(), Kind::Signed)?;
    let mut inputs = columns
        .inputs
        .iter()
        .map(|(name, input)| filler.input(name, input, &land))
        .collect::<Result<Vec<Input>, Error>>()?;
    inputs.extend(filler.cost(columns)?);
    let (mut taken, mut controls) = (HashSet::new(), Vec::new());
    for column in columns.controls.iter().filter(|column| taken.insert(names::fold(column))) {
        controls.extend(
            filler
                .per_hectare("columns.controls", Some(column), Kind::Signed)?
                .map(|values| (control_name(column), values)),
        );
    }

    let Filler { mut reader, area, .. } = filler;
    let farm_years = layout.farm_years.iter().map(|keys| (keys[0].farm, keys[0].year));
    let mut builder =
        Panel::builder(farm_years, crops.merged.iter().map(|group| &group.0), crops.sum(area))
            .other_area(other_area)
            .yields(yields)
            .prices(prices)
            .subsidies(subsidies)
            .weights(reader.by_farm("data.weight", &data.weight)?)
            .price_index(reader.by_farm("columns.price_index", &columns.price_index)?)
            .regions(reader.regions(&data.region)?)
            .listed(layout.long.then(|| listed(layout)));
    builder = inputs.into_iter().fold(builder, crate::PanelBuilder::input);
    builder =
        controls.into_iter().fold(builder, |builder, (name, values)| builder.control(name, values));
    let mut taken = HashSet::new();
    for column in columns.variables.iter().filter(|column| taken.insert(names::fold(&column.name)))
    {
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
        .filter_map(|named| Some((named.0, named.1.as_ref()?)))
        .filter(|named| taken.insert(named.0.to_owned()))
    {
        builder = builder.variable(
            role,
            reader.whole_farm(&format!("columns.{role}"), column, role == "wealth")?,
        );
    }
    for (place, name) in data.keep.iter().enumerate() {
        if names::find(name, &data.keep[..place]).is_none() {
            builder = builder.label(name, reader.texts("data.keep", name)?);
        }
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

/// How many rows each farm-year has of each of the panel's crops.
fn listed(layout: &Layout<'_>) -> Array2<u16> {
    let mut listed = Array2::zeros((layout.farm_years.len(), layout.crops.found.len()));
    for (farm_year, keys) in layout.farm_years.iter().enumerate() {
        keys.iter()
            .filter_map(|key| layout.crop(key))
            .for_each(|crop| listed[[farm_year, crop]] = 1);
    }
    layout.crops.sum(listed)
}

/// The land under crops that are not taken. A column such as `area_total` matches the pattern of
/// areas, and would count all land twice.
fn other_area(crops: &Crops, area: &Array2<f64>) -> Result<Array1<f64>, Error> {
    let land = area.sum_axis(Axis(1));
    let is_total = |crop: &usize| {
        let column = area.column(*crop);
        let sums =
            column.iter().zip(&land).all(|(part, all)| (all - 2.0 * part).abs() <= 0.01 * part);
        names::is_total(&crops.found[*crop])
            || (sums && area.ncols() > 2 && area.nrows() > 5 && column.sum() > 0.0)
    };
    if let Some(crop) = (0..crops.taken).find(is_total) {
        return Err(setting_error(
            "data.crops",
            format!(
                "`{}` is a total of crops, and no crop. List the crops to take in `crops`",
                crops.found[crop]
            ),
        ));
    }
    let others: Vec<usize> =
        (crops.taken..crops.found.len()).filter(|crop| !is_total(crop)).collect();
    Ok(area
        .rows()
        .into_iter()
        .map(|row| others.iter().map(|&crop| row[crop]).sum::<f64>() + 0.0)
        .collect())
}

type ByCrop = Option<Array2<f64>>;

impl Filler<'_> {
    fn read(&mut self, setting: &str, name: Option<&String>, kind: Kind) -> Result<ByCrop, Error> {
        name.map(|name| self.reader.by_crop(setting, name, kind)).transpose()
    }

    /// Merges a figure per hectare, or a price of `amounts` per hectare.
    fn merge(&self, values: ByCrop, amounts: &ByCrop) -> ByCrop {
        values.map(|values| {
            self.crops.mean(
                values,
                |cell| amounts.as_ref().map_or(1.0, |table| table[cell]),
                &self.area,
            )
        })
    }

    fn per_hectare(
        &mut self,
        setting: &str,
        name: Option<&String>,
        kind: Kind,
    ) -> Result<ByCrop, Error> {
        let values = self.read(setting, name, kind)?;
        Ok(self.merge(values, &None))
    }

    fn warn_of_lost_areas(&self, harvest: &Array2<f64>, is_blank: &Array2<bool>) {
        if !is_blank.fold(false, |any, &blank| any | blank) {
            return;
        }
        let mut lost =
            harvest.indexed_iter().filter(|&(cell, &value)| value > 0.0 && is_blank[cell]);
        if let Some(((row, crop), _)) = lost.next() {
            let (farm, crop) =
                (self.reader.layout.farm_years[row][0].farm, &self.crops.found[crop]);
            self.reader.source.warn(format!("Crops with a harvest and a missing area count as not grown. There are {}, such as {crop} on farm `{farm}`.", 1 + lost.count()));
        }
    }

    /// Yields and prices.
    fn outputs(
        &mut self,
        columns: &Columns,
        is_blank: &Array2<bool>,
    ) -> Result<(ByCrop, ByCrop), Error> {
        only_one(
            "columns",
            ["yield", "production"],
            columns.yields.is_some() && columns.production.is_some(),
        )?;
        only_one(
            "columns",
            ["price", "revenue"],
            columns.price.is_some() && columns.revenue.is_some(),
        )?;
        let mut yields = self.read("columns.yield", columns.yields.as_ref(), Kind::Plain)?;
        let mut prices = self.read("columns.price", columns.price.as_ref(), Kind::Plain)?;
        let area = |filler: &Self| filler.area.slice(s![.., ..filler.crops.taken]).to_owned();
        let production =
            self.read("columns.production", columns.production.as_ref(), Kind::Plain)?;
        yields
            .iter()
            .chain(&production)
            .for_each(|harvest| self.warn_of_lost_areas(harvest, is_blank));
        if let Some(production) = production {
            yields = Some(ratio(&production, &area(self)));
        }
        if let Some(revenue) =
            self.read("columns.revenue", columns.revenue.as_ref(), Kind::Plain)?
        {
            let yields = yields.as_ref().ok_or_else(|| {
                setting_error("columns.revenue", "it needs `yield` or `production` to give a price")
            })?;
            prices = Some(ratio(&revenue, &(area(self) * yields)));
        }
        let prices = self.merge(prices, &yields);
        Ok((self.merge(yields, &None), prices))
    }

    fn cost(&mut self, columns: &Columns) -> Result<Option<Input>, Error> {
        fn sum<T: std::ops::Add<Output = T>>(
            names: &Option<Values>,
            read: impl FnMut(&String) -> Result<Option<T>, Error>,
        ) -> Result<Option<T>, Error> {
            let arrays = names
                .iter()
                .flat_map(|names| &names.0)
                .map(read)
                .collect::<Result<Vec<Option<T>>, Error>>()?;
            Ok(arrays.into_iter().flatten().reduce(|sum, array| sum + array))
        }
        let mut input = Input::new("cost");
        input.uses =
            sum(&columns.cost, |name| self.per_hectare("columns.cost", Some(name), Kind::Plain))?;
        input.totals = sum(&columns.total_variable_cost, |name| {
            self.reader.whole_farm("columns.total_variable_cost", name, false).map(Some)
        })?;
        input.observed = sum(&columns.observed_cost, |name| {
            self.per_hectare("columns.observed_cost", Some(name), Kind::Sparse)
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
        let (table, mut input) = (format!("columns.inputs.{name}"), Input::new(name));
        let column =
            if let Some(Use::Column(column)) = &columns.uses { Some(column) } else { None };
        let uses = self.read(&format!("{table}.use"), column, Kind::Plain)?;
        let prices = self.read(&format!("{table}.price"), columns.price.as_ref(), Kind::Plain)?;
        input.prices = self.merge(prices, &uses);
        input.uses = self.merge(uses, &None);
        input.observed = self.per_hectare(
            &format!("{table}.observed"),
            columns.observed.as_ref(),
            Kind::Sparse,
        )?;
        input.totals = self.reader.by_farm(&format!("{table}.total"), &columns.total)?;
        if let Some(per_hectare) = self
            .reader
            .by_farm(&format!("{table}.total_per_hectare"), &columns.total_per_hectare)?
        {
            only_one(&table, ["total", "total_per_hectare"], input.totals.is_some())?;
            input.totals = Some(per_hectare * land);
        }
        Ok(input)
    }
}
