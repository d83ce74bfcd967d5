//! Scores synthetic dairy farms with crops, livestock and emissions, and sets the truth beside it.

use dea_network::synthetic;

fn main() -> Result<(), dea_network::Error> {
    let data = synthetic::generate(190, 10, 1)?;
    let fit = dea_network::fit(&data.panel, &data.settings)?;
    println!("Mean inefficiency of {} synthetic farm-years", data.panel.years().len());
    println!("{:10} {:>13} {:>10} {:>6}", "direction", "present split", "best split", "truth");
    for mean in fit.means.iter().filter(|mean| mean.year.is_none()) {
        let truths = data.truth.iter().skip(mean.direction).step_by(fit.directions.len());
        let truth = truths.map(|truth| truth.inefficiency).sum::<f64>() / mean.farms as f64;
        println!(
            "{:10} {:13.3} {:10.3} {truth:6.3}",
            fit.directions[mean.direction], mean.inefficiency, mean.inefficiency_reallocated
        );
    }
    fit.warnings.iter().for_each(|warning| println!("Warning: {warning}"));
    Ok(())
}
