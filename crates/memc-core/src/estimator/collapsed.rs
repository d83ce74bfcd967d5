//! A farm's Gaussian density with `by`, `bx` and `bs` integrated out.
//!
//! Every error is linear in `b = (by, bx, bs)` and `x = (ax, 1/α)`, once the returns of the crops not
//! grown are made to follow `1/α` by their regression on the grown ones. The population is Gaussian in
//! `b` and the normal values `θ` behind `x`. So the log density is a quadratic in `(b, x, θ)`. With
//! `A = U' U` the precision of `b` and `h` its gradient, integrating `b` out adds `½ |U'⁻¹ h|²`. `A`
//! depends on no other parameter of the farm, so it is factorised once for each estimate.

use std::ops::Range;

use farm_numerics::padded::{self, Padded};
use farm_numerics::{LANES, Lanes, dense};
use ndarray::{Array1, Array2};

use super::absent::{Absent, dot, weigh};
use super::joint::JointAbsent;
use super::measurement::YearPrecision;
use super::parameters::{Key, Tables};
use super::workspace::Point;

use crate::data::problem::{Farm, Problem, Year};

pub(super) struct Collapsed {
    /// The length of `b`.
    linear: usize,
    /// The length of `x`, and of `θ`.
    count: usize,
    /// The estimate and the farm for which the curvature was last factorised.
    factorised: Option<(Key, Unseen)>,
    /// The curvature between `b` and `(b, x, θ)`. Once eliminated it is `U`, and `U'⁻¹` times the rest.
    system: Padded,
    /// One over the diagonal of `U`.
    reciprocals: Vec<f64>,
    /// The rest, with a row for each of `x` and `θ`.
    columns: Padded,
    /// The curvature in `x`.
    inner: Padded,
    /// The curvature between `ax` and the intercepts of the yield and input equations.
    cross: Padded,
    /// The data's gradient in `(b, x)`.
    gradient: Vec<f64>,
    /// `U'⁻¹ h`.
    pub whitened: Vec<f64>,
    /// Its change under the last proposal.
    proposed: Vec<f64>,
    /// For each batch, nest and crop, the derivative of the return in `1/α`.
    paths: Vec<Lanes>,
    rows: [Vec<f64>; 2],
    year_precision: YearPrecision,
    /// One year's loads.
    loads: Vec<[f64; 3]>,
    /// It has room for each crop.
    spare: Vec<Lanes>,
    /// For each batch and crop: values times the precision across crops, and then across years too.
    weighted: [Vec<Lanes>; 2],
}

/// Whether the returns of the crops not grown are held, or integrated out too.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Unseen {
    Held,
    /// They must be at their conditional mean.
    Integrated,
}

/// The rows of `b` in the population's precision, in the shape of the system. `rates` are the
/// derivatives of the normal values in `b`.
pub(super) fn prior_rows(problem: &Problem, precision: &Array2<f64>, rates: &[f64]) -> Padded {
    let (linear, size) = (problem.layout.linear(), problem.layout.flexibilities.end);
    let mut rows = Padded::zeros(linear, 2 * size - linear);
    for row in 0..linear {
        let (target, source) = (rows.row_mut(row), dense::row(precision, row));
        target[..linear].copy_from_slice(&source[..linear]);
        target[size..2 * size - linear].copy_from_slice(&source[linear..size]);
        target.iter_mut().zip(rates).for_each(|(cell, rate)| *cell *= rate);
        target.iter_mut().for_each(|cell| *cell *= rates[row]);
    }
    rows
}

impl Collapsed {
    pub fn new(problem: &Problem) -> Self {
        let (layout, tree) = (&problem.layout, &problem.tree);
        let (linear, count) = (layout.linear(), layout.flexibilities.end - layout.linear());
        Self {
            linear,
            count,
            system: Padded::zeros(linear, linear + 2 * count),
            factorised: None,
            reciprocals: vec![0.0; linear],
            columns: Padded::zeros(2 * count, linear),
            inner: Padded::zeros(count, count),
            cross: Padded::zeros(layout.links.len(), layout.equations),
            gradient: padded::zeros(linear + count),
            whitened: vec![0.0; linear],
            proposed: padded::zeros(linear),
            paths: vec![Lanes::ZERO; problem.most_batches() * tree.nests.len() * tree.crops],
            rows: std::array::from_fn(|_| padded::zeros(layout.equations)),
            year_precision: YearPrecision::new(layout.equations),
            loads: vec![[0.0; 3]; layout.links.len()],
            spare: vec![Lanes::ZERO; tree.crops],
            weighted: std::array::from_fn(|_| {
                vec![Lanes::ZERO; problem.most_batches() * tree.crops]
            }),
        }
    }

