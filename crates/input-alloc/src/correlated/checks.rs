//! The linearised totals against a simulation of the exact model.

use farm_numerics::{Stream, factor};
use farm_panel::{Input, Panel};
use ndarray::{Array1, Array2, Axis};

use super::*;
use crate::Settings;

const YEARS: [i32; 3] = [2001, 2002, 2006];

/// At the true parameters the score has a mean of zero, and its variance is the information.
#[test]
fn the_score_is_centred_and_varies_as_the_information_says() {
    let (farms, mut stream) = (3000, Stream::new(1, "test", "", 0));
    let variances = [0.01, 0.02, 0.005, 0.015, 0.02, 0.01];
    let root = |[lasting, drifting, passing]: [f64; 3]| {
        let covariance = Array2::from_shape_fn((3, 3), |(i, j)| {
            let gap = (YEARS[i] - YEARS[j]).abs();
            lasting + drifting * 0.9_f64.powi(gap) + passing * f64::from(gap == 0)
        });
        factor::cholesky(&covariance).unwrap()
    };
    let [of_farm, of_crop] =
        [0, 3].map(|first| root([0, 1, 2].map(|part| variances[first + part])));
    let (area, uses) = (stream.normals(6 * farms).exp(), [100.0, 160.0]);
    let area = area.into_shape_with_order((3 * farms, 2)).unwrap();
    let mut totals = Array1::<f64>::zeros(3 * farms);
    for farm in 0..farms {
        let level = of_farm.dot(&stream.normals(3));
        for (crop, usual) in uses.iter().enumerate() {
            for (year, error) in (&level + of_crop.dot(&stream.normals(3))).indexed_iter() {
                totals[3 * farm + year] += area[[3 * farm + year, crop]] * usual * error.exp();
            }
        }
    }
    let mut input = Input::new("seed");
    input.totals = Some(totals.clone());
    let keys = (0..3 * farms).map(|row| (format!("{:04}", row / 3), YEARS[row % 3]));
    let panel = Panel::builder(keys, ["wheat", "maize"], area).input(input).build().unwrap();
    let (land, settings) = (Land::new(&panel, &mut Vec::new()), Settings::default());
    let input = (&panel.inputs()[0], &totals);
    let problem = Problem::new(&land, input, &[], &settings, &mut Vec::new()).unwrap();
    let (model, mut at) = Correlated::new(&problem, &land, &totals, |_| None).unwrap();
    (0..6).for_each(|place| at.coefficients[place] = (uses[place % 2] / problem.unit).ln());
    at.variances = Variances(variances.map(f64::ln));

    let size = model.directions.len();
    let (mut scores, mut information) = (Array2::zeros((farms, size)), Array2::zeros((size, size)));
    for (unit, mut score) in scores.rows_mut().into_iter().enumerate() {
        let totals = Totals::new(&model, &at, unit).unwrap();
        totals.add_score(&model, unit, score.as_slice_mut().unwrap());
        totals.add_information(&model, (unit, 1.0), &mut information);
    }
    let errors = information.diag().sqrt();
    let distances = scores.sum_axis(Axis(0)) / &errors;
    assert!(distances.iter().all(|distance| distance.abs() < 3.5), "{distances}");
    let gaps = (scores.t().dot(&scores) - information) / factor::outer(&errors);
    assert!(gaps.iter().all(|gap| gap.abs() < 0.2), "{gaps}");
}
