//! The CSV files. Some have a row for every farm, direction and variable, so none is held whole.

use std::rc::Rc;

use dea_network::{Mean, Returns, Role};
use farm_report::{Cell, row};

use super::Scored;
use crate::folder::Content;
use crate::sheet::{Rows, Sheet, streamed};

const KEY: &str = "farm year direction";
const EMISSION: &str = " emission_inefficiency emission_inefficiency_reallocated";

pub(super) fn all(scored: &Rc<Scored>) -> Vec<(&'static str, Content)> {
    let Scored { fit, table, .. } = &**scored;
    let emits = fit.terms.iter().any(|term| term.role == Role::Emission);
    let sheets: [(&str, bool, Sheet<Scored>); 13] = [
        ("scores.csv", true, scores),
        ("means.csv", true, means),
        ("process_scores.csv", table.details && fit.processes.len() > 1, process_scores),
        ("land_split.csv", table.details && table.reallocates(), land_split),
        ("peers.csv", table.details, peers),
        ("targets.csv", table.details, targets),
        ("shadow_prices.csv", table.details, shadow_prices),
        ("abatement.csv", table.details && emits, abatement),
        ("quantities.csv", !fit.price_indexes.is_empty(), quantities),
        ("super_efficiency.csv", !fit.super_efficiency.is_empty(), super_efficiency),
        ("scale_efficiency.csv", !fit.scales.is_empty(), scale_efficiency),
        ("productivity_change.csv", table.productivity_change, productivity_change),
        ("intervals.csv", !fit.intervals.is_empty(), intervals),
    ];
    sheets
        .into_iter()
        .filter(|own| own.1)
        .map(|(name, _, sheet)| (name, streamed(scored, sheet)))
        .collect()
}

impl Scored {
    fn keyed(&self, row: usize, direction: usize, cells: Vec<Cell>) -> Vec<Cell> {
        let mut key =
            row![self.panel.farm_of(row), self.panel.years()[row], &self.fit.directions[direction]];
        key.extend(cells);
        key
    }

    /// Adds the emission scores, where they are separate.
    fn with_emission(&self, mut cells: Vec<Cell>, scores: [Option<f64>; 2]) -> Vec<Cell> {
        cells.extend(scores.into_iter().filter(|_| self.table.separate_scores).map(Cell::from));
        cells
    }

    fn emission_headers(&self) -> &'static str {
        if self.table.separate_scores { EMISSION } else { "" }
    }
}

fn scores(all: &Scored) -> (String, Rows<'_>) {
    let rows = all.fit.scores.iter().map(|own| {
        let cells = row![
            own.inefficiency,
            own.inefficiency_reallocated,
            own.coordination(),
            own.status.name()
        ];
        all.keyed(
            own.row,
            own.direction,
            all.with_emission(
                cells,
                [own.emission_inefficiency, own.emission_inefficiency_reallocated],
            ),
        )
    });
    (
        format!(
            "{KEY} inefficiency inefficiency_reallocated coordination status{}",
            all.emission_headers()
        ),
        Box::new(rows),
    )
}

fn means(all: &Scored) -> (String, Rows<'_>) {
    let rows = all.fit.means.iter().filter(|own| own.year.is_some()).map(|own: &Mean| {
        let cells = row![
            &all.fit.directions[own.direction],
            own.year,
            own.farms,
            own.at_zero,
            own.inefficiency,
            own.inefficiency_reallocated,
            own.coordination()
        ];
        all.with_emission(cells, [own.emission_inefficiency, own.emission_inefficiency_reallocated])
    });
    (
        format!(
            "direction year farms share_at_zero inefficiency inefficiency_reallocated coordination{}",
            all.emission_headers()
        ),
        Box::new(rows),
    )
}

fn process_scores(all: &Scored) -> (String, Rows<'_>) {
    let rows = all.details().flat_map(move |(score, detail)| {
        let processes = all.fit.processes.iter().zip(&detail.processes);
        processes.filter_map(|(name, own)| {
            Some(all.keyed(score.row, score.direction, row![name, own.inefficiency?]))
        })
    });
    (format!("{KEY} process inefficiency"), Box::new(rows))
}

fn land_split(all: &Scored) -> (String, Rows<'_>) {
    let rows = all.details().flat_map(move |(score, detail)| {
        detail.split.iter().map(|own| {
            all.keyed(
                score.row,
                score.direction,
                row![
                    &all.fit.variables[own.variable],
                    own.total,
                    own.present,
                    own.nearest,
                    own.lowest,
                    own.highest
                ],
            )
        })
    });
    (format!("{KEY} variable total present nearest lowest highest"), Box::new(rows))
}

