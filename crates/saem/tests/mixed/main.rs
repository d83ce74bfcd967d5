//! Mixed models against closed forms, quadrature and other programs.

mod inference;
mod large;
mod linear;
mod links;
#[path = "../../examples/pharmacokinetics/model.rs"]
mod pharmacokinetics;
mod public_data;
mod runs;
mod weak;

use farm_numerics::Stream;
use saem::mixed::{Mixed, Term};

#[track_caller]
fn assert_near(found: f64, expected: f64, tolerance: f64) {
    assert!(
        (found - expected).abs() <= tolerance,
        "{found} is not within {tolerance} of {expected}"
    );
}

fn log_normal(error: f64, sd: f64) -> f64 {
    -0.5 * ((error / sd).powi(2) + std::f64::consts::TAU.ln()) - sd.ln()
}

/// Each unit's level, around 10, seen `each` times with errors of size 1.
fn levels(units: usize, each: usize, spread: f64, seed: u64) -> Vec<Vec<f64>> {
    let mut stream = Stream::new(seed, "test", "", 0);
    let unit = |_| (stream.normals(each) + (10.0 + spread * stream.normal())).to_vec();
    (0..units).map(unit).collect()
}

fn level_terms() -> [Term; 2] {
    [Term::random("level", 8.0, 2.0), Term::common("error", 1.6).link(saem::Link::Log)]
}

fn level_model(data: &[Vec<f64>], terms: [Term; 2]) -> Mixed<'_> {
    Mixed::new(0..data.len(), terms, |unit, parameters| {
        data[unit].iter().map(|y| log_normal(y - parameters[0], parameters[1])).sum()
    })
}

fn mean(values: impl IntoIterator<Item = f64>) -> f64 {
    ndarray::Array1::from_iter(values).mean().unwrap()
}

/// The maximum of `f` and the inverse curvature there, by Newton's method on central differences.
fn maximum(f: impl Fn(&[f64]) -> f64, start: &[f64]) -> (Vec<f64>, ndarray::Array2<f64>) {
    use farm_numerics::factor;
    let (n, mut x) = (start.len(), ndarray::Array1::from(start.to_vec()));
    for _ in 0..200 {
        let at = |moves: &[(usize, f64)]| {
            let mut x = x.to_vec();
            moves.iter().for_each(|&(i, sign)| x[i] += 1e-4 * sign);
            f(&x)
        };
        let slope =
            ndarray::Array1::from_shape_fn(n, |i| (at(&[(i, 1.0)]) - at(&[(i, -1.0)])) / 2e-4);
        let curvature = ndarray::Array2::from_shape_fn((n, n), |(i, j)| {
            let corner = |a: f64, b: f64| -a * b * at(&[(i, a), (j, b)]) / 4e-8;
            corner(1.0, 1.0) + corner(1.0, -1.0) + corner(-1.0, 1.0) + corner(-1.0, -1.0)
        });
        let inverse =
            factor::map_eigenvalues(&curvature, |value| 1.0 / value.abs().max(1e-3)).unwrap();
        let step = inverse.dot(&slope);
        if step.dot(&slope) < 1e-7 {
            return (x.to_vec(), inverse);
        }
        let mut tries = (0..30).map(|cuts| &x + &step * 0.5_f64.powi(cuts));
        x = tries.find(|next| f(&next.to_vec()) > at(&[])).unwrap();
    }
    panic!("no maximum");
}
