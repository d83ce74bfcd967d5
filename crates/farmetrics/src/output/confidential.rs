//! Cutting a folder down to what may leave a data room. Only what is named here is kept.

use std::collections::HashMap;

use farm_report::{Bar, Cell, Chart, Section, Table};
use serde_json::json;

use super::census::{Census, Crops};
use super::{Draft, aggregates, bare_verdict, suppression};
use crate::Error;
use crate::folder::Content;
use crate::sheet::{Row, rows_of};

/// The columns that say which crops a row is about. A name may hold a year too.
const KEYS: [&str; 6] = ["name", "crop", "price_of", "other_crop", "previous_crop", "reference"];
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
    draft.for_export.clear();
    for name in aggregates(draft.kind, &draft.header) {
        let Some(Content::Table(sheet)) = all.get(name) else { continue };
        let (table, crops_add_up) =
            (sheet.to_table(), ["shares.csv", "changes.csv"].contains(&name));
        let safe = match name {
            "outcomes.csv" => suppression::safe_outcomes(&table, least),
            _ => safe_part(&table, census, least, crops_add_up),
        };
        rows_withheld += table.rows().len() - safe.rows().len();
        draft.sections.push(section(name, &safe));
        draft.add_table(name, safe);
    }

    // Any warning, and a model's own verdict, may quote a farm's name or value.
    let count = draft.header.warnings.len();
    draft.header.warnings = Vec::from_iter((count > 0).then(|| {
        format!(
            "Warnings withheld: {count}. They bear on these results, so read them in the data room."
        )
    }));
    draft.verdict = bare_verdict(draft.header.status).to_owned();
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

/// The table without the rows and columns that come from too few farms.
fn safe_part(table: &Table, census: &Census, least: usize, crops_add_up: bool) -> Table {
    let (rare, seldom_moved) = (census.rare_crops(least, crops_add_up), census.seldom_moved(least));
    let years = census.years();
    let mut growers = HashMap::<(Crops, Option<i32>), usize>::new();
    let is_safe = |row: &Row<'_>| {
        let keys = KEYS.map(|column| row.text(column)).join(" ");
        let crops = census.crops_in(&keys);
        let named_years = keys.split([' ', ':']).filter_map(|word| word.parse().ok());
        let year = named_years.chain(row.year()).find(|year| years.contains(year));
        let farms = *growers.entry((crops, year)).or_insert_with(|| census.farms(crops, year));
        let stated = ["farms", "count"].into_iter().filter_map(|column| row.number(column));
        let name = [row.text("name"), row.text("direction")].concat();
        let moved_by_few = row.integer("step").and_then(|step| seldom_moved.get(&step));
        farms.min(census.at_most(name, year)) >= least
            && crops & (rare | moved_by_few.unwrap_or(&0)) == 0
            && stated.fold(f64::MAX, f64::min) >= least as f64
            && !WITHHELD.contains(&row.text("block"))
    };
    let (mut kept, withheld): (Vec<Row<'_>>, Vec<Row<'_>>) = rows_of(table).partition(is_safe);
    // The mean over all years, less the other years, would give away a year that is withheld.
    let series = |row: &Row<'_>| row.year().map(|_| row.text("direction").to_owned());
    let broken: Vec<String> = withheld.iter().filter_map(series).collect();
    kept.retain(|row| series(row).is_none_or(|series| !broken.contains(&series)));
    let headers = || table.headers().iter().filter(|header| !WITHHELD.contains(&header.as_str()));
    let cells =
        |row: Row<'_>| headers().map(|header| row.cell(header).clone()).collect::<Vec<Cell>>();
    Table::with_rows(headers(), kept.into_iter().map(cells))
}

fn section(name: &str, table: &Table) -> Section {
    let bars = |column: &str, is_shown: &dyn Fn(&Row<'_>) -> bool| -> Vec<Bar> {
        let bar =
            |row: Row<'_>| Some(Bar::new(row.text("crop"), [row.number(column)?], row.interval()));
        rows_of(table).filter(is_shown).filter_map(bar).collect()
    };
    let last_step = rows_of(table).next_back().and_then(|row| row.integer("step"));
    let charts = [
        (
            "Own-price elasticity",
            "% of area for 1% of price",
            bars("acreage", &|row| row.text("crop") == row.text("price_of")),
        ),
        (
            "Change in each crop's area, in the last step",
            "% of its baseline area",
            bars("percent_change", &|row| {
                row.text("quantity") == "area" && row.integer("step") == last_step
            }),
        ),
    ];
    let charts = charts
        .into_iter()
        .filter(|(_, _, bars)| !bars.is_empty())
        .map(|(title, axis, bars)| Chart::bars(title, axis, &[], true, bars));
    let section = Section::new(name, "Lower and upper, and any black lines, are 95% intervals.")
        .charts(charts);
    if table.rows().len() > 40 {
        section.folded("The figures", table.clone())
    } else {
        section.table(table.clone())
    }
}
