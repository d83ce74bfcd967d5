//! The smooth problem, by Newton's method on its dual, and its derivatives.
//!
//! With potentials `v = ρ μ + ln supply`, the shares are `z_mk ∝ supply_m exp(ρ g_mk − v_m)`. The dual
//! `Σ_k demand_k ln Σ_m supply_m exp(ρ g_mk − v_m) + supply'v` is convex, and its slope is the land left over.

use farm_numerics::dense::dot;

use super::laplacian::Laplacian;
use super::{Market, linear};

/// The tolerance of the land balance in a final result, as a share of the farm.
pub(crate) const EXACT: f64 = 1e-13;
/// From a cold start, ρ is raised by this factor at a time.
const SHARPENING: f64 = 5.0;
/// The range of `ρ g` beyond which the smooth problem cannot be told from the linear one.
const SHARPEST: f64 = 1e12;

/// Buffers, which serve one farm-year after another.
pub(crate) struct Solver {
    /// `ρ g − v`, less each crop's largest. Steps are folded into it, so that no digits are lost at a large ρ.
    exponents: Vec<f64>,
    step: Vec<f64>,
    left_over: Vec<f64>,
    curvature: Laplacian,
}

impl Solver {
    pub fn new(crops: usize) -> Self {
        Self {
            exponents: vec![0.0; crops * crops],
            step: vec![0.0; crops],
            left_over: vec![0.0; crops],
            curvature: Laplacian::new(crops),
        }
    }

    /// Writes the optimal `shares`. `potentials` are a guess, or all zero for none, and become the
    /// optimal ones. `None` if the arithmetic fails.
    pub fn solve(
        &mut self,
        market: &Market,
        gains: &[f64],
        rho: f64,
        tolerance: f64,
        potentials: &mut [f64],
        shares: &mut [f64],
    ) -> Option<()> {
        let crops = potentials.len();
        let open = gains.iter().zip(&market.open).filter(|&(_, &is_open)| is_open);
        let (low, high) = open
            .fold((f64::MAX, f64::MIN), |(low, high), (&gain, _)| (low.min(gain), high.max(gain)));
        let range = rho * (high - low).max(0.0);
        if rho.is_infinite() || range > SHARPEST {
            let solution = linear::solve(market, gains)?;
            for (crop_shares, flows) in shares.chunks_mut(crops).zip(solution.flows.chunks(crops)) {
                let total = flows.iter().sum::<f64>().max(f64::MIN_POSITIVE);
                crop_shares.iter_mut().zip(flows).for_each(|(share, flow)| *share = flow / total);
            }
            let unit = if rho.is_infinite() { 1.0 } else { rho };
            potentials
                .iter_mut()
                .zip(solution.prices)
                .for_each(|(potential, price)| *potential = unit * price);
            return Some(());
        }
        if potentials.iter().any(|&potential| potential != 0.0)
            && self.descend(market, gains, rho, (tolerance, 25), potentials, shares)
        {
            return Some(());
        }
        potentials.fill(0.0);
        let stages = (range / (2.0 * SHARPENING)).log(SHARPENING).ceil().max(0.0) as i32;
        for stage in (1..=stages).rev() {
            self.descend(
                market,
                gains,
                rho / SHARPENING.powi(stage),
                (1e-2 * SHARPENING.powi(stage - stages), 50),
                potentials,
                shares,
            );
            potentials.iter_mut().for_each(|potential| *potential *= SHARPENING);
        }
        self.descend(market, gains, rho, (tolerance, 1000), potentials, shares).then_some(())
    }

    /// Damped Newton steps, until less than `tolerance` is left over. A ridge keeps each within a
    /// radius, and stands in for fixing one price.
    fn descend(
        &mut self,
        market: &Market,
        gains: &[f64],
        rho: f64,
        (tolerance, steps): (f64, usize),
        potentials: &mut [f64],
        shares: &mut [f64],
    ) -> bool {
        let crops = potentials.len();
        for (cell, exponent) in self.exponents.iter_mut().enumerate() {
            *exponent = if market.open[cell] { rho * gains[cell] } else { f64::NEG_INFINITY };
        }
        self.step.copy_from_slice(potentials);
        self.fold_step(market);
        let ((mut value, mut gap), mut radius) = (self.evaluate(market, shares), 8.0);
        for _ in 0..steps {
            if gap <= tolerance {
                return true;
            }
            // A smaller ridge would turn the rounding error of what is left over into a step.
            self.curvature.factorise(&market.demand, shares, (gap / radius).max(1e-15));
            self.step.iter_mut().zip(&self.left_over).for_each(|(step, left)| *step = -left);
            self.curvature.solve(&mut self.step);
            let mut slope = dot(&self.step, &self.left_over);
            radius *= 4.0;
            for _ in 0..60 {
                let (next, next_gap) = self.evaluate(market, shares);
                // Near the end, the fall of the dual is below its rounding error.
                if next <= value + 1e-4 * slope + 1e-14 * (1.0 + value.abs()) {
                    (value, gap) = (next, next_gap);
                    break;
                }
                self.step.iter_mut().for_each(|step| *step *= 0.25);
                slope *= 0.25;
                radius = self.step.iter().fold(1.0, |longest, step| step.abs().max(longest));
            }
            (0..crops).for_each(|from| potentials[from] += self.step[from]);
            value -= dot(&market.supply, &self.step) + self.fold_step(market);
            radius = radius.min(1e12);
        }
        gap <= tolerance
    }

