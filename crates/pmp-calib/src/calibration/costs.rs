//! Each crop's accounting cost, from each farm's total.
//!
//! The paper's problem fixes only the sum of the accounting and the hidden cost. So the accounting
//! costs follow a rule: one profile per tonne for all farms, scaled to each farm's total, and capped.

use farm_numerics::dense::{add_outer_lower, add_scaled, dot};
use farm_numerics::{factor, mean};
use ndarray::Axis;

use super::Calibration;
use crate::data::Sample;
use crate::model::{Farm, Work};
use crate::{Finding, Kind};

/// Returns the growers' mean yields, and a function that gives a farm's yield relative to that
/// mean. The ratio is 1 for a crop that failed or has no yields, so that it has the mean cost per
/// hectare.
pub(super) fn relative_yields(
    farms: &[Farm],
) -> (Vec<f64>, impl Fn(&Farm, usize) -> f64 + Sync + use<>) {
    let usual = |crop: usize| {
        mean(
            farms
                .iter()
                .filter(|farm| farm.area[crop] > 0.0 && farm.yields[crop] > 0.0)
                .map(|farm| farm.yields[crop]),
        )
        .unwrap_or(1.0)
    };
    let usual: Vec<f64> = (0..farms[0].area.len()).map(usual).collect();
    (
        usual.clone(),
        move |farm: &Farm, crop: usize| {
            if farm.yields[crop] > 0.0 { farm.yields[crop] / usual[crop] } else { 1.0 }
        },
    )
}

/// Regresses total cost on outputs, both per hectare, by non-negative least squares. The second and
/// third rounds weight each farm inversely to its fitted total, since the errors grow with it.
/// Returns the cost profile and its robust standard errors, relative to the estimates.
fn profile(outputs: &[Vec<f64>], totals: &[f64]) -> (Vec<f64>, Vec<Option<f64>>) {
    let (count, mut work) = (outputs[0].len(), Work::default());
    let mut profile = vec![1.0; count];
    let mut spread = vec![0.0; count * count];
    for round in 0..3 {
        let program = &mut work.program;
        (program.curvature, program.gains, program.bounds) =
            (vec![0.0; count * count], vec![0.0; count], vec![(0.0, f64::INFINITY); count]);
        spread.fill(0.0);
        for (output, total) in outputs.iter().zip(totals) {
            let fitted = if round == 0 { 1.0 } else { dot(output, &profile).max(0.2) };
            let row: Vec<f64> = output.iter().map(|quantity| quantity / fitted).collect();
            add_outer_lower(&mut program.curvature, &row);
            add_scaled(&mut program.gains, total / fitted, &row);
            add_outer_lower(
                &mut spread,
                &row.iter()
                    .map(|quantity| quantity * (total - dot(output, &profile)) / fitted)
                    .collect::<Vec<f64>>(),
            );
        }
        // The costs of crops that are always grown in the same proportion are not identified. This
        // ridge penalty gives them the same cost per hectare.
        (0..count).for_each(|crop| program.curvature[crop * (count + 1)] += 1e-6);
        program.gains.iter_mut().for_each(|gain| *gain += 1e-6);
        profile = work.solver.solve(program).map_or(profile, <[f64]>::to_vec);
    }
    let free: Vec<usize> = (0..count).filter(|&crop| profile[crop] > 0.0).collect();
    let part = |lower: &[f64]| {
        factor::from_lower(lower, count).select(Axis(0), &free).select(Axis(1), &free)
    };
    let degrees_of_freedom = outputs.len() as f64 - free.len() as f64;
    let mut errors = vec![None; count];
    if let Some(inverse) =
        factor::inverse(&part(&work.program.curvature)).filter(|_| degrees_of_freedom > 0.0)
    {
        // A crop with few growers fits them closely, so the robust error alone would be too small.
        let variance = outputs
            .iter()
            .zip(totals)
            .map(|(output, total)| {
                ((total - dot(output, &profile)) / dot(output, &profile).max(0.2)).powi(2)
            })
            .sum::<f64>()
            / degrees_of_freedom;
        let robust = factor::sandwich(&inverse, &part(&spread));
        for (place, &crop) in free.iter().enumerate() {
            errors[crop] = Some(
                robust[[place, place]].max(variance.max(1e-6) * inverse[[place, place]]).sqrt()
                    / profile[crop],
            );
        }
    }
    (profile, errors)
}

