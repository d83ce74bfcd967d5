//! The standard method (Howitt, 1995): the duals of a linear program, and a rule for each slope.

use farm_numerics::progress::{Cancelled, Monitor};
use rayon::prelude::*;

use super::{Calibration, floor};
use crate::data::{Known, Sample};
use crate::model::{Farm, Model, Work, unit_of};
use crate::{Finding, Kind, Rule, Settings};

/// Returns the resources' duals in the linear program with calibration constraints, which cap each
/// crop just above its observed area. These are the rents with the largest total value that leave
/// no crop a negative hidden cost. That program would drop a crop that is grown at a loss and leave
/// its resources idle, so all rents are then zero. If the solution is not unique, as when one
/// resource duplicates another, the most even one is chosen.
///
/// With `land_alone`, resources other than land have a rent only where the user gives one.
pub(super) fn rents(farm: &mut Farm, known: &Known, land_alone: bool, work: &mut Work) -> Vec<f64> {
    const RIDGE: f64 = 1e-5;
    farm.rents = known.rents.iter().map(|rent| rent.unwrap_or_default()).collect();
    let open: Vec<usize> = (0..known.rents.len())
        .filter(|&resource| known.rents[resource].is_none() && (resource == 0 || !land_alone))
        .collect();
    let (program, mut rents, money) = (&mut work.program, farm.rents.clone(), farm.money());
    let unit = |resource: usize| unit_of(farm.need(resource));
    program.limits =
        farm.grown().map(|crop| (farm.margin(crop) - farm.rent(crop)) / money).collect();
    let least = program.limits.iter().copied().fold(f64::INFINITY, f64::min);
    if open == [0] {
        rents[0] = least.max(0.0) * money;
    } else if least > 0.0 {
        program.rows = farm
            .grown()
            .flat_map(|crop| open.iter().map(move |&resource| (crop, resource)))
            .map(|(crop, resource)| farm.need(resource)[crop] / unit(resource))
            .collect();
        program.gains = open
            .iter()
            .map(|&resource| farm.used(resource) / (unit(resource) * farm.land()))
            .collect();
        program.curvature = (0..open.len().pow(2))
            .map(|cell| if cell % (open.len() + 1) == 0 { RIDGE } else { 0.0 })
            .collect();
        program.bounds = vec![(0.0, f64::INFINITY); open.len()];
        for (&resource, &rent) in open
            .iter()
            .zip(work.solver.solve(program).unwrap_or_default())
            .filter(|&(_, &rent)| rent > 1e-9)
        {
            rents[resource] = rent * money / unit(resource);
        }
    }
    rents
}

pub(super) fn slopes(
    sample: &mut Sample,
    settings: &Settings,
    calibration: &mut Calibration,
    monitor: &Monitor<'_>,
) -> Result<(), Cancelled> {
    monitor.begin("cost slopes", Some(sample.known.len()))?;
    let mut farms = std::mem::take(&mut sample.model.farms);
    let one = |work: &mut Work, (farm, known): (&mut Farm, &Known)| {
        let (grown, mut findings): (Vec<usize>, Vec<Finding>) =
            (farm.grown().collect(), Vec::new());
        let floors: Vec<f64> =
            grown.iter().map(|&crop| floor(farm, crop, farm.area[crop], settings)).collect();
        let slopes = match settings.rule() {
            Rule::Elasticity => for_elasticities(&sample.model, farm, known, &floors, work),
            rule => grown
                .iter()
                .zip(&floors)
                .map(|(&crop, &floor)| {
                    let hidden = farm.margin(crop) - farm.rent(crop);
                    let slope =
                        if rule == Rule::Howitt { 1.0 } else { 2.0 } * hidden / farm.area[crop];
                    findings.extend((slope < floor && hidden > -1e-9 * farm.money()).then_some(
                        Finding { kind: Kind::Marginal, row: known.row, crop: Some(crop) },
                    ));
                    slope.max(floor)
                })
                .collect(),
        };
        grown.into_iter().zip(slopes).for_each(|(crop, slope)| farm.diagonal[crop] = slope);
        monitor.step().map(|()| findings)
    };
    let findings: Vec<Vec<Finding>> = farms
        .par_iter_mut()
        .zip(&sample.known)
        .map_init(Work::default, one)
        .collect::<Result<_, _>>()?;
    calibration.findings.extend(findings.concat());
    sample.model.farms = farms;
    Ok(())
}

/// Finds the diagonal slopes that reproduce the target elasticities. A crop's response is the
/// reciprocal of its own slope plus the marginal cost at which the other crops release resources.
/// Setting each slope in turn to meet its target is coordinate ascent on a concave function (Mérel
/// and Bucaram, 2010, give the condition under which all targets can be met). A crop whose target
/// cannot be met gets its floor, so that it does not vanish when its price falls, and the other
/// targets are then solved again.
fn for_elasticities(
    model: &Model,
    farm: &Farm,
    known: &Known,
    floors: &[f64],
    work: &mut Work,
) -> Vec<f64> {
    let grown: Vec<usize> = farm.grown().collect();
    let wanted = |(&crop, &floor): (&usize, &f64)| {
        if farm.sales(crop) > 0.0 {
            farm.sales(crop) / (known.elasticities[crop] * farm.area[crop])
        } else {
            floor
        }
    };
    let total_slopes: Vec<f64> = grown.iter().zip(floors).map(wanted).collect();
    let (mut slopes, mut least): (Vec<f64>, Vec<f64>) =
        total_slopes.iter().map(|&total| (total, 1e-3 * total)).unzip();
    model.write_margin(farm, &grown, work);
    for _ in 0..=grown.len() {
        for _ in 0..1000 {
            let mut largest = 0.0_f64;
            for place in 0..grown.len() {
                let response = Model::respond(
                    grown.len(),
                    place,
                    |a, b| if a == b { slopes[a] } else { 0.0 },
                    work,
                )
                .map_or(0.0, |changes| changes[place].max(0.0));
                let next = (total_slopes[place] - (response.recip() - slopes[place]).max(0.0))
                    .max(least[place]);
                largest = largest.max(
                    (next - std::mem::replace(&mut slopes[place], next)).abs()
                        / total_slopes[place],
                );
            }
            if largest < 1e-6 {
                break;
            }
        }
        let unreachable = (0..grown.len()).filter(|&place| {
            slopes[place] == least[place] && least[place] < floors[place].min(total_slopes[place])
        });
        let unreachable: Vec<usize> = unreachable.collect();
        if unreachable.is_empty() {
            break;
        }
        unreachable
            .into_iter()
            .for_each(|place| least[place] = floors[place].min(total_slopes[place]));
    }
    slopes
}
