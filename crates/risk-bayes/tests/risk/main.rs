//! The risk model, against known truths and other methods.

mod awkward;
mod cancel;
mod covariance;
mod program;
mod recovery;
mod scenarios;

use farm_panel::{Change, Panel};
use ndarray::{Array1, Array2};
use risk_bayes::synthetic::Design;
use risk_bayes::{Fit, Outcome, Scenario, Settings};

fn grouped() -> Settings {
    Design::with_groups(Settings::default())
}

fn fitted(panel: &Panel) -> Fit {
    let fit = risk_bayes::fit(panel, &grouped()).unwrap();
    assert!(fit.converged);
    fit
}

fn ending() -> Scenario {
    Scenario::default().with_payment(Change::Percent(-100.0))
}

/// The relative change in each crop's total area.
fn area_changes(outcome: &Outcome) -> Vec<f64> {
    outcome
        .totals
        .iter()
        .filter(|total| total.quantity == "area")
        .map(|total| total.scenario / total.baseline - 1.0)
        .collect()
}

/// A synthetic panel's arrays, to change.
struct Parts {
    keys: Vec<(String, i32)>,
    crops: Vec<String>,
    area: Array2<f64>,
    yields: Array2<f64>,
    prices: Array2<f64>,
    wealth: Array1<f64>,
    owned: Array1<f64>,
    payment: Array1<f64>,
}

impl Parts {
    fn new(farms: usize) -> Self {
        let panel = Design::new(farms).draw(5).unwrap().panel;
        let [wealth, owned, payment] = ["wealth", "owned_land", "decoupled_payment"]
            .map(|name| panel.variable(name).unwrap().clone());
        Self {
            keys: (0..wealth.len())
                .map(|row| (panel.farm_of(row).to_owned(), panel.years()[row]))
                .collect(),
            crops: panel.crops().to_vec(),
            area: panel.area().clone(),
            yields: panel.yields().unwrap().clone(),
            prices: panel.prices().unwrap().clone(),
            wealth,
            owned,
            payment,
        }
    }

    fn panel(self) -> Panel {
        self.builder().build().unwrap()
    }

    fn builder(self) -> farm_panel::PanelBuilder {
        Panel::builder(self.keys, self.crops, self.area)
            .yields(self.yields)
            .prices(self.prices)
            .variable("wealth", self.wealth)
            .variable("owned_land", self.owned)
            .variable("decoupled_payment", self.payment)
    }
}
