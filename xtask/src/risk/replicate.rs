//! The paper's Tables 1 to 3, its Figures 1 and 2, and its Appendices 6 and 7.

use farm_inference::quantile;
use farm_numerics::mean;

use super::regions::{self, CROPS, Farm, Pair, Region};
use super::{FARMS, base_rows, true_change};
use crate::Outcome;
use crate::replication::{Figure, Found, Printed, Reasons, Replica, Row, Trial};

const TITLES: [(&str, &str); 5] = [
    (
        "1",
        "Table 1. The crops' shares of the land in percent, and a farm's equity in millions of euros",
    ),
    ("2", "Table 2. Ending the payment: the change in each region's total areas, in percent"),
    (
        "3",
        "Table 3. The same from farm to farm. The payment's share is a level, and the others are changes in percent",
    ),
    ("A6", "Appendix 6. The covariance of revenues per hectare in each region"),
    (
        "A7",
        "Appendix 7. The payment's share, and the mean change in areas, in percent. Size classes run from the smallest farms",
    ),
];
/// The farms in each size class of Appendix 7. The last count is illegible, and is what is left of 287.
const CLASSES: [usize; 10] = [6, 9, 27, 33, 62, 63, 46, 35, 4, 2];

const ROUND: &str = "The paper prints no yields, costs or farm sizes. The simulator's are round figures, with no trend, and its farms are alike per hectare at every size.";
const COSTS: &str = "The paper prints no cost matrix, so the simulator's elasticities are set near 0.6, and its areas need not move as the paper's do.";
const PRIOR: &str = "The data say little of risk aversion, so its estimate stays near the prior's mode and leans above it. The changes in area are about in proportion to it.";
const FEW: &str = "With seven farms in the north, and few growers of some crops elsewhere, the elasticities lean toward their prior's mode of 1.5.";
const REPAIR: &str = "A covariance from few growers is repaired to be positive definite, and the simulator cuts off prices and yields near zero.";
const PLANNED: &str =
    "The fit's gross margins are of planned yields, and the true ones of harvested yields.";

fn reasons(figure: &Figure) -> Reasons {
    match (figure.table.as_str(), figure.name.as_str()) {
        ("1", _) | (_, "absolute_risk_aversion") => Reasons::departure(ROUND),
        ("A6", _) => Reasons::bias(REPAIR),
        (_, "payment_share") => Reasons::departure(ROUND).with_bias(PLANNED),
        _ => Reasons::departure(COSTS).with_bias(PRIOR),
    }
}

/// A figure of some farms, from their truth and from their estimates.
fn over(
    farms: &[Pair],
    of: impl Fn(&Farm) -> Option<f64>,
    summary: impl Fn(Vec<f64>) -> Option<f64>,
) -> Found {
    Found::plain(
        summary(farms.iter().filter_map(|pair| of(&pair.truth)).collect()),
        summary(farms.iter().filter_map(|pair| of(pair.estimate.as_ref()?)).collect()),
    )
}

/// The farms of a size class, counted from 1. Classes hold the paper's shares of the farms, by revenue.
fn class(farms: &[Pair], number: usize) -> &[Pair] {
    let end =
        |classes: usize| (CLASSES[..classes].iter().sum::<usize>() * farms.len()).div_ceil(FARMS);
    &farms[end(number - 1)..end(number)]
}

fn crop_place(name: &str) -> Outcome<usize> {
    Ok(CROPS.iter().position(|&crop| crop == name).ok_or("no such crop")?)
}

fn describe(regions: &[Region], figure: &Figure) -> Outcome<Found> {
    let year: i32 = figure.quantity.parse()?;
    let (mut part, mut whole) = (0.0, 0.0);
    for panel in regions.iter().map(|region| &region.data.panel) {
        for row in (0..panel.years().len()).filter(|&row| panel.years()[row] == year) {
            let (of_farm, all) = match figure.name.as_str() {
                "equity" => (panel.variable("wealth")?[row], 1e6),
                crop => {
                    (100.0 * panel.area()[[row, crop_place(crop)?]], panel.area().row(row).sum())
                }
            };
            (part, whole) = (part + of_farm, whole + all);
        }
    }
    Ok(Found::plain(Some(part / whole), None))
}

