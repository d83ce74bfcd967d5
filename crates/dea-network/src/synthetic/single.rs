//! Farms with one process, for ordinary DEA.

use farm_numerics::Stream;

use super::{Synthetic, Truth, farm_name, panel};
use crate::{Error, Process, Role, Settings};

/// One year of farms whose inputs `x1, x2, …` are uniform from 1 to 10. On the frontier, the length
/// of the outputs `y1, y2, …` is the inputs' geometric mean to the power 0.8. Inefficiency in the one
/// direction, `outputs`, is half-normal with a scale of 0.3.
///
/// # Errors
/// If a count is zero.
pub fn single_process(
    farms: usize,
    inputs: usize,
    outputs: usize,
    seed: u64,
) -> Result<Synthetic, Error> {
    let named = |letter: char, count: usize| -> Vec<String> {
        (1..=count).map(|number| format!("{letter}{number}")).collect()
    };
    let (x, y) = (named('x', inputs), named('y', outputs));
    if inputs == 0 {
        return Err(Error::Setting("there must be at least one input".to_owned()));
    }
    let process = Process::new("farm").with(Role::Input, &x).with(Role::Output, &y);
    let settings = Settings::new([process])?.with_direction("outputs", &y)?;
    let (mut rows, mut truth) = (Vec::new(), Vec::new());
    for farm in (0..farms).map(farm_name) {
        let mut stream = Stream::new(seed, "single process", &farm, 0);
        let mut values: Vec<f64> = (0..inputs).map(|_| 1.0 + 9.0 * stream.uniform()).collect();
        let most: f64 = values.iter().map(|input| input.powf(0.8 / inputs as f64)).product();
        let (mix, inefficiency) = (stream.normals(outputs), 0.3 * stream.normal().abs());
        values.extend(
            mix.iter().map(|part| part.abs() / mix.dot(&mix).sqrt() * most / (1.0 + inefficiency)),
        );
        rows.push(((farm, 0), values));
        truth.push(Truth {
            inefficiency,
            inefficiency_reallocated: inefficiency,
            nearest_share: None,
        });
    }
    Ok(Synthetic { panel: panel(&[x, y].concat(), &rows)?, settings, truth })
}
