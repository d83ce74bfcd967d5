//! A test of the response to prices that does not rest on the model.
//!
//! The model also learns its flexibilities from differences between farms, and from its priors. With few years,
//! that can give a response which the changes in prices do not bear out. So the change in each crop's log share is
//! regressed on the change in its revenue per hectare, both relative to the farm's other crops. Each year is one cluster.

use std::collections::BTreeMap;

use farm_numerics::{mean, student};

use crate::data::sample::Sample;

/// With fewer pairs of years, the test has too little power to be of use.
const LEAST_YEARS: usize = 5;

pub(crate) const UNCONFIRMED: &str = "The response of areas to prices cannot be told from zero. A regression of the yearly changes in shares on those in prices does not confirm it, so the model's estimate rests on differences between farms, and on its form. The intervals of elasticities and of areas are widened to include zero. More years would help most.";

/// For each year, the weighted sums of `x y` and of `x²`.
fn sums(sample: &Sample) -> Vec<[f64; 2]> {
    let mut by_year = BTreeMap::<i32, [f64; 2]>::new();
    for farm in &sample.farms {
        let usual: Vec<f64> = (0..sample.crops.len())
            .map(|crop| {
                mean(farm.years.iter().filter_map(|record| record.yields[crop])).unwrap_or(0.0)
            })
            .collect();
        for (last, this) in farm.years.iter().zip(&farm.years[1..]) {
            let kept =
                (0..usual.len()).filter(|&crop| last.area[crop] > 0.0 && this.area[crop] > 0.0);
            let rows: Vec<[f64; 3]> = kept
                .map(|crop| {
                    let [before, after] =
                        [last, this].map(|record| record.area[crop] / record.land());
                    let gain = usual[crop] * (this.price[crop] - last.price[crop])
                        + this.subsidy[crop]
                        - last.subsidy[crop];
                    [this.weight * (before + after), gain, (after / before).ln()]
                })
                .collect();
            let centre = |column: usize| {
                farm_panel::weights::mean(rows.iter().map(|row| (row[column], row[0])))
                    .unwrap_or(0.0)
            };
            let (usual_gain, usual_growth) = (centre(1), centre(2));
            for [weight, gain, growth] in rows {
                let [products, squares] = by_year.entry(this.year).or_default();
                *products += weight * (gain - usual_gain) * (growth - usual_growth);
                *squares += weight * (gain - usual_gain).powi(2);
            }
        }
    }
    by_year.into_values().filter(|[_, squares]| *squares > 0.0).collect()
}

/// Whether there are enough years for the test, and its slope is not above zero at the 2.5% level.
pub(crate) fn fails(sample: &Sample) -> bool {
    let sums = sums(sample);
    let [products, squares] = [0, 1].map(|place| sums.iter().map(|sum| sum[place]).sum::<f64>());
    // Each score is corrected for its year's leverage. Successive differences share a year, so their scores may be correlated.
    let scores: Vec<f64> = sums
        .iter()
        .map(|[of_year, weight]| {
            (of_year - products * weight / squares) / (1.0 - weight / squares).sqrt()
        })
        .collect();
    let overlap: f64 = scores.windows(2).map(|pair| pair[0] * pair[1]).sum();
    let variance = scores.iter().map(|score| score * score).sum::<f64>() + overlap.max(0.0);
    sums.len() >= LEAST_YEARS
        && student::quantile(0.975, (sums.len() - 1) as f64)
            .is_some_and(|critical| products < critical * variance.sqrt())
}

/// Widens an interval to include zero.
pub(crate) fn include_zero(interval: &mut Option<(f64, f64)>) {
    *interval = interval.map(|(lower, upper)| (lower.min(0.0), upper.max(0.0)));
}

#[cfg(test)]
mod tests {
    use farm_numerics::Stream;

    use super::*;
    use crate::data::sample::{FarmRecords, Record};

    /// Thirty farms that all see the same prices and the same shocks in each of 12 years.
    fn sample(response: f64, seed: u64) -> Sample {
        let mut stream = Stream::new(seed, "direct", "", 0);
        let years: Vec<_> = (0..12).map(|_| [stream.normals(4), stream.normals(4)]).collect();
        let mut record = |(year, [prices, shocks]): (i32, &[ndarray::Array1<f64>; 2])| Record {
            year,
            weight: 1.0,
            area: ((prices * response + shocks + stream.normals(4)) * 0.1).exp().to_vec(),
            yields: vec![Some(5.0); 4],
            price: (prices * 10.0 + 100.0).to_vec(),
            subsidy: vec![0.0; 4],
            uses: Vec::new(),
            input_price: Vec::new(),
            controls: Vec::new(),
            payment: None,
        };
        let farms = (0..30).map(|farm: usize| FarmRecords {
            farm: farm.to_string(),
            years: (0..).zip(&years).map(&mut record).collect(),
        });
        Sample {
            crops: vec![String::new(); 4],
            inputs: Vec::new(),
            controls: Vec::new(),
            farms: farms.collect(),
            totals: Vec::new(),
            allocated: Vec::new(),
        }
    }

    #[test]
    fn common_shocks_seldom_pass_for_a_response_and_a_real_one_passes() {
        let passed =
            |response: f64| (0..200).filter(|&seed| !fails(&sample(response, seed))).count();
        assert!(passed(0.0) <= 12 && passed(1.5) >= 190, "{} and {}", passed(0.0), passed(1.5));
    }
}
