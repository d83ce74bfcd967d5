//! Calibrating a panel.

use std::ops::ControlFlow;

use farm_numerics::progress::{Monitor, Observer};
use farm_panel::{Note, Panel, Review, weights};
use ndarray::Array2;
use rayon::prelude::*;

use crate::calibration::{self, cost_range};
use crate::data::{self, Known, Sample};
use crate::model::{Farm, Work};
use crate::settings::Doubt;
use crate::{Error, Finding, Kind, Method, Model, Settings, Validation, screening, validation};

/// A baseline must be within this share of each observed area, or of a thousandth of the farm if that is more.
const EXACT: f64 = 1e-6;

/// Published own-price elasticities of a crop's total area are seldom above this.
const PLAUSIBLE: f64 = 2.0;

/// A grown crop on one farm. Money is per hectare.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct CropCost {
    /// The row of the panel.
    pub row: usize,
    /// The place in [`Model::crops`].
    pub crop: usize,
    /// Its area.
    pub area: f64,
    /// Its yield.
    pub harvest: f64,
    /// The accounting cost: given, or estimated.
    pub accounting: f64,
    /// The hidden cost: the marginal cost minus the accounting cost.
    pub hidden: f64,
    /// The linear term of the cost function: the marginal cost when all areas are zero.
    pub linear: f64,
    /// For an estimated accounting cost, the least and the most that it could be.
    pub range: Option<(f64, f64)>,
    /// The elasticity of its area to a rise in its price, among the farm's present crops.
    pub elasticity: f64,
    /// The elasticity that was given.
    pub target: Option<f64>,
    /// The rise in its marginal cost for one more hectare of each of the farm's crops, in their order.
    pub slopes: Vec<f64>,
}

/// A resource on one farm.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct Rent {
    /// The row of the panel.
    pub row: usize,
    /// The place in [`Model::resources`].
    pub resource: usize,
    /// What the farm has.
    pub available: f64,
    /// What its plan uses.
    pub used: f64,
    /// The shadow price.
    pub price: f64,
}

/// A crop's costs per tonne, as plain means over its growers.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct MeanCost {
    /// The place in [`Model::crops`].
    pub crop: usize,
    /// The number of farm-years with a harvest of it.
    pub growers: usize,
    /// The accounting cost.
    pub accounting: f64,
    /// Its standard error, if it is estimated.
    pub std_error: Option<f64>,
    /// The hidden cost.
    pub hidden: f64,
}

/// The calibrated farms.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Fit {
    /// Whether the estimation of the common cost matrix converged, and every baseline reproduces
    /// its observed plan.
    pub converged: bool,
    /// The largest gap between a baseline and its observed area, as a share of that area.
    pub largest_gap: f64,
    /// Warnings on the reliability of the results.
    pub warnings: Vec<String>,
    /// Rows left out, and values filled in.
    pub notes: Vec<Note>,
    /// What was unusual, by kind. The paper's form has no solution if any is [`Kind::Infeasible`].
    pub findings: Vec<Finding>,
    /// What a scenario needs.
    pub model: Model,
    /// The costs of each grown crop, farm by farm.
    pub costs: Vec<CropCost>,
    /// The shadow price of each resource, farm by farm.
    pub rents: Vec<Rent>,
    /// For each crop that has a harvest.
    pub mean_costs: Vec<MeanCost>,
    /// The elasticity of each row's total area to a rise in each column's price, among present crops.
    pub elasticities: Array2<f64>,
    /// The common cost matrix `Q`, per tonne. In the robust form, a farm's matrix is this divided
    /// by its land.
    pub common_slopes: Option<Array2<f64>>,
    /// With a common cost matrix, `½ Σ u'u`, for deviations in money per tonne.
    pub sum_of_squares: Option<f64>,
    /// Estimated against observed costs, where the panel has those.
    pub validation: Vec<Validation>,
}

/// Checks the settings against the panel as [`fit`] does, and estimates nothing.
///
/// # Errors
/// If the settings do not suit the data.
pub fn check(panel: &Panel, settings: &Settings) -> Result<Review, Error> {
    settings.check()?;
    let sample = sample(panel, settings, &Monitor::new(&|_| ControlFlow::Continue(())))?;
    Ok(Review::new(sample.notes, sample.warnings))
}

/// Calibrates every row of `panel`. A crop's accounting cost is what it spends on the panel's inputs.
/// Work runs on rayon's current pool, and no result depends on the number of threads.
///
/// # Errors
/// If the panel lacks what the method needs, a farm uses more of a resource than it has, or the
/// settings do not fit each other.
pub fn fit(panel: &Panel, settings: &Settings) -> Result<Fit, Error> {
    fit_observed(panel, settings, &|_| ControlFlow::Continue(()))
}

