//! The log-likelihood and its maximum, against quadrature on a model of two crops.
//!
//! Wheat is always grown, and peas may be. Farms differ in `bs` and `α`.

use std::f64::consts::TAU;

use farm_numerics::{Stream, factor};
use memc_core::{Block, Errors, ExpectedPrice, Shrinkage};

use super::*;

/// `by` of peas and wheat; the logs of their errors' spreads, and atanh of their correlation; the means of `bs` and
/// `ln α`, the logs of their spreads, and atanh of their correlation; the log spread of `εs`; `c`; and `ln σ`.
type Theta = [f64; 13];

/// The prices and yields of peas and wheat, and the share of peas.
type Year = ([f64; 2], [f64; 2], f64);

fn simulate(farms: usize) -> Vec<Vec<Year>> {
    let mut stream = Stream::new(1, "two crops", "", 0);
    let farm = |_| {
        let (first, second) = (stream.normal(), stream.normal());
        let (cost, alpha) = (-3.0 + 0.8 * first, (-0.6 + 0.3 * (0.4 * first + 0.9 * second)).exp());
        let year = |_| {
            let prices = [0, 1].map(|_| (0.2 * stream.normal()).exp());
            let gap = 4.0 * prices[0] - 8.0 * prices[1] - cost - stream.normal();
            let gain = (alpha * gap).exp().ln_1p() / alpha - 0.6;
            let grown = stream.uniform() < 1.0 / (1.0 + (-3.0 * gain).exp());
            let weather = stream.normal();
            let yields = [4.0 + 0.3 * weather + 0.4 * stream.normal(), 8.0 + 0.7 * weather];
            (prices, yields, f64::from(grown) / (1.0 + (-alpha * gap).exp()))
        };
        (0..4).map(year).collect()
    };
    (0..farms).map(farm).collect()
}

fn density(x: f64, sd: f64) -> f64 {
    (-0.5 * (x / sd).powi(2)).exp() / (sd * TAU.sqrt())
}

/// The trapezoid rule for a standard normal, whose error is far below the tolerances here.
fn nodes(step: f64) -> Vec<(f64, f64)> {
    let reach = (5.0 / step) as i32;
    (-reach..=reach)
        .map(|place| f64::from(place) * step)
        .map(|z| (z, step * density(z, 1.0)))
        .collect()
}

fn log_likelihood(theta: &Theta, farm: &[Year]) -> f64 {
    let ([pea_sd, wheat_sd, cost_sd, alpha_sd, error_sd, sigma], [rho, link]) =
        ([2, 3, 7, 8, 10, 12].map(|i| theta[i].exp()), [4, 9].map(|i| theta[i].tanh()));
    let mut sum = 0.0;
    for &(_, yields, share) in farm {
        let errors = [yields[0] - theta[0], yields[1] - theta[1]];
        let pea = density(
            errors[0] - rho * pea_sd * errors[1] / wheat_sd,
            pea_sd * (1.0 - rho * rho).sqrt(),
        );
        sum += (density(errors[1], wheat_sd) * if share > 0.0 { pea } else { 1.0 }).ln();
    }
    let (outer, inner, mut integral) = (nodes(0.5), nodes(0.55), 0.0);
    for (&(first, a), &(second, b)) in
        outer.iter().flat_map(|first| outer.iter().map(move |second| (first, second)))
    {
        if first * first + second * second > 26.0 {
            continue;
        }
        let alpha = (theta[6] + alpha_sd * first).exp();
        let cost = theta[5] + cost_sd * (link * first + (1.0 - link * link).sqrt() * second);
        let without = |gap: f64| {
            1.0 / (1.0 + (sigma * ((alpha * gap).exp().ln_1p() / alpha - theta[11])).exp())
        };
        let year = |&(prices, _, share): &Year| {
            let expected = prices[0] * theta[0] - prices[1] * theta[1] - cost;
            let gap = (share / (1.0 - share)).ln() / alpha;
            match share > 0.0 {
                true => {
                    density(gap - expected, error_sd) / (alpha * share * (1.0 - share))
                        * (1.0 - without(gap))
                }
                false => {
                    inner.iter().map(|(z, weight)| weight * without(expected + error_sd * z)).sum()
                }
            }
        };
        integral += a * b * farm.iter().map(year).product::<f64>();
    }
    sum + integral.ln()
}

