//! Synthetic panels of the paper's size.

use memc_core::{fit, synthetic};
use saem::Statistic;

#[test]
fn flexibilities_and_elasticities_are_within_a_fifth_of_the_truth() {
    const SEEDS: u64 = 5;
    let mut spring = 0.0;
    for seed in 1..=SEEDS {
        let data = synthetic::generate(415, seed).unwrap();
        let fit = fit(&data.panel, &data.settings).unwrap();
        assert!(fit.convergence.converged, "seed {seed}: {:?}", fit.convergence.drifting);
        for (nest, truth) in &data.acreage_flexibilities {
            let row = fit.parameters.iter().find(|row| {
                (row.block, &row.name, row.statistic)
                    == ("acreage_flexibility", nest, Statistic::Mean)
            });
            let estimate = row.unwrap().estimate;
            assert!(
                (estimate.value - truth).abs() < 4.0 * estimate.std_error.unwrap(),
                "seed {seed}, {nest}: {estimate:?}"
            );
            // The spring nest shows only where corn is grown, and one panel's standard error for it
            // is itself about 20%. So it is held to the bound on average.
            match nest.as_str() {
                "spring" => spring += estimate.value / truth / SEEDS as f64,
                _ => assert!(
                    (estimate.value / truth - 1.0).abs() < 0.2,
                    "seed {seed}, {nest}: {estimate:?}"
                ),
            }
        }
        for (crop, truth) in &data.own_price_elasticities {
            let found = fit
                .elasticities
                .iter()
                .find(|row| &row.crop == crop && &row.price_of == crop)
                .unwrap()
                .acreage;
            assert!(
                (found.value / truth - 1.0).abs() < 0.2,
                "seed {seed}, {crop}: {found:?} against {truth}"
            );
        }
    }
    assert!((spring - 1.0).abs() < 0.2, "{spring}");
}
