//! One cost matrix for all farms, by least squares (Arfini, Donati, Cesaro and Marongiu, 2012).
//!
//! The problem is scaled. A crop's output is measured in hectares at the growers' mean yield, and
//! divided by the farm's land (robust form) or by the mean farm's land (the paper's form). Money is
//! measured in units of the mean revenue per hectare. `terms` computes one farm's contribution to
//! the sum of squares, and `search` minimises the total. With many crops, `conjugate` finds its steps.

mod conjugate;
mod search;
mod terms;

use farm_numerics::progress::{Cancelled, Monitor};
use farm_numerics::{factor, mean};
use ndarray::Array2;
use search::Found;
use terms::{Penalty, Terms};

use super::{Calibration, costs, floor};
use crate::data::Sample;
use crate::model::Farm;
use crate::{Finding, Form, Kind, Method, Settings};

/// Under the paper's form, a farm whose cost falls short of its total by this share breaks equation 17.
const SHORTFALL_TOLERANCE: f64 = 1e-4;
const LARGE_SHORTFALL: f64 = 0.05;

pub(super) fn fit(
    sample: &mut Sample,
    settings: &Settings,
    calibration: &mut Calibration,
    monitor: &Monitor<'_>,
) -> Result<(), Cancelled> {
    monitor.begin("cost matrix", None)?;
    let (farms, count) = (&mut sample.model.farms, sample.model.crops.len());
    let (paper, has_totals) = (settings.form == Form::Paper, settings.method == Method::TotalCost);
    let (yields, relative) = costs::relative_yields(farms);
    let of_growers = |value: &dyn Fn(&Farm, usize) -> f64| -> Vec<f64> {
        (0..count)
            .map(|crop| {
                mean(
                    farms.iter().filter(|farm| farm.area[crop] > 0.0).map(|farm| value(farm, crop)),
                )
                .unwrap_or_default()
            })
            .collect()
    };
    let (money, mean_land) = (
        mean(farms.iter().map(|farm| farm.money())).unwrap_or(1.0),
        mean(farms.iter().map(|farm| farm.land())).unwrap_or(1.0),
    );
    let revenues = of_growers(&|farm, crop| (farm.revenue(crop) / money).max(0.05));
    // Each crop's share of its growers' land, so that the floor bounds the response of its total area.
    let (areas, lands) = (
        of_growers(&|farm, crop| farm.weight * farm.area[crop]),
        of_growers(&|farm, _| farm.weight * farm.land()),
    );
    let shares: Vec<f64> = areas.iter().zip(lands).map(|(area, land)| area / land).collect();
    let price = mean(revenues.iter().zip(&yields).map(|(revenue, harvest)| revenue / harvest))
        .unwrap_or(1.0);
    // The robust form divides each deviation by the crop's revenue. The paper's form uses one price
    // for all crops, so that its deviations remain in money per tonne.
    let scales: Vec<f64> = if paper {
        yields.iter().map(|harvest| harvest * price).collect()
    } else {
        revenues.clone()
    };
    let floors: Vec<f64> =
        (0..count)
            .map(|crop| {
                if paper {
                    0.0
                } else {
                    revenues[crop] / (settings.max_elasticity() * shares[crop])
                }
            })
            .collect();

    let size = |farm: &Farm| if paper { mean_land } else { farm.land() };
    let terms = farms.iter().zip(&sample.known).map(|(farm, known)| {
        let each = |value: &dyn Fn(usize) -> f64| -> Vec<f64> {
            (0..count).map(|crop| value(crop) / (relative(farm, crop) * money)).collect()
        };
        let net = |crop: usize| farm.revenue(crop) - farm.rent(crop) + farm.rents[0];
        // In the paper's total-cost problem an accounting cost may take any value from zero up. In
        // the other cases it is observed, or has already been estimated.
        let costs_are_free = paper && has_totals;
        let most = if costs_are_free {
            farm.grown().map(net).fold(f64::INFINITY, f64::min).max(0.0)
        } else {
            farm.rents[0]
        };
        let total = known.total_cost.map(|total| total / (money * size(farm)));
        Terms {
            outputs: (0..count)
                .map(|crop| relative(farm, crop) * farm.area[crop] / size(farm))
                .collect(),
            prices: each(&net),
            lands: each(&|_| money),
            least_costs: each(&|crop| if costs_are_free { 0.0 } else { farm.cost(crop) }),
            rents: known.rents[0].map_or((0.0, most / money), |rent| (rent / money, rent / money)),
            total: total.map(|total| (total, if paper { total.recip() } else { 1.0 })),
        }
    });
    let mut terms: Vec<Terms> = terms.collect();
    let penalty = Penalty {
        scales: &scales,
        weight: if paper && has_totals { 1e6 } else { 1.0 },
        sums_to_zero: has_totals,
    };
    let (found, exempted) = if paper {
        exempt_infeasible_farms(&mut terms, &floors, penalty, monitor)?
    } else {
        (search::search(&terms, &floors, penalty, monitor)?, Vec::new())
    };
    calibration.findings.extend(exempted.into_iter().map(|place| Finding {
        kind: Kind::Infeasible,
        row: sample.known[place].row,
        crop: None,
    }));

    let mut squares = 0.0;
    for (farm, terms) in farms.iter_mut().zip(&terms) {
        let solution = terms.at(&found.matrix, &found.multipliers, penalty);
        farm.rents[0] = if solution.rent > 1e-12 { solution.rent * money } else { 0.0 };
        farm.factors =
            (0..count).map(|crop| relative(farm, crop) * (money / size(farm)).sqrt()).collect();
        for crop in 0..count {
            squares += 0.5 * (solution.deviations[crop] * money / yields[crop]).powi(2);
            farm.hidden[crop] =
                (solution.rises[crop] + solution.deviations[crop]) * relative(farm, crop) * money
                    - farm.cost(crop);
            if paper {
                farm.diagonal[crop] = floor(
                    farm,
                    crop,
                    if farm.area[crop] > 0.0 {
                        farm.area[crop]
                    } else {
                        shares[crop] * farm.land()
                    },
                    settings,
                );
            }
        }
    }
    calibration.warnings.extend(flat_directions(
        &factor::from_lower(&found.matrix, count),
        &revenues,
        &shares,
        &floors,
        settings,
    ));
    calibration.common = (0..count * count)
        .map(|cell| {
            found.matrix[cell] * money
                / (yields[cell / count]
                    * yields[cell % count]
                    * if paper { mean_land } else { 1.0 })
        })
        .collect();
    (calibration.converged, calibration.sum_of_squares, sample.model.common) =
        (found.converged, Some(squares), found.matrix);
    Ok(())
}