    /// Expands the density at a farm's present values. Returns false if that fails.
    #[inline(always)]
    pub fn expand(
        &mut self,
        (problem, at, farm): (&Problem, &Tables, &Farm),
        returns: &[Lanes],
        point: &Point,
        absent: &[Absent],
        unseen: Unseen,
    ) -> bool {
        let (layout, key) = (&problem.layout, Some((at.key(farm), unseen)));
        if self.factorised != key {
            // A closure here would not be inlined, and so would lose the vector instructions.
            let is_sound = self.factorise((problem, at, farm), absent, unseen);
            self.factorised = if is_sound { key } else { None };
        }
        self.gradient.fill(0.0);
        let [residuals, weighted] = &mut self.rows;
        for year in &farm.years {
            problem.residuals(year, &point.natural, residuals);
            self.year_precision.of(at, year).combine(&residuals[..layout.equations], weighted);
            padded::add_scaled(&mut self.gradient, 1.0, weighted);
            for (place, (slope, link)) in
                self.gradient[self.linear..].iter_mut().zip(&layout.links).enumerate()
            {
                *slope -= link.through(&problem.loads(year, place, &at.noise_shares), weighted);
            }
        }
        let ([across_crops, weighted], mut paths) =
            (&mut self.weighted, self.paths.chunks_exact(layout.crops));
        let batches = farm.batches.iter().zip(returns.chunks(layout.crops));
        for ((batch, returns), out) in batches.zip(across_crops.chunks_mut(layout.crops)) {
            problem.acreage_errors(batch, &point.natural, returns, &mut self.spare);
            weigh(&at.acreage_precision, &self.spare, out);
        }
        farm.weigh_years(across_crops, layout.crops, weighted);
        for (batch, weighted) in farm.batches.iter().zip(weighted.chunks(layout.crops)) {
            for ((out, &crop), &slope) in
                self.gradient.iter_mut().zip(&problem.term_crops).zip(&batch.slopes)
            {
                *out += (slope * weighted[crop]).sum();
            }
            for (out, path) in
                self.gradient[layout.flexibilities.clone()].iter_mut().zip(&mut paths)
            {
                *out -= dot(path, weighted).sum();
            }
        }
        let priors = point.pull.iter().zip(&at.intercept_rates);
        for ((out, data), (pull, rate)) in self.whitened.iter_mut().zip(&self.gradient).zip(priors)
        {
            *out = data - pull * rate;
        }
        for row in 0..self.linear {
            let (line, (known, later)) =
                (self.system.row(row), self.whitened.split_at_mut(row + 1));
            known[row] *= self.reciprocals[row];
            dense::add_scaled(later, -known[row], &line[row + 1..]);
        }
        self.factorised.is_some()
    }

    /// Finds the curvature, which does not depend on the farm's latent values.
    #[inline(always)]
    fn factorise(
        &mut self,
        (problem, at, farm): (&Problem, &Tables, &Farm),
        absent: &[Absent],
        unseen: Unseen,
    ) -> bool {
        let (layout, linear) = (&problem.layout, self.linear);
        self.system.flat_mut().copy_from_slice(at.prior_rows.flat());
        self.inner.flat_mut().fill(0.0);
        let (terms, mut later) = (layout.terms(), &farm.slope_products[..]);
        for row in 0..terms {
            let (first, precisions) = (row / LANES, at.term_precision.row(row));
            let products = later.split_off(..terms.div_ceil(LANES) - first).unwrap_or_default();
            if row < linear {
                let cells = self.system.row_mut(row).as_chunks_mut().0[first..].iter_mut();
                for ((out, &product), &precision) in
                    cells.zip(products).zip(&precisions.as_chunks().0[first..])
                {
                    *out = (Lanes::new(*out) + product * Lanes::new(precision)).to_array();
                }
            } else {
                for (column, precision) in (row..terms).zip(&precisions[row..]) {
                    self.inner[[column - linear, row - linear]] =
                        products[column / LANES - first][column % LANES] * precision;
                }
            }
        }
        self.cross.flat_mut().fill(0.0);
        for year in &farm.years {
            self.add_measurements(problem, at, year);
        }
        for link in 0..layout.links.len() {
            for (row, value) in self.cross.row(link)[..layout.equations].iter().enumerate() {
                self.system[[row, linear + link]] -= value;
            }
        }
        for nest in 0..problem.tree.nests.len() {
            self.add_path((problem, at, farm), nest, absent);
        }
        let integrated =
            unseen == Unseen::Held || self.integrate_unseen((problem, at, farm), absent).is_some();
        let sound = integrated && self.system.eliminate();
        for row in 0..linear {
            let line = self.system.row(row);
            self.reciprocals[row] = line[row].recip();
            for (column, &value) in line[linear..linear + 2 * self.count].iter().enumerate() {
                self.columns[[column, row]] = value;
            }
        }
        sound
    }

