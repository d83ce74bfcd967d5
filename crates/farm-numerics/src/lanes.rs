//! Eight numbers at a time.
//!
//! The code is plain loops over arrays, which the compiler turns into whatever instructions
//! [`vectorised`] enables. No multiply is fused with an add, so every instruction set gives the
//! same bits.

use std::f64::consts::{FRAC_1_SQRT_2, LN_2, LOG2_E};

use std::ops::{Add, AddAssign, Div, Index, IndexMut, Mul, Sub, SubAssign};
use std::sync::atomic::{Ordering, compiler_fence};

/// How many numbers a [`Lanes`] holds.
pub const LANES: usize = 8;

/// ln 2 in two parts. The first ends in enough zero bits for its multiples to be exact.
const LN_2_HIGH: f64 = 0.693_147_180_369_123_8;
const LN_2_LOW: f64 = 1.908_214_929_270_587_7e-10;
/// Adding 1.5 · 2⁵² rounds to an integer, and leaves it in the low bits.
const ROUNDER: f64 = 6_755_399_441_055_744.0;

/// Runs `work` with the widest vector instructions that this processor has.
///
/// Only code inlined into `work` gains: mark the closure, and all it calls, `#[inline(always)]`.
#[inline(always)]
pub fn vectorised<T>(work: impl FnOnce() -> T) -> T {
    pulp::Arch::new().dispatch(work)
}

/// The name of the instruction set that [`vectorised`] uses here, for logs and benchmarks.
pub fn instruction_set() -> String {
    let arch = format!("{:?}", pulp::Arch::new());
    match arch.split('(').next().unwrap_or_default() {
        "V4" => "AVX-512".to_owned(),
        "V3" => "AVX2".to_owned(),
        other => other.to_owned(),
    }
}

/// Eight numbers, with arithmetic on all at once.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
#[repr(align(64))]
pub struct Lanes([f64; LANES]);

impl Lanes {
    /// Zero in every lane.
    pub const ZERO: Self = Self([0.0; LANES]);

    /// The same number in every lane.
    #[inline(always)]
    pub const fn splat(value: f64) -> Self {
        Self([value; LANES])
    }

    /// `f(lane)` in each lane.
    #[inline(always)]
    pub fn from_fn(mut f: impl FnMut(usize) -> f64) -> Self {
        let mut out = Self::ZERO;
        for lane in 0..LANES {
            out.0[lane] = f(lane);
        }
        out
    }

    /// The larger of each pair.
    #[inline(always)]
    pub fn max(self, other: Self) -> Self {
        Self::from_fn(
            #[inline(always)]
            |i| if self[i] > other[i] { self[i] } else { other[i] },
        )
    }

    /// The smaller of each pair.
    #[inline(always)]
    pub fn min(self, other: Self) -> Self {
        Self::from_fn(
            #[inline(always)]
            |i| if self[i] < other[i] { self[i] } else { other[i] },
        )
    }

    /// Eight numbers from an array.
    #[inline(always)]
    pub const fn new(values: [f64; LANES]) -> Self {
        Self(values)
    }

    /// Its numbers.
    #[inline(always)]
    pub const fn to_array(self) -> [f64; LANES] {
        self.0
    }

    /// `then` in the lanes that are above zero, and `otherwise` in the rest.
    #[inline(always)]
    pub fn select(self, then: Self, otherwise: Self) -> Self {
        Self::from_fn(
            #[inline(always)]
            |i| if self[i] > 0.0 { then[i] } else { otherwise[i] },
        )
    }

    /// Whether every lane is below `limit`. A NaN is not.
    #[inline(always)]
    pub fn is_below(self, limit: f64) -> bool {
        self.0.iter().fold(true, |all, &value| all & (value < limit))
    }

    /// The square root of each.
    #[inline(always)]
    pub fn sqrt(self) -> Self {
        Self::from_fn(
            #[inline(always)]
            |i| self[i].sqrt(),
        )
    }

    /// The sum of all lanes.
    #[inline(always)]
    pub fn sum(self) -> f64 {
        let [a, b, c, d, e, f, g, h] = self.0;
        ((a + e) + (c + g)) + ((b + f) + (d + h))
    }

    /// The sum of the first `count` lanes.
    #[inline(always)]
    pub fn sum_first(self, count: usize) -> f64 {
        self.0[..count].iter().sum()
    }

    /// eˣ, to a relative 5e-16. Arguments are held within ±708, so the result is never zero or
    /// infinite. NaN stays NaN.
    #[inline(always)]
    pub fn exp(self) -> Self {
        Self::splat(708.0).min(Self::splat(-708.0).max(self)).exp_within::<false>()
    }

