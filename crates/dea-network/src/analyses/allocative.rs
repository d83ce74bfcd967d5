//! Cost and revenue efficiency, and their technical and allocative factors (Farrell, 1957).
//!
//! Each variable that has a price becomes a column of the farm's program, and the program minimises
//! their cost or maximises their revenue. All other variables stay as they are.

use farm_panel::Panel;
use rayon::prelude::*;

use super::efficiency;
use crate::data::Cohort;
use crate::network::Direction;
use crate::scoring::{Land, Part, Plan, Scorer, Standing, Worker};
use crate::settings::Price;
use crate::solver::{ATTEMPTS, End, Extra, Program};
use crate::{Error, Role, Status};

/// A variable that has a price, on one farm.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct OptimalQuantity {
    /// The place in [`Fit::variables`](crate::Fit::variables).
    pub variable: usize,
    /// The farm's price.
    pub price: f64,
    /// The farm's quantity.
    pub observed: f64,
    /// The quantity at the least cost, or at the most revenue. It need not be unique.
    pub optimal: f64,
}

/// A farm's cost against the least for its outputs, or its revenue against the most for its inputs,
/// at its own prices and with the present split. Each efficiency is at most 1.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct EconomicEfficiency {
    /// The row of the panel.
    pub row: usize,
    /// Whether it has an optimum. A missing price gives [`Status::MissingValue`].
    pub status: Status,
    /// The farm's cost, or its revenue.
    pub observed: Option<f64>,
    /// The least cost, or the most revenue.
    pub optimal: Option<f64>,
    /// Cost or revenue efficiency: the smaller of those two over the larger.
    pub overall: Option<f64>,
    /// The efficiency when all the variables that have a price change by the same share.
    pub technical: Option<f64>,
    /// `overall / technical`: what is lost through the mix.
    pub allocative: Option<f64>,
    /// One for each variable that has a price, if there is an optimum.
    pub quantities: Vec<OptimalQuantity>,
}

impl EconomicEfficiency {
    fn without_optimum(row: usize, status: Status) -> Self {
        Self {
            row,
            status,
            observed: None,
            optimal: None,
            overall: None,
            technical: None,
            allocative: None,
            quantities: Vec::new(),
        }
    }
}

/// The column of each price. NaN is missing.
pub(super) fn price_columns(panel: &Panel, prices: &[Price]) -> Result<Vec<Vec<f64>>, Error> {
    let column = |Price { column, .. }: &Price| {
        let values = panel.variable(column)?.to_vec();
        match values.iter().position(|&price| price <= 0.0) {
            None => Ok(values),
            Some(row) => Err(Error::Data(format!(
                "{}: the price `{column}` is {}, and must be above zero. If it is unknown, leave the cell empty",
                panel.describe(row),
                values[row]
            ))),
        }
    };
    prices.iter().map(column).collect()
}

/// One for each row of the panel. `role` says whether the prices are those of inputs or of outputs.
pub(crate) fn economic_efficiency(
    scorer: &Scorer<'_>,
    panel: &Panel,
    cohorts: &[Cohort],
    role: Role,
) -> Result<Vec<EconomicEfficiency>, Error> {
    let (network, priced) = (&scorer.settings.network, scorer.settings.prices(role));
    let columns = price_columns(panel, priced)?;
    let is_priced =
        |term: &usize| priced.iter().any(|price| price.variable == network.terms[*term].variable);
    let moved = (0..network.terms.len()).filter(is_priced).collect();
    let settings = &scorer.settings.in_direction(Direction { name: String::new(), moved });
    let scorer = Scorer { settings, plan: &Plan::new(settings, Land::Present), ..*scorer };
    let read = |worker: &mut Worker<'_>| {
        let row = worker.row;
        let quantities = priced.iter().zip(&columns).map(|(price, column)| {
            let (variable, observed) = (price.variable, scorer.sample.row(row)[price.variable]);
            OptimalQuantity { variable, price: column[row], observed, optimal: observed }
        });
        optimise(worker, quantities.collect(), role)
            .unwrap_or_else(|status| EconomicEfficiency::without_optimum(row, status))
    };
    let found: Vec<EconomicEfficiency> = cohorts
        .par_iter()
        .flat_map_iter(|cohort| {
            scorer.sweep(&cohort.reference, &cohort.rows, Standing::Member, read)
        })
        .collect();
    let mut all: Vec<EconomicEfficiency> = (0..panel.years().len())
        .map(|row| EconomicEfficiency::without_optimum(row, Status::MissingValue))
        .collect();
    for farm in found {
        let row = farm.row;
        all[row] = farm;
    }
    Ok(all)
}

/// The optimum of the farm whose technical efficiency the worker has just found.
fn optimise(
    worker: &mut Worker<'_>,
    mut quantities: Vec<OptimalQuantity>,
    role: Role,
) -> Result<EconomicEfficiency, Status> {
    let Scorer { settings, sample, returns, .. } = worker.scorer;
    let (network, row) = (&settings.network, worker.row);
    let observed: f64 = quantities.iter().map(|quantity| quantity.price * quantity.observed).sum();
    if !observed.is_finite() {
        return Err(Status::MissingValue);
    }
    let technical = efficiency(network, 0, worker.value(0, Land::Present, 0)?);

    let processes = (0..network.processes.len()).collect();
    let mut program = Program { member: Some(row), ..Program::default() };
    let whole = Part { processes, groups: Vec::new(), moved: Vec::new() };
    whole.write(network, returns, sample, row, &mut program);
    let (mut units, mut costs) = (Vec::new(), Vec::new());
    for quantity in &quantities {
        let mut extra = Extra { start: f64::from(quantity.observed > 0.0), ..Extra::default() };
        let mut unit = None;
        for block in &program.blocks {
            let terms = network.spans[block.process].clone().zip(block.rows.clone());
            for (_, place) in
                terms.filter(|&(term, _)| network.terms[term].variable == quantity.variable)
            {
                // The column is measured in the scale of its first row, and replaces each row's bound.
                let line = &mut program.rows[place];
                let unit = *unit.get_or_insert(line.unit.abs().recip());
                extra.entries.push((place, -line.unit * unit));
                (line.bound, line.void, line.barred) = (0.0, false, false);
            }
        }
        let unit = unit.unwrap_or(1.0);
        program.extras.push(extra);
        costs.push(-role.sign() * quantity.price * unit / observed);
        units.push(unit);
    }
    let Worker { spare, pool, .. } = worker;
    let mut ends = ATTEMPTS.into_iter().map(|care| spare.solve(&program, pool, &costs, care));
    match ends.find(|&end| end != End::Unproved) {
        Some(End::Optimal) => {}
        Some(End::Unbounded) => return Err(Status::Unbounded),
        _ => return Err(Status::Unproved),
    }
    for (place, (quantity, unit)) in quantities.iter_mut().zip(units).enumerate() {
        quantity.optimal = spare.extra(place).max(0.0) * unit;
    }
    let optimal: f64 = quantities.iter().map(|quantity| quantity.price * quantity.optimal).sum();
    // The radial move is one of those allowed, so the ratio can exceed its efficiency only by rounding.
    let overall = (optimal.min(observed) / optimal.max(observed)).min(technical.unwrap_or(1.0));
    Ok(EconomicEfficiency {
        row,
        status: Status::Ok,
        observed: Some(observed),
        optimal: Some(optimal),
        overall: Some(overall),
        technical,
        allocative: technical.map(|technical| overall / technical),
        quantities,
    })
}
