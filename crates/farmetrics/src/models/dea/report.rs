//! DEA scores, for people to read.

use std::collections::BTreeMap;

use dea_network::{Change, Mean, Returns, Score, Split};
use farm_numerics::mean;
use farm_report::{Cell, Chart, Section, Table, row};

use super::{Scored, allocative, inference, weak};

/// At most this many directions have charts.
const MAX_DIRECTIONS: usize = 6;
const MAX_PEERS: usize = 10;

fn overall(all: &Scored) -> impl Iterator<Item = &Mean> {
    all.fit.means.iter().filter(|mean| mean.year.is_none())
}

pub(super) fn headline(all: &Scored) -> Vec<String> {
    let line = |mean: &Mean| {
        let mut line = format!(
            "Mean inefficiency in `{}`: {:.3}",
            all.fit.directions[mean.direction], mean.inefficiency
        );
        if all.table.reallocates() {
            line += &format!(", and {:.3} with the best split", mean.inefficiency_reallocated);
        }
        line += &format!("; {:.0}% of the farm-years score zero", 100.0 * mean.at_zero);
        line + &mean
            .emission_inefficiency
            .map(|score| format!(". That of emissions: {score:.3}"))
            .unwrap_or_default()
    };
    let means = overall(all).map(line).collect();
    [means, weak::headline(all), inference::headline(all), allocative::headline(all)].concat()
}

pub(super) fn sections(all: &Scored) -> Vec<Section> {
    [
        Some(scores(all)),
        weak::section(all),
        by_year(all),
        split(all),
        abatement(all),
        peers(all),
        scale(all),
        change(all),
        allocative::section(all),
    ]
    .into_iter()
    .flatten()
    .chain(inference::sections(all))
    .collect()
}

fn mean_table<'a>(all: &Scored, means: impl Iterator<Item = &'a Mean>) -> Table {
    let (moves, apart) = (all.table.reallocates(), all.table.separate_scores);
    let columns = [
        ("Direction", true),
        ("Year", true),
        ("Farm-years", true),
        ("Share at zero", true),
        ("Inefficiency", true),
        ("With the best split", moves),
        ("Gain from it", moves),
        ("Of emissions", apart),
        ("Efficiency", true),
    ];
    let rows = means.map(|mean| {
        let year = mean.year.map_or(Cell::from("all"), Cell::from);
        let cells = row![
            &all.fit.directions[mean.direction],
            year,
            mean.farms,
            mean.at_zero,
            mean.inefficiency,
            mean.inefficiency_reallocated,
            mean.coordination(),
            mean.emission_inefficiency,
            mean.efficiency
        ];
        cells
            .into_iter()
            .zip(columns)
            .filter(|(_, column)| column.1)
            .map(|(cell, _)| cell)
            .collect()
    });
    Table::with_rows(columns.iter().filter(|column| column.1).map(|column| column.0), rows)
}

fn scores(all: &Scored) -> Section {
    let text = "An inefficiency of 0.05 means that a mix of other farms makes 5% more of the direction's outputs, with 5% less of its inputs and emissions, and does no worse in anything else. Efficiency is the same score as a ratio that is 1 on the frontier. A farm that scores zero may still have slack in some variables: see targets.csv. The true frontier lies beyond the sample's, so scores understate inefficiency, the more so with few farms and many variables. Errors in the data count as inefficiency.";
    let charts = overall(all).take(MAX_DIRECTIONS).map(|mean| {
        let scores = all.fit.scores.iter().filter(|score| score.direction == mean.direction);
        let values: Vec<f64> =
            scores.filter_map(|score| score.inefficiency).filter(|&value| value > 0.0).collect();
        (!values.is_empty()).then(|| {
            Chart::histogram(
                format!("{}: the scores above zero", all.fit.directions[mean.direction]),
                ["inefficiency", "farm-years"],
                &values,
            )
        })
    });
    Section::new("Scores", text).table(mean_table(all, overall(all))).charts(charts.flatten())
}

