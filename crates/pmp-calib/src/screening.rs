//! Screening: finds the largest cluster of similar farms, by k-means on principal components.

use farm_numerics::progress::{Cancelled, Monitor};
use farm_numerics::{Stream, factor};
use ndarray::{Array1, Array2, ArrayView1, Axis};
use rayon::prelude::*;

use crate::data::Sample;

/// The components that are kept hold this share of the variance.
const EXPLAINED: f64 = 0.8;
const STARTS: u64 = 10;

/// Yields, prices, and revenue and cost per hectare, standardised. A crop that a farm does not grow
/// has the growers' mean.
fn features(sample: &Sample) -> Array2<f64> {
    let rows = sample.model.farms.iter().zip(&sample.known).map(|(farm, known)| {
        let sum = |value: &dyn Fn(usize) -> f64| {
            farm.grown().map(|crop| value(crop) * farm.area[crop]).sum::<f64>()
        };
        let money = [
            sum(&|crop| farm.revenue(crop)),
            known.total_cost.unwrap_or_else(|| sum(&|crop| farm.cost(crop))),
        ];
        [&farm.yields[..], &farm.prices, &money.map(|total| total / farm.land())].concat()
    });
    let rows: Vec<Vec<f64>> = rows.collect();
    let mut features =
        Array2::from_shape_fn((rows.len(), rows[0].len()), |(row, column)| rows[row][column]);
    for mut column in features.columns_mut() {
        let (mean, sd) = (column.mean().unwrap_or_default(), column.std(0.0));
        column.mapv_inplace(|value| if sd > 1e-9 * mean.abs() { (value - mean) / sd } else { 0.0 });
    }
    features
}

fn components(features: &Array2<f64>) -> Option<Array2<f64>> {
    let (values, vectors) = factor::eigen(&features.t().dot(features))?;
    let kept: Vec<usize> = (0..values.len())
        .filter(|&place| values.iter().skip(place + 1).sum::<f64>() <= EXPLAINED * values.sum())
        .collect();
    Some(features.dot(&vectors.select(Axis(1), &kept)))
}

fn nearest(point: ArrayView1<'_, f64>, centres: &[Array1<f64>]) -> (usize, f64) {
    let distances = centres
        .iter()
        .map(|centre| centre.iter().zip(point).map(|(a, b)| (a - b) * (a - b)).sum::<f64>());
    distances.enumerate().min_by(|(_, a), (_, b)| a.total_cmp(b)).unwrap_or((0, 1.0))
}

/// Lloyd's iteration, from the start of Arthur and Vassilvitskii (2007). Gives each point's cluster,
/// and the sum of squares.
fn k_means(
    points: &Array2<f64>,
    clusters: usize,
    stream: &mut Stream,
    monitor: &Monitor<'_>,
) -> Result<(Vec<usize>, f64), Cancelled> {
    let assign = |centres: &[Array1<f64>]| -> (Vec<usize>, Vec<f64>) {
        points.rows().into_iter().map(|point| nearest(point, centres)).unzip()
    };
    let mut centres = Vec::new();
    for _ in 0..clusters {
        let (_, distances) = assign(&centres);
        let mut left = stream.uniform() * distances.iter().sum::<f64>();
        let drawn = distances.iter().position(|distance| {
            left -= distance;
            left < 0.0
        });
        centres.push(points.row(drawn.unwrap_or(0)).to_owned());
    }
    let (mut labels, mut distances) = assign(&centres);
    for _ in 0..100 {
        monitor.step()?;
        for (cluster, centre) in centres.iter_mut().enumerate() {
            let members: Vec<usize> =
                (0..labels.len()).filter(|&point| labels[point] == cluster).collect();
            points
                .select(Axis(0), &members)
                .mean_axis(Axis(0))
                .into_iter()
                .for_each(|mean| *centre = mean);
        }
        let previous_labels = labels;
        (labels, distances) = assign(&centres);
        if previous_labels == labels {
            break;
        }
    }
    Ok((labels, distances.iter().sum()))
}

/// For each farm of the sample, whether it is in the largest cluster.
pub(crate) fn kept(
    sample: &Sample,
    clusters: usize,
    seed: u64,
    monitor: &Monitor<'_>,
) -> Result<Vec<bool>, Cancelled> {
    monitor.begin("screening", None)?;
    let features = features(sample);
    let points = components(&features).unwrap_or(features);
    let found: Vec<(Vec<usize>, f64)> = (0..STARTS)
        .into_par_iter()
        .map(|start| {
            k_means(&points, clusters, &mut Stream::new(seed, "screening", "", start), monitor)
        })
        .collect::<Result<_, _>>()?;
    let (labels, _) = found.into_iter().min_by(|(_, a), (_, b)| a.total_cmp(b)).unwrap_or_default();
    let largest = (0..clusters)
        .max_by_key(|&cluster| labels.iter().filter(|&&label| label == cluster).count());
    Ok(labels.into_iter().map(|label| Some(label) == largest).collect())
}
