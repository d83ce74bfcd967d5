//! A panel in which one year holds only what farms know when they sow.

use farm_numerics::mean;
use farm_panel::{Input, Panel, names};
use ndarray::{Array1, Array2, Axis};

use crate::{Error, ExpectedPrice, Settings};

/// The rows before `year`, and those of `year` for the farms that were seen in the year before.
///
/// In `year`, each farm keeps its total land, its input prices and subsidies, the controls that are not
/// weather, and its crop prices if those are expectations. Its shares are those of the year before, and
/// stand in only so that the row can be prepared like any other.
pub(crate) fn blank(panel: &Panel, settings: &Settings, year: i32) -> Result<Panel, Error> {
    let years = panel.years();
    let last = years.iter().copied().filter(|&earlier| earlier < year).max();
    let last = last.ok_or_else(|| Error::Data(format!("there is no year before {year} to fit")))?;
    let land = |row: usize| panel.area().row(row).sum();
    // Each row that is kept, and for one of `year`, the same farm's row of the year before.
    let keep = |row: usize| match years[row].cmp(&year) {
        std::cmp::Ordering::Less => Some((row, None)),
        std::cmp::Ordering::Equal => {
            let before =
                panel.row(panel.farm_of(row), last).filter(|&before| land(before) > 0.0)?;
            Some((row, Some(before)))
        }
        std::cmp::Ordering::Greater => None,
    };
    let (rows, before): (Vec<usize>, Vec<Option<usize>>) =
        (0..years.len()).filter_map(keep).unzip();
    let held_out =
        || before.iter().enumerate().filter_map(|(place, before)| Some((place, (*before)?)));
    if held_out().next().is_none() {
        return Err(Error::Data(format!("no farm is seen both in {last} and in {year}")));
    }
    let known = |values: &Array2<f64>| values.select(Axis(0), &rows);
    let unknown = |values: &Array2<f64>| {
        let mut kept = known(values);
        held_out().for_each(|(place, _)| kept.row_mut(place).fill(f64::NAN));
        kept
    };

    let mut area = known(panel.area());
    for (place, before) in held_out() {
        area.row_mut(place)
            .assign(&(&panel.area().row(before) * (land(rows[place]) / land(before))));
    }
    // A subsidy is often on record for growers alone, which would give away who grows the crop.
    let subsidies = panel.subsidies().map(|all| {
        let mut kept = known(all);
        for (crop, mut column) in kept.columns_mut().into_iter().enumerate() {
            let paid = |value: &f64| value.abs() > 0.0;
            let usual = mean(held_out().map(|(place, _)| column[place]).filter(paid));
            for (place, before) in held_out() {
                let ineligible = panel.area()[[before, crop]] > 0.0 && !paid(&all[[before, crop]]);
                if !paid(&column[place]) {
                    column[place] = usual.filter(|_| !ineligible).unwrap_or(0.0);
                }
            }
        }
        kept
    });
    let prices = panel.prices().map(|prices| match settings.expected_price {
        ExpectedPrice::Current => known(prices),
        ExpectedPrice::Lagged => unknown(prices),
    });
    let by_row = |values: &Array1<f64>| values.select(Axis(0), &rows);
    let farm_years = rows.iter().map(|&row| (panel.farm_of(row).to_owned(), years[row]));
    let mut builder = Panel::builder(farm_years, panel.crops(), area)
        .yields(panel.yields().map(unknown))
        .prices(prices)
        .subsidies(subsidies)
        .weights(panel.weights().map(by_row))
        .price_index(panel.price_index().map(by_row))
        .regions(panel.regions().map(|all| rows.iter().map(|&row| all[row].clone()).collect()));
    for input in panel.inputs() {
        let mut kept = Input::new(&input.name);
        (kept.uses, kept.prices) =
            (input.uses.as_ref().map(unknown), input.prices.as_ref().map(known));
        kept.totals = input.totals.as_ref().map(|totals| {
            let totals = super::totals::on_modelled_land(panel, totals).insert_axis(Axis(1));
            unknown(&totals).remove_axis(Axis(1))
        });
        builder = builder.input(kept);
    }
    for control in panel.controls() {
        let is_weather = names::find(&control.name, &settings.weather).is_some();
        let values = if is_weather { unknown(&control.values) } else { known(&control.values) };
        builder = builder.control(&control.name, values);
    }
    builder.build().map_err(|error| Error::Data(error.to_string()))
}
