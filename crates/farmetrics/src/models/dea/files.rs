//! The CSV files. Some have a row for every farm, direction and variable, so none is held whole.

use std::sync::Arc;

use dea_network::{Class, Mean, Returns, Role};
use farm_report::{Cell, row};

use super::{Scored, allocative, inference, weak};
use crate::sheet::{MakeRows, Rows, Sheet, streamed};

pub(super) const KEY: &str = "farm year direction";
const EMISSION: &str = " emission_inefficiency emission_inefficiency_reallocated";

pub(super) fn all(scored: &Arc<Scored>) -> Vec<(&'static str, Sheet)> {
    let Scored { fit, table, .. } = &**scored;
    let emits = fit.terms.iter().any(|term| term.role == Role::Emission);
    let sheets: [(&str, bool, MakeRows<Scored>); 14] = [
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
        ("weak_efficiency.csv", table.details, weak::shares),
    ];
    sheets
        .into_iter()
        .chain(inference::sheets(scored))
        .chain(allocative::sheets(scored))
        .filter(|&(_, is_wanted, _)| is_wanted)
        .map(|(name, _, sheet)| (name, streamed(scored, sheet)))
        .collect()
}

impl Scored {
    pub(super) fn keyed(&self, row: usize, direction: usize, cells: Vec<Cell>) -> Vec<Cell> {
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
    let rows = all.fit.scores.iter().map(|score| {
        let cells = row![
            score.inefficiency,
            score.inefficiency_reallocated,
            score.coordination(),
            score.status.name()
        ];
        let mut cells = all.with_emission(
            cells,
            [score.emission_inefficiency, score.emission_inefficiency_reallocated],
        );
        cells.extend(row![
            score.efficiency,
            score.farrell_efficiency,
            score.class().map(Class::name),
            score.largest_slack
        ]);
        all.keyed(score.row, score.direction, cells)
    });
    (
        format!(
            "{KEY} inefficiency inefficiency_reallocated coordination status{} efficiency farrell_efficiency efficiency_class largest_slack",
            all.emission_headers()
        ),
        Box::new(rows),
    )
}

fn means(all: &Scored) -> (String, Rows<'_>) {
    let rows = all.fit.means.iter().filter(|mean| mean.year.is_some()).map(|mean: &Mean| {
        let cells = row![
            &all.fit.directions[mean.direction],
            mean.year,
            mean.farms,
            mean.at_zero,
            mean.inefficiency,
            mean.inefficiency_reallocated,
            mean.coordination()
        ];
        let mut cells = all.with_emission(
            cells,
            [mean.emission_inefficiency, mean.emission_inefficiency_reallocated],
        );
        cells.extend(row![mean.efficiency, mean.farrell_efficiency]);
        cells
    });
    (
        format!(
            "direction year farms share_at_zero inefficiency inefficiency_reallocated coordination{} efficiency farrell_efficiency",
            all.emission_headers()
        ),
        Box::new(rows),
    )
}

fn process_scores(all: &Scored) -> (String, Rows<'_>) {
    let rows = all.details().flat_map(move |(score, detail)| {
        let processes = all.fit.processes.iter().zip(&detail.processes);
        processes.filter_map(|(name, process)| {
            Some(all.keyed(score.row, score.direction, row![name, process.inefficiency?]))
        })
    });
    (format!("{KEY} process inefficiency"), Box::new(rows))
}

fn land_split(all: &Scored) -> (String, Rows<'_>) {
    let rows = all.details().flat_map(move |(score, detail)| {
        detail.split.iter().map(|split| {
            all.keyed(
                score.row,
                score.direction,
                row![
                    &all.fit.variables[split.variable],
                    split.total,
                    split.present,
                    split.nearest,
                    split.lowest,
                    split.highest
                ],
            )
        })
    });
    (format!("{KEY} variable total present nearest lowest highest"), Box::new(rows))
}

fn peers(all: &Scored) -> (String, Rows<'_>) {
    let rows = all.details().flat_map(move |(score, detail)| {
        detail.peers.iter().map(|peer| {
            all.keyed(
                score.row,
                score.direction,
                row![
                    &all.fit.processes[peer.process],
                    all.panel.farm_of(peer.row),
                    all.panel.years()[peer.row],
                    peer.weight
                ],
            )
        })
    });
    (format!("{KEY} process peer peer_year weight"), Box::new(rows))
}

fn targets(all: &Scored) -> (String, Rows<'_>) {
    let rows = all.details().flat_map(move |(score, detail)| {
        all.fit.terms.iter().zip(&detail.targets).enumerate().map(|(place, (term, target))| {
            let observed = all.fit.quantity(score.row, term.variable);
            all.keyed(
                score.row,
                score.direction,
                row![
                    all.process(place),
                    all.variable(place),
                    term.role.name(),
                    observed,
                    target.value,
                    target.slack
                ],
            )
        })
    });
    (format!("{KEY} process variable role observed target slack"), Box::new(rows))
}

fn shadow_prices(all: &Scored) -> (String, Rows<'_>) {
    let rows = all.details().flat_map(move |(score, detail)| {
        all.fit.terms.iter().zip(&detail.targets).enumerate().filter_map(
            |(place, (term, target))| {
                let unique = detail.processes[term.process].unique_prices;
                Some(all.keyed(
                    score.row,
                    score.direction,
                    row![
                        all.process(place),
                        all.variable(place),
                        term.role.name(),
                        target.shadow_price?,
                        unique
                    ],
                ))
            },
        )
    });
    (format!("{KEY} process variable role shadow_price unique"), Box::new(rows))
}

fn abatement(all: &Scored) -> (String, Rows<'_>) {
    let rows = all.details().flat_map(move |(score, detail)| {
        detail.abatement(&all.fit.terms).into_iter().map(|cost| {
            let through = cost.through.map(|term| all.variable(term));
            all.keyed(
                score.row,
                score.direction,
                row![
                    all.variable(cost.emission),
                    through,
                    all.process(cost.output),
                    all.variable(cost.output),
                    cost.marginal_cost,
                    cost.unique
                ],
            )
        })
    });
    (format!("{KEY} emission through process output marginal_cost unique"), Box::new(rows))
}

fn quantities(Scored { panel, fit, .. }: &Scored) -> (String, Rows<'_>) {
    let rows = panel.years().iter().enumerate().flat_map(move |(row, &year)| {
        fit.price_indexes.iter().map(move |index| {
            row![
                panel.farm_of(row),
                year,
                &fit.variables[index.variable],
                index.values[row],
                fit.quantity(row, index.variable)
            ]
        })
    });
    ("farm year variable price_index quantity".to_owned(), Box::new(rows))
}

fn super_efficiency(all: &Scored) -> (String, Rows<'_>) {
    let rows = all.fit.super_efficiency.iter().map(|score| {
        all.keyed(score.row, score.direction, row![score.inefficiency, score.status.name()])
    });
    (format!("{KEY} inefficiency status"), Box::new(rows))
}

fn scale_efficiency(all: &Scored) -> (String, Rows<'_>) {
    let rows = all.fit.scales.iter().map(|scale| {
        all.keyed(
            scale.row,
            scale.direction,
            row![
                scale.constant,
                scale.variable,
                scale.efficiency,
                scale.returns.map(Returns::name),
                scale.status.name()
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
    let rows = all.fit.changes.iter().map(|change| {
        let shift =
            change.luenberger.zip(change.luenberger_efficiency).map(|(total, part)| total - part);
        let factor =
            change.malmquist.zip(change.malmquist_efficiency).map(|(total, part)| total / part);
        let cells = row![
            all.panel.years()[change.earlier],
            change.luenberger,
            change.luenberger_efficiency,
            shift,
            change.malmquist,
            change.malmquist_efficiency,
            factor,
            change.status.name()
        ];
        all.keyed(change.row, change.direction, cells)
    });
    (
        format!(
            "{KEY} from_year luenberger luenberger_efficiency luenberger_technical malmquist malmquist_efficiency malmquist_technical status"
        ),
        Box::new(rows),
    )
}

fn intervals(all: &Scored) -> (String, Rows<'_>) {
    let rows = all.fit.intervals.iter().map(|interval| {
        let score = if interval.reallocated { "inefficiency_reallocated" } else { "inefficiency" };
        all.keyed(
            interval.row,
            interval.direction,
            row![score, interval.inefficiency, interval.lower, interval.upper],
        )
    });
    (format!("{KEY} score estimate lower upper"), Box::new(rows))
}
