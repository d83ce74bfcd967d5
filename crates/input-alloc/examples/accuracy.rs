//! Allocates synthetic panels, and scores the result against their true uses.
//!
//! Usage: `accuracy [PANELS] [FARMS] [CROPS]`

use input_alloc::{Settings, synthetic};

fn main() -> Result<(), Box<dyn std::error::Error>> {
    let argument = |place: usize, default: usize| {
        std::env::args().nth(place).map_or(Ok(default), |text| text.parse())
    };
    let (panels, farms, crops) = (argument(1, 3)?, argument(2, 100)?, argument(3, 5)?);
    println!(
        "Synthetic panels of {farms} farms and {crops} crops. Errors are area-weighted, in euros per hectare."
    );
    println!(
        "{:>6}{:>12}{:>12}{:>8}{:>15}{:>10}",
        "panel", "input", "iterations", "error", "least squares", "covered"
    );
    let mut sums = [0.0; 4];
    for seed in 1..=panels as u64 {
        for input in
            input_alloc::fit(&synthetic::generate(farms, crops, seed)?.panel, &Settings::default())?
                .inputs
        {
            let Some(all) = input.scores.last() else { continue };
            let figures = [
                all.model.root_mean_squared_error,
                all.least_squares.root_mean_squared_error,
                100.0 * all.coverage,
                1.0,
            ];
            println!(
                "{seed:>6}{:>12}{:>12}{:>8.1}{:>15.1}{:>9.1}%",
                input.name, input.convergence.iterations, figures[0], figures[1], figures[2]
            );
            sums.iter_mut().zip(figures).for_each(|(sum, figure)| *sum += figure);
        }
    }
    println!(
        "{:>6}{:>32.1}{:>15.1}{:>9.1}%",
        "mean",
        sums[0] / sums[3],
        sums[1] / sums[3],
        sums[2] / sums[3]
    );
    Ok(())
}
