//! What the synthetic farms would truly do, by the model's plain equations.

use ndarray::Array1;

use crate::regimes::plain;
use crate::tree::{CropSet, Tree, holds};

#[derive(Clone, Debug)]
pub(super) struct FarmYear {
    pub land: f64,
    /// Each crop's return is `a f + b / f + c`, when its price is multiplied by `f`.
    pub returns: Vec<[f64; 3]>,
    pub flexibility: Vec<f64>,
    pub costs: Vec<f64>,
    pub scale: f64,
    /// The place of the regime that it chose.
    pub regime: usize,
}

impl FarmYear {
    /// The returns when one crop's price is multiplied by `factor`.
    pub fn returns_at(&self, crop: usize, factor: f64) -> Vec<f64> {
        let crop_return = |(place, [a, b, c]): (usize, &[f64; 3])| {
            if place == crop { a * factor + b / factor + c } else { a + b + c }
        };
        self.returns.iter().enumerate().map(crop_return).collect()
    }
}

/// The farms behind a synthetic panel. Crops are counted in the panel's order.
#[derive(Clone, Debug)]
pub struct Truth {
    pub(super) tree: Tree,
    pub(super) regimes: Vec<CropSet>,
    pub(super) years: Vec<FarmYear>,
}

/// The derivative of the logarithm of `area` in that of a price factor, at 1.
fn elasticity(area: impl Fn(f64) -> f64) -> f64 {
    const STEP: f64 = 1e-4;
    let (up, down) = (area(1.0 + STEP), area(1.0 - STEP));
    (up - down) / (STEP * (up + down))
}

impl Truth {
    /// Each crop's total expected area when the price of `crop` is multiplied by `factor`: on the
    /// farms that grew `crop`, and on the others.
    ///
    /// # Panics
    /// If there is no such crop.
    pub fn areas(&self, crop: usize, factor: f64) -> [Array1<f64>; 2] {
        assert!(crop < self.tree.crops);
        let mut areas = [0, 1].map(|_| Array1::zeros(self.tree.crops));
        for farm_year in &self.years {
            let shares = plain::expected_shares(
                &self.tree,
                &self.regimes,
                &farm_year.returns_at(crop, factor),
                &farm_year.flexibility,
                &farm_year.costs,
                farm_year.scale,
            );
            areas[usize::from(!holds(self.regimes[farm_year.regime], crop))]
                .scaled_add(farm_year.land, &Array1::from(shares));
        }
        areas
    }

    /// The elasticity of a crop's total expected area to its own price, by finite differences.
    ///
    /// # Panics
    /// If there is no such crop.
    pub fn elasticity(&self, crop: usize) -> f64 {
        elasticity(|factor| self.areas(crop, factor).iter().map(|areas| areas[crop]).sum())
    }

    /// The same within the crop sets that farms chose: all of them, or one of the design's. It is
    /// NaN where no such farm grows the crop.
    ///
    /// # Panics
    /// If there is no such crop.
    pub fn elasticity_within(&self, crop: usize, regime: Option<usize>) -> f64 {
        let years = self
            .years
            .iter()
            .filter(|farm_year| regime.is_none_or(|regime| regime == farm_year.regime));
        elasticity(|factor| {
            let area = |farm_year: &FarmYear| {
                farm_year.land
                    * plain::shares(
                        &self.tree,
                        self.regimes[farm_year.regime],
                        &farm_year.returns_at(crop, factor),
                        &farm_year.flexibility,
                    )[crop]
            };
            years.clone().map(area).sum()
        })
    }
}
