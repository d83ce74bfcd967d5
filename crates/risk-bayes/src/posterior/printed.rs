//! The printed estimator against its equations 5 to 14, written out from the panel.

use farm_numerics::{factor, mean};
use farm_panel::Panel;
use ndarray::{Array1, Array2, Axis};

use super::checks::scattered;
use super::{Posterior, Trial};
use crate::data::Sample;
use crate::synthetic::Design;
use crate::{Likelihood, Settings, Subject};

/// Minus the logarithm of a gamma density of mode 1 and of shape `power + 1`.
fn gamma(power: f64, ratio: f64) -> f64 {
    power * (ratio - ratio.ln())
}

/// The least of `½ |design · unknowns − target|²` plus a gamma prior on each unknown from `free` on, by Newton's method.
fn least(design: &Array2<f64>, target: &Array1<f64>, free: usize, power: f64) -> f64 {
    let mut unknowns = Array1::<f64>::ones(design.ncols());
    for _ in 0..100 {
        let (mut slope, mut curvature) =
            (design.t().dot(&(design.dot(&unknowns) - target)), design.t().dot(design));
        for place in 0..unknowns.len() {
            let ratio = unknowns[place];
            slope[place] += if place < free { 0.0 } else { power * (1.0 - ratio.recip()) };
            curvature[[place, place]] += if place < free { 1e-14 } else { power / (ratio * ratio) };
        }
        let step = Array1::from(factor::solve(&curvature, &slope.to_vec()).unwrap());
        let fall =
            (free..step.len()).map(|place| step[place] / unknowns[place]).fold(0.5, f64::max);
        unknowns.scaled_add(-0.5 / fall, &step);
    }
    let priors = unknowns.iter().skip(free).map(|&ratio| gamma(power, ratio));
    0.5 * (design.dot(&unknowns) - target).pow2().sum() + priors.sum::<f64>()
}

/// Minus equation 6, at the best costs, rents and planned outputs.
fn objective(panel: &Panel, trial: &Trial<'_>, handbook: &[f64]) -> f64 {
    let power = |subject: Subject| Settings::default().prior(subject).shape() - 1.0;
    let (area, prices, yields) = (panel.area(), panel.prices().unwrap(), panel.yields().unwrap());
    let [wealth, rent, payment] =
        ["wealth", "land_rent", "decoupled_payment"].map(|name| panel.variable(name).unwrap());
    let (risks, aversion, slopes) = (
        &trial.sample.covariance.matrix,
        trial.preferences.risk_aversion,
        &trial.preferences.slopes,
    );
    let rows_in = |year: i32| (0..area.nrows()).filter(move |&row| panel.years()[row] == year);
    let usual = |table: &Array2<f64>, year: i32, crop: usize| {
        mean(rows_in(year).filter(|&row| area[[row, crop]] > 0.0).map(|row| table[[row, crop]]))
    };
    let land = area.sum_axis(Axis(1));

    let ratios = trial.variances.iter().zip(risks.diag()).map(|(variance, risk)| variance / risk);
    let mut sum = gamma(power(Subject::RiskAversion), aversion)
        + ratios.map(|ratio| gamma(0.5, ratio)).sum::<f64>();
    for (year, uses) in (1998..=2008).zip(trial.uses.rows()) {
        let crops: Vec<usize> = (0..9).filter(|&crop| usual(area, year, crop).is_some()).collect();
        let hessian =
            risks * (aversion / mean(rows_in(year).map(|row| wealth[row])).unwrap()) + slopes;
        let inverse =
            factor::inverse(&hessian.select(Axis(0), &crops).select(Axis(1), &crops)).unwrap();
        for (place, &crop) in crops.iter().enumerate() {
            let response =
                inverse[[place, place]] - inverse.row(place).sum().powi(2) / inverse.sum();
            let [x, p, y] = [area, prices, yields].map(|table| usual(table, year, crop).unwrap());
            sum += gamma(power(Subject::Elasticity), p * y * response / x / 1.5);
        }
        sum += uses
            .iter()
            .zip(handbook)
            .map(|(used, usual)| gamma(power(Subject::InputCoefficient), used / usual))
            .sum::<f64>();
        let totals = panel.inputs()[0].totals.as_ref().unwrap();
        sum += rows_in(year)
            .map(|row| gamma(power(Subject::InputTotal), uses.dot(&area.row(row)) / totals[row]))
            .sum::<f64>();
    }
    for rows in (0..panel.farms().len()).map(|farm| panel.rows_of(farm)) {
        let cells = rows.clone().flat_map(|row| (0..9).map(move |crop| [row, crop]));
        let cells: Vec<[usize; 2]> = cells.filter(|&cell| area[cell] > 0.0).collect();
        let mut design = Array2::<f64>::zeros((cells.len(), 9 + rows.len() + cells.len()));
        let mut target = Array1::<f64>::zeros(cells.len());
        for (place, &[row, crop]) in cells.iter().enumerate() {
            let (year, sd) = (panel.years()[row], trial.variances[crop].sqrt());
            let index = land.mean().unwrap() / mean(rows_in(year).map(|row| land[row])).unwrap();
            let scale = |crop: usize| {
                (usual(area, year, crop).unwrap() / area[[row, crop]] * prices[[row, crop]]
                    / usual(prices, year, crop).unwrap())
                .sqrt()
            };
            let marginal = (0..9).filter(|&other| area[[row, other]] > 0.0).map(|other| {
                (aversion / wealth[row] * risks[[crop, other]]
                    + index * scale(crop) * scale(other) * slopes[[crop, other]])
                    * area[[row, other]]
            });
            target[place] =
                (payment[row] - trial.uses[[(year - 1998) as usize, crop]] - marginal.sum::<f64>())
                    / sd;
            design[[place, crop]] = sd.recip();
            design[[place, 9 + row - rows.start]] = rent[row] / sd;
            design[[place, 9 + rows.len() + place]] =
                -prices[[row, crop]] * yields[[row, crop]] / sd;
        }
        sum += least(&design, &target, 9, power(Subject::Rent));
    }
    sum
}