    /// Adds one year's yield and input equations.
    #[inline(always)]
    fn add_measurements(&mut self, problem: &Problem, at: &Tables, year: &Year) {
        let (layout, precision, mixed) =
            (&problem.layout, self.year_precision.of(at, year), &mut self.rows[0]);
        for &row in &problem.patterns[year.pattern] {
            padded::add_scaled(self.system.row_mut(row), 1.0, precision.row(row));
        }
        for (place, loads) in self.loads.iter_mut().enumerate() {
            *loads = problem.loads(year, place, &at.noise_shares);
        }
        for (place, (link, loads)) in layout.links.iter().zip(&self.loads).enumerate() {
            let row = |side: usize| precision.row(link.rows[side]).as_chunks().0;
            let (first, second, third) = (row(0), row(1), row(2));
            let blocks =
                mixed.as_chunks_mut().0.iter_mut().zip(self.cross.row_mut(place).as_chunks_mut().0);
            for (block, (mixed, cross)) in blocks.enumerate() {
                let sum = Lanes::new(first[block]) * loads[0]
                    + Lanes::new(second[block]) * loads[1]
                    + Lanes::new(third[block]) * loads[2];
                (*mixed, *cross) = (sum.to_array(), (Lanes::new(*cross) + sum).to_array());
            }
            for ((out, other), loads) in
                self.inner.row_mut(place)[..=place].iter_mut().zip(&layout.links).zip(&self.loads)
            {
                *out += other.through(loads, mixed);
            }
        }
    }

    /// Adds the curvature in one nest's `1/α`, after that of the nests before it.
    #[inline(always)]
    fn add_path(
        &mut self,
        (problem, at, farm): (&Problem, &Tables, &Farm),
        nest: usize,
        absent: &[Absent],
    ) {
        let (crops, terms, linear) = (problem.tree.crops, problem.layout.terms(), self.linear);
        let ([across_crops, weighted], per_batch) =
            (&mut self.weighted, problem.tree.nests.len() * crops);
        let buffers = self.paths.chunks_exact_mut(per_batch).zip(across_crops.chunks_mut(crops));
        for ((batch, absent), (paths, out)) in farm.batches.iter().zip(absent).zip(buffers) {
            let (log_shares, path) =
                (&batch.log_shares[nest * crops..][..crops], &mut paths[nest * crops..][..crops]);
            path.copy_from_slice(log_shares);
            absent.centre(log_shares, path, &mut self.spare);
            weigh(&at.acreage_precision, path, out);
        }
        farm.weigh_years(across_crops, crops, weighted);
        let (column, inner) = (terms + nest, self.inner.row_mut(terms + nest - linear));
        let buffers = self.paths.chunks_exact(per_batch).zip(weighted.chunks(crops));
        for (batch, (paths, weighted)) in farm.batches.iter().zip(buffers) {
            for (term, (&crop, &slope)) in problem.term_crops.iter().zip(&batch.slopes).enumerate()
            {
                let cell = if term < linear {
                    &mut self.system[[term, column]]
                } else {
                    &mut inner[term - linear]
                };
                *cell -= (slope * weighted[crop]).sum();
            }
            for (out, other) in
                inner[terms - linear..][..=nest].iter_mut().zip(paths.chunks_exact(crops))
            {
                *out += dot(other, weighted).sum();
            }
        }
    }

    /// Takes off the curvature what the returns of the crops not grown can absorb.
    fn integrate_unseen(
        &mut self,
        (problem, at, farm): (&Problem, &Tables, &Farm),
        absent: &[Absent],
    ) -> Option<()> {
        let (terms, crops) = (problem.layout.terms(), problem.tree.crops);
        if farm.timeline.is_none() {
            // Each year stands alone, and the paths of `1/α` already follow the conditional mean.
            for (batch, absent) in farm.batches.iter().zip(absent) {
                for place in 0..absent.count() {
                    let through = |term: usize| {
                        batch.slopes[term] * absent.column(place)[problem.term_crops[term]]
                    };
                    self.take_off(terms, |i, j| batch.total(through(i) * through(j)));
                }
            }
            return Some(());
        }
        let joint = JointAbsent::new(problem, at, farm)?;
        let whitened = |index: usize| {
            let slope = |cell: usize| {
                let (batch, crop) = (cell / crops, cell % crops);
                match index.checked_sub(terms) {
                    Some(nest) => self.path(problem, batch, nest)[crop] * -1.0,
                    None => {
                        farm.batches[batch].slopes[index]
                            * f64::from(problem.term_crops[index] == crop)
                    }
                }
            };
            joint.whiten(&Vec::from_iter((0..farm.batches.len() * crops).map(slope)))
        };
        let columns: Vec<Vec<f64>> = (0..self.linear + self.count).map(whitened).collect();
        self.take_off(columns.len(), |i, j| dense::dot(&columns[i], &columns[j]));
        Some(())
    }