/// The same as [`fit`], and tells `observer` of its progress.
///
/// # Errors
/// Those of [`fit`], and [`Error::Cancelled`] if the observer returns `Break`.
pub fn fit_observed(
    panel: &Panel,
    settings: &Settings,
    observer: &Observer<'_>,
) -> Result<Fit, Error> {
    let monitor = &Monitor::new(observer);
    monitor.begin("preparing the data", None)?;
    settings.check()?;
    let mut sample = sample(panel, settings, monitor)?;
    let calibration = calibration::calibrate(&mut sample, settings, monitor)?;
    let (model, count) = (&sample.model, sample.model.crops.len());
    monitor.begin("baselines", Some(model.farms.len()))?;
    let baselines: Vec<Baseline> = model
        .farms
        .par_iter()
        .zip(&sample.known)
        .map_init(Work::default, |work, (farm, known)| {
            monitor.step().map(|()| baseline(model, farm, known, work))
        })
        .collect::<Result<_, _>>()?;

    let (mut elasticities, mut areas) = (Array2::zeros((count, count)), vec![0.0; count]);
    for (farm, baseline) in model.farms.iter().zip(&baselines) {
        for (crop, changes) in farm.grown().zip(&baseline.responses) {
            areas[crop] += farm.weight * farm.area[crop];
            farm.grown()
                .zip(changes)
                .for_each(|(other, change)| elasticities[[other, crop]] += farm.weight * change);
        }
    }
    elasticities
        .indexed_iter_mut()
        .for_each(|((crop, _), value)| *value /= areas[crop].max(f64::MIN_POSITIVE));
    let (largest_gap, worst_row) = baselines
        .iter()
        .zip(&sample.known)
        .max_by(|(a, _), (b, _)| a.gap.total_cmp(&b.gap))
        .map(|(baseline, known)| (baseline.gap, known.row))
        .unwrap_or_default();
    let costs: Vec<CropCost> = baselines.into_iter().flat_map(|baseline| baseline.costs).collect();
    let mut findings = [calibration.findings, findings(&costs)].concat();
    findings.sort_unstable();
    let mut warnings =
        [calibration.warnings, warnings(panel, &costs, &findings), sample.warnings].concat();
    let (factors, doubts) = response_range(&model.crops, settings, &elasticities, &areas);
    warnings.splice(0..0, doubts);
    if largest_gap > EXACT {
        warnings.insert(0, format!("The baseline of {} does not return its observed plan. Look for values in the wrong unit.", panel.describe(worst_row)));
    }
    let rents = model.farms.iter().zip(&sample.known).flat_map(|(farm, known)| {
        (0..model.resources.len()).map(|resource| Rent {
            row: known.row,
            resource,
            available: farm.available[resource],
            used: farm.used(resource),
            price: farm.rents[resource],
        })
    });
    Ok(Fit {
        converged: calibration.converged && largest_gap <= EXACT,
        largest_gap,
        warnings,
        findings,
        rents: rents.collect(),
        mean_costs: (0..count)
            .filter_map(|crop| {
                mean_cost(&costs, crop, calibration.cost_errors.get(crop).copied().flatten())
            })
            .collect(),
        elasticities,
        common_slopes: Array2::from_shape_vec((count, count), calibration.common).ok(),
        sum_of_squares: calibration.sum_of_squares,
        validation: if settings.method == Method::TotalCost {
            validation::validate(panel, &sample.crops, &costs)
        } else {
            Vec::new()
        },
        costs,
        notes: sample.notes,
        model: Model { factors, ..sample.model },
    })
}

/// The stated interval of the response as multiples of the calibrated one, and warnings on a response
/// that is implausible. `areas` has each crop's total.
fn response_range(
    crops: &[String],
    settings: &Settings,
    elasticities: &Array2<f64>,
    areas: &[f64],
) -> (Option<[f64; 2]>, Vec<String>) {
    let own_price = || elasticities.diag().into_iter().copied();
    let too_large = crops.iter().zip(own_price()).filter(|&(_, elasticity)| elasticity > PLAUSIBLE);
    let too_large: Vec<String> =
        too_large.map(|(crop, value)| format!("{crop} ({value:.1})")).collect();
    let mut warnings = Vec::from_iter((!too_large.is_empty()).then(|| {
        format!("The calibration implies implausibly large own-price elasticities for {}. Published ones are mostly from 0.1 to 1, so scenarios would overstate the changes. State a `supply_elasticity`, or take the slopes of a multi-crop fit.", too_large.join(", "))
    }));
    let mean = weights::mean(own_price().zip(areas.iter().copied())).filter(|&mean| mean > 0.0);
    let factors = match (settings.doubt, mean) {
        (Some(Doubt::Factors(factors)), _) => Some(factors),
        (Some(Doubt::Elasticities([lower, upper])), Some(mean)) => {
            if !(0.99 * lower..=1.01 * upper).contains(&mean) {
                warnings.push(format!("The mean own-price elasticity is {mean:.2}, which is outside `elasticity_range`. The intervals are widened to include it."));
            }
            Some([lower / mean, upper / mean])
        }
        _ => None,
    };
    (factors.map(|[lower, upper]| [lower.min(1.0), upper.max(1.0)]), warnings)
}