    /// Takes the step into the exponents, and returns what that takes off the dual's first sum.
    fn fold_step(&mut self, market: &Market) -> f64 {
        let crops = self.step.len();
        let tops =
            self.exponents.chunks_exact_mut(crops).map(|exponents| fold(exponents, &self.step));
        let taken = tops.zip(&market.demand).map(|(top, demand)| top * demand).sum();
        self.step.fill(0.0);
        taken
    }

    /// The shares after the step, and then the dual's value and the most land that is left over or lacking.
    fn evaluate(&mut self, market: &Market, shares: &mut [f64]) -> (f64, f64) {
        let crops = self.step.len();
        self.left_over.copy_from_slice(&market.supply);
        let mut value = dot(&market.supply, &self.step);
        for ((crop_shares, exponents), &demand) in shares
            .chunks_exact_mut(crops)
            .zip(self.exponents.chunks_exact(crops))
            .zip(&market.demand)
        {
            if demand == 0.0 {
                crop_shares.fill(0.0);
                continue;
            }
            crop_shares.copy_from_slice(exponents);
            let (top, mut total) = (fold(crop_shares, &self.step), 0.0);
            for (share, supply) in crop_shares.iter_mut().zip(&market.supply) {
                // What is smaller than this changes no digit, and would slow the arithmetic.
                *share = if *share > -150.0 { supply * share.exp() } else { 0.0 };
                total += *share;
            }
            for (share, left) in crop_shares.iter_mut().zip(&mut self.left_over) {
                *share /= total;
                *left -= demand * *share;
            }
            value += demand * (top + total.ln());
        }
        (
            value,
            if value.is_finite() {
                self.left_over.iter().fold(0.0, |gap, left| left.abs().max(gap))
            } else {
                f64::INFINITY
            },
        )
    }

    /// Prepares [`Self::slopes`] at the optimal `shares`.
    pub fn linearise(&mut self, market: &Market, shares: &[f64]) {
        self.curvature.factorise(&market.demand, shares, 1e-12);
    }

    /// The derivative of `Σ_m z_m,crop effects_m` in each `ρ g`, by the implicit function theorem.
    pub fn slopes(
        &mut self,
        market: &Market,
        shares: &[f64],
        crop: usize,
        effects: &[f64],
        slopes: &mut [f64],
    ) {
        let crops = effects.len();
        let crop_shares = &shares[crop * crops..][..crops];
        let mean = dot(crop_shares, effects);
        let direct = |from: usize| crop_shares[from] * (effects[from] - mean);
        (0..crops).for_each(|from| self.step[from] = direct(from));
        self.curvature.solve(&mut self.step);
        for ((slopes, shares), demand) in
            slopes.chunks_exact_mut(crops).zip(shares.chunks_exact(crops)).zip(&market.demand)
        {
            let centre = dot(shares, &self.step);
            (0..crops)
                .for_each(|from| slopes[from] = demand * shares[from] * (centre - self.step[from]));
        }
        (0..crops).for_each(|from| slopes[crop * crops + from] += direct(from));
    }
}

/// Takes `step` off one crop's exponents, and then their largest, which it returns.
#[inline]
fn fold(exponents: &mut [f64], step: &[f64]) -> f64 {
    let mut top = f64::NEG_INFINITY;
    for (exponent, step) in exponents.iter_mut().zip(step) {
        *exponent -= step;
        top = if *exponent > top { *exponent } else { top };
    }
    let top = if top.is_finite() { top } else { 0.0 };
    exponents.iter_mut().for_each(|exponent| *exponent -= top);
    top
}
