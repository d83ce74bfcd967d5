//! The changes that farms know of when they sow, as a scenario for a model that is calibrated to the
//! year before. Each is a mean over the farms, so it cannot give away which of them grow a crop.

use farm_numerics::mean;
use farm_panel::{Change, Panel};
use ndarray::Array2;

use super::Fold;

/// Each change stands after the name of its crop or its input.
pub(crate) struct KnownChanges<'a> {
    pub prices: Vec<(&'a str, Change)>,
    pub input_prices: Vec<(&'a str, Change)>,
    pub subsidies: Vec<(&'a str, Change)>,
}

/// The geometric mean change between two years, over the farms and `crops` that have a price in both.
fn growth(panel: &Panel, prices: &Array2<f64>, crops: &[usize], years: [i32; 2]) -> Option<Change> {
    let rows = |farm: &String| panel.row(farm, years[0]).zip(panel.row(farm, years[1]));
    let changes = panel.farms().iter().filter_map(rows).flat_map(|(from, to)| {
        crops.iter().map(move |&crop| (prices[[to, crop]] / prices[[from, crop]]).ln())
    });
    Some(Change::Percent(100.0 * mean(changes.filter(|change| change.is_finite()))?.exp_m1()))
}

impl<'a> KnownChanges<'a> {
    /// The changes for the `fitted` crops.
    pub fn new(panel: &'a Panel, fold: Fold, fitted: &[String]) -> Self {
        let crops: Vec<usize> = (0..panel.crops().len())
            .filter(|&crop| fitted.contains(&panel.crops()[crop]))
            .collect();
        let by_crop = |change: &dyn Fn(usize) -> Option<Change>| -> Vec<(&'a str, Change)> {
            let named = |&crop: &usize| Some((panel.crops()[crop].as_str(), change(crop)?));
            crops.iter().filter_map(named).collect()
        };
        let sowing = [fold.previous, fold.year];
        let earlier =
            panel.years().iter().filter(|year| (fold.first..fold.previous).contains(year));
        let expected = match fold.known_prices {
            true => Some(sowing),
            false => earlier.max().map(|&earlier| [earlier, fold.previous]),
        };
        let mean_subsidy = |subsidies: &Array2<f64>, crop: usize, year: i32| {
            let of_year = subsidies.column(crop).into_iter().zip(panel.years());
            let paid = of_year.filter(|&(value, &other)| other == year && value.abs() > 0.0);
            mean(paid.map(|(&value, _)| value)).unwrap_or(0.0)
        };
        let subsidy = |crop: usize| {
            let subsidies = panel.subsidies()?;
            let [before, after] = sowing.map(|year| mean_subsidy(subsidies, crop, year));
            // A rate changes in proportion, so a farm that is not eligible stays so.
            (after != before).then(|| match before == 0.0 {
                true => Change::Add(after),
                false => Change::Percent(100.0 * (after / before - 1.0)),
            })
        };
        let input_prices = panel.inputs().iter().filter_map(|input| {
            let prices = input.prices.as_ref().filter(|_| input.uses.is_some())?;
            Some((input.name.as_str(), growth(panel, prices, &crops, sowing)?))
        });
        Self {
            prices: by_crop(&|crop| growth(panel, panel.prices()?, &[crop], expected?)),
            input_prices: input_prices.collect(),
            subsidies: by_crop(&subsidy),
        }
    }

    /// A model's scenario, from its ways to set a price, an input's price and a subsidy.
    pub fn scenario<S: Default>(&self, setters: [fn(S, &'a str, Change) -> S; 3]) -> S {
        let lists = [&self.prices, &self.input_prices, &self.subsidies];
        lists.into_iter().zip(setters).fold(S::default(), |scenario, (changes, set)| {
            changes.iter().fold(scenario, |scenario, &(name, change)| set(scenario, name, change))
        })
    }
}
