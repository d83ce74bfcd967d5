//! The average farm, and the factors that scale its cost matrix to each farm-year.

use std::collections::BTreeMap;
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