fn sample(panel: &Panel, settings: &Settings, monitor: &Monitor<'_>) -> Result<Sample, Error> {
    let (rows, mut notes) = data::usable(panel, settings)?;
    let mut sample = Sample::new(panel, settings, &rows)?;
    if let Some(clusters) = settings.clusters {
        let (kept, others): (Vec<_>, Vec<_>) = rows
            .into_iter()
            .zip(screening::kept(&sample, clusters, settings.seed, monitor)?)
            .partition(|&(_, is_kept)| is_kept);
        notes.extend(others.into_iter().flat_map(|(row, _)| {
            panel.leave_out(row, "screening put it outside the largest cluster")
        }));
        sample = Sample::new(
            panel,
            settings,
            &kept.into_iter().map(|(row, _)| row).collect::<Vec<usize>>(),
        )?;
    }
    sample.notes.extend(notes);
    Ok(sample)
}

struct Baseline {
    costs: Vec<CropCost>,
    responses: Vec<Vec<f64>>,
    gap: f64,
}

fn baseline(model: &Model, farm: &Farm, known: &Known, work: &mut Work) -> Baseline {
    let margins: Vec<f64> = (0..farm.area.len()).map(|crop| farm.margin(crop)).collect();
    let gaps = |(areas, _): (Vec<f64>, _)| {
        areas
            .iter()
            .zip(&farm.area)
            .map(|(found, seen)| (found - seen).abs() / seen.max(1e-3 * farm.land()))
            .fold(0.0, f64::max)
    };
    let (gap, responses) = model
        .solve(farm, &margins, (0.0, &[]), work)
        .ok()
        .map(gaps)
        .zip(model.responses(farm, work))
        .unwrap_or((1.0, Vec::new()));
    let costs = farm.grown().enumerate().map(|(place, crop)| CropCost {
        row: known.row,
        crop,
        area: farm.area[crop],
        harvest: farm.yields[crop],
        accounting: farm.cost(crop),
        hidden: Some(margins[crop] - farm.rent(crop))
            .filter(|hidden| hidden.abs() > 1e-9 * farm.money())
            .unwrap_or_default(),
        linear: farm.cost(crop) + farm.hidden[crop],
        range: known.total_cost.map(|_| cost_range(farm, crop)),
        elasticity: responses.get(place).map_or(0.0, |changes| changes[place] / farm.area[crop]),
        target: known.elasticities.get(crop).copied(),
        slopes: farm.grown().map(|other| model.slope(farm, crop, other)).collect(),
    });
    Baseline { costs: costs.collect(), responses, gap }
}

fn mean_cost(costs: &[CropCost], crop: usize, relative_error: Option<f64>) -> Option<MeanCost> {
    let growers = || costs.iter().filter(|cost| cost.crop == crop && cost.harvest > 0.0);
    let accounting = farm_numerics::mean(growers().map(|cost| cost.accounting / cost.harvest))?;
    let hidden = farm_numerics::mean(growers().map(|cost| cost.hidden / cost.harvest))?;
    Some(MeanCost {
        crop,
        growers: growers().count(),
        accounting,
        std_error: relative_error.map(|error| error * accounting),
        hidden,
    })
}

fn findings(costs: &[CropCost]) -> Vec<Finding> {
    let mut findings = Vec::new();
    for farm_costs in costs.chunk_by(|a, b| a.row == b.row) {
        findings.extend((farm_costs.len() == 1).then_some(Finding {
            kind: Kind::OneCrop,
            row: farm_costs[0].row,
            crop: None,
        }));
        for cost in farm_costs {
            let missed =
                cost.target.is_some_and(|target| (cost.elasticity / target - 1.0).abs() > 0.01);
            let kinds = [(Kind::Loss, cost.hidden < 0.0), (Kind::ElasticityNotMet, missed)];
            findings.extend(
                kinds.into_iter().filter(|&(_, applies)| applies).map(|(kind, _)| Finding {
                    kind,
                    row: cost.row,
                    crop: Some(cost.crop),
                }),
            );
        }
    }
    findings
}

fn warnings(panel: &Panel, costs: &[CropCost], findings: &[Finding]) -> Vec<String> {
    let warning = |group: &[Finding]| {
        let whole = if group[0].crop.is_some() {
            format!("{} crops on farms", costs.len())
        } else {
            format!("{} farm-years", costs.chunk_by(|a, b| a.row == b.row).count())
        };
        format!(
            "In {} of {whole}, such as on {}, {}.",
            group.len(),
            panel.describe(group[0].row),
            group[0].kind.reason()
        )
    };
    findings
        .chunk_by(|a, b| a.kind == b.kind)
        .filter(|group| group[0].kind != Kind::OneCrop)
        .map(warning)
        .collect()
}