fn find(regions: &[Region], farms: &[Pair], figure: &Figure) -> Outcome<Found> {
    let name = figure.name.as_str();
    let region =
        || regions.iter().find(|region| region.name == figure.quantity).ok_or("no such region");
    Ok(match figure.table.as_str() {
        "1" => describe(regions, figure)?,
        "2" => {
            let (region, crop) = (region()?, crop_place(name)?);
            let area: f64 =
                base_rows(&region.data).map(|row| region.data.panel.area()[[row, crop]]).sum();
            let total = region.place(name).map(|place| &region.outcome.totals[place]);
            let percent = |change: f64| 100.0 * change / area;
            let change = total.map(|total| percent(total.scenario - total.baseline));
            Found::plain(Some(percent(true_change(&region.data, crop))), change)
                .with_error(total.and_then(|total| total.change_error).map(percent))
        }
        "3" => {
            let level = figure.quantity.strip_prefix('p').map(str::parse::<f64>).transpose()?;
            over(
                farms,
                |farm| farm.figure(name),
                |values| match level {
                    None => mean(values),
                    Some(level) => {
                        let mut weighted: Vec<(f64, f64)> =
                            values.iter().map(|&value| (value, 1.0)).collect();
                        quantile::weighted(&mut weighted, [level / 100.0]).map(|[value]| value)
                    }
                },
            )
        }
        "A6" => {
            let (region, (crop, other)) = (region()?, name.split_once(" and ").ok_or("no pair")?);
            let cell = region.place(crop).zip(region.place(other));
            // A pair that is never grown together has no estimate, but a value that fills the matrix.
            let cell = cell.filter(|&cell| region.fit.pair_counts[cell] > 0);
            Found::plain(
                Some(region.data.covariance[[crop_place(crop)?, crop_place(other)?]]),
                cell.map(|cell| region.fit.model.covariance()[cell]),
            )
        }
        _ => {
            let number = figure.quantity.trim_start_matches("class_").parse()?;
            over(class(farms, number), |farm| farm.figure(name), mean)
        }
    })
}

/// The paper draws these, and prints no numbers.
fn figures(out: &mut Replica, farms: &[Pair]) {
    let by_class = |quantity: &str, of: &dyn Fn(&Farm) -> Option<f64>| {
        let row = |number: usize| Row {
            label: format!("class {number}, {quantity}"),
            paper: None,
            found: over(class(farms, number), of, mean),
            reasons: Reasons::bias(PRIOR),
        };
        (1..=CLASSES.len()).map(row).collect()
    };
    out.table(
        "Figure 1",
        "Figure 1. Absolute risk aversion per million euros, which the paper finds to fall with size. Its shadow prices of land are not identified here",
        by_class("absolute risk aversion", &|farm| Some(1e6 * farm.absolute_risk_aversion[0])),
    );
    out.table(
        "Figure 2",
        "Figure 2. The percent of farms whose diversity falls. The paper finds most of them among small farms, and the simulator's do not differ by size",
        by_class("less diverse", &|farm| Some(100.0 * f64::from(farm.figure("diversity")? < -1e-6))),
    );
}

fn behaviour(region: &Region) -> Vec<Row> {
    let (fit, name) = (&region.fit, region.name);
    let aversion = fit.parameter("risk_aversion", "risk_aversion");
    let found = Found::plain(Some(1.0), aversion.map(|estimate| estimate.value))
        .with_error(aversion.and_then(|estimate| estimate.std_error));
    let mut rows = vec![Row {
        label: format!("{name}, risk aversion"),
        paper: None,
        found,
        reasons: Reasons::bias(PRIOR),
    }];
    for (crop, &truth) in CROPS.iter().zip(&region.data.elasticities) {
        let cell = region.place(crop).map(|place| [place, place]);
        let found = Found::plain(Some(truth), cell.map(|cell| fit.elasticities[cell])).with_error(
            cell.zip(fit.elasticity_errors.as_ref()).map(|(cell, errors)| errors[cell]),
        );
        let reasons = Reasons { departure: "", bias: (name != "south").then_some(FEW) };
        let is_grown = name == "south"
            || !matches!((name, *crop), (_, "sugar_beet") | ("north", "other_cereals"));
        rows.extend(is_grown.then(|| Row {
            label: format!("{name}, elasticity of {crop}"),
            paper: None,
            found,
            reasons,
        }));
    }
    rows
}

pub fn replicate(out: &mut Replica, trial: Trial) -> Outcome {
    let printed = Printed::read(include_str!("../../../fixtures/papers/risk.csv"))?;
    let regions = regions::draw_and_fit(&printed, trial)?;
    let mut farms = Vec::new();
    for region in &regions {
        farms.extend(region.farms()?);
    }
    farms.sort_by(|a, b| a.revenue.total_cmp(&b.revenue));
    out.say(format!(
        "The data are SYNTHETIC: {FARMS} farms in three regions, with the paper's prices, payment and covariances of revenues, and a relative risk aversion of 1.\n\
         The payment's share is of gross margins here, and of gross value added in the paper."
    ));
    printed.show(out, &TITLES, reasons, |figure| find(&regions, &farms, figure))?;
    figures(out, &farms);
    let title = "Risk aversion, which is from 0.845 to 1.247 in the paper's groups, and own-price elasticities";
    out.table("behaviour", title, regions.iter().flat_map(behaviour).collect());
    Ok(())
}
