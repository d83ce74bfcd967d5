//! Allocates one input on a synthetic panel, and scores the result against its true uses.
//!
//! Usage: `allocate [FARMS] [CROPS] [YEARS]`. Without `YEARS`, farms are seen for three to seven.

use std::time::Instant;

use input_alloc::Settings;
use input_alloc::synthetic::Design;

fn main() -> Result<(), Box<dyn std::error::Error>> {
    let argument =
        |place: usize| std::env::args().nth(place).map(|text| text.parse::<usize>()).transpose();
    let mut design = Design::new(argument(1)?.unwrap_or(100), argument(2)?.unwrap_or(5));
    design.inputs.truncate(1);
    if let Some(years) = argument(3)? {
        (design.years, design.spells) = (years, vec![years]);
    }
    let panel = design.draw(1)?.panel;
    let clock = Instant::now();
    let fit = input_alloc::fit(&panel, &Settings::default())?;
    let (input, time) = (&fit.inputs[0], clock.elapsed());

    println!("A synthetic panel of {} farm-years.", panel.years().len());
    println!(
        "Converged: {}, after {} iterations and {time:.2?}.",
        input.convergence.converged, input.convergence.iterations
    );
    println!("{:<16}{:>8}{:>15}{:>10}", "euros a hectare", "error", "least squares", "covered");
    for score in &input.scores {
        println!(
            "{:<16}{:>8.1}{:>15.1}{:>9.0}%",
            score.crop.map_or("all", |crop| &fit.crops[crop]),
            score.model.root_mean_squared_error,
            score.least_squares.root_mean_squared_error,
            100.0 * score.coverage
        );
    }
    Ok(())
}
