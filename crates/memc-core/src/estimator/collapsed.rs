//! A farm's Gaussian density with `by`, `bx` and `bs` integrated out.
//!
//! Every error is linear in `x = (by, bx, bs, ax, 1/α)`, once the returns of the crops not grown
//! are made to follow `1/α` by their regression on the grown ones. So the log density is a
//! quadratic in `x`, with gradient `g` and curvature `G`. With `A = L L'` the precision of
//! `b = (by, bx, bs)` and `h` its gradient, prior included, integrating `b` out adds `½ |L⁻¹ h|²`.
//! `A` depends on no other parameter of the farm, so it is factorised once a sweep.

use farm_numerics::dense::{self, add_scaled, dot, multiply};
use farm_numerics::{Stream, vectorised};

use super::parameters::Parameters;
use crate::data::problem::{Farm, Problem, Year};

pub(super) struct Collapsed {
    /// The length of `b`.
    linear: usize,
    /// The length of `x`.
    size: usize,
    curvature: Vec<f64>,
    gradient: Vec<f64>,
    factor: Vec<f64>,
    /// `L⁻¹ h`.
    whitened: Vec<f64>,
    /// That, under the last proposal.
    proposed: Vec<f64>,
    /// For each nest, year and crop, the derivative of the return in `1/α`.
    paths: Vec<f64>,
    /// `Σ_t` of the products of two terms' slopes.
    slope_products: Vec<f64>,
    rows: [Vec<f64>; 3],
}

impl Collapsed {
    pub fn new(problem: &Problem, years: usize) -> Self {
        let (layout, tree) = (&problem.layout, &problem.tree);
        let (linear, size) = (layout.linear(), layout.flexibilities.end);
        Self {
            linear,
            size,
            curvature: vec![0.0; size * size],
            gradient: vec![0.0; size],
            factor: vec![0.0; linear * linear],
            whitened: vec![0.0; linear],
            proposed: vec![0.0; linear],
            paths: vec![0.0; tree.nests.len() * years * tree.crops],
            slope_products: vec![0.0; layout.terms() * layout.terms()],
            rows: std::array::from_fn(|_| vec![0.0; tree.crops.max(layout.equations)]),
        }
    }

    /// Expands the density at a farm's present values. Returns false if that fails.
    pub fn expand(
        &mut self,
        problem: &Problem,
        at: &Parameters,
        farm: &Farm,
        returns: &[f64],
        natural: &[f64],
        deviation: &[f64],
    ) -> bool {
        vectorised(
            #[inline(always)]
            || {
                let (crops, terms, size, linear) =
                    (problem.tree.crops, problem.layout.terms(), self.size, self.linear);
                self.curvature.fill(0.0);
                self.gradient.fill(0.0);
                self.slope_products.fill(0.0);
                for (index, (year, returns)) in
                    farm.years.iter().zip(returns.chunks(crops)).enumerate()
                {
                    self.add_measurements(problem, at, year, natural);
                    self.add_acreage(problem, at, farm, index, returns, natural);
                }
                for i in 0..terms {
                    let precision = &at.acreage_precision[problem.term_crops[i] * crops..][..crops];
                    for j in 0..=i {
                        self.curvature[i * size + j] +=
                            self.slope_products[i * terms + j] * precision[problem.term_crops[j]];
                    }
                }
                for i in 0..linear {
                    let prior = dense::row(at.population.precision(), i);
                    for ((out, data), prior) in self.factor[i * linear..=i * linear + i]
                        .iter_mut()
                        .zip(&self.curvature[i * size..])
                        .zip(prior)
                    {
                        *out = data + prior;
                    }
                    self.whitened[i] = self.gradient[i] - at.population.pull(i, deviation);
                }
                let sound = dense::cholesky(&mut self.factor, linear);
                dense::solve_lower(&self.factor, &mut self.whitened);
                sound
            },
        )
    }

