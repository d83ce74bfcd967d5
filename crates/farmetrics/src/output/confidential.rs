//! Cutting a folder down to what may leave a data room. Only what is named here is kept.

use std::collections::HashMap;

use farm_report::{Bar, Chart, Section};
use serde_json::json;

use super::census::{Census, Crops};
use super::{Draft, aggregates};
use crate::sheet::{Written, whole};
use crate::{Error, Status};

/// The columns that say which crops and year a row is about.
const KEYS: [&str; 7] =
    ["name", "crop", "price_of", "other_crop", "previous_crop", "reference", "year"];
/// Columns and blocks that may rest on the few farms that take up a crop, drop one, or are efficient.
const WITHHELD: [&str; 4] =
    ["from_present_growers", "from_new_growers", "fixed_cost", "share_at_zero"];

pub(super) fn cut_down(draft: &mut Draft, census: &Census, least: usize) -> Result<(), Error> {
    let farms = census.farms(0, None);
    if farms < least {
        return Err(Error::Input(format!(
            "min_farms: the results come from fewer than {least} farms, so none of them may leave"
        )));
    }
    let (all, mut rows_withheld) = (std::mem::take(&mut draft.files), 0);
    draft.sections.clear();
    for name in aggregates(draft.kind, &draft.header) {
        let Some(mut table) = Written::find(&all, name)? else { continue };
        rows_withheld +=
            withhold(&mut table, census, least, ["shares.csv", "changes.csv"].contains(&name));
        draft.sections.push(section(name, &table));
        draft.files.push((name.to_owned(), whole(table.to_table())));
    }

    // Any warning, and a model's own verdict, may quote a farm's name or value.
    let count = draft.header.warnings.len();
    draft.header.warnings = Vec::from_iter((count > 0).then(|| {
        format!(
            "Warnings withheld: {count}. They bear on these results, so read them in the data room."
        )
    }));
    draft.verdict = if draft.header.status == Status::Converged {
        "Converged."
    } else {
        "NOT CONVERGED, or no solution. Do not rely on these results."
    }
    .to_owned();
    draft.facts = vec![format!(
        "This folder is confidential: it comes from {farms} farms, and each figure from at least {least}. Rows withheld: {rows_withheld}."
    )];
    draft.header.min_farms = Some(least);
    let model = draft.header.model.name();
    draft.details = match draft.details.get("scenario") {
        Some(scenario) => json!({ "scenario": scenario }),
        None => json!({ "settings": { model: draft.details["settings"][model] } }),
    };
    Ok(())
}

/// Takes out the rows that come from too few farms, and says how many.
fn withhold(table: &mut Written, census: &Census, least: usize, crops_add_up: bool) -> usize {
    let (rare, years, mut counts) = (
        census.rare_crops(least, crops_add_up),
        census.years(),
        HashMap::<(Crops, Option<i32>), usize>::new(),
    );
    let (all, unmoved) = (std::mem::take(&mut table.rows), census.seldom_moved(least));
    let mut is_safe = |row: &Vec<String>| {
        let keys = KEYS.map(|column| table.cell(row, column)).join(" ");
        let (crops, year) = (
            census.crops_in(&keys),
            keys.split([' ', ':'])
                .filter_map(|word| word.parse().ok())
                .find(|year| years.contains(year)),
        );
        let farms = *counts.entry((crops, year)).or_insert_with(|| census.farms(crops, year));
        let stated = ["farms", "count"].into_iter().filter_map(|column| table.number(row, column));
        let name = [table.cell(row, "name"), table.cell(row, "direction")].concat();
        farms.min(census.at_most(name, year)) >= least
            && crops & (rare | unmoved.get(table.cell(row, "step")).unwrap_or(&0)) == 0
            && stated.fold(f64::MAX, f64::min) >= least as f64
            && !WITHHELD.contains(&table.cell(row, "block"))
    };
    let (mut kept, withheld): (Vec<&Vec<String>>, Vec<_>) =
        all.iter().partition(|row| is_safe(row));
    // The mean over all years, less the other years, would give away a year that is withheld.
    let series = |row: &[String]| {
        (!table.cell(row, "year").is_empty()).then(|| table.cell(row, "direction").to_owned())
    };
    let broken: Vec<String> = withheld.iter().filter_map(|row| series(row)).collect();
    kept.retain(|row| series(row).is_none_or(|own| !broken.contains(&own)));
    let shown = |row: &Vec<String>| {
        row.iter()
            .zip(&table.headers)
            .filter(|own| !WITHHELD.contains(&own.1.as_str()))
            .map(|own| own.0.clone())
            .collect()
    };
    *table =
        Written { headers: shown(&table.headers), rows: kept.into_iter().map(shown).collect() };
    all.len() - table.rows.len()
}

fn section(name: &str, table: &Written) -> Section {
    let bars = |column: &str, is_shown: &dyn Fn(&[String]) -> bool| -> Vec<Bar> {
        let bar = |row: &Vec<String>| {
            Some(Bar::new(
                table.cell(row, "crop"),
                [table.number(row, column)?],
                table.number(row, "lower").zip(table.number(row, "upper")),
            ))
        };
        table.rows.iter().filter(|row| is_shown(row)).filter_map(bar).collect()
    };
    let last_step = table.rows.last().map_or("", |row| table.cell(row, "step"));
    let charts = [
        (
            "Own-price elasticity",
            "% of area for 1% of price",
            bars("acreage", &|row| table.cell(row, "crop") == table.cell(row, "price_of")),
        ),
        (
            "Change in each crop's area, in the last step",
            "% of its baseline area",
            bars("percent_change", &|row| {
                table.cell(row, "quantity") == "area" && table.cell(row, "step") == last_step
            }),
        ),
    ];
    let charts = charts
        .into_iter()
        .filter(|own| !own.2.is_empty())
        .map(|(title, axis, bars)| Chart::bars(title, axis, &[], true, bars));
    let section = Section::new(name, "Lower and upper, and any black lines, are 95% intervals.")
        .charts(charts);
    if table.rows.len() > 40 {
        section.folded("The figures", table.to_table())
    } else {
        section.table(table.to_table())
    }
}
