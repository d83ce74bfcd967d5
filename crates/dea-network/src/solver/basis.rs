//! A basis with its explicit inverse, which is the cheapest form for a few dozen rows.

use std::ops::{Index, IndexMut};

use farm_numerics::{LANES, Lanes};

/// Numbers padded with zeros to whole [`Lanes`].
#[derive(Clone, Debug, Default)]
pub(super) struct Vector(Vec<Lanes>);

impl Vector {
    #[inline(always)]
    pub fn zero(&mut self, length: usize) {
        self.0.clear();
        self.0.resize(length.div_ceil(LANES), Lanes::ZERO);
    }

    #[inline(always)]
    pub fn copy(&mut self, other: &Self) {
        self.0.clone_from(&other.0);
    }

    #[inline(always)]
    pub fn add_scaled(&mut self, factor: f64, other: &Self) {
        for (lanes, &other) in self.0.iter_mut().zip(&other.0) {
            *lanes += other * factor;
        }
    }

    #[inline(always)]
    pub fn dot(&self, other: &Self) -> f64 {
        let mut sum = Lanes::ZERO;
        for (&lanes, &other) in self.0.iter().zip(&other.0) {
            sum += lanes * other;
        }
        sum.sum()
    }
}

impl Index<usize> for Vector {
    type Output = f64;
    #[inline(always)]
    fn index(&self, place: usize) -> &f64 {
        &self.0[place / LANES][place % LANES]
    }
}

impl IndexMut<usize> for Vector {
    #[inline(always)]
    fn index_mut(&mut self, place: usize) -> &mut f64 {
        &mut self.0[place / LANES][place % LANES]
    }
}

#[derive(Clone, Debug, Default)]
pub(super) struct Basis {
    /// The basic columns as they came, for checks and corrections.
    pub columns: Vec<Vector>,
    /// By columns.
    pub inverse: Vec<Vector>,
    keep: Vector,
}

impl Basis {
    /// The basis of slacks.
    #[inline(always)]
    pub fn reset(&mut self, size: usize) {
        for matrix in [&mut self.columns, &mut self.inverse] {
            matrix.resize_with(size, Vector::default);
            for (place, column) in matrix.iter_mut().enumerate() {
                column.zero(size);
                column[place] = 1.0;
            }
        }
    }

    pub fn copy(&mut self, other: &Self) {
        for (target, other) in
            [(&mut self.columns, &other.columns), (&mut self.inverse, &other.inverse)]
        {
            target.resize_with(other.len(), Vector::default);
            target.iter_mut().zip(other).for_each(|(vector, other)| vector.copy(other));
        }
    }

    /// Adds `B⁻¹ column` to `out`.
    #[inline(always)]
    pub fn add_solution(&self, column: &Vector, out: &mut Vector) {
        for (place, inverse) in self.inverse.iter().enumerate() {
            if column[place] != 0.0 {
                out.add_scaled(column[place], inverse);
            }
        }
    }

    /// Puts `column` at `place`. `solved` is `B⁻¹ column`, and is used up.
    #[inline(always)]
    pub fn exchange(&mut self, place: usize, column: &Vector, solved: &mut Vector) {
        let reciprocal = 1.0 / std::mem::replace(&mut solved[place], -1.0);
        self.keep.0.clear();
        self.keep.0.resize(solved.0.len(), Lanes::splat(1.0));
        self.keep[place] = 0.0;
        for inverse in &mut self.inverse {
            let factor = inverse[place] * reciprocal;
            if factor != 0.0 {
                for ((lanes, &keep), &solved) in
                    inverse.0.iter_mut().zip(&self.keep.0).zip(&solved.0)
                {
                    *lanes = *lanes * keep - solved * factor;
                }
            }
        }
        self.columns[place].copy(column);
    }
}