    /// Adds one year's yield and input equations to the lower triangle.
    #[inline(always)]
    fn add_measurements(
        &mut self,
        problem: &Problem,
        at: &Parameters,
        year: &Year,
        natural: &[f64],
    ) {
        let (layout, size, n) = (&problem.layout, self.size, problem.layout.equations);
        let precision = &at.measurement_precisions[year.pattern];
        let [residuals, weighted, mixed] = self.rows.each_mut().map(|row| &mut row[..n]);
        problem.residuals(year, natural, residuals);
        multiply(precision, residuals, weighted);
        add_scaled(&mut self.gradient, 1.0, weighted);
        for &row in &problem.patterns[year.pattern].rows {
            add_scaled(&mut self.curvature[row * size..], 1.0, &precision[row * n..][..n]);
        }
        for (place, (link, &ratio)) in layout.links.iter().zip(&year.ratios).enumerate() {
            let (index, half_square) = (self.linear + place, 0.5 * ratio * ratio);
            self.gradient[index] -=
                half_square * weighted[link.yield_row] + ratio * weighted[link.input_row];
            for ((out, of_yield), of_input) in mixed
                .iter_mut()
                .zip(&precision[link.yield_row * n..])
                .zip(&precision[link.input_row * n..])
            {
                *out = half_square * of_yield + ratio * of_input;
            }
            let row = &mut self.curvature[index * size..][..size];
            add_scaled(row, -1.0, mixed);
            for ((out, other), &ratio) in
                row[self.linear..=index].iter_mut().zip(&layout.links).zip(&year.ratios)
            {
                *out += ratio * (0.5 * ratio * mixed[other.yield_row] + mixed[other.input_row]);
            }
        }
    }

    /// Adds one year's acreage equations, but for the products of slopes, which are weighted last.
    #[inline(always)]
    fn add_acreage(
        &mut self,
        problem: &Problem,
        at: &Parameters,
        farm: &Farm,
        index: usize,
        returns: &[f64],
        natural: &[f64],
    ) {
        let (crops, terms, size) = (problem.tree.crops, problem.layout.terms(), self.size);
        let (year, stride) = (&farm.years[index], farm.years.len() * crops);
        let [errors, weighted, weighted_path] = self.rows.each_mut().map(|row| &mut row[..crops]);
        problem.acreage_errors(year, natural, returns, errors);
        multiply(&at.acreage_precision, errors, weighted);
        for (term, (&crop, &slope)) in problem.term_crops.iter().zip(&year.slopes).enumerate() {
            self.gradient[term] += slope * weighted[crop];
            add_scaled(&mut self.slope_products[term * terms..], slope, &year.slopes);
        }
        for (nest, log_shares) in year.log_shares.chunks(crops).enumerate() {
            let path = &mut self.paths[nest * stride + index * crops..][..crops];
            path.copy_from_slice(log_shares);
            for (&crop, row) in problem.not_grown[year.regime]
                .iter()
                .zip(at.conditionals[year.regime].surprise.chunks(crops))
            {
                path[crop] = -dot(row, log_shares);
            }
            multiply(&at.acreage_precision, path, weighted_path);
            self.gradient[terms + nest] -= dot(path, weighted);
            let row = &mut self.curvature[(terms + nest) * size..][..size];
            for ((out, &crop), slope) in row.iter_mut().zip(&problem.term_crops).zip(&year.slopes) {
                *out -= slope * weighted_path[crop];
            }
            for other in 0..=nest {
                row[terms + other] +=
                    dot(&self.paths[other * stride + index * crops..], weighted_path);
            }
        }
    }

    /// The change in the collapsed log density when parameter `index` moves by `step`, and its
    /// element of `x` by `change`. The Jacobian and the regime probability are not in it.
    #[inline]
    pub fn propose(
        &mut self,
        at: &Parameters,
        index: usize,
        step: f64,
        change: f64,
        deviation: &[f64],
    ) -> f64 {
        let (data, prior) =
            (&self.curvature[index * self.size..], dense::row(at.population.precision(), index));
        for ((out, data), prior) in self.proposed.iter_mut().zip(data).zip(prior) {
            *out = -change * data - step * prior;
        }
        dense::solve_lower(&self.factor, &mut self.proposed);
        let integral =
            dot(&self.proposed, &self.whitened) + 0.5 * dot(&self.proposed, &self.proposed);
        integral
            + change * (self.gradient[index] - 0.5 * change * data[index])
            + at.population.log_ratio(index, step, deviation)
    }

    /// Makes the last proposal the present point.
    #[inline]
    pub fn accept(&mut self, index: usize, change: f64) {
        add_scaled(&mut self.whitened, 1.0, &self.proposed);
        for other in self.linear..self.size {
            self.gradient[other] -=
                change * self.curvature[index.max(other) * self.size + index.min(other)];
        }
    }

    /// The derivative in one nest's `1/α` of all the farm's `cells` returns.
    #[inline]
    pub fn path(&self, nest: usize, cells: usize) -> &[f64] {
        &self.paths[nest * cells..][..cells]
    }

    /// An exact draw of `b`, as a change from its value at the expansion.
    #[inline]
    pub fn draw(&mut self, stream: &mut Stream) -> &[f64] {
        self.whitened.iter_mut().for_each(|value| *value += stream.normal());
        dense::solve_lower_transposed(&self.factor, &mut self.whitened);
        &self.whitened
    }
}