fn by_year(all: &Scored) -> Option<Section> {
    let yearly = || all.fit.means.iter().filter(|mean| mean.year.is_some());
    let charts = overall(all).take(MAX_DIRECTIONS).map(|whole| {
        let line = |value: fn(&Mean) -> f64| {
            yearly()
                .filter(|mean| mean.direction == whole.direction)
                .filter_map(|mean| Some((f64::from(mean.year?), value(mean))))
                .collect()
        };
        let mut lines = vec![("present split", line(|mean| mean.inefficiency))];
        lines.extend(
            all.table
                .reallocates()
                .then(|| ("best split", line(|mean| mean.inefficiency_reallocated))),
        );
        Chart::course(
            &all.fit.directions[whole.direction],
            ["year", "mean inefficiency"],
            lines,
            Vec::new(),
        )
    });
    let text = "Where each year has its own frontier, a rise means that farms lie further apart, and not that they do worse.";
    (yearly().count() > overall(all).count()).then(|| {
        Section::new("Means by year", text)
            .charts(charts)
            .folded("The means", mean_table(all, yearly()))
    })
}

fn split(all: &Scored) -> Option<Section> {
    let mut groups: BTreeMap<(usize, usize), Vec<&Split>> = BTreeMap::new();
    for (score, detail) in all.details() {
        for split in detail.split.iter().filter(|split| split.total > 0.0) {
            groups.entry((split.variable, score.direction)).or_default().push(split);
        }
    }
    let mut table = Table::new([
        "Variable",
        "Direction",
        "Present",
        "Nearest best",
        "Lowest best",
        "Highest best",
        "Share of farm-years that would change",
    ]);
    let mut charts = Vec::new();
    for (&(variable, direction), splits) in &groups {
        let (name, direction) = (&all.fit.variables[variable], &all.fit.directions[direction]);
        let average = |value: fn(&Split) -> f64| mean(splits.iter().map(|split| value(split)));
        let moves = average(|split| f64::from(split.nearest != split.present));
        table.push(row![
            name,
            direction,
            average(|split| split.present),
            average(|split| split.nearest),
            average(|split| split.lowest),
            average(|split| split.highest),
            moves
        ]);
        if charts.len() < MAX_DIRECTIONS && moves > Some(0.0) && groups.keys().next()?.0 == variable
        {
            let points: Vec<(f64, f64)> = splits
                .iter()
                .map(|split| (split.present / split.total, split.nearest / split.total))
                .collect();
            charts.push(Chart::agreement(
                format!("{name}, in the direction {direction}"),
                ["present share of the total", "nearest best share"],
                &points,
            ));
        }
    }
    let text = "Many splits often reach a farm's best score. They run from the lowest to the highest value, and the nearest is the one that changes least. A farm that gains nothing from another split stays where it is. These are plain means over farm-years.";
    (!groups.is_empty())
        .then(|| Section::new("Present against best split", text).table(table).charts(charts))
}

fn abatement(all: &Scored) -> Option<Section> {
    let mut ways: BTreeMap<(usize, usize, Option<usize>, usize), Vec<f64>> = BTreeMap::new();
    for (score, detail) in all.details() {
        for way in detail.abatement(&all.fit.terms).into_iter().filter(|way| way.unique) {
            ways.entry((score.direction, way.emission, way.through, way.output))
                .or_default()
                .push(way.marginal_cost);
        }
    }
    let mut table = Table::new([
        "Direction",
        "Emission",
        "By cutting",
        "Output given up",
        "Farm-years",
        "Lower quartile",
        "Median",
        "Upper quartile",
    ]);
    for (&(direction, emission, through, output), costs) in &mut ways {
        costs.sort_by(f64::total_cmp);
        let [low, middle, high] = [1, 2, 3].map(|quarter| {
            0.5 * (costs[(costs.len() - 1) * quarter / 4]
                + costs[((costs.len() - 1) * quarter).div_ceil(4)])
        });
        table.push(row![
            &all.fit.directions[direction],
            all.variable(emission),
            through.map(|term| all.variable(term)),
            all.variable(output),
            costs.len(),
            low,
            middle,
            high
        ]);
    }
    let text = "Units of output for one unit of emission, at the frontier, before any saving on the input that is cut. It is zero where the farm has some of that input to spare. Only farms whose shadow prices are unique count here.";
    (!ways.is_empty()).then(|| Section::new("Marginal cost of abatement", text).table(table))
}