/// Gives every farm costs that add up to its total.
pub(super) fn estimate(sample: &mut Sample, calibration: &mut Calibration) {
    let farms = &mut sample.model.farms;
    let (_, relative) = relative_yields(farms);
    let outputs: Vec<Vec<f64>> = farms
        .iter()
        .map(|farm| {
            (0..farm.area.len())
                .map(|crop| relative(farm, crop) * farm.area[crop] / farm.land())
                .collect()
        })
        .collect();
    let totals: Vec<f64> = farms
        .iter()
        .zip(&sample.known)
        .map(|(farm, known)| known.total_cost.unwrap_or_default() / farm.land())
        .collect();
    let usual = mean(totals.iter().copied()).unwrap_or(1.0);
    let (profile, errors) =
        profile(&outputs, &totals.iter().map(|total| total / usual).collect::<Vec<f64>>());
    for ((farm, output), total) in farms.iter_mut().zip(&outputs).zip(totals) {
        let fitted = dot(output, &profile);
        farm.uses = (0..profile.len())
            .map(|crop| {
                if fitted > 0.0 {
                    total * profile[crop] * relative(farm, crop) / fitted
                } else {
                    total
                }
            })
            .collect();
    }
    let imprecise: Vec<&str> = sample
        .model
        .crops
        .iter()
        .zip(&errors)
        .filter(|(_, error)| error.is_none_or(|error| error > 0.25))
        .map(|(crop, _)| crop.as_str())
        .collect();
    if !imprecise.is_empty() {
        calibration.warnings.push(format!("The totals say little of the cost of {}: it is estimated at zero, or its standard error is over a quarter of it.", imprecise.join(", ")));
    }
    calibration.cost_errors = errors;
}

/// Caps each cost at the marginal cost, and passes what is cut off to the crops that have room for it.
pub(super) fn cap(sample: &mut Sample, calibration: &mut Calibration) {
    for (farm, known) in sample.model.farms.iter_mut().zip(&sample.known) {
        let (grown, total): (Vec<usize>, f64) =
            (farm.grown().collect(), known.total_cost.unwrap_or_default());
        let caps: Vec<f64> = (0..farm.area.len())
            .map(|crop| (farm.revenue(crop) - farm.rent(crop)).max(0.0))
            .collect();
        grown.iter().for_each(|&crop| farm.uses[crop] = farm.uses[crop].min(caps[crop]));
        let placed = dot(&farm.uses, &farm.area);
        let share = ((total - placed) / (dot(&caps, &farm.area) - placed)).min(1.0);
        if share > 1e-12 {
            grown
                .iter()
                .for_each(|&crop| farm.uses[crop] += share * (caps[crop] - farm.uses[crop]));
        }
        if total
            > (1.0 + 1e-9)
                * grown.iter().map(|&crop| farm.revenue(crop) * farm.area[crop]).sum::<f64>()
        {
            calibration.findings.push(Finding {
                kind: Kind::CostsAboveRevenue,
                row: known.row,
                crop: None,
            });
        }
    }
}

/// The least and the most that a crop could cost per hectare, if all costs add up as they do and none
/// is negative or above its marginal cost.
pub(crate) fn cost_range(farm: &Farm, crop: usize) -> (f64, f64) {
    let marginal = |crop: usize| (farm.revenue(crop) - farm.rent(crop)).max(0.0);
    let total = dot(&farm.uses, &farm.area);
    let others: f64 = farm
        .grown()
        .filter(|&other| other != crop)
        .map(|other| marginal(other) * farm.area[other])
        .sum();
    (
        ((total - others) / farm.area[crop]).max(0.0).min(farm.cost(crop)),
        (total / farm.area[crop]).min(marginal(crop)).max(farm.cost(crop)),
    )
}
