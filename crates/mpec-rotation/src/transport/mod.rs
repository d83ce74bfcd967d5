//! The farmer's problem: which of last year's crops each of this year's follows.
//!
//! Tables of sequences are flat, with the cell of `crop` after `previous` at `crop * crops + previous`.

mod laplacian;
mod linear;
mod market;
mod smooth;

pub(crate) use market::Market;
use ndarray::Array2;
pub(crate) use smooth::{EXACT, Solver};

use crate::Error;

/// One farm's sequences in one year.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Plan {
    /// The area of each column's crop that follows each row's.
    pub areas: Array2<f64>,
    /// The shadow price μ of land that bore each crop, less the farm's mean. There is none for a
    /// crop that was not grown, at ρ = 0, or where forbidden sequences split the farm in parts.
    pub land_values: Vec<Option<f64>>,
}

/// Maximises `Σ_k area_k Σ_m z_mk (g_mk − ln z_mk / ρ)` over the share `z_mk` of crop `k` that follows
/// crop `m`, so that last year's areas are used up. Those are scaled to this year's total.
///
/// `gains` is `g`, with a row for each previous crop, and minus infinity forbids a sequence. An
/// infinite `rho` gives the linear program.
///
/// # Errors
/// If the shapes differ, an area or `rho` is negative, a number is not finite, a year has no land,
/// or the forbidden sequences leave no plan.
pub fn transport(
    previous: &[f64],
    current: &[f64],
    gains: &Array2<f64>,
    rho: f64,
) -> Result<Plan, Error> {
    let (crops, total) = (current.len(), current.iter().sum::<f64>());
    let is_land = |areas: &[f64]| {
        areas.iter().all(|&area| area >= 0.0) && areas.iter().sum::<f64>().is_normal()
    };
    let is_gain = |&gain: &f64| gain.abs() < 1e100 || gain == f64::NEG_INFINITY;
    if !(previous.len() == crops
        && gains.dim() == (crops, crops)
        && is_land(previous)
        && is_land(current)
        && gains.iter().all(is_gain)
        && rho >= 0.0)
    {
        return Err(Error::Data("transport needs land in both years, no negative area or rho, and a finite gain or minus infinity for each pair of crops".to_owned()));
    }
    let gains: Vec<f64> = gains.t().iter().copied().collect();
    let market =
        Market::new(previous, current, |cell| gains[cell].is_finite()).ok_or(Error::NoPlan)?;
    let (mut shares, mut potentials) = (vec![0.0; crops * crops], vec![0.0; crops]);
    Solver::new(crops)
        .solve(&market, &gains, rho, EXACT, &mut potentials, &mut shares)
        .ok_or(Error::Breakdown)?;
    Ok(Plan {
        areas: Array2::from_shape_fn((crops, crops), |(previous, crop)| {
            total * market.demand[crop] * shares[crop * crops + previous]
        }),
        land_values: market.land_values(&potentials, rho),
    })
}
