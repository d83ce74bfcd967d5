//! A farm's years, split where they share no crop.

use crate::data::Sample;
use crate::farm::Shape;

/// Years of one farm that are connected through common crops, so that differences between their
/// linear costs `c` are identified.
#[derive(Clone)]
pub(super) struct Block {
    pub years: Vec<usize>,
    /// Year by year and crop by crop, the crop's place in `whole`.
    pub places: Vec<usize>,
    /// The farm in its mean year, with all these crops.
    pub whole: Shape,
}

/// Which of a farm's years are compared with each other.
#[derive(Clone, Copy, Default)]
pub(super) struct Grouping {
    /// Whether only years with the same crops are.
    pub same_crops: bool,
    pub without_year: Option<i32>,
}

pub(super) fn find(sample: &Sample, grouping: Grouping) -> Vec<Block> {
    let set = |year: usize| {
        sample.years[year].shape.crops.iter().fold(0_u64, |set, crop| set | 1 << crop)
    };
    let joins = |linked: u64, year: usize| match grouping.same_crops {
        true => linked == set(year),
        false => linked & set(year) != 0,
    };
    // Under the printed estimator, the prior on its rents makes even a farm with one crop informative.
    let (mut blocks, fewest) = (Vec::new(), if sample.yearly.is_empty() { 2 } else { 1 });
    for farm in &sample.farms {
        let farm =
            farm.clone().filter(|&year| Some(sample.years[year].year) != grouping.without_year);
        let mut sets: Vec<u64> = Vec::new();
        for year in farm.clone() {
            let joined = sets
                .extract_if(.., |other| joins(*other, year))
                .fold(set(year), |joined, other| joined | other);
            sets.push(joined);
        }
        for linked in sets.into_iter().filter(|linked| linked.count_ones() >= fewest) {
            let years: Vec<usize> = farm.clone().filter(|&year| joins(linked, year)).collect();
            let (crops, shapes): (Vec<usize>, _) =
                ((0..sample.crops.len()).filter(|crop| linked >> crop & 1 == 1).collect(), || {
                    years.iter().map(|&year| &sample.years[year].shape)
                });
            let places: Vec<usize> = shapes()
                .flat_map(|shape| &shape.crops)
                .map(|crop| crops.partition_point(|other| other < crop))
                .collect();
            let scale = |place: usize| {
                farm_numerics::mean(
                    places
                        .iter()
                        .zip(shapes().flat_map(|shape| &shape.scales))
                        .filter(|&(&other, _)| other == place)
                        .map(|(_, &scale)| scale),
                )
                .unwrap_or(1.0)
            };
            let wealth =
                years.len() as f64 / shapes().map(|shape| shape.wealth.recip()).sum::<f64>();
            let whole = Shape { scales: (0..crops.len()).map(scale).collect(), crops, wealth };
            blocks.extend((years.len() > 1).then_some(Block { years, places, whole }));
        }
    }
    blocks
}