    /// Subtracts a symmetric matrix from the curvature in the first `count` of `(b, x)`.
    fn take_off(&mut self, count: usize, entry: impl Fn(usize, usize) -> f64) {
        for i in 0..count {
            for j in i..count {
                let cell = match i.checked_sub(self.linear) {
                    None => &mut self.system[[i, j]],
                    Some(row) => &mut self.inner[[j - self.linear, row]],
                };
                *cell -= entry(i, j);
            }
        }
    }

    #[inline(always)]
    fn curvature(&self, i: usize, j: usize) -> f64 {
        self.inner[[i.max(j) - self.linear, i.min(j) - self.linear]]
    }

    /// The change in the collapsed log density when the normal value `index` moves by `step`, and
    /// the elements `moved` of `x` by `changes`. The population's own change, the Jacobian and the
    /// regime probability are not in it.
    #[inline(always)]
    pub fn propose(
        &mut self,
        index: usize,
        step: f64,
        moved: Range<usize>,
        changes: &[f64],
    ) -> f64 {
        let mut sum = 0.0;
        self.proposed.fill(0.0);
        padded::add_scaled(
            &mut self.proposed,
            -step,
            self.columns.row(index + self.count - self.linear),
        );
        for (i, change) in moved.clone().zip(changes) {
            padded::add_scaled(&mut self.proposed, -change, self.columns.row(i - self.linear));
            let bend: f64 =
                moved.clone().zip(changes).map(|(j, other)| self.curvature(i, j) * other).sum();
            sum += change * (self.gradient[i] - 0.5 * bend);
        }
        sum + dense::dot(&self.proposed, &self.whitened)
            + 0.5 * dense::dot(&self.proposed, &self.proposed)
    }

    /// Makes the last proposal the present point.
    #[inline(always)]
    pub fn accept(&mut self, moved: Range<usize>, changes: &[f64]) {
        dense::add_scaled(&mut self.whitened, 1.0, &self.proposed);
        for (i, change) in moved.zip(changes) {
            for other in self.linear..self.linear + self.count {
                self.gradient[other] -= change * self.curvature(i, other);
            }
        }
    }

    /// The derivative in one nest's `1/α` of a batch's returns.
    #[inline(always)]
    pub fn path(&self, problem: &Problem, batch: usize, nest: usize) -> &[Lanes] {
        let crops = problem.tree.crops;
        &self.paths[(batch * problem.tree.nests.len() + nest) * crops..][..crops]
    }

    /// The change in `b` from its value at the expansion to its mode plus `U⁻¹ noise`. With standard
    /// normal noise that is an exact draw.
    #[inline(always)]
    pub fn draw(&mut self, mut noise: impl FnMut(usize) -> f64) -> &[f64] {
        for (row, value) in self.whitened.iter_mut().enumerate() {
            *value += noise(row);
        }
        for row in (0..self.linear).rev() {
            let line = self.system.row(row);
            let known = dense::dot(&line[row + 1..], &self.whitened[row + 1..]);
            self.whitened[row] = (self.whitened[row] - known) * self.reciprocals[row];
        }
        &self.whitened
    }

    /// The collapsed log density as a quadratic in the changes of `(x, θ)`, without the population's
    /// own part in `θ`: what integrating adds at the expansion, the gradient and the curvature.
    pub fn quadratic(&self) -> (f64, Array1<f64>, Array2<f64>) {
        let (linear, count) = (self.linear, self.count);
        let columns =
            Array2::from_shape_fn((linear, 2 * count), |(row, j)| self.system[[row, linear + j]]);
        let whitened = ndarray::aview1(&self.whitened);
        let (mut gradient, mut curvature) =
            (-columns.t().dot(&whitened), -columns.t().dot(&columns));
        for i in 0..count {
            gradient[i] += self.gradient[linear + i];
            (0..count).for_each(|j| curvature[[i, j]] += self.curvature(linear + i, linear + j));
        }
        let widths: f64 = (0..linear)
            .map(|row| (std::f64::consts::TAU.sqrt() / self.system[[row, row]]).ln())
            .sum();
        (0.5 * whitened.dot(&whitened) + widths, gradient, curvature)
    }
}
