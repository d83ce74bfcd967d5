//! A handbook's uses by region and year.
//!
//! Their mean over a crop's growers is its prior mean. Their pattern becomes one more regressor, on the scale of
//! `m`, whose coefficient is shrunk toward 1 where those of the controls are shrunk toward 0.

use farm_panel::{names, weights};
use ndarray::Array2;

use super::Land;
use super::controls::Variable;
use super::problem::Problem;

/// The regressor's name among the parameters.
const NAME: &str = "prior_mean";

/// One figure of a handbook. With no region or no year, it holds for all.
#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Figure {
    pub crop: String,
    pub region: Option<String>,
    pub year: Option<i32>,
    pub value: f64,
}

/// The figure of a row's own region, or else of none, and among those the one of the nearest year.
fn value_in(figures: &[&Figure], region: Option<&str>, year: i32) -> Option<f64> {
    let is_near = |figure: &&&Figure| {
        figure.region.as_deref().is_none_or(|of_figure| {
            region.is_some_and(|region| names::fold(of_figure) == names::fold(region))
        })
    };
    // A figure for all years comes after one for this very year, and before one for another.
    let distance = |figure: &Figure| {
        figure.year.map_or(1, |of_figure| 2 * u64::from(of_figure.abs_diff(year)))
    };
    let nearest = figures
        .iter()
        .filter(is_near)
        .min_by_key(|figure| (figure.region.is_none(), distance(figure), figure.year));
    nearest.map(|figure| figure.value)
}

fn check(figures: &[Figure], land: &Land<'_>) -> Result<(), String> {
    for (place, figure) in figures.iter().enumerate() {
        let key = |keyed: &Figure| {
            (names::fold(&keyed.crop), keyed.region.as_deref().map(names::fold), keyed.year)
        };
        if names::find(&figure.crop, &land.crops).is_none() {
            let hint = names::suggest(&figure.crop, &land.crops);
            return Err(format!("`prior_mean` names `{}`, which is no crop. {hint}", figure.crop));
        }
        if figures[..place].iter().any(|other| key(other) == key(figure)) {
            return Err(format!(
                "the `prior_mean` of {} has two figures for one region and year",
                figure.crop
            ));
        }
        if figure.region.is_some() && land.panel.regions().is_none() {
            return Err(
                "`prior_mean` goes by region, so name the column of regions as `region` in [data]"
                    .to_owned(),
            );
        }
    }
    Ok(())
}

/// Sets the prior means of the crops that have figures, and returns the regressor if there are any.
pub(super) fn apply(
    figures: &[Figure],
    land: &Land<'_>,
    problem: &mut Problem,
) -> Result<Option<Variable>, String> {
    if figures.is_empty() {
        return Ok(None);
    }
    check(figures, land)?;
    let (panel, mut values) = (land.panel, Array2::<f64>::zeros(land.area.dim()));
    let region = |row: usize| panel.regions().map(|regions| regions[row].as_str());
    for (crop, &column) in problem.crops.iter().enumerate() {
        let name = &land.crops[column];
        let of_crop: Vec<&Figure> =
            figures.iter().filter(|figure| names::find(name, &[&figure.crop]).is_some()).collect();
        if of_crop.is_empty() {
            continue;
        }
        let (lower, upper) = problem.bounds[crop];
        if let Some(figure) =
            of_crop.iter().find(|figure| figure.value <= lower || figure.value >= upper)
        {
            return Err(format!(
                "the `prior_mean` of {name}, {}, is not inside its bounds",
                figure.value
            ));
        }
        let uses: Vec<Option<f64>> = (0..values.nrows())
            .map(|row| Some(value_in(&of_crop, region(row), panel.years()[row])? / problem.unit))
            .collect();
        let mut grown = Vec::new();
        for (weight, year, _) in
            problem.weighted_years().filter(|(_, year, _)| year.cell_of(crop).is_some())
        {
            let lacking = || {
                format!(
                    "the `prior_mean` of {name} has no figure for the region `{}`. Add one, or one with no region",
                    region(year.row).unwrap_or_default()
                )
            };
            grown.push((uses[year.row].ok_or_else(lacking)?, weight));
        }
        problem.prior_means[crop] = weights::mean(grown);
        let curve = problem.curves[crop];
        values
            .column_mut(column)
            .iter_mut()
            .zip(uses)
            .for_each(|(cell, guess)| *cell = guess.map_or(f64::NAN, |value| curve.near(value)));
    }
    Ok(Some(Variable { name: NAME.to_owned(), is_farm_mean: false, is_handbook: true, values }))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_row_takes_its_own_region_and_then_the_nearest_year() {
        let figure = |region: Option<&str>, year: Option<i32>, value: f64| Figure {
            crop: String::new(),
            region: region.map(String::from),
            year,
            value,
        };
        let all = [
            figure(None, None, 1.0),
            figure(None, Some(2012), 2.0),
            figure(Some("North"), Some(2010), 3.0),
            figure(Some("north"), Some(2014), 4.0),
        ];
        let found = [("south", 2011), ("south", 2012), ("north", 2012), ("north", 2013)]
            .map(|(region, year)| value_in(&all.each_ref(), Some(region), year));
        assert_eq!(found, [1.0, 2.0, 3.0, 4.0].map(Some));
    }
}