fn peers(all: &Scored) -> Option<Section> {
    let mut counts: BTreeMap<(usize, usize), usize> = BTreeMap::new();
    for (score, detail) in all.details().filter(|(score, _): &(&Score, _)| score.direction == 0) {
        detail
            .peers
            .iter()
            .filter(|peer| peer.row != score.row)
            .for_each(|peer| *counts.entry((peer.row, peer.process)).or_default() += 1);
    }
    let mut counts: Vec<((usize, usize), usize)> = counts.into_iter().collect();
    counts.sort_by_key(|&(_, count)| std::cmp::Reverse(count));
    let rows = counts.iter().take(MAX_PEERS).map(|&((row, process), count)| {
        row![all.panel.farm_of(row), all.panel.years()[row], &all.fit.processes[process], count]
    });
    let text = format!(
        "These set the frontier for the most others in the direction {}. An error in their accounts moves many scores, so check them first.",
        all.fit.directions[0]
    );
    (!counts.is_empty()).then(|| {
        Section::new("The commonest peers", text)
            .table(Table::with_rows(["Farm", "Year", "Process", "Peer of"], rows))
    })
}

fn scale(all: &Scored) -> Option<Section> {
    let rows = all.fit.directions.iter().enumerate().map(|(direction, name)| {
        let scales = || all.fit.scales.iter().filter(move |scale| scale.direction == direction);
        let share = |kind: Returns| {
            mean(scales().filter_map(|scale| Some(f64::from(scale.returns? == kind))))
        };
        row![
            name,
            mean(scales().filter_map(|scale| scale.efficiency)),
            share(Returns::Increasing),
            share(Returns::Constant),
            share(Returns::Decreasing)
        ]
    });
    let table = Table::with_rows(
        [
            "Direction",
            "Mean scale efficiency",
            "Share too small",
            "Share of the right size",
            "Share too large",
        ],
        rows,
    );
    (!all.fit.scales.is_empty()).then(|| {
        Section::new(
            "Scale",
            "Efficiency under constant returns, over that under variable returns.",
        )
        .table(table)
    })
}

fn change(all: &Scored) -> Option<Section> {
    let mut groups: BTreeMap<(usize, i32), Vec<&Change>> = BTreeMap::new();
    for change in all.fit.changes.iter().filter(|change| change.luenberger.is_some()) {
        groups.entry((change.direction, all.panel.years()[change.row])).or_default().push(change);
    }
    let rows = groups.iter().map(|(&(direction, year), changes)| {
        let plain = |value: fn(&Change) -> Option<f64>| {
            mean(changes.iter().filter_map(|change| value(change)))
        };
        let [index, part] = [
            plain(|change| Some(change.malmquist?.ln())),
            plain(|change| change.malmquist.and(change.malmquist_efficiency).map(f64::ln)),
        ]
        .map(|log| log.map(|log| 100.0 * log.exp_m1()));
        row![
            &all.fit.directions[direction],
            year,
            changes.len(),
            plain(|change| change.luenberger),
            plain(|change| change.luenberger_efficiency),
            index,
            part
        ]
    });
    let table = Table::with_rows(
        [
            "Direction",
            "Year",
            "Farms",
            "Luenberger",
            "Of which catching up",
            "Malmquist, in percent",
            "Of which catching up",
        ],
        rows,
    );
    let text = "Change since the data's previous year, on farms seen in both. What is not catching up is the frontier's shift. Malmquist's is a geometric mean.";
    (!groups.is_empty()).then(|| Section::new("Productivity change", text).table(table))
}
