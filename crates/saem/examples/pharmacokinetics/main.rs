//! Fits a drug's absorption in 1,000 synthetic subjects.

mod model;

use std::time::Instant;

use saem::{Error, Settings};

fn main() -> Result<(), Error> {
    let subjects = model::simulate(1000, 1);
    let model = model::model(&subjects);
    let clock = Instant::now();
    let fit = model.fit(&Settings::default())?;
    let run = &fit.convergence;
    println!(
        "Synthetic subjects. Converged: {}, after {} iterations.",
        run.converged, run.iterations
    );
    println!("{}({:.2?})", fit.estimates, clock.elapsed());
    println!(
        "The truth, as medians and variances of logarithms, and the error: {:?}",
        model::TRUTH
    );
    let first = &fit.units(100)?[0];
    println!("Subject {} has the mode {:.2?} ({:.2?})", first.name, first.mode, clock.elapsed());
    println!("{:.2?} ({:.2?})", fit.likelihood()?, clock.elapsed());
    Ok(())
}
