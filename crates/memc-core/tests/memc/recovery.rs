//! Synthetic panels of the paper's size.

use memc_core::synthetic::Design;

use super::*;

#[test]
fn flexibilities_and_elasticities_are_within_a_fifth_of_the_truth() {
    const SEEDS: u64 = 5;
    let (design, mut spring) = (Design::new(415), 0.0);
    for seed in 1..=SEEDS {
        let data = design.draw(seed).unwrap();
        let fit = converged(&data.panel, &data.settings);
        for (nest, (truth, _)) in &design.flexibilities {
            let found = estimate(&fit, "acreage_flexibility", nest);
            assert!(
                (found.value - truth).abs() < 4.0 * found.std_error.unwrap(),
                "seed {seed}, {nest}: {found:?}"
            );
            // The spring nest shows only where corn is grown, and one panel's standard error for it
            // is itself about 20%. So it is held to the bound on average.
            match nest.as_str() {
                "spring" => spring += found.value / truth / SEEDS as f64,
                _ => assert!(
                    (found.value / truth - 1.0).abs() < 0.2,
                    "seed {seed}, {nest}: {found:?}"
                ),
            }
        }
        for (crop, found) in own_price(&fit).into_iter().enumerate() {
            let truth = data.truth.elasticity(crop);
            assert!(
                (found / truth - 1.0).abs() < 0.2,
                "seed {seed}, crop {crop}: {found} against {truth}"
            );
        }
    }
    assert!((spring - 1.0).abs() < 0.2, "{spring}");
}

/// The noise is measured by fitting the same panel with other seeds. The tests of the data check the same
/// under correlated errors, on a smaller panel.
#[test]
fn units_and_the_reference_crop_change_the_elasticities_as_a_seed_does() {
    let data = synthetic::generate(415, 6).unwrap();
    let seeded = |seed: u64| {
        data.settings
            .clone()
            .with_errors(memc_core::Errors::Independent)
            .with_engine(saem::Settings::default().with_seed(seed))
    };
    let elasticities =
        |panel: &Panel, settings: Settings| Array1::from(own_price(&converged(panel, &settings)));
    let runs: Vec<Array1<f64>> =
        (1..=4).map(|seed| elasticities(&data.panel, seeded(seed))).collect();
    let runs =
        ndarray::stack(ndarray::Axis(0), &runs.iter().map(|run| run.view()).collect::<Vec<_>>())
            .unwrap();
    let mean = runs.mean_axis(ndarray::Axis(0)).unwrap();
    let noise = f64::sqrt((runs.var_axis(ndarray::Axis(0), 1.0) / mean.pow2()).mean().unwrap());
    assert!(noise < 0.025, "{noise}");

    // Acres, kilograms and cents.
    let (base, acres) = (&data.panel, 2.471);
    let mut input = base.inputs()[0].clone();
    (input.uses, input.prices) =
        (input.uses.map(|uses| uses / acres), input.prices.map(|prices| prices * 100.0));
    let keys = (0..base.years().len()).map(|row| (base.farm_of(row), base.years()[row]));
    let builder = Panel::builder(keys, base.crops(), base.area() * acres).input(input);
    let other = builder
        .yields(base.yields().unwrap() * (1000.0 / acres))
        .prices(base.prices().unwrap() * 0.1)
        .build()
        .unwrap();
    for found in
        [elasticities(&other, seeded(1)), elasticities(base, seeded(1).with_reference_crop("pea"))]
    {
        let gap = (&found / &mean - 1.0).pow2().mean().unwrap().sqrt();
        assert!(gap < 3.0 * noise, "{found} against {mean}, with noise {noise}");
    }
}
