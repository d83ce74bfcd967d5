//! The traits of real panels, as the simulator draws them.

use memc_core::synthetic::{Design, Imperfections, Synthetic};
use ndarray::{Array2, Axis};

use super::{PEA, WHEAT, converged, estimate};

/// Identical farms that grow every crop, in one nest, at prices that do not move. The log of the
/// ratio of two crops' areas is then a constant plus a multiple of the acreage error.
fn plain_design(farms: usize, years: usize, switch: impl FnOnce(&mut Imperfections)) -> Design {
    let mut design = Design::new(farms);
    design.years = years;
    design.nests.clear();
    design.flexibilities = vec![("root".to_owned(), (1e-3, 0.0))];
    design.regimes = vec![(design.crops.iter().map(|crop| crop.name.clone()).collect(), 0.0)];
    for crop in &mut design.crops {
        (crop.price.1, crop.potential_yield.1, crop.acreage_cost.1) = (0.0, 0.0, 0.0);
        (crop.input_requirement, crop.input_flexibility) = ((500.0, 0.0), (0.0, 0.0));
    }
    switch(&mut design.imperfections);
    design
}

/// A value by farm and year, for the farms that are seen in every year, less its mean.
fn centred(data: &Synthetic, years: usize, value: impl Fn(usize) -> f64) -> Array2<f64> {
    let farms = (0..data.panel.farms().len()).map(|farm| data.panel.rows_of(farm));
    let values: Vec<f64> = farms.filter(|rows| rows.len() == years).flatten().map(value).collect();
    let table = Array2::from_shape_vec((values.len() / years, years), values).unwrap();
    &table - table.mean().unwrap()
}

/// Pea's acreage error over its standard deviation, recovered from the areas.
fn acreage_errors(design: &Design) -> Array2<f64> {
    let data = design.draw(1).unwrap();
    let (area, unit) = (data.panel.area(), 1e-3 * design.crops[PEA].errors[2]);
    centred(&data, design.years, |row| (area[[row, PEA]] / area[[row, WHEAT]]).ln() / unit)
}

/// The mean product of a farm's values that are `lag` years apart.
fn autocovariance(table: &Array2<f64>, lag: usize) -> f64 {
    let years = table.ncols();
    (&table.slice(ndarray::s![.., lag..]) * &table.slice(ndarray::s![.., ..years - lag]))
        .mean()
        .unwrap()
}

#[track_caller]
fn assert_near(found: f64, expected: f64, tolerance: f64) {
    assert!((found - expected).abs() < tolerance, "{found} against {expected}");
}

#[test]
fn persistent_errors_have_the_stated_autocovariances() {
    let errors = acreage_errors(&plain_design(1500, 6, |traits| {
        (traits.persistent_share, traits.persistence) = (0.6, 0.7);
    }));
    for (lag, expected) in [(0, 1.0), (1, 0.6 * 0.7), (3, 0.6 * 0.343)] {
        assert_near(autocovariance(&errors, lag), expected, 0.07);
    }
    let walk = acreage_errors(&plain_design(1500, 7, |traits| {
        (traits.persistent_share, traits.persistence) = (1.0, 1.0);
    }));
    for year in [0, 3, 6] {
        let expected = (year + 1) as f64 / 4.0;
        assert_near(walk.column(year).var(0.0), expected, 0.15 * expected);
    }
}

#[test]
fn common_shocks_take_their_share_of_each_error() {
    let design = plain_design(30, 600, |traits| {
        (traits.common_share, traits.common_persistence) = (0.4, 0.5);
    });
    let data = design.draw(1).unwrap();
    let [yield_sd, input_sd, _] = design.crops[WHEAT].errors;
    let (yields, uses) =
        (data.panel.yields().unwrap(), data.panel.inputs()[0].uses.as_ref().unwrap());
    for (errors, persistence) in [
        (acreage_errors(&design), 0.5),
        (centred(&data, 600, |row| yields[[row, WHEAT]] / yield_sd), 0.0),
        (centred(&data, 600, |row| uses[[row, WHEAT]] / input_sd), 0.0),
    ] {
        let year_means = errors.mean_axis(Axis(0)).unwrap().insert_axis(Axis(0));
        assert_near(autocovariance(&errors, 0), 1.0, 0.1);
        assert_near(autocovariance(&year_means, 0), 0.4 + 0.6 / errors.nrows() as f64, 0.09);
        assert_near(autocovariance(&year_means, 1), 0.4 * persistence, 0.08);
    }
}

#[test]
fn errors_of_record_change_neither_what_farms_do_nor_the_truth() {
    let mut design = Design::new(100);
    let clean = design.draw(3).unwrap();
    design.imperfections.price_noise = 0.1;
    design.imperfections.gross_error_share = 0.02;
    design.imperfections.unpriced_years = vec![2008];
    let recorded = design.draw(3).unwrap();
    assert_eq!(recorded.panel.area(), clean.panel.area());
    assert_eq!(recorded.truth.elasticity(PEA), clean.truth.elasticity(PEA));

    let noise = (recorded.panel.prices().unwrap() / clean.panel.prices().unwrap()).ln();
    for ((row, _), noise) in noise.indexed_iter() {
        assert_eq!(noise.is_nan(), clean.panel.years()[row] == 2008);
    }
    let (slips, rest): (Vec<f64>, Vec<f64>) =
        noise.iter().filter(|noise| !noise.is_nan()).partition(|noise| noise.abs() > 3.0);
    assert_near(slips.len() as f64 / rest.len() as f64, 0.02, 0.008);
    assert_near(ndarray::aview1(&rest).std(0.0), 0.1, 0.005);
}

