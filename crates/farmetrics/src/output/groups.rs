//! One folder for each group, under a summary across them.

use std::collections::HashSet;

use farm_panel::Note;
use farm_report::{Bar, Cell, Chart, Section, Table, row};
use indexmap::{IndexMap, IndexSet};
use serde_json::json;
use sha2::{Digest, Sha256};

use super::confidential::CHECK_FILE;
use super::hash::hex_digest;
use super::{Draft, Finished, account, aggregates};
use crate::findings::Findings;
use crate::folder::{Kind, safe_name};
use crate::options::Output;
use crate::sheet::rows_of;
use crate::{Error, Status};

/// The report shows about this many rows of a stacked table, and this many charts of it.
const MAX_ROWS: usize = 1000;
const MAX_CHARTS: usize = 12;
/// Past this many, the warnings are only in the groups' own reports.
const MAX_WARNINGS: usize = 12;

/// `notes` are on the rows that are in no group. It is an error only if no group has results.
pub(crate) fn combine(
    kind: Kind,
    groups: Vec<(String, Result<Finished, Error>)>,
    notes: &[Note],
    output: &Output,
) -> Result<Finished, Error> {
    let (mut done, mut failed) = (Vec::new(), Vec::new());
    for (name, outcome) in groups {
        match outcome {
            Ok(finished) => done.push((name, finished)),
            Err(error) => failed.push((name, error)),
        }
    }
    let Some((_, first)) = done.first() else {
        return Err(failed
            .pop()
            .map_or(Error::Input("there is no group".to_owned()), |(name, error)| {
                error.and(&format!(" (in the group `{name}`; no group has results)"))
            }));
    };
    let headers = || done.iter().map(|(name, group)| (name, &group.folder.header));
    let total = done.len() + failed.len();
    let converged = headers().filter(|(_, header)| header.status == Status::Converged).count();
    let mut header = first.folder.header.clone();
    header.status = if converged == total { Status::Converged } else { Status::NotConverged };
    let hasher =
        headers().fold(Sha256::new(), |hasher, (_, header)| hasher.chain_update(&header.data_hash));
    header.data_hash = format!("sha256:{}", hex_digest(hasher));
    let mut warnings: Vec<String> = headers()
        .flat_map(|(name, header)| {
            header.warnings.iter().map(move |warning| format!("{name}: {warning}"))
        })
        .collect();
    if warnings.len() > MAX_WARNINGS {
        let count = warnings.len();
        warnings =
            vec![format!("There are {count} warnings. Read them in each group's own report.")];
    }
    let verdict = match total - converged {
        0 => format!("All {total} groups have converged."),
        rest => format!(
            "In {rest} of {total} groups there are NO RESULTS, or they have NOT CONVERGED or are withheld. Rely only on the others, which groups.csv lists."
        ),
    };
    let findings = Findings { warnings, ..Findings::default() };
    let mut draft = Draft::of(findings, kind, header, verdict, json!({}));
    if kind == Kind::Fit && !output.confidential {
        draft
            .facts
            .push(format!("Rows in no group: {}. Each is listed in data_notes.csv.", notes.len()));
        draft.add_table("data_notes.csv", account::table(notes));
    }
    for file in aggregates(kind, &draft.header) {
        let table = stack(&done, file)?;
        if kind == Kind::Simulation && table.headers().len() == 1 {
            continue;
        }
        draft.sections.push(section(file, &table));
        draft.add_table(file, table);
    }
    if output.confidential {
        draft.add_table(CHECK_FILE, stack(&done, CHECK_FILE)?);
    }

    let mut list = Table::new(["group", "folder", "status", "warnings", "message"]);
    let mut taken = HashSet::from(["charts".to_owned()]);
    for (name, Finished { folder: group, summary }) in done {
        let sub_folder = free_name(&name, &mut taken);
        list.push(row![
            &name,
            &sub_folder,
            json!(group.header.status).as_str(),
            group.header.warnings.len(),
            (!output.confidential).then_some(&summary.verdict)
        ]);
        draft.headline.push(format!("{name}: {}", summary.verdict));
        let files = group.files_in_memory().into_iter();
        draft.files.extend(files.map(|(file, content)| (format!("{sub_folder}/{file}"), content)));
        draft.header.groups.insert(name.clone(), sub_folder);
        draft.groups.insert(name, group);
    }
    for (name, error) in failed {
        draft.headline.push(format!("{name}: NO RESULTS. {error}"));
        // A small group's very name may point at a farm.
        if !output.confidential {
            list.push(row![name, "", "failed", None::<usize>, error.to_string()]);
        }
    }
    let text = "Each group is fitted on its own, and its folder has its own report.";
    draft.sections.insert(0, Section::new("Groups", text).table(list.clone()));
    draft.add_table("groups.csv", list);
    draft.finish(output)
}

/// A sub-folder's name for a group, which differs by more than its case from those that are `taken`.
fn free_name(group: &str, taken: &mut HashSet<String>) -> String {
    let stem = safe_name(group);
    let spellings =
        [stem.clone()].into_iter().chain((2..).map(|number| format!("{number}-{stem}")));
    spellings
        .map(|spelling| safe_name(&spelling))
        .find(|name| taken.insert(name.to_lowercase()))
        .unwrap_or_default()
}

/// The groups' tables `file`, one below the other, with the group's name in front.
fn stack(groups: &[(String, Finished)], file: &str) -> Result<Table, Error> {
    let mut tables = Vec::new();
    for (name, Finished { folder, .. }) in groups {
        if folder.table_files().any(|other| other == file) {
            let (headers, rows) = folder.rows(file)?;
            tables.push((name, Table::with_rows(headers, rows.collect::<Result<Vec<_>, _>>()?)));
        }
    }
    let columns: IndexSet<&str> =
        tables.iter().flat_map(|(_, table)| table.headers()).map(String::as_str).collect();
    let first =
        if columns.contains("group") && file == "outcomes.csv" { "fit_group" } else { "group" };
    let mut stacked = Table::new([first].into_iter().chain(columns.iter().copied()));
    for &(name, ref table) in &tables {
        for row in rows_of(table) {
            let cells = columns.iter().map(|column| row.cell(column).clone());
            stacked.push([Cell::from(name)].into_iter().chain(cells).collect());
        }
    }
    Ok(stacked)
}

/// A crop's own-price elasticity, or the first step's change in its area, from group to group.
fn section(file: &str, table: &Table) -> Section {
    let mut charts: IndexMap<(&str, &str), Vec<Bar>> = IndexMap::new();
    for row in rows_of(table) {
        let (axis, value) = match (row.number("acreage"), row.number("percent_change")) {
            (Some(value), _) if row.text("crop") == row.text("price_of") => {
                ("% of area for 1% of its own price", value)
            }
            (_, Some(value))
                if row.text("quantity") == "area" && row.integer("step") == Some(1) =>
            {
                ("% change in area, in step 1", value)
            }
            _ => continue,
        };
        let bar = Bar::new(row.text("group"), [value], row.interval());
        charts.entry((row.text("crop"), axis)).or_default().push(bar);
    }
    let charts = charts
        .into_iter()
        .filter(|(_, bars)| bars.len() <= 50)
        .take(MAX_CHARTS)
        .map(|((crop, axis), bars)| Chart::bars(crop, axis, &[], true, bars));
    let section = Section::new(file, "The groups' tables, one below the other, are in the file of this name. Any black lines are 95% intervals.").charts(charts);
    if table.rows().len() > MAX_ROWS {
        section
    } else {
        section.folded("The figures", table.clone())
    }
}
