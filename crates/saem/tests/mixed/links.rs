//! Each link, and a density with an edge, against quadrature.

use farm_numerics::Stream;
use saem::mixed::{Mixed, Term};
use saem::{Link, Settings};

use crate::{assert_near, log_normal, maximum};

/// Each unit's parameter is seen once, with a known error. `by_hand` is the link, written out.
fn check(link: Link, by_hand: impl Fn(f64) -> f64 + Sync, edge: f64) {
    const ERROR: f64 = 0.15;
    let mut stream = Stream::new(1, "test", "", 0);
    let data: Vec<f64> =
        (0..150).map(|_| by_hand(0.2 + 0.6 * stream.normal()) + ERROR * stream.normal()).collect();
    let density = |unit: usize, value: f64| match value < edge {
        true => f64::NAN,
        false => log_normal(data[unit] - value, ERROR),
    };
    let nodes = (0..800).map(|node| edge.max(-4.0) + 0.01 * (f64::from(node) + 0.5));
    let nodes: Vec<(f64, f64)> = nodes.map(|normal| (normal, by_hand(normal))).collect();
    let exact = |x: &[f64]| -> f64 {
        let unit = |unit: usize| {
            let terms = nodes
                .iter()
                .map(|&(normal, value)| density(unit, value) + log_normal(normal - x[0], x[1]));
            (0.01 * terms.map(f64::exp).sum::<f64>()).ln()
        };
        (0..data.len()).map(unit).sum()
    };
    let (best, inverse) = maximum(exact, &[0.2, 0.6]);

    let terms = [Term::random("x", 0.7, 1.0).link(link)];
    let model = Mixed::new(0..data.len(), terms, |unit, parameters| density(unit, parameters[0]));
    let fit = model.fit(&Settings::default()).unwrap();
    assert!(fit.convergence.converged);
    for (place, found) in [fit.estimates.mean("x"), fit.estimates.sd("x")].into_iter().enumerate() {
        let (found, error) = (found.unwrap(), inverse[[place, place]].sqrt());
        assert_near(found.value, best[place], 0.15 * error);
        assert_near(found.std_error.unwrap(), error, 0.06 * error);
    }
    let likelihood = fit.likelihood().unwrap();
    assert_near(likelihood.value, exact(&best), 4.0 * likelihood.monte_carlo_error);
    let (lower, upper) = link.bounds();
    let units = fit.units(50).unwrap();
    assert_eq!(units.iter().map(|unit| unit.draws.len()).sum::<usize>(), 50 * data.len());
    assert!(units.iter().flat_map(|unit| &unit.draws).all(|&x| lower.max(edge) <= x && x <= upper));
}

#[test]
fn the_log_link() {
    check(Link::Log, f64::exp, f64::NEG_INFINITY);
}

#[test]
fn the_logit_link() {
    check(Link::Logit(-1.0, 1.0), |x| (0.5 * x).tanh(), f64::NEG_INFINITY);
}

#[test]
fn the_probit_link() {
    check(Link::Probit(0.0, 2.0), |x| 2.0 * farm_numerics::normal::cdf(x), f64::NEG_INFINITY);
}

#[test]
fn the_censored_link() {
    check(Link::Censored(0.0, 1.0), |x| x.clamp(0.0, 1.0), f64::NEG_INFINITY);
}

#[test]
fn a_density_that_ends_at_an_edge() {
    check(Link::Identity, |x| x, -0.3);
}
