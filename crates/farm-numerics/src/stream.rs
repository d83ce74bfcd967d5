//! Random streams that depend on what they are for, and not on the order of the work.

use rand::{RngExt, SeedableRng};
use rand_distr::{Exp1, StandardNormal};
use rand_xoshiro::Xoshiro256PlusPlus;

/// The random numbers of one unit of work.
#[derive(Clone, Debug)]
pub struct Stream(Xoshiro256PlusPlus);

impl Stream {
    /// The stream of `unit` (a farm's identifier, say) for one `purpose`. Streams that differ in
    /// any argument are independent.
    pub fn new(seed: u64, purpose: &str, unit: &str, replicate: u64) -> Self {
        // SplitMix64's output function. The standard hasher may change between Rust releases.
        let mix = |state: u64, word: u64| {
            let z = (state ^ word).wrapping_add(0x9E37_79B9_7F4A_7C15);
            let z = (z ^ (z >> 30)).wrapping_mul(0xBF58_476D_1CE4_E5B9);
            let z = (z ^ (z >> 27)).wrapping_mul(0x94D0_49BB_1331_11EB);
            z ^ (z >> 31)
        };
        let mut state = mix(mix(0, seed), replicate);
        for text in [purpose, unit] {
            state = text.bytes().map(u64::from).fold(mix(state, text.len() as u64), mix);
        }
        Self(Xoshiro256PlusPlus::seed_from_u64(state))
    }

    /// A standard normal draw.
    #[inline]
    pub fn normal(&mut self) -> f64 {
        self.0.sample(StandardNormal)
    }

    /// `count` standard normal draws.
    pub fn normals(&mut self, count: usize) -> ndarray::Array1<f64> {
        (0..count).map(|_| self.normal()).collect()
    }

    /// A uniform draw on [0, 1).
    #[inline]
    pub fn uniform(&mut self) -> f64 {
        self.0.random()
    }

    /// The Metropolis-Hastings decision: true with probability `min(1, exp(log_ratio))`.
    /// A ratio that is NaN or infinite rejects.
    #[inline]
    pub fn accepts(&mut self, log_ratio: f64) -> bool {
        let threshold: f64 = self.0.sample(Exp1);
        log_ratio.is_finite() && log_ratio > -threshold
    }
}