fn theta(fit: &Fit) -> Theta {
    let of = |block: &str, name: &str, statistic: Statistic| {
        fit.parameters
            .iter()
            .find(|row| {
                row.block == block && row.name.starts_with(name) && row.statistic == statistic
            })
            .unwrap()
            .estimate
            .value
    };
    let [mean, sd] = [Statistic::Mean, Statistic::Sd]
        .map(|statistic| of("acreage_flexibility", "root", statistic));
    let variance = (sd / mean).powi(2).ln_1p();
    [
        of("potential_yield", "pea", Statistic::Value),
        of("potential_yield", "wheat", Statistic::Value),
        of("yield_error", "pea", Statistic::Sd).ln(),
        of("yield_error", "wheat", Statistic::Sd).ln(),
        of("yield_error", "pea", Statistic::Correlation).atanh(),
        of("acreage_cost", "pea", Statistic::Mean),
        mean.ln() - 0.5 * variance,
        of("acreage_cost", "pea", Statistic::Sd).ln(),
        0.5 * variance.ln(),
        of("acreage_cost", "pea", Statistic::Correlation).atanh(),
        of("acreage_error", "pea", Statistic::Sd).ln(),
        of("fixed_cost", "pea", Statistic::Value),
        of("regime_scale", "all", Statistic::Value).ln(),
    ]
}

fn two_crops(farms: &[Vec<Year>]) -> (Panel, Settings) {
    let rows = farms.concat();
    let array = |value: fn(&Year) -> [f64; 2]| {
        Array2::from_shape_fn((rows.len(), 2), |(row, crop)| value(&rows[row])[crop])
    };
    let keys = (0..rows.len()).map(|row| (format!("{:03}", row / 4), (row % 4) as i32));
    let panel =
        Panel::builder(keys, ["pea", "wheat"], array(|year| [50.0 * year.2, 50.0 - 50.0 * year.2]))
            .prices(array(|year| year.0))
            .yields(array(|year| [if year.2 > 0.0 { year.1[0] } else { f64::NAN }, year.1[1]]))
            .build()
            .unwrap();
    let settings = [Block::PotentialYield, Block::FixedCost, Block::RegimeScale]
        .into_iter()
        .fold(Settings::default(), Settings::with_common);
    let settings = settings
        .with_expected_price(ExpectedPrice::Current)
        .with_shrinkage(Shrinkage::None)
        .with_errors(Errors::Independent);
    (panel, settings)
}

