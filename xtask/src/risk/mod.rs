//! Risk programming: the paper's tables, and the bias of both likelihoods.

mod regions;
mod replicate;
mod study;

use farm_panel::Change;
pub use regions::FAULTS;
pub use replicate::replicate;
use risk_bayes::synthetic::{Design, Synthetic};
use risk_bayes::{Fit, Scenario, Settings};
pub use study::study;

use crate::Outcome;

const FARMS: usize = 287;
const BASE_YEAR: i32 = 2005;

fn ours() -> Settings {
    Design::with_groups(Settings::default())
}

fn end_payment(fit: &Fit) -> Outcome<risk_bayes::Outcome> {
    Ok(fit
        .model
        .simulate(&Scenario::default().with_payment(Change::Percent(-100.0)), Some(BASE_YEAR))?)
}

fn base_rows(data: &Synthetic) -> impl Iterator<Item = usize> {
    (0..data.panel.years().len()).filter(|&row| data.panel.years()[row] == BASE_YEAR)
}

/// What ending the payment truly does to a crop's total area.
fn true_change(data: &Synthetic, crop: usize) -> f64 {
    base_rows(data)
        .map(|row| data.without_payment[[row, crop]] - data.panel.area()[[row, crop]])
        .sum()
}
