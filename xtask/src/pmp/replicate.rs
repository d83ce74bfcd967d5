//! The paper's Tables 1 to 4.

use farm_panel::Panel;
use pmp_calib::synthetic::Design;
use pmp_calib::{Fit, Form, Kind, Method, Settings};

use super::FARMS;
use crate::Outcome;
use crate::replication::{Figure, Found, Printed, Reasons, Replica, Trial};

const TITLES: [(&str, &str); 4] = [
    (
        "1",
        "Table 1. The farms, their mean area, the percent of it under cereals, and revenue and cost per hectare",
    ),
    ("2", "Table 2. Costs in euros per tonne"),
    ("3", "Table 3. Paired t statistics of the estimated less the observed cost"),
    ("4", "Table 4. The estimated cost of wheat, by the least area of a size class and by region"),
];

/// The spread of costs among farms that the standard errors of the paper's Table 2 imply.
const COST_SPREAD: f64 = 0.4;

fn reasons(figure: &Figure) -> Reasons {
    Reasons::departure(match (figure.table.as_str(), figure.quantity.as_str()) {
        ("1", _) => {
            "The simulator has only five crops, without rice or forage, and its regions are alike."
        }
        ("4", _) => "The simulator's costs do not differ by size or region.",
        (_, "hidden_cost") => {
            "A hidden cost is what is left of the price after the accounting cost and the rent of land. The paper prints no prices or rents."
        }
        _ => {
            "The paper's problem identifies only the sum of the accounting and the hidden cost, so its split is wherever the solver stopped."
        }
    })
}

pub fn replicate(out: &mut Replica, trial: Trial) -> Outcome {
    let mut design = Design::new(FARMS);
    design.cost_spread = COST_SPREAD;
    let (panel, settings) = (design.draw(trial.seed)?, Settings::new(Method::TotalCost));
    let fit = pmp_calib::fit(&*trial.read(&panel, &[])?, &settings)?;
    out.say(format!(
        "The data are SYNTHETIC: {FARMS} farms whose true costs are the paper's observed ones, with a spread of {COST_SPREAD}. The estimates use only each farm's total, and are of the robust form."
    ));
    if trial.is_shown() {
        let findings = pmp_calib::fit(&panel, &settings.with_form(Form::Paper))?.findings;
        let infeasible = findings.iter().filter(|finding| finding.kind == Kind::Infeasible).count();
        out.say(format!(
            "Under the paper's own form, {infeasible} of these farms cannot meet equation 17."
        ));
    }
    let printed = Printed::read(include_str!("../../../fixtures/papers/pmp.csv"))?;
    printed.show(out, &TITLES, reasons, |figure| match figure.table.as_str() {
        "1" => describe(&panel, figure),
        _ => find(&fit, figure),
    })
}

fn describe(panel: &Panel, figure: &Figure) -> Outcome<Found> {
    let lacking = "the synthetic panel lacks a variable";
    let (area, regions) = (panel.area(), panel.regions().ok_or(lacking)?);
    let rows =
        || (0..regions.len()).filter(|&row| figure.name == "all" || regions[row] == figure.name);
    let sum = |of_crop: &dyn Fn([usize; 2]) -> f64| -> f64 {
        let cells = rows().flat_map(|row| (0..area.ncols()).map(move |crop| [row, crop]));
        cells.filter(|&cell| area[cell] > 0.0).map(|cell| area[cell] * of_crop(cell)).sum()
    };
    let (yields, prices) = panel.yields().zip(panel.prices()).ok_or(lacking)?;
    let (costs, land) = (panel.inputs()[0].uses.as_ref().ok_or(lacking)?, sum(&|_| 1.0));
    let is_cereal =
        |crop: usize| ["barley", "maize", "wheat"].contains(&panel.crops()[crop].as_str());
    let truth = match figure.quantity.as_str() {
        "farms" => rows().count() as f64,
        "area" => land / rows().count() as f64,
        "cereals" => 100.0 * sum(&|[_, crop]| f64::from(is_cereal(crop))) / land,
        "revenue" => sum(&|cell| yields[cell] * prices[cell]) / land,
        _ => sum(&|cell| costs[cell]) / land,
    };
    Ok(Found::plain(Some(truth), None))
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
        "accounting_cost" => {
            Found::plain(observed, Some(costs.accounting)).with_error(costs.std_error)
        }
        "hidden_cost" => Found::plain(None, Some(costs.hidden)),
        "t" => Found::plain(None, row.and_then(|row| row.statistic)),
        _ => Found::plain(observed, row.map(|row| row.estimated)),
    })
}
