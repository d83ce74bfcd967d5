//! The vector sum against the plain equations, and the inversion of shares against both.

use farm_numerics::{LANES, Lanes, Stream};
use ndarray::Array2;
use proptest::prelude::*;
use proptest::test_runner::RngSeed;

use super::{RegimeSum, Response, plain};
use crate::tree::{CropSet, Tree, members};

pub(super) struct Case {
    pub tree: Tree,
    pub regimes: Vec<CropSet>,
    pub returns: Vec<f64>,
    pub flexibility: Vec<f64>,
    pub costs: Vec<f64>,
    pub scale: f64,
}

/// A random tree of any depth, random regimes, and flexibilities in any order.
pub(super) fn case(crops: usize, seed: u64, spread: f64) -> Case {
    let mut stream = Stream::new(seed, "case", "", 0);
    let mut below = |count: usize| (stream.uniform() * count as f64) as usize;
    let names: Vec<String> = (0..crops).map(|crop| format!("c{crop}")).collect();
    let mut nests: Vec<(String, Vec<String>)> = vec![("root".into(), vec![])];
    for nest in 1..=below(6) {
        nests[below(nest)].1.push(format!("n{nest}"));
        nests.push((format!("n{nest}"), vec![]));
    }
    for name in &names {
        let nest = below(nests.len());
        nests[nest].1.push(name.clone());
    }
    let tree = Tree::new(&names, &[], &nests).unwrap();
    let mut regimes: Vec<CropSet> =
        (0..1 + below(40)).map(|_| 1 + below((1 << crops) - 1) as u64).collect();
    regimes.sort_unstable();
    regimes.dedup();
    Case {
        returns: (stream.normals(LANES * crops) * spread).to_vec(),
        flexibility: stream.normals(tree.nests.len()).mapv(|z| (0.6 * z).exp()).to_vec(),
        costs: stream.normals(regimes.len()).to_vec(),
        scale: stream.normal().exp(),
        tree,
        regimes,
    }
}

fn determinant(matrix: &Array2<f64>) -> f64 {
    farm_numerics::factor::cholesky(&matrix.dot(&matrix.t())).unwrap().diag().product()
}

#[test]
fn passing_over_unlikely_regimes_changes_no_sum() {
    let (regimes, mut passed_over): (Vec<CropSet>, _) = ((1..256).collect(), 0);
    for seed in 0..60 {
        let Case { tree, returns, flexibility, scale, .. } = case(8, seed, 1.0);
        let (plan, scale) =
            (RegimeSum::new(&tree, &regimes), scale * [1.0, 30.0, 300.0][seed as usize % 3]);
        let costs = (Stream::new(seed, "costs", "", 0).normals(255) * 5.0 / scale).to_vec();
        let observed = 4 * seed as usize;
        let returns = returns.chunks(8).map(|year| {
            let profit = plain::profit(&tree, regimes[observed], year, &flexibility);
            year.iter().map(|value| value - profit).collect::<Vec<f64>>()
        });
        let returns: Vec<Vec<f64>> = returns.collect();
        let returns: Vec<Lanes> =
            (0..8).map(|crop| Lanes::from_fn(|lane| returns[lane % 2][crop])).collect();
        let (mut near, mut all) = (plan.buffers(), plan.buffers());
        near.load(&returns);
        all.load(&returns);
        let floor = Lanes::splat(-scale * costs[observed] - 30.0);
        let gaps = plan.evaluate_near::<false>((&flexibility, scale, &costs), floor, &mut near)
            - plan.evaluate::<false>(&flexibility, scale, &costs, &mut all);
        plan.shares(&flexibility, &mut near);
        plan.shares(&flexibility, &mut all);
        let of_shares = (0..8).map(|crop| near.share(crop) - all.share(crop));
        let of_gains =
            near.spread_gains.iter().zip(&all.spread_gains).map(|(&near, &all)| near - all);
        for gaps in of_shares.chain(of_gains).chain([gaps]) {
            assert!(gaps.to_array().iter().all(|gap| gap.abs() < 1e-9), "{seed}: {gaps:?}");
        }
        passed_over += 255 - near.live.len();
        // A full evaluation in the same buffers takes every regime again.
        plan.evaluate::<false>(&flexibility, scale, &costs, &mut near);
        assert_eq!(near.probabilities, all.probabilities);
    }
    assert!(passed_over > 1500, "{passed_over}");
}

