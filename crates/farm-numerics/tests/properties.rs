//! The fast routines against the standard library and against each other.

use farm_numerics::padded::{self, Padded};
use farm_numerics::{LANES, Lanes, Stream, dense, factor, vectorised};
use ndarray::{Array1, Array2};
use proptest::prelude::*;
use proptest::test_runner::RngSeed;

fn positive_definite(n: usize, seed: u64) -> Array2<f64> {
    let mut stream = Stream::new(seed, "test", "", 0);
    let root = Array2::from_shape_fn((n, n + 2), |_| stream.normal());
    root.dot(&root.t()) + Array2::<f64>::eye(n) * 0.1
}

proptest! {
    #![proptest_config(ProptestConfig { rng_seed: RngSeed::Fixed(1), failure_persistence: None, ..ProptestConfig::default() })]

    #[test]
    fn exp_and_ln_match_the_standard_library(x in prop::array::uniform8(-700.0..700.0f64), shrink in 0..12i32) {
        let x = Lanes::from_fn(|i| x[i] * 0.3f64.powi(shrink));
        let y = Lanes::from_fn(|i| x[i].exp());
        let (exp, ln) = vectorised(#[inline(always)] || (x.exp(), y.ln()));
        for i in 0..LANES {
            prop_assert!((exp[i] / y[i] - 1.0).abs() < 5e-16);
            prop_assert!((ln[i] - y[i].ln()).abs() <= 5e-16 * y[i].ln().abs());
            prop_assert!((x.exp_within::<true>()[i] / y[i] - 1.0).abs() < 1e-8 && (y.ln_to::<true>()[i] - x[i]).abs() < 3e-8);
        }
        prop_assert_eq!((exp, ln), (x.exp(), y.ln()), "the instruction set changes no bit");
    }

    #[test]
    fn padded_rows_multiply_and_eliminate(n in 1..30usize, extra in 0..30usize, seed in any::<u64>()) {
        let (matrix, mut stream) = (positive_definite(n, seed), Stream::new(seed, "b", "", 0));
        let rest = stream.normals(n * extra).into_shape_with_order((n, extra)).unwrap();
        let whole = ndarray::concatenate![ndarray::Axis(1), matrix, rest];
        let (mut padded_whole, x, mut product) = (Padded::from_fn(n, n + extra, |i, j| whole[[i, j]]).clone(), stream.normals(n), padded::zeros(n + extra));
        padded_whole.combine(&x.to_vec(), &mut product);
        prop_assert!(x.dot(&whole).iter().zip(&product).all(|(a, b)| (a - b).abs() < 1e-10));
        prop_assert!(padded_whole.eliminate());
        let upper = Array2::from_shape_fn(whole.dim(), |(i, j)| if j < i { 0.0 } else { padded_whole[[i, j]] });
        prop_assert!((factor::cholesky(&matrix).unwrap().dot(&upper) - whole).iter().all(|gap| gap.abs() < 1e-9));
        prop_assert!(!Padded::from_fn(n, n, |i, j| -matrix[[i, j]]).eliminate());
    }

    #[test]
    fn four_outer_products_are_the_sum_of_each(n in 0..20usize, seed in any::<u64>()) {
        let vectors = Stream::new(seed, "b", "", 0).normals(4 * n).into_shape_with_order((4, n)).unwrap();
        let mut sums = vec![0.0; n * n];
        dense::add_four_outer_lower(&mut sums, dense::flat(&vectors));
        prop_assert!((factor::from_lower(&sums, n) - vectors.t().dot(&vectors)).iter().all(|gap| gap.abs() < 1e-12));
    }

    #[test]
    fn both_solvers_solve(n in 1..25usize, seed in any::<u64>()) {
        let matrix = positive_definite(n, seed);
        let b = Stream::new(seed, "b", "", 0).normals(n);
        let mut lower: Vec<f64> = matrix.iter().copied().collect();
        prop_assert!(dense::cholesky(&mut lower, n));
        let mut x = b.to_vec();
        dense::solve_lower(&lower, &mut x);
        dense::solve_lower_transposed(&lower, &mut x);
        let whole = factor::solve(&matrix, &b.to_vec()).unwrap();
        let by_inverse = factor::inverse(&matrix).unwrap().dot(&b);
        let by_eigen = factor::map_eigenvalues(&matrix, f64::recip).unwrap().dot(&b);
        for x in [Array1::from(x), Array1::from(whole), by_inverse, by_eigen] {
            prop_assert!((matrix.dot(&x) - &b).iter().all(|gap| gap.abs() < 1e-9));
        }
    }
}

#[test]
fn bad_values_never_pass_for_numbers() {
    assert!(Lanes::splat(f64::NAN).exp()[0].is_nan());
    assert!(Lanes::splat(f64::NAN).ln()[0].is_nan());
    assert!(Lanes::splat(f64::INFINITY).ln()[0].is_nan());
    assert!(!dense::cholesky(&mut [1.0, 0.0, 2.0, 1.0], 2));
    assert!(factor::inverse(&Array2::from_elem((1, 1), f64::NAN)).is_none());
    let mut stream = Stream::new(1, "", "", 0);
    assert!(!stream.accepts(f64::NAN) && !stream.accepts(f64::INFINITY) && stream.accepts(0.1));
}

#[test]
fn a_stream_depends_on_each_of_its_arguments() {
    let first =
        |seed, purpose, unit, replicate| Stream::new(seed, purpose, unit, replicate).uniform();
    let base = first(1, "ab", "c", 0);
    assert_eq!(base, first(1, "ab", "c", 0));
    for other in [
        first(2, "ab", "c", 0),
        first(1, "a", "bc", 0),
        first(1, "ab", "d", 0),
        first(1, "ab", "c", 1),
    ] {
        assert_ne!(base, other);
    }
}