#[test]
fn yearly_prices_are_the_same_on_every_farm() {
    let mut design = Design::new(10);
    design.imperfections.prices_by_year = true;
    let panel = design.draw(1).unwrap().panel;
    let prices = panel.prices().unwrap();
    for (row, &year) in panel.years().iter().enumerate() {
        assert_eq!(prices.row(row), prices.row(panel.row("farm00001", year).unwrap()));
    }
    assert_ne!(prices.row(0), prices.row(1));
}

#[test]
fn the_true_elasticity_is_the_logit_formula_at_the_errors_that_farms_had() {
    let design = plain_design(20, 5, |traits| {
        (traits.persistent_share, traits.persistence, traits.common_share) = (0.5, 1.0, 0.3);
    });
    let (data, pea) = (design.draw(1).unwrap(), &design.crops[PEA]);
    let area = data.panel.area();
    let shares = &area.column(PEA) / &area.sum_axis(Axis(1));
    let others = area.column(PEA).dot(&(1.0 - shares)) / area.column(PEA).sum();
    assert_near(
        data.truth.elasticity(PEA),
        1e-3 * pea.price.0 * pea.potential_yield.0 * others,
        1e-6,
    );
}

#[test]
fn shares_of_variance_above_one_are_refused() {
    let design =
        plain_design(5, 3, |traits| (traits.persistent_share, traits.common_share) = (0.6, 0.6));
    assert!(design.draw(1).unwrap_err().to_string().contains("persistent_share + common_share"));
}

#[test]
fn uses_that_were_allocated_do_not_pass_for_noise_in_prices() {
    // Like an allocation's, these uses follow each year's mean use, and nothing else that differs between a farm's years.
    let data = Design::new(200).draw(4).unwrap();
    let (panel, mut stream) = (&data.panel, farm_numerics::Stream::new(1, "uses", "", 0));
    let true_uses = panel.inputs()[0].uses.as_ref().unwrap();
    let uses = Array2::from_shape_fn(true_uses.dim(), |(row, crop)| {
        let of_year =
            (0..panel.years().len()).filter(|&other| panel.years()[other] == panel.years()[row]);
        let mean = farm_numerics::mean(of_year.map(|other| true_uses[[other, crop]])).unwrap();
        if true_uses[[row, crop]].is_nan() { f64::NAN } else { mean + stream.normal() }
    });
    let panel = panel.clone().with_uses("chemicals", uses).unwrap();
    let declared = data.settings.clone().with_use_error("chemicals", "wheat", 0.0).unwrap();
    let [as_observed, as_allocated] = [&data.settings, &declared].map(|settings| {
        let fit = memc_core::fit(&panel, settings).unwrap();
        let weights = fit.parameters.iter().filter(|row| row.block == "own_price_weight");
        weights.map(|row| row.estimate.value).fold(1.0, f64::min)
    });
    assert!(as_observed < 0.5 && as_allocated > 0.75, "{as_observed}, {as_allocated}");
}

#[test]
fn uses_that_were_allocated_do_not_fix_each_crops_response_to_prices() {
    // Each total is spread over the farm's crops in proportion to their mean uses.
    let design = Design::new(400);
    let data = design.draw(5).unwrap();
    let (input, area) = (&data.panel.inputs()[0], data.panel.area());
    let (true_uses, totals) = (input.uses.as_ref().unwrap(), input.totals.as_ref().unwrap());
    let means = true_uses.map_axis(Axis(0), |uses| {
        farm_numerics::mean(uses.iter().copied().filter(|used| !used.is_nan())).unwrap()
    });
    let mut stream = farm_numerics::Stream::new(1, "uses", "", 0);
    let keys = Array2::from_shape_fn(area.dim(), |(row, crop)| {
        if area[[row, crop]] > 0.0 { means[crop] * (0.01 * stream.normal()).exp() } else { 0.0 }
    });
    let uses = &keys * &(totals / (&keys * area).sum_axis(Axis(1))).insert_axis(Axis(1));
    let uses = uses.mapv(|used| if used > 0.0 { used } else { f64::NAN });
    let panel = data.panel.clone().with_uses("chemicals", uses).unwrap();

    let fit = converged(&panel, &data.settings.clone().with_allocated_input("Chemicals"));
    let covered = design.crops.iter().filter(|crop| {
        let found = estimate(&fit, "input_flexibility", &format!("{}:chemicals", crop.name));
        let (lower, upper) = found.interval.unwrap();
        (lower..upper).contains(&crop.input_flexibility.0)
    });
    assert!(covered.count() >= 6 && fit.convergence.wandering.is_empty());
    assert!(fit.remarks.iter().any(|remark| remark.contains("yearly totals")));
    let spreads = fit.parameters.iter().filter(|row| row.block == "input_flexibility");
    let spreads = spreads.filter(|row| row.statistic == saem::Statistic::Sd);
    let spreads = Vec::from_iter(spreads.map(|row| (row.estimate.value, row.estimate.std_error)));
    assert_eq!(spreads, [(0.0, None); 7]);

    let misnamed = memc_core::check(&panel, &data.settings.with_allocated_input("chemical"));
    assert!(misnamed.unwrap_err().to_string().contains("no input `chemical`"));
}