fn peers(all: &Scored) -> (String, Rows<'_>) {
    let rows = all.details().flat_map(move |(score, detail)| {
        detail.peers.iter().map(|own| {
            all.keyed(
                score.row,
                score.direction,
                row![
                    &all.fit.processes[own.process],
                    all.panel.farm_of(own.row),
                    all.panel.years()[own.row],
                    own.weight
                ],
            )
        })
    });
    (format!("{KEY} process peer peer_year weight"), Box::new(rows))
}

fn targets(all: &Scored) -> (String, Rows<'_>) {
    let rows = all.details().flat_map(move |(score, detail)| {
        all.fit.terms.iter().zip(&detail.targets).enumerate().map(|(place, (term, own))| {
            let observed = all.fit.quantity(score.row, term.variable);
            all.keyed(
                score.row,
                score.direction,
                row![
                    all.process(place),
                    all.variable(place),
                    term.role.name(),
                    observed,
                    own.value,
                    own.slack
                ],
            )
        })
    });
    (format!("{KEY} process variable role observed target slack"), Box::new(rows))
}

fn shadow_prices(all: &Scored) -> (String, Rows<'_>) {
    let rows = all.details().flat_map(move |(score, detail)| {
        all.fit.terms.iter().zip(&detail.targets).enumerate().filter_map(|(place, (term, own))| {
            let unique = detail.processes[term.process].unique_prices;
            Some(all.keyed(
                score.row,
                score.direction,
                row![
                    all.process(place),
                    all.variable(place),
                    term.role.name(),
                    own.shadow_price?,
                    unique
                ],
            ))
        })
    });
    (format!("{KEY} process variable role shadow_price unique"), Box::new(rows))
}

fn abatement(all: &Scored) -> (String, Rows<'_>) {
    let rows = all.details().flat_map(move |(score, detail)| {
        detail.abatement(&all.fit.terms).into_iter().map(|own| {
            let through = own.through.map(|term| all.variable(term));
            all.keyed(
                score.row,
                score.direction,
                row![
                    all.variable(own.emission),
                    through,
                    all.process(own.output),
                    all.variable(own.output),
                    own.marginal_cost,
                    own.unique
                ],
            )
        })
    });
    (format!("{KEY} emission through process output marginal_cost unique"), Box::new(rows))
}

fn quantities(Scored { panel, fit, .. }: &Scored) -> (String, Rows<'_>) {
    let rows = panel.years().iter().enumerate().flat_map(move |(row, &year)| {
        fit.price_indexes.iter().map(move |own| {
            row![
                panel.farm_of(row),
                year,
                &fit.variables[own.variable],
                own.values[row],
                fit.quantity(row, own.variable)
            ]
        })
    });
    ("farm year variable price_index quantity".to_owned(), Box::new(rows))
}

fn super_efficiency(all: &Scored) -> (String, Rows<'_>) {
    let rows =
        all.fit.super_efficiency.iter().map(|own| {
            all.keyed(own.row, own.direction, row![own.inefficiency, own.status.name()])
        });
    (format!("{KEY} inefficiency status"), Box::new(rows))
}

fn scale_efficiency(all: &Scored) -> (String, Rows<'_>) {
    let rows = all.fit.scales.iter().map(|own| {
        all.keyed(
            own.row,
            own.direction,
            row![
                own.constant,
                own.variable,
                own.efficiency,
                own.returns.map(Returns::name),
                own.status.name()
            ],
        )
    });
    (
        format!(
            "{KEY} inefficiency_constant inefficiency_variable scale_efficiency returns status"
        ),
        Box::new(rows),
    )
}

fn productivity_change(all: &Scored) -> (String, Rows<'_>) {
    let rows = all.fit.changes.iter().map(|own| {
        let shift = own.luenberger.zip(own.luenberger_efficiency).map(|(total, part)| total - part);
        let factor = own.malmquist.zip(own.malmquist_efficiency).map(|(total, part)| total / part);
        let cells = row![
            all.panel.years()[own.earlier],
            own.luenberger,
            own.luenberger_efficiency,
            shift,
            own.malmquist,
            own.malmquist_efficiency,
            factor,
            own.status.name()
        ];
        all.keyed(own.row, own.direction, cells)
    });
    (
        format!(
            "{KEY} from_year luenberger luenberger_efficiency luenberger_technical malmquist malmquist_efficiency malmquist_technical status"
        ),
        Box::new(rows),
    )
}

fn intervals(all: &Scored) -> (String, Rows<'_>) {
    let rows = all.fit.intervals.iter().map(|own| {
        let score = if own.reallocated { "inefficiency_reallocated" } else { "inefficiency" };
        all.keyed(own.row, own.direction, row![score, own.inefficiency, own.lower, own.upper])
    });
    (format!("{KEY} score estimate lower upper"), Box::new(rows))
}
