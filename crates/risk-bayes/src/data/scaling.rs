//! The average farm, and the factors that scale its cost matrix to each farm-year.

use std::collections::{BTreeMap, BTreeSet};
use std::ops::Range;

use ndarray::{Array2, s};

use crate::farm::{FarmYear, Shape};

/// A farm that grows every crop, as its growers do on average.
pub(crate) struct Average {
    pub shape: Shape,
    pub areas: Vec<f64>,
    /// Per hectare.
    pub revenues: Vec<f64>,
}

/// For each crop, the mean area, price and yield over the years in which it is grown.
fn means(years: &[FarmYear], crops: usize) -> Array2<f64> {
    let mut sums = Array2::<f64>::zeros((crops, 4));
    for year in years {
        for (place, &crop) in year.shape.crops.iter().enumerate() {
            sums.row_mut(crop)
                .iter_mut()
                .zip([year.areas[place], year.prices[place], year.yields[place], 1.0])
                .for_each(|(sum, value)| *sum += value);
        }
    }
    &sums / &sums.slice(s![.., 3..])
}

/// Sets `τ_fj = √((x̄_j / x_fj)(p_fj / p̄_j))` from each farm's means. With each year's own area, it
/// would cancel the variation that identifies the costs.
///
/// A year's land index is its farms' mean land over all their years, divided by their land in that
/// year. It therefore does not move when farms enter or leave the panel.
pub(super) fn scale(years: &mut [FarmYear], farms: &[Range<usize>], crops: usize) -> Average {
    let (all, mut lands) = (means(years, crops), BTreeMap::<i32, (f64, f64)>::new());
    for farm_years in farms.iter().map(|farm| &years[farm.clone()]) {
        let usual =
            farm_years.iter().flat_map(|year| &year.areas).sum::<f64>() / farm_years.len() as f64;
        for year in farm_years {
            let (usual_land, actual_land) = lands.entry(year.year).or_default();
            *usual_land += usual;
            *actual_land += year.areas.iter().sum::<f64>();
        }
    }
    for farm in farms {
        let farm_means = means(&years[farm.clone()], crops);
        for year in &mut years[farm.clone()] {
            let (usual_land, actual_land) = lands[&year.year];
            let index = usual_land / actual_land;
            year.shape.scales = year
                .shape
                .crops
                .iter()
                .map(|&crop| {
                    (index * all[[crop, 0]] / farm_means[[crop, 0]] * farm_means[[crop, 1]]
                        / all[[crop, 1]])
                    .sqrt()
                })
                .collect();
        }
    }
    let wealth = years.iter().map(|year| year.shape.wealth).sum::<f64>() / years.len() as f64;
    Average {
        shape: Shape { crops: (0..crops).collect(), scales: vec![1.0; crops], wealth },
        areas: all.column(0).to_vec(),
        revenues: (&all.column(1) * &all.column(2)).to_vec(),
    }
}

/// Sets τ from each year's own areas and prices, and the land index from the mean farm's land, as the paper does.
/// It returns each year's average farm.
pub(super) fn scale_as_printed(years: &mut [FarmYear], crops: usize) -> Vec<Average> {
    let mean_land = |years: &[FarmYear]| {
        years.iter().flat_map(|year| &year.areas).sum::<f64>() / years.len() as f64
    };
    let (usual_land, mut averages) = (mean_land(years), Vec::new());
    for time in BTreeSet::from_iter(years.iter().map(|year| year.year)) {
        let of_year: Vec<FarmYear> =
            years.iter().filter(|year| year.year == time).cloned().collect();
        let (all, index) = (means(&of_year, crops), usual_land / mean_land(&of_year));
        for year in years.iter_mut().filter(|year| year.year == time) {
            let cells = year.shape.crops.iter().zip(year.areas.iter().zip(&year.prices));
            let scales = cells.map(|(&crop, (area, price))| {
                (index * all[[crop, 0]] / area * price / all[[crop, 1]]).sqrt()
            });
            year.shape.scales = scales.collect();
        }
        let grown: Vec<usize> = (0..crops).filter(|&crop| all[[crop, 0]] > 0.0).collect();
        let wealth =
            of_year.iter().map(|year| year.shape.wealth).sum::<f64>() / of_year.len() as f64;
        averages.push(Average {
            areas: grown.iter().map(|&crop| all[[crop, 0]]).collect(),
            revenues: grown.iter().map(|&crop| all[[crop, 1]] * all[[crop, 2]]).collect(),
            shape: Shape { scales: vec![1.0; grown.len()], crops: grown, wealth },
        });
    }
    averages
}
