//! Ends the decoupled payment on synthetic farms, and prints what that does to each crop's area.

use risk_bayes::farm_panel::Change;
use risk_bayes::synthetic::Design;
use risk_bayes::{Scenario, Settings};

fn main() -> Result<(), risk_bayes::Error> {
    let fit = risk_bayes::fit(
        &Design::new(287).draw(1)?.panel,
        &Design::with_groups(Settings::default()),
    )?;
    let outcome = fit
        .model
        .simulate(&Scenario::default().with_payment(Change::Percent(-100.0)), Some(2005))?;
    println!("Change in area on synthetic farms, in percent, with its 95% interval");
    for total in outcome.totals.iter().filter(|total| total.quantity == "area") {
        let percent = |level: f64| 100.0 * (level / total.baseline - 1.0);
        let (low, high) = total.change_interval.unwrap_or_default();
        println!(
            "{:14} {:+6.2} ({:+.2} to {:+.2})",
            total.crop,
            percent(total.scenario),
            percent(total.baseline + low),
            percent(total.baseline + high)
        );
    }
    Ok(())
}
