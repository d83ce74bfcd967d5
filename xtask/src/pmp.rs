//! Costs from totals: the paper's Tables 2 to 4, and the error over many panels.

use farm_numerics::mean;
use pmp_calib::synthetic::Design;
use pmp_calib::{Fit, Form, Kind, Method, Settings};

use crate::comparison::{Figure, Found, Printed};
use crate::{Outcome, table};

const FARMS: usize = 738;
const TITLES: [(&str, &str); 3] = [
    ("2", "Table 2. Costs in euros per tonne"),
    ("3", "Table 3. Paired t statistics of the estimated less the observed cost"),
    ("4", "Table 4. The estimated cost of wheat, by the least area of a size class and by region"),
];

pub fn replicate(seed: u64) -> Outcome {
    let panel = Design::new(FARMS).draw(seed)?;
    let settings = Settings::new(Method::TotalCost);
    let (fit, printed) = (
        pmp_calib::fit(&panel, &settings)?,
        pmp_calib::fit(&panel, &settings.with_form(Form::Paper))?,
    );
    println!(
        "The data are SYNTHETIC: {FARMS} farms whose true costs are the paper's observed ones. The estimates use only each farm's total."
    );
    Printed::read(include_str!("../../fixtures/papers/pmp.csv"))?
        .print(&TITLES, |figure| find(&fit, figure))?;
    let infeasible = printed.findings.iter().filter(|own| own.kind == Kind::Infeasible).count();
    println!(
        "\nThese are of the robust form. Under the paper's own, {infeasible} of these farms cannot meet equation 17.\n\
         A hidden cost has no truth: it is what is left of the price after the accounting cost and the rent of land.\n\
         The simulator's costs do not differ by size or region, so the paper's differences are not there."
    );
    Ok(())
}

fn find(fit: &Fit, figure: &Figure) -> Outcome<Found> {
    let crop = if figure.table == "4" { "wheat" } else { &figure.name };
    let crop =
        fit.model.crops().iter().position(|own| own == crop).ok_or("no farm grows this crop")?;
    let (size, region) = (
        figure.name.parse::<f64>().ok(),
        (figure.quantity == "wheat_by_region").then_some(&figure.name),
    );
    let row = fit.validation.iter().find(|row| {
        row.crop == crop && row.size.map(|size| size.0) == size && row.region.as_ref() == region
    });
    let (observed, costs) = (row.map(|row| row.observed), &fit.mean_costs[crop]);
    Ok(match figure.quantity.as_str() {
        "observed_cost" => Found::plain(observed, None),
        "accounting_cost" => Found(observed, Some(costs.accounting), costs.std_error),
        "hidden_cost" => Found::plain(None, Some(costs.hidden)),
        "t" => Found::plain(None, row.and_then(|row| row.statistic)),
        _ => Found::plain(observed, row.map(|row| row.estimated)),
    })
}

pub fn study(panels: u64, only: &str) -> Outcome {
    let mut rows = Vec::new();
    for (name, spread) in [0.15, 0.4]
        .map(|spread| (format!("spread {spread}"), spread))
        .into_iter()
        .filter(|case| case.0.contains(only))
    {
        let mut design = Design::new(FARMS);
        design.cost_spread = spread;
        let fits = (1..=panels)
            .map(|seed| pmp_calib::fit(&design.draw(seed)?, &Settings::new(Method::TotalCost)))
            .collect::<Result<Vec<Fit>, _>>()?;
        for (crop, crop_name) in fits[0].model.crops().iter().enumerate() {
            let errors = || {
                fits.iter()
                    .map(|fit| fit.validation[crop].estimated / fit.validation[crop].observed - 1.0)
            };
            let covered = fits.iter().map(|fit| {
                (fit.validation[crop].estimated - fit.validation[crop].observed).abs()
                    < farm_numerics::Z_95 * fit.mean_costs[crop].std_error.unwrap_or_default()
            });
            let figures = [
                mean(errors()),
                mean(errors().map(|error| error * error)).map(f64::sqrt),
                errors().map(f64::abs).reduce(f64::max),
                mean(errors().map(|error| f64::from(error.abs() < 0.15))),
                mean(covered.map(f64::from)),
            ];
            rows.push(
                [format!("{name}, {crop_name}")]
                    .into_iter()
                    .chain(figures.map(|share| format!("{:.1}", 100.0 * share.unwrap_or(f64::NAN))))
                    .collect(),
            );
        }
    }
    if rows.is_empty() {
        return Err(format!("no row has `{only}` in its name").into());
    }
    let title = format!(
        "SYNTHETIC data, {panels} panels of {FARMS} farms each: the error in each crop's mean cost. All figures are in percent."
    );
    table::print(
        &title,
        &["", "bias", "root mean square", "worst", "panels within 15%", "coverage"],
        &rows,
    );
    Ok(())
}
