//! The standard variables of the EU's farm accountancy data network.

mod codes;
mod extract;

use std::collections::{BTreeMap, BTreeSet};

use extract::{Extract, total};

use super::table::Table;
use super::{Columns, Data, setting_error};
use crate::{Error, MAX_CROPS};

pub(super) const FARM: &str = "ID";
/// Patterns for the columns of numbers that the preset reads.
pub(super) const NUMBERS: [&str; 9] = [
    "YEAR",
    "SYS02",
    "SE0{crop}",
    "C{crop}_A",
    "C{crop}_TA",
    "C{crop}_PRQ",
    "I_{crop}",
    "K{crop}AA",
    "K{crop}QQ",
];
/// No country's median yield of wheat or barley comes near this many tonnes a hectare.
const MOST_TONNES: f64 = 15.0;

/// Columns that are worked out from the extract's, by name.
type Derived = Vec<(String, Vec<f64>)>;

/// Fills in the settings that were not given, and adds the columns that they need to `table`.
pub(super) fn apply(
    table: &mut Table,
    data: &mut Data,
    columns: &mut Columns,
) -> Result<(), Error> {
    if data.farm.is_empty() {
        FARM.clone_into(&mut data.farm);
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
    let mut extract = Extract::new(table, data.decimal);
    let mut derived = finances(&mut extract, columns)?;
    if has_standard_crops {
        derived.extend(crops(&mut extract, data, &table.file)?);
        "{crop}_AREA".clone_into(&mut columns.area);
        if columns.yields.is_none() {
            columns.production.get_or_insert_with(|| "{crop}_PRODUCTION".to_owned());
        }
        if columns.revenue.is_none() {
            columns.price.get_or_insert_with(|| "{crop}_PRICE".to_owned());
        }
    }
    let Extract { faults, needs, mut warnings, .. } = extract;
    faults.into_result()?;
    warnings.extend(table.lacking(&needs));
    table.warnings.extend(warnings);
    derived.into_iter().for_each(|(name, values)| table.derive(name, values.into_iter()));
    Ok(())
}

/// The crops that someone grows, each with its land, from the largest down.
fn grown(areas: &BTreeMap<String, Vec<f64>>) -> Vec<(&String, f64)> {
    let crops = areas.iter().filter(|(code, _)| !codes::FALLOW.contains(&code.as_str()));
    let mut grown: Vec<(&String, f64)> =
        crops.map(|(code, area)| (code, total(area))).filter(|(_, land)| *land > 0.0).collect();
    grown.sort_by(|(_, a), (_, b)| b.total_cmp(a));
    grown
}

/// Every code's area, and the production and the price of the crops that are taken.
fn crops(extract: &mut Extract<'_>, data: &mut Data, file: &str) -> Result<Derived, Error> {
    let members = data.merge.values().flat_map(|members| &members.0);
    let mut taken: BTreeSet<String> =
        members.chain(data.crops.iter().flatten()).map(|code| code.trim().to_uppercase()).collect();
    let mut areas = extract.areas()?;
    extract.count_once(&mut areas, &taken)?;
    let mut grown = grown(&areas);
    if grown.is_empty() && taken.iter().all(|code| !areas.contains_key(code)) {
        let problem = format!(
            "{file} has no area of a crop in FADN's codes, such as `CWHTC_TA`, `CWHTC_A`, `I_A_10110_TA` or `K120AA`"
        );
        return Err(setting_error("data.preset", problem));
    }
    if data.crops.is_none() {
        grown.retain(|(code, _)| !taken.contains(*code));
        let room = MAX_CROPS.saturating_sub(data.merge.len());
        if grown.len() > room {
            extract.warnings.push(format!(
                "{} crops are grown. The {room} with the most land are taken, and the rest count as other land. Choose your own with `crops`.",
                grown.len()
            ));
        }
        let largest = grown.iter().take(room).map(|(code, _)| (*code).clone());
        taken.extend(data.crops.insert(largest.collect()).iter().cloned());
    }
    let mut derived = Derived::new();
    for (code, area) in areas {
        if taken.contains(&code) {
            let harvest = extract.harvest(&code)?;
            let yields = harvest.production.iter().zip(&area).map(|(tonnes, area)| tonnes / area);
            let yields: Vec<f64> =
                yields.filter(|harvest_per_hectare| harvest_per_hectare.is_finite()).collect();
            let high = yields
                .iter()
                .filter(|&&harvest_per_hectare| harvest_per_hectare > MOST_TONNES)
                .count();
            if ["CWHTC", "CBRL"].contains(&code.as_str()) && 2 * high > yields.len() {
                extract.warnings.push(format!("Most yields of {code} are over {MOST_TONNES} a hectare, so production seems to be in quintals, and not in tonnes. Prices, and those of a scenario, are then per quintal."));
            }
            derived.push((format!("{code}_PRODUCTION"), harvest.production));
            derived.push((format!("{code}_PRICE"), harvest.price));
        }
        derived.push((format!("{code}_AREA"), area));
    }
    Ok(derived)
}

/// The crops for which most growers have a harvest and a price, each with its share of the land.
pub(super) fn sold_crops(table: &Table) -> Option<Vec<(String, f64)>> {
    let mut extract = Extract::new(table, None);
    // What is wrong with the figures is reported when the spec is run.
    let Ok(mut areas) = extract.areas() else { return Some(Vec::new()) };
    (!areas.is_empty()).then_some(())?;
    extract.count_once(&mut areas, &BTreeSet::new()).ok()?;
    let land: f64 = areas.values().map(|area| total(area)).sum();
    let is_sold = |(code, _): &(&String, f64)| {
        extract.harvest(code).is_ok_and(|harvest| {
            let growers = || (0..table.rows()).filter(|&row| areas[*code][row] > 0.0);
            let is_known = |&row: &usize| harvest.production[row] > 0.0 && harvest.price[row] > 0.0;
            2 * growers().filter(is_known).count() > growers().count()
        })
    };
    let sold = grown(&areas).into_iter().filter(is_sold);
    Some(sold.map(|(code, hectares)| (code.clone(), hectares / land)).collect())
}

/// FADN has totals of payments and rent, and the model needs them per hectare.
fn finances(extract: &mut Extract<'_>, columns: &mut Columns) -> Result<Derived, Error> {
    if columns.wealth.is_none() {
        return Ok(Derived::new());
    }
    let (farmed, rented) = (extract.standard("SE025")?, extract.standard("SE030")?);
    let (rent, paid) = (extract.standard("SE375")?, extract.standard("SE630")?);
    let each = |value: &dyn Fn(usize) -> f64| (0..farmed.len()).map(value).collect::<Vec<f64>>();
    let derived = [
        (&mut columns.decoupled_payment, "PAYMENT_PER_HA", each(&|row| paid[row] / farmed[row])),
        (
            &mut columns.owned_land,
            "OWNED_LAND",
            each(&|row| farmed[row] - rented[row].clamp(0.0, farmed[row].max(0.0))),
        ),
        (
            &mut columns.land_rent,
            "RENT_PER_HA",
            each(&|row| rent[row] / if rented[row].is_nan() { farmed[row] } else { rented[row] }),
        ),
    ];
    let known =
        derived.into_iter().filter(|(.., values)| values.iter().any(|value| value.is_finite()));
    let named = known.map(|(setting, name, values)| {
        setting.get_or_insert_with(|| name.to_owned());
        (name.to_owned(), values)
    });
    Ok(named.collect())
}
