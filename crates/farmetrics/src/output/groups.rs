//! One folder for each group, under a summary across them.

use std::collections::HashSet;

use farm_panel::Note;
use farm_report::{Bar, Chart, Section, Table, row};
use serde_json::json;
use sha2::{Digest, Sha256};

use super::{Draft, Finished, Output, aggregates};
use crate::folder::{Kind, safe_name};
use crate::results::{account, hex_digest};
use crate::sheet::{Written, whole};
use crate::{Error, Status};

/// The report shows about this many rows of a stacked table, and this many charts of it.
const MAX_ROWS: usize = 1000;
const MAX_CHARTS: usize = 12;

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
        return Err(failed.pop().map_or(Error::Input("there is no group".to_owned()), |own| {
            own.1.and(&format!(" (in the group `{}`; no group has results)", own.0))
        }));
    };
    let (mut header, total) = (first.header.clone(), done.len() + failed.len());
    let sound = done.iter().filter(|own| own.1.header.status == Status::Converged).count();
    header.status = if sound == total { Status::Converged } else { Status::NotConverged };
    header.data_hash = format!(
        "sha256:{}",
        hex_digest(
            done.iter()
                .fold(Sha256::new(), |hasher, own| hasher.chain_update(&own.1.header.data_hash))
        )
    );
    header.warnings = done
        .iter()
        .flat_map(|(name, own)| {
            own.header.warnings.iter().map(move |warning| format!("{name}: {warning}"))
        })
        .collect();
    if header.warnings.len() > 12 {
        header.warnings = vec![format!(
            "There are {} warnings. Read them in each group's own report.",
            header.warnings.len()
        )];
    }
    let verdict = match total - sound {
        0 => format!("All {total} groups have converged."),
        rest => format!(
            "In {rest} of {total} groups there are NO RESULTS, or they have NOT CONVERGED or are withheld. Rely only on the others, which groups.csv lists."
        ),
    };
    let mut draft = Draft {
        kind,
        header,
        verdict,
        facts: Vec::new(),
        headline: Vec::new(),
        sections: Vec::new(),
        details: json!({}),
        files: Vec::new(),
        census: None,
    };
    if kind == Kind::Fit && !output.confidential {
        draft
            .facts
            .push(format!("Rows in no group: {}. Each is listed in data_notes.csv.", notes.len()));
        draft.files.push(("data_notes.csv".to_owned(), whole(account::table(notes))));
    }
    for name in aggregates(kind, &draft.header) {
        let table = stack(&done, name)?;
        draft.sections.push(section(name, &table));
        draft.files.push((name.to_owned(), whole(table.to_table())));
    }

    let (mut list, mut taken) = (
        Table::new(["group", "folder", "status", "warnings", "message"]),
        HashSet::from(["charts".to_owned()]),
    );
    for (name, own) in done {
        let stem = safe_name(&name);
        let spellings =
            [stem.clone()].into_iter().chain((2..).map(|number| format!("{number}-{stem}")));
        let folder = spellings
            .map(|own| safe_name(&own))
            .find(|folder| taken.insert(folder.to_lowercase()))
            .unwrap_or_default();
        list.push(row![
            &name,
            &folder,
            json!(own.header.status).as_str(),
            own.header.warnings.len(),
            (!output.confidential).then_some(&own.summary.verdict)
        ]);
        draft.headline.push(format!("{name}: {}", own.summary.verdict));
        draft.files.extend(
            own.files.into_iter().map(|(file, content)| (format!("{folder}/{file}"), content)),
        );
        draft.header.groups.insert(name, folder);
    }
    for (name, error) in failed {
        draft.headline.push(format!("{name}: NO RESULTS. {error}"));
        // A small group's very name may point at a farm.
        if !output.confidential {
            list.push(row![name, "", "failed", None::<usize>, error.to_string()]);
        }
    }
    draft.sections.insert(
        0,
        Section::new(
            "Groups",
            "Each group is fitted on its own, and its folder has its own report.",
        )
        .table(list.clone()),
    );
    draft.files.push(("groups.csv".to_owned(), whole(list)));
    draft.finish(output)
}

/// Each group's table `name`, with the group in front.
fn stack(groups: &[(String, Finished)], name: &str) -> Result<Written, Error> {
    let tables = groups
        .iter()
        .map(|(group, own)| Ok((group, Written::find(&own.files, name)?.unwrap_or_default())))
        .collect::<Result<Vec<_>, Error>>()?;
    let columns: indexmap::IndexSet<&String> =
        tables.iter().flat_map(|own| &own.1.headers).collect();
    let rows = tables.iter().flat_map(|(group, table)| {
        table.rows.iter().map(|row| {
            [group.as_str()]
                .into_iter()
                .chain(columns.iter().map(|column| table.cell(row, column)))
                .map(String::from)
                .collect()
        })
    });
    Ok(Written {
        rows: rows.collect(),
        headers: ["group".to_owned()]
            .into_iter()
            .chain(columns.iter().map(|&own| own.clone()))
            .collect(),
    })
}

/// A crop's own-price elasticity, or the first step's change in its area, from group to group.
fn section(name: &str, table: &Written) -> Section {
    let mut charts: indexmap::IndexMap<(&str, &str), Vec<Bar>> = indexmap::IndexMap::new();
    for row in &table.rows {
        let cell = |column: &str| table.cell(row, column);
        let (axis, value) =
            match (table.number(row, "acreage"), table.number(row, "percent_change")) {
                (Some(value), _) if cell("crop") == cell("price_of") => {
                    ("% of area for 1% of its own price", value)
                }
                (_, Some(value)) if cell("quantity") == "area" && cell("step") == "1" => {
                    ("% change in area, in step 1", value)
                }
                _ => continue,
            };
        charts.entry((cell("crop"), axis)).or_default().push(Bar::new(
            cell("group"),
            [value],
            table.number(row, "lower").zip(table.number(row, "upper")),
        ));
    }
    let charts = charts
        .into_iter()
        .filter(|own| own.1.len() <= 50)
        .take(MAX_CHARTS)
        .map(|((crop, axis), bars)| Chart::bars(crop, axis, &[], true, bars));
    let section = Section::new(name, "The groups' tables, one below the other, are in the file of this name. Any black lines are 95% intervals.").charts(charts);
    if table.rows.len() > MAX_ROWS {
        section
    } else {
        section.folded("The figures", table.to_table())
    }
}