proptest! {
    #![proptest_config(ProptestConfig { rng_seed: RngSeed::Fixed(1), failure_persistence: None, ..ProptestConfig::default() })]

    /// A spread of 1,000 takes the exponentials far out of the range of a float.
    #[test]
    fn the_vector_sum_equals_the_plain_one(crops in 2..9usize, seed in any::<u64>(), spread in prop::sample::select(vec![1.0, 10.0, 1000.0])) {
        let Case { tree, regimes, returns, flexibility, costs, scale } = case(crops, seed, spread);
        let plan = RegimeSum::new(&tree, &regimes);
        let (mut buffers, mut response) = (plan.buffers(), Response::new(&plan));
        buffers.load(&(0..crops).map(|crop| Lanes::from_fn(|lane| returns[lane * crops + crop])).collect::<Vec<_>>());
        let rough = plan.evaluate::<true>(&flexibility, scale, &costs, &mut buffers);
        let gaps = rough - plan.evaluate::<false>(&flexibility, scale, &costs, &mut buffers);
        let bound = 1e-7 * (1.0 + scale * flexibility.iter().map(|alpha| alpha.recip()).sum::<f64>());
        prop_assert!(gaps.to_array().iter().all(|gap| gap.abs() < bound));
        plan.shares(&flexibility, &mut buffers);
        response.find(&plan, &flexibility, scale, &buffers);

        for (lane, returns) in returns.chunks(crops).enumerate() {
            let probabilities = plain::probabilities(&tree, &regimes, returns, &flexibility, &costs, scale);
            let shares = plain::expected_shares(&tree, &regimes, returns, &flexibility, &costs, scale);
            for (place, &regime) in regimes.iter().enumerate() {
                prop_assert!((plan.profits(&buffers)[place][lane] - plain::profit(&tree, regime, returns, &flexibility)).abs() < 1e-12 * spread);
                prop_assert!((buffers.probabilities[place][lane] - probabilities[place]).abs() < 1e-10);
            }
            for j in 0..crops {
                prop_assert!((buffers.share(j)[lane] - shares[j]).abs() < 1e-10);
                // Finite differences, with the probabilities free and with them held.
                let [up, down] = [1e-5, -1e-5].map(|step| {
                    let mut moved = returns.to_vec();
                    moved[j] += step;
                    let held: Vec<f64> = (0..crops).map(|k| regimes.iter().zip(&probabilities).map(|(&r, p)| p * plain::shares(&tree, r, &moved, &flexibility)[k]).sum()).collect();
                    (plain::expected_shares(&tree, &regimes, &moved, &flexibility, &costs, scale), held)
                });
                for k in 0..crops {
                    let cell = k.max(j) * crops + k.min(j);
                    let (within, switching) = (response.within[cell][lane], response.switching[cell][lane]);
                    prop_assert!((within - (up.1[k] - down.1[k]) / 2e-5).abs() < 1e-6);
                    prop_assert!((within + switching - (up.0[k] - down.0[k]) / 2e-5).abs() < 1e-6);
                }
            }
        }
    }

    #[test]
    fn shares_invert_with_the_stated_jacobian(crops in 2..9usize, seed in any::<u64>()) {
        let Case { tree, regimes, returns, flexibility, .. } = case(crops, seed, 0.5);
        let regime = regimes[regimes.len() - 1];
        let (returns, grown) = (&returns[..crops], members(regime).collect::<Vec<_>>());
        let shares = plain::shares(&tree, regime, returns, &flexibility);
        let log_shares = tree.log_shares(&shares);
        let profit = plain::profit(&tree, regime, returns, &flexibility);
        for &crop in &grown {
            let inverted: f64 = log_shares.chunks(crops).zip(&flexibility).map(|(row, alpha)| row[crop] / alpha).sum();
            prop_assert!((inverted + profit - returns[crop]).abs() < 1e-10);
        }

        // The derivative of all shares but the first, in the returns of those crops.
        prop_assume!(grown.len() > 1);
        let forward = Array2::from_shape_fn((grown.len() - 1, grown.len() - 1), |(i, j)| {
            let [up, down] = [1e-5, -1e-5].map(|step| {
                let mut moved = returns.to_vec();
                moved[grown[j + 1]] += step;
                plain::shares(&tree, regime, &moved, &flexibility)[grown[i + 1]]
            });
            (up - down) / 2e-5 / shares[grown[i + 1]]
        });
        let powers: f64 = flexibility.iter().enumerate().map(|(nest, alpha)| alpha.powi(-(tree.free_shares(nest, regime) as i32))).product();
        prop_assert!((determinant(&forward) * powers / shares[grown[0]] - 1.0).abs() < 1e-5);
    }
}