/// Drops equation 17 for the farms that violate it most, until all the others can meet it. Returns
/// the last solution and the indices of the exempted farms.
fn exempt_infeasible_farms(
    terms: &mut [Terms],
    floors: &[f64],
    penalty: Penalty<'_>,
    monitor: &Monitor<'_>,
) -> Result<(Found, Vec<usize>), Cancelled> {
    let (mut exempted, mut is_mild) = (Vec::new(), false);
    loop {
        // Once the problem is known to have no solution, a mild penalty finds the worst farms much sooner.
        let penalty = if is_mild { Penalty { weight: 100.0, ..penalty } } else { penalty };
        let found = search::search(terms, floors, penalty, monitor)?;
        let shortfalls: Vec<f64> = terms
            .iter()
            .map(|farm| farm.at(&found.matrix, &found.multipliers, penalty).shortfall)
            .collect();
        let worst = shortfalls.iter().copied().fold(0.0, f64::max);
        if worst <= SHORTFALL_TOLERANCE && !is_mild {
            return Ok((found, exempted));
        }
        if !is_mild || worst > LARGE_SHORTFALL {
            exempted.extend((0..terms.len()).filter(|&place| shortfalls[place] > 0.5 * worst));
            exempted.iter().for_each(|&place| terms[place].total = None);
        }
        is_mild = worst > LARGE_SHORTFALL;
    }
}

/// Warns if the fitted cost function is almost linear along some reallocations of land between
/// crops.
fn flat_directions(
    matrix: &Array2<f64>,
    revenues: &[f64],
    shares: &[f64],
    floors: &[f64],
    settings: &Settings,
) -> Option<String> {
    let count = revenues.len();
    let shifts = Array2::from_shape_fn((count - 1, count), |(shift, crop)| {
        f64::from(crop == shift) - f64::from(crop == count - 1)
    });
    let unit_elasticity = Array2::from_diag(
        &revenues
            .iter()
            .zip(shares)
            .map(|(revenue, share)| revenue / share)
            .collect::<ndarray::Array1<f64>>(),
    );
    let excess = matrix - &Array2::from_diag(&ndarray::arr1(floors));
    let whitening =
        factor::map_eigenvalues(&factor::sandwich(&shifts, &unit_elasticity), |value| {
            value.sqrt().recip()
        })
        .filter(|_| count > 1)?;
    let least = if settings.form == Form::Paper { 0.1 } else { settings.max_elasticity().recip() };
    let (eigenvalues, _) = factor::eigen(&factor::sandwich(&whitening.dot(&shifts), &excess))?;
    let flat = eigenvalues.iter().filter(|&&value| value < least).count();
    let effect = match settings.form {
        Form::Paper => {
            "Responses to prices are then all but unbounded: do not use this form for scenarios"
                .to_owned()
        }
        Form::Robust => format!(
            "Responses to prices then rest mostly on `max_elasticity` ({}), which is an assumption",
            settings.max_elasticity()
        ),
    };
    (flat > 0).then(|| format!("The data give the cost little or no curvature in {flat} of the {} ways to shift land between crops. {effect}.", count - 1))
}
