//! Cutting a folder down to what may leave a data room, with a sheet for whoever checks it.

use farm_report::{Bar, Chart, Section, Table, row};
use serde_json::json;

use super::{Draft, bare_verdict};
use crate::Error;
use crate::disclosure::{Backed, Backing, Figure, released};
use crate::folder::Content;
use crate::options::Rule;
use crate::sheet::{Row, rows_of};

/// The sheet that has the farms behind each released figure.
pub(super) const CHECK_FILE: &str = "output_check.csv";

pub(super) fn cut_down(draft: &mut Draft, rule: Rule) -> Result<(), Error> {
    let Backing { farms, tables } = std::mem::take(&mut draft.backing);
    if tables.is_empty() {
        let problem = "confidential: the farms behind these results are not counted, so none of them may leave";
        return Err(Error::Input(problem.to_owned()));
    }
    if farms < rule.min_farms {
        return Err(Error::Input(format!(
            "min_farms: the results come from fewer than {} farms, so none of them may leave",
            rule.min_farms
        )));
    }
    let all = std::mem::take(&mut draft.files);
    draft.sections.clear();
    draft.for_export.clear();
    let figures: Vec<&Figure> =
        tables.iter().flat_map(|table| table.figures.iter().flatten()).collect();
    let mut decisions = released(&figures, rule).into_iter();
    let (mut sheet, mut rows_withheld) = (Table::new(["table", "row", "figure", "farms"]), 0);
    for Backed { file, keys, values, figures } in &tables {
        let counts: Vec<Option<usize>> = figures
            .iter()
            .map(|figure| figure.as_ref().and_then(|_| decisions.next().flatten()))
            .collect();
        let Some(Content::Table(whole)) = all.get(*file) else { continue };
        let whole = whole.to_table();
        if whole.rows().len() != counts.len() {
            return Err(Error::Other(format!(
                "{file}: the farms behind some of its rows are not counted"
            )));
        }
        let is_listed =
            |header: &&String| keys.split(' ').chain(values.split(' ')).any(|name| name == *header);
        let headers: Vec<&String> = whole.headers().iter().filter(is_listed).collect();
        let mut safe = Table::new(headers.iter().copied());
        for (row, farms) in
            rows_of(&whole).zip(counts).filter_map(|(row, farms)| Some((row, farms?)))
        {
            safe.push(headers.iter().map(|header| row.cell(header).clone()).collect());
            // The header is the first row of a file.
            sheet.push(row![*file, safe.rows().len() + 1, row.texts(keys), farms]);
        }
        rows_withheld += whole.rows().len() - safe.rows().len();
        draft.sections.push(section(file, &safe));
        draft.add_table(file, safe);
    }
    draft.add_table(CHECK_FILE, sheet);

    // Any warning, and a model's own verdict, may quote a farm's name or value.
    let count = draft.header.warnings.len();
    draft.header.warnings = Vec::from_iter((count > 0).then(|| {
        format!(
            "Warnings withheld: {count}. They bear on these results, so read them in the data room."
        )
    }));
    draft.verdict = bare_verdict(draft.header.status).to_owned();
    draft.facts = vec![
        format!(
            "This folder is confidential, and comes from {farms} farms. It keeps the rule of {rule}. Rows withheld: {rows_withheld}."
        ),
        format!("{CHECK_FILE} lists the farms behind each figure, for the output checker."),
    ];
    draft.header.set_rule(Some(rule));
    let model = draft.header.model.name();
    draft.details = match draft.details.get("scenario") {
        Some(scenario) => json!({ "scenario": scenario }),
        None => json!({ "settings": { model: draft.details["settings"][model] } }),
    };
    Ok(())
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
