//! The paper's Tables 2 to 4.

use pmp_calib::synthetic::Design;
use pmp_calib::{Fit, Form, Kind, Method, Settings};

use super::FARMS;
use crate::Outcome;
use crate::comparison::{Figure, Found, Printed};
use crate::replica::{Replica, Tolerance};

const TITLES: [(&str, &str); 3] = [
    ("2", "Table 2. Costs in euros per tonne"),
    ("3", "Table 3. Paired t statistics of the estimated less the observed cost"),
    ("4", "Table 4. The estimated cost of wheat, by the least area of a size class and by region"),
];

fn tolerance(figure: &Figure) -> Option<Tolerance> {
    (figure.quantity != "observed_cost").then_some(Tolerance::near(0.15, 0.0))
}

pub fn replicate(out: &mut Replica, seed: u64) -> Outcome {
    let panel = Design::new(FARMS).draw(seed)?;
    let settings = Settings::new(Method::TotalCost);
    let (fit, printed) = (
        pmp_calib::fit(&panel, &settings)?,
        pmp_calib::fit(&panel, &settings.with_form(Form::Paper))?,
    );
    out.say(format!(
        "The data are SYNTHETIC: {FARMS} farms whose true costs are the paper's observed ones. The estimates use only each farm's total."
    ));
    Printed::read(include_str!("../../../fixtures/papers/pmp.csv"))?.show(
        out,
        &TITLES,
        tolerance,
        |figure| find(&fit, figure),
    )?;
    let infeasible =
        printed.findings.iter().filter(|finding| finding.kind == Kind::Infeasible).count();
    out.say(format!(
        "\nThese are of the robust form. Under the paper's own, {infeasible} of these farms cannot meet equation 17.\n\
         A hidden cost has no truth: it is what is left of the price after the accounting cost and the rent of land.\n\
         The simulator's costs do not differ by size or region, so the paper's differences are not there."
    ));
    Ok(())
}

fn find(fit: &Fit, figure: &Figure) -> Outcome<Found> {
    let crop = if figure.table == "4" { "wheat" } else { &figure.name };
    let crop =
        fit.model.crops().iter().position(|name| name == crop).ok_or("no farm grows this crop")?;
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
