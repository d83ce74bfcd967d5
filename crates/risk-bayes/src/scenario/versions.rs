//! The values of the parameters at which a scenario is solved, and the doubt that follows from them.
//!
//! The posterior of φ is far from normal, so the part of a doubt that is due to φ is found by solving the
//! scenario at both ends of φ's interval. The rest comes from the delta method.

use farm_numerics::{Z_95, factor};
use farm_policy::Doubt;
use ndarray::{Array1, Array2, ArrayView1, Axis};

use crate::Model;
use crate::laplace::{Linearised, STEP};
use crate::parameters::RISK;

pub(super) struct Versions {
    /// The estimate and its steps, the two ends of φ, and then any estimate within crop sets and its steps.
    pub points: Vec<Vec<f64>>,
    /// This turns the changes over the steps into derivatives.
    to_slopes: Array2<f64>,
    /// The move of all parameters that goes with one standard deviation of φ.
    with_risk: Array1<f64>,
}

impl Versions {
    /// Where farms' areas jump, a small step would see no farm change course, or else give an absurd slope.
    /// Each step is then one standard deviation along an independent direction.
    pub fn new(model: &Model, is_smooth: bool) -> Option<Self> {
        let (covariance, count) = (model.uncertainty.as_ref()?, model.estimates.len());
        let wide = || {
            let root = factor::cholesky(covariance)?;
            Some((root.t().to_owned(), root.t().dot(&factor::inverse(covariance)?)))
        };
        let (steps, to_slopes) = (!is_smooth)
            .then(wide)
            .flatten()
            .unwrap_or_else(|| (Array2::eye(count) * STEP, Array2::eye(count) / STEP));
        let around = |point: &[f64]| {
            let moved = &steps + &ArrayView1::from(point);
            [point.to_vec()]
                .into_iter()
                .chain(moved.rows().into_iter().map(|row| row.to_vec()))
                .collect::<Vec<_>>()
        };
        let with_risk: Array1<f64> = &covariance.column(RISK) / covariance[[RISK, RISK]].sqrt();
        let mut points = around(&model.estimates);
        points.extend(
            [-Z_95, Z_95]
                .map(|reach| (&with_risk * reach + ArrayView1::from(&model.estimates)).to_vec()),
        );
        points.extend(
            model
                .doubts
                .iter()
                .filter_map(|doubts| doubts.within_crop_sets.as_ref())
                .flat_map(|within| around(&within.point)),
        );
        Some(Self { points, to_slopes, with_risk })
    }

    /// A result that `jumps` has no derivative, so its doubt is that of φ alone.
    pub fn doubt(&self, model: &Model, values: &[f64], jumps: bool) -> Option<Doubt> {
        let (main, rest) = values.split_at_checked(self.with_risk.len() + 1)?;
        let (&ends, within) = rest.split_first_chunk()?;
        let of_risk = Doubt::between(main[0], ends);
        if jumps {
            return Some(of_risk);
        }
        let linearise = |values: &[f64]| {
            let (value, moved) = values.split_first()?;
            let slopes = (&ArrayView1::from(moved) - *value).dot(&self.to_slopes);
            Some(Linearised {
                values: Array1::from(vec![*value]),
                slopes: slopes.insert_axis(Axis(0)),
            })
        };
        let linear = linearise(main)?;
        let variance = match &model.doubts {
            Some(doubts) => doubts.combine(&linear, linearise(within).as_ref())[0],
            None => linear.variances(model.uncertainty.as_ref()?)[0],
        };
        let whole = of_risk.widened(variance - linear.slopes.dot(&self.with_risk)[0].powi(2));
        Some(Doubt::new(variance.sqrt(), whole.below, whole.above))
    }
}
