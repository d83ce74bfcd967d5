//! The tables and the report of cost and revenue efficiency.

use dea_network::{EconomicEfficiency, Role};
use farm_panel::weights::{self, Missing, Weights};
use farm_report::{Section, Table, row};

use super::Scored;
use crate::sheet::{MakeRows, Rows};

const FACTORS: &str = "technical_efficiency allocative_efficiency status";

/// Each file's name, whether the fit has it, and what makes its rows.
pub(super) fn sheets(all: &Scored) -> [(&'static str, bool, MakeRows<Scored>); 3] {
    let (has_cost, has_revenue) =
        (!all.fit.cost_efficiency.is_empty(), !all.fit.revenue_efficiency.is_empty());
    [
        ("cost_efficiency.csv", has_cost, cost),
        ("revenue_efficiency.csv", has_revenue, revenue),
        ("optimal_quantities.csv", has_cost || has_revenue, quantities),
    ]
}

fn cost(all: &Scored) -> (String, Rows<'_>) {
    let columns = format!("farm year cost minimum_cost cost_efficiency {FACTORS}");
    (columns, efficiencies(all, &all.fit.cost_efficiency))
}

fn revenue(all: &Scored) -> (String, Rows<'_>) {
    let columns = format!("farm year revenue maximum_revenue revenue_efficiency {FACTORS}");
    (columns, efficiencies(all, &all.fit.revenue_efficiency))
}

fn efficiencies<'a>(all: &'a Scored, farms: &'a [EconomicEfficiency]) -> Rows<'a> {
    Box::new(farms.iter().map(|farm| {
        row![
            all.panel.farm_of(farm.row),
            all.panel.years()[farm.row],
            farm.observed,
            farm.optimal,
            farm.overall,
            farm.technical,
            farm.allocative,
            farm.status.name()
        ]
    }))
}

fn quantities(Scored { panel, fit, .. }: &Scored) -> (String, Rows<'_>) {
    let costs = fit.cost_efficiency.iter().map(|farm| (Role::Input, farm));
    let revenues = fit.revenue_efficiency.iter().map(|farm| (Role::Output, farm));
    let rows = costs.chain(revenues).flat_map(move |(role, farm)| {
        farm.quantities.iter().map(move |quantity| {
            row![
                panel.farm_of(farm.row),
                panel.years()[farm.row],
                &fit.variables[quantity.variable],
                role.name(),
                quantity.price,
                quantity.observed,
                quantity.optimal
            ]
        })
    });
    ("farm year variable role price observed optimal".to_owned(), Box::new(rows))
}

/// For cost and for revenue, the means of overall, technical and allocative efficiency.
fn means(all: &Scored) -> Vec<(&'static str, [f64; 3])> {
    let sampling = Weights::new(&all.panel, Missing::Zero);
    let kinds = [("cost", &all.fit.cost_efficiency), ("revenue", &all.fit.revenue_efficiency)];
    let means = kinds.into_iter().filter_map(|(name, farms)| {
        let mean = |value: fn(&EconomicEfficiency) -> Option<f64>| {
            weights::mean(
                farms.iter().filter_map(|farm| Some((value(farm)?, sampling.of(farm.row)))),
            )
        };
        Some((
            name,
            [
                mean(|farm| farm.overall)?,
                mean(|farm| farm.technical)?,
                mean(|farm| farm.allocative)?,
            ],
        ))
    });
    means.collect()
}

pub(super) fn headline(all: &Scored) -> Vec<String> {
    let line = |(name, [overall, technical, allocative]): (&str, [f64; 3])| {
        format!(
            "Mean {name} efficiency: {overall:.3} (technical {technical:.3}, allocative {allocative:.3})"
        )
    };
    means(all).into_iter().map(line).collect()
}

pub(super) fn section(all: &Scored) -> Option<Section> {
    let rows = means(all)
        .into_iter()
        .map(|(name, [overall, technical, allocative])| row![name, overall, technical, allocative]);
    let table = Table::with_rows(["Of", "Mean efficiency", "Technical", "Allocative"], rows);
    let text = "Cost efficiency is the least cost of a farm's outputs over its cost, at its own prices. Revenue efficiency is its revenue over the most that its inputs could earn. On each farm, either is the product of technical efficiency, which keeps the farm's mix, and allocative efficiency, which is due to that mix.";
    (!table.rows().is_empty())
        .then(|| Section::new("Cost and revenue efficiency", text).table(table))
}
