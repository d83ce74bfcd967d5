//! A placebo test. When each year is given another year's prices, areas cannot respond to them, so
//! about one 95% interval in twenty should exclude zero.

use std::collections::{BTreeMap, BTreeSet};
use std::path::Path;

use farm_numerics::{Stream, mean};
use farm_panel::Panel;
use memc_core::{Deflation, Identification, Settings};
use ndarray::Array2;
use saem::Estimate;

use super::study::Plan;
use super::{own_price, real_panels};
use crate::{Outcome, replication, table};

const SYNTHETIC: &str = "shuffle: synthetic";
const FRANCE: &str = "shuffle: France";
const FRENCH_CROPS: [&str; 9] = [
    "barley",
    "durum_wheat",
    "maize",
    "peas",
    "rapeseed",
    "soft_wheat",
    "soybeans",
    "sunflower",
    "triticale",
];

/// The French departments in the years that have prices.
fn france(folder: &Path) -> Outcome<Panel> {
    #[derive(serde::Deserialize)]
    struct Row {
        department: String,
        year: i32,
        crop: String,
        area: Option<f64>,
        r#yield: Option<f64>,
        price: Option<f64>,
    }
    let path = folder.join("france_departments.csv");
    let text =
        std::fs::read_to_string(&path).map_err(|error| format!("{}: {error}", path.display()))?;
    let mut farm_years: BTreeMap<(String, i32), [Option<Row>; FRENCH_CROPS.len()]> =
        BTreeMap::new();
    for row in table::rows::<Row>(&text)?.into_iter().filter(|row| row.price.is_some()) {
        if let Some(crop) = FRENCH_CROPS.iter().position(|crop| *crop == row.crop) {
            let crops = farm_years.entry((row.department.clone(), row.year)).or_default();
            crops[crop] = Some(row);
        }
    }
    let rows: Vec<_> = farm_years.values().collect();
    let column = |cell: fn(&Row) -> Option<f64>, missing: f64| {
        Array2::from_shape_fn((rows.len(), FRENCH_CROPS.len()), |(row, crop)| {
            rows[row][crop].as_ref().and_then(cell).unwrap_or(missing)
        })
    };
    Ok(Panel::builder(farm_years.keys().cloned(), FRENCH_CROPS, column(|row| row.area, 0.0))
        .yields(column(|row| row.r#yield, f64::NAN))
        .prices(column(|row| row.price, f64::NAN))
        .build()?)
}

/// The panel with its years' crop prices in a random order, in which no year keeps its own.
fn shuffled(panel: &Panel, seed: u64) -> Outcome<Panel> {
    let years = Vec::from_iter(BTreeSet::from_iter(panel.years().iter().copied()));
    let mut stream = Stream::new(seed, "shuffled years", "", 0);
    // Sattolo's algorithm draws a permutation that is a single cycle.
    let mut sources = years.clone();
    for place in (1..sources.len()).rev() {
        sources.swap(place, (stream.uniform() * place as f64) as usize % place);
    }
    let source_of: BTreeMap<i32, i32> = years.into_iter().zip(sources).collect();
    let recorded = panel.prices().ok_or("the panel has no prices")?;
    let prices = Array2::from_shape_fn(recorded.dim(), |(row, crop)| {
        let source = panel.row(panel.farm_of(row), source_of[&panel.years()[row]]);
        source.map_or(f64::NAN, |source| recorded[[source, crop]])
    });
    let keys = (0..panel.years().len()).map(|row| (panel.farm_of(row), panel.years()[row]));
    let builder = Panel::builder(keys, panel.crops(), panel.area().clone())
        .yields(panel.yields().cloned())
        .prices(prices);
    Ok(panel
        .inputs()
        .iter()
        .cloned()
        .fold(builder, |builder, input| builder.input(input))
        .build()?)
}

/// Fits a shuffle of the panel that `source` gives for each seed, and prints the counts.
fn count(
    plan: &Plan<'_>,
    name: &str,
    source: impl Fn(u64) -> Outcome<(Panel, Settings)>,
) -> Outcome {
    let mut by_crop: BTreeMap<String, Vec<Estimate>> = BTreeMap::new();
    let (mut converged, mut well_identified) = (0, 0);
    for seed in plan.seeds.clone() {
        eprintln!("seed {seed}, {name}");
        let (panel, settings) = source(seed)?;
        let Some(fit) = plan.fit(&shuffled(&panel, seed)?, settings)? else { continue };
        converged += usize::from(fit.convergence.converged);
        well_identified += usize::from(fit.identification == Identification::Clear);
        for crop in panel.crops() {
            by_crop
                .entry(crop.clone())
                .or_default()
                .extend(own_price(&fit, crop).map(|row| row.acreage));
        }
    }
    let row = |(crop, estimates): (&String, &Vec<Estimate>)| {
        let intervals = estimates.iter().filter_map(|estimate| estimate.interval);
        vec![
            format!("elasticity of {crop}"),
            intervals.clone().count().to_string(),
            intervals.filter(|(low, high)| !(*low..=*high).contains(&0.0)).count().to_string(),
            replication::text(mean(estimates.iter().map(|estimate| estimate.value))),
        ]
    };
    let title = format!(
        "{name}: of {} shuffles, {converged} converged, and {well_identified} were called well identified",
        plan.seeds.clone().count()
    );
    let rows: Vec<Vec<String>> = by_crop.iter().map(row).collect();
    table::print(&title, &["", "intervals", "that exclude zero", "mean estimate"], &rows);
    Ok(())
}

/// Runs the shuffles that the plan has, and says whether there were any.
pub(super) fn study(plan: &Plan<'_>) -> Outcome<bool> {
    if plan.has(SYNTHETIC) {
        let design = real_panels::design(real_panels::yearly_prices_and_shocks);
        count(plan, SYNTHETIC, |seed| {
            let data = design.draw(seed)?;
            Ok((data.panel, data.settings))
        })?;
    }
    match std::env::var_os("FARMETRICS_DATA") {
        _ if !plan.has(FRANCE) => {}
        Some(folder) => {
            let panel = france(Path::new(&folder))?;
            let settings = Settings::default().with_deflation(Deflation::CropPrices);
            count(plan, FRANCE, |_| Ok((panel.clone(), settings.clone())))?;
        }
        None => println!(
            "\n{FRANCE}: not run, since FARMETRICS_DATA does not name the folder of public data"
        ),
    }
    Ok(plan.has(SYNTHETIC) || plan.has(FRANCE))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_shuffle_gives_each_year_the_prices_of_one_other_year() {
        let prices = Array2::from_shape_fn((12, 2), |(row, crop)| (1 + row % 6 + 10 * crop) as f64);
        let keys = (0..12).map(|row| (["a", "b"][row / 6], 2001 + row as i32 % 6));
        let panel = Panel::builder(keys, ["oats", "rye"], Array2::ones((12, 2)))
            .prices(prices)
            .build()
            .unwrap();
        for seed in 1..=20 {
            let after = shuffled(&panel, seed).unwrap().prices().unwrap().clone();
            let mut sources: Vec<f64> = (0..6).map(|year| after[[year, 0]]).collect();
            for (year, &source) in sources.iter().enumerate() {
                assert!(source != (1 + year) as f64 && after[[6 + year, 1]] == source + 10.0);
            }
            sources.sort_by(f64::total_cmp);
            assert_eq!(sources, [1.0, 2.0, 3.0, 4.0, 5.0, 6.0]);
        }
    }
}