    /// eˣ for arguments within ±708. If `ROUGH`, it is good to a relative 1e-8, in half the work.
    #[inline(always)]
    pub fn exp_within<const ROUGH: bool>(self) -> Self {
        let rounded = self * LOG2_E + ROUNDER;
        let power = rounded - ROUNDER;
        let r =
            if ROUGH { self - power * LN_2 } else { self - power * LN_2_HIGH - power * LN_2_LOW };
        // Taylor's series on |r| ≤ ½ ln 2, in pairs so that the products run side by side.
        let r2 = r * r;
        let r4 = r2 * r2;
        let low = (r * (1.0 / 6.0) + 0.5) + r2 * (r * (1.0 / 120.0) + 1.0 / 24.0);
        let mut rest = r * (1.0 / 5_040.0) + 1.0 / 720.0;
        if !ROUGH {
            let high = (r * (1.0 / 39_916_800.0) + 1.0 / 3_628_800.0)
                + r2 * (r * (1.0 / 6_227_020_800.0) + 1.0 / 479_001_600.0);
            rest = rest + r2 * (r * (1.0 / 362_880.0) + 1.0 / 40_320.0) + r4 * high;
        }
        ((r + r2 * (low + r4 * rest)) + 1.0)
            * Self::from_fn(
                #[inline(always)]
                |i| f64::from_bits(rounded[i].to_bits().wrapping_add(1023) << 52),
            )
    }

    /// ln x, to a relative 5e-16, for positive normal numbers. NaN and infinity give NaN.
    #[inline(always)]
    pub fn ln(self) -> Self {
        self.ln_to::<false>()
    }

    /// The same. If `ROUGH`, it is good to an absolute 3e-8, in half the work.
    #[inline(always)]
    pub fn ln_to<const ROUGH: bool>(self) -> Self {
        // x = 2ᵏ m with m in [√½, √2), and ln m = 2 atanh((m − 1) / (m + 1)).
        const OFFSET: u64 = 1.0_f64.to_bits() - FRAC_1_SQRT_2.to_bits();
        const FRACTION: u64 = (1 << 52) - 1;
        let power = Self::from_fn(
            #[inline(always)]
            |i| f64::from_bits((self[i].to_bits().wrapping_add(OFFSET) >> 52) | ROUNDER.to_bits()),
        ) - (ROUNDER + 1023.0);
        let m = Self::from_fn(
            #[inline(always)]
            |i| {
                let fraction = self[i].to_bits().wrapping_add(OFFSET) & FRACTION;
                f64::from_bits(fraction + FRAC_1_SQRT_2.to_bits())
            },
        );
        let s = (m - 1.0) / (m + 1.0);
        let z = s * s;
        let z2 = z * z;
        // The product with zero is zero, but for NaN and infinity, whose bits would pass for a number.
        if ROUGH {
            return (power * LN_2 + self * 0.0)
                + s * ((z * (2.0 / 3.0) + 2.0) + z2 * (z * (2.0 / 7.0) + 2.0 / 5.0));
        }
        let z4 = z2 * z2;
        let low = (z * (2.0 / 5.0) + 2.0 / 3.0) + z2 * (z * (2.0 / 9.0) + 2.0 / 7.0);
        let high = (z * (2.0 / 13.0) + 2.0 / 11.0) + z2 * (z * (2.0 / 17.0) + 2.0 / 15.0);
        let tail = s * z * (low + z4 * (high + z4 * (2.0 / 19.0)));
        power * LN_2_HIGH + ((s + s) + (tail + power * LN_2_LOW)) + self * 0.0
    }
}

macro_rules! lanewise {
    ($($name:ident $method:ident $sign:tt),*) => {$(
        impl $name for Lanes {
            type Output = Self;
            #[inline(always)]
            fn $method(self, other: Self) -> Self {
                // It emits no instruction. Without it, the compiler vectorises a loop over many `Lanes`
                // across its turns, with gathers that take several times as long.
                compiler_fence(Ordering::AcqRel);
                Self::from_fn(#[inline(always)] |i| self.0[i] $sign other.0[i])
            }
        }
        impl $name<f64> for Lanes {
            type Output = Self;
            #[inline(always)]
            fn $method(self, other: f64) -> Self {
                self $sign Self::splat(other)
            }
        }
    )*};
}
lanewise!(Add add +, Sub sub -, Mul mul *, Div div /);

impl AddAssign for Lanes {
    #[inline(always)]
    fn add_assign(&mut self, other: Self) {
        *self = *self + other;
    }
}

impl SubAssign for Lanes {
    #[inline(always)]
    fn sub_assign(&mut self, other: Self) {
        *self = *self - other;
    }
}

impl Index<usize> for Lanes {
    type Output = f64;
    #[inline(always)]
    fn index(&self, lane: usize) -> &f64 {
        &self.0[lane]
    }
}

impl IndexMut<usize> for Lanes {
    #[inline(always)]
    fn index_mut(&mut self, lane: usize) -> &mut f64 {
        &mut self.0[lane]
    }
}
