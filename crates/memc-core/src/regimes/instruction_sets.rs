//! The vector kernels give the same bits on each instruction set that this processor has.
//!
//! The kernels of `farm-numerics` are tested here too, because the dev profile turns them into vector
//! instructions only where they are inlined into a crate such as this one.

use farm_numerics::padded::{self, Padded};
use farm_numerics::{Lanes, Stream, dense};
use pulp::x86::{V3, V4};

use super::checks::{Case, case};
use super::{RegimeSum, logit_over};

const CROPS: usize = 7;

#[inline(always)]
fn regime_sum<const ROUGH: bool>(case: &Case, out: &mut Vec<f64>) {
    let plan = RegimeSum::new(&case.tree, &case.regimes);
    let mut buffers = plan.buffers();
    buffers.load(&Vec::from_iter(case.returns.as_chunks().0.iter().copied().map(Lanes::new)));
    for (nest, level) in plan.levels.iter().enumerate().rev() {
        let sums = &mut buffers.sums[level.first_sum..];
        level.evaluate::<ROUGH>(case.flexibility[nest], &mut buffers.values, sums);
    }
    let profits = &buffers.values[plan.levels[0].first_value..];
    let normaliser = logit_over::<ROUGH>(
        &buffers.live,
        profits,
        case.scale,
        &case.costs,
        &mut buffers.probabilities,
    );
    let all = buffers.values.iter().chain(&buffers.probabilities).chain([&normaliser]);
    out.extend(all.flat_map(|lanes| lanes.to_array()));
}

#[inline(always)]
fn algebra(seed: u64, out: &mut Vec<f64>) {
    let (n, mut stream) = (3 + seed as usize, Stream::new(seed, "algebra", "", 0));
    let (mut square, mut x) = (vec![0.0; n * n], stream.normals(n).to_vec());
    for _ in 0..2 * n {
        dense::add_outer_lower(&mut square, &stream.normals(n).to_vec());
    }
    let mut rows = Padded::from_fn(n, n, |i, j| square[i.max(j) * n + i.min(j)]);
    let mut product = padded::zeros(n);
    rows.combine(&x, &mut product);
    assert!(rows.eliminate() && dense::cholesky(&mut square, n));
    padded::add_scaled(&mut product, x[0], rows.row(0));
    dense::solve_lower(&square, &mut x);
    dense::solve_lower_transposed(&square, &mut x);
    let lanes = Lanes::from_fn(|_| 100.0 * stream.normal());
    out.extend([dense::dot(&x, &product), (lanes.exp().sqrt().ln() / lanes).sum()]);
    out.extend([rows.flat(), &square, &x, &product].concat());
}

#[inline(always)]
fn bits(seed: u64) -> Vec<u64> {
    // The wide spread takes the path on which each subset has a scale of its own.
    let (case, mut out) = (case(CROPS, seed, [1.0, 1000.0][seed as usize % 2]), Vec::new());
    regime_sum::<true>(&case, &mut out);
    regime_sum::<false>(&case, &mut out);
    algebra(seed, &mut out);
    assert!(out.iter().all(|value| value.is_finite()));
    out.into_iter().map(f64::to_bits).collect()
}

#[test]
fn sse2_avx2_and_avx512_give_the_same_bits() {
    for seed in 0..40 {
        let plain = bits(seed);
        if let Some(avx2) = V3::try_new() {
            let found = avx2.vectorize(
                #[inline(always)]
                || bits(seed),
            );
            assert!(found == plain, "AVX2, seed {seed}");
        }
        if let Some(avx512) = V4::try_new() {
            let found = avx512.vectorize(
                #[inline(always)]
                || bits(seed),
            );
            assert!(found == plain, "AVX-512, seed {seed}");
        }
    }
}