#[test]
fn the_objective_is_equation_6() {
    let mut design = Design::new(8);
    (design.growers, design.totals_only) = ([0.8; 9], true);
    let data = design.draw(1).unwrap();
    let settings = Design::with_handbook(Design::with_groups(Settings::default()))
        .unwrap()
        .with_likelihood(Likelihood::Printed);
    let handbook: Vec<f64> = settings.handbook.iter().map(|&(_, _, amount)| amount).collect();
    let sample = Sample::new(&data.panel, &settings).unwrap();
    let posterior = Posterior::new(&sample, &settings);
    let gaps = [0, 1, 2].map(|replicate| {
        let mut point = scattered(&posterior, replicate);
        point[crate::parameters::FORESIGHT] = 1.0;
        posterior.evaluate(&point).unwrap().0
            - objective(&data.panel, &posterior.at(&point), &handbook)
    });
    assert!(gaps.iter().all(|gap| (gap - gaps[0]).abs() < 1e-4), "{gaps:?}");
}

/// Where every farm grows every crop, GLS is least squares, and the covariance is equation 5 as it stands.
#[test]
fn the_covariance_is_equation_5() {
    let mut design = Design::new(10);
    (design.growers, design.elasticity) = ([1.0; 9], 0.05);
    let panel = design.draw(1).unwrap().panel;
    let (revenues, mut products) =
        (panel.yields().unwrap() * panel.prices().unwrap(), Array2::<f64>::zeros((9, 9)));
    for rows in (0..10).map(|farm| panel.rows_of(farm)) {
        let of_farm = revenues.slice(ndarray::s![rows.clone(), ..]);
        let times: Array1<f64> =
            (0..rows.len()).map(|time| time as f64 - 0.5 * (rows.len() - 1) as f64).collect();
        let residuals = &of_farm
            - &of_farm.mean_axis(Axis(0)).unwrap()
            - factor::outer(&times).dot(&of_farm) / times.dot(&times);
        products += &residuals.t().dot(&residuals);
    }
    let sample =
        Sample::new(&panel, &Settings::default().with_likelihood(Likelihood::Printed)).unwrap();
    let ratios = sample.covariance.matrix / (products / revenues.nrows() as f64);
    assert!(ratios.iter().all(|ratio| (ratio - 1.0).abs() < 1e-6), "{ratios}");
}