#[test]
fn each_farms_mode_and_the_drivers_of_its_crop_set_are_those_of_the_plain_equations() {
    let farms = simulate(80);
    let (panel, settings) = two_crops(&farms);
    let fit = fit(&panel, &settings.with_calibration(memc_core::Calibration::Mode)).unwrap();
    let theta = theta(&fit);
    let ([cost_sd, alpha_sd, error_sd, sigma], link) =
        ([7, 8, 10, 12].map(|i| theta[i].exp()), theta[9].tanh());
    let mut right = [0.0; 7];
    for (farm, name) in farms.iter().zip(panel.farms()) {
        let of_farm = |block: &str| {
            fit.farm_parameters
                .iter()
                .find(|row| row.farm == *name && row.block == block)
                .unwrap()
                .estimate
        };
        let (cost, alpha) = (of_farm("acreage_cost"), of_farm("acreage_flexibility"));
        // The log density, at the likeliest error in each year without peas.
        let height = |cost: f64, alpha: f64| {
            let (u, v) = ((cost - theta[5]) / cost_sd, (alpha.ln() - theta[6]) / alpha_sd);
            let gain = |gap: f64| sigma * ((alpha * gap).exp().ln_1p() / alpha - theta[11]);
            let year = |&(prices, _, share): &Year| {
                let expected = prices[0] * theta[0] - prices[1] * theta[1] - cost;
                let of = |gap: f64, sign: f64| {
                    density(gap - expected, error_sd).ln() - (sign * gain(gap)).exp().ln_1p()
                };
                match share > 0.0 {
                    true => of((share / (1.0 - share)).ln() / alpha, -1.0) - alpha.ln(),
                    false => (-1000..200)
                        .map(|step| of(expected + 0.005 * error_sd * f64::from(step), 1.0))
                        .fold(f64::MIN, f64::max),
                }
            };
            farm.iter().map(year).sum::<f64>()
                - 0.5 * (u * u - 2.0 * link * u * v + v * v) / (1.0 - link * link)
        };
        for (along_cost, along_alpha) in [(0.03, 0.0), (-0.03, 0.0), (0.0, 0.03), (0.0, -0.03)] {
            assert!(
                height(cost + along_cost * cost_sd, alpha * (along_alpha * alpha_sd).exp())
                    < height(cost, alpha),
                "{name}"
            );
        }
        for &(prices, _, seen) in farm {
            let margin_gap = prices[0] * theta[0] - prices[1] * theta[1];
            let share = 1.0 / (1.0 + (-alpha * (margin_gap - cost)).exp());
            let entropy = -share * share.ln() - (1.0 - share) * (1.0 - share).ln();
            let [margin, acreage, fixed] =
                [share * margin_gap, entropy / alpha - share * cost, -theta[11]];
            let gains = [
                margin,
                acreage,
                fixed,
                margin + acreage,
                margin + fixed,
                acreage + fixed,
                margin + acreage + fixed,
            ];
            right
                .iter_mut()
                .zip(gains)
                .for_each(|(sum, gain)| *sum += f64::from((gain > 0.0) == (seen > 0.0)) / 320.0);
        }
    }
    assert!(
        fit.drivers.len() == 7
            && fit
                .drivers
                .iter()
                .zip(right)
                .all(|(driver, share)| (driver.share_predicted - share).abs() < 1e-9),
        "{:?} {right:?}",
        fit.drivers
    );
    assert!((fit.regimes_predicted.unwrap() - right[6]).abs() < 1e-9);
}

#[test]
fn the_log_likelihood_and_its_maximum_agree_with_quadrature() {
    let farms = simulate(300);
    let (panel, settings) = two_crops(&farms);
    let engine = saem::Settings::default().with_averaging(1500).unwrap().with_chains(2).unwrap();
    let fit = converged(&panel, &settings.with_engine(engine).with_likelihood_steps(4000).unwrap());

    let (mut theta, likelihood) = (theta(&fit), fit.likelihood.unwrap());
    let each = |theta: &Theta| {
        farms.iter().map(|farm| log_likelihood(theta, farm)).collect::<Array1<f64>>()
    };
    let reached = each(&theta).sum();
    assert!(
        (likelihood.value - reached).abs() < 3.5 * likelihood.monte_carlo_error
            && likelihood.monte_carlo_error < 0.6,
        "{likelihood:?} against {reached}"
    );
    assert_eq!(likelihood.parameters, theta.len());

    // Steps on the outer product of the farms' scores find the maximum, and its standard errors.
    let mut covariance = Array2::zeros((0, 0));
    for _ in 0..3 {
        let (present, mut scores) = (each(&theta), Array2::zeros((theta.len(), farms.len())));
        for (index, mut row) in scores.rows_mut().into_iter().enumerate() {
            let mut moved = theta;
            moved[index] += 1e-6;
            row.assign(&((each(&moved) - &present) / 1e-6));
        }
        covariance = factor::inverse(&scores.dot(&scores.t())).unwrap();
        theta
            .iter_mut()
            .zip(covariance.dot(&scores.sum_axis(ndarray::Axis(1))))
            .for_each(|(value, step)| *value += step);
    }
    let highest = each(&theta).sum();
    println!("{likelihood:?}, quadrature {reached}, maximum {highest}");
    assert!((0.0..0.05).contains(&(highest - reached)), "{highest} against {reached}");
    for (found, error) in [
        (estimate(&fit, "acreage_cost", "pea"), covariance[[5, 5]].sqrt()),
        (estimate(&fit, "fixed_cost", "pea"), covariance[[11, 11]].sqrt()),
        (estimate(&fit, "regime_scale", "all"), theta[12].exp() * covariance[[12, 12]].sqrt()),
    ] {
        assert!((found.std_error.unwrap() / error - 1.0).abs() < 0.25, "{found:?} against {error}");
    }
}
