//! Tables 1 to 3 of Koutchadé, Carpentier and Femenia (2015).

use memc_core::Fit;
use memc_core::synthetic::{Crop, Design};
use ndarray::Array2;
use saem::Estimate;

use super::{estimate, frequency};
use crate::Outcome;
use crate::replication::{Figure, Found, Printed, Reasons, Replica, Trial};

const CROPS: [&str; 5] = ["corn", "oilseeds", "other_cereals", "protein_crops", "wheat"];
const NESTS: [(&str, [&str; 2]); 3] = [
    ("cereals", ["wheat", "secondary"]),
    ("secondary", ["corn", "other_cereals"]),
    ("heads", ["oilseeds", "protein_crops"]),
];
const TITLES: [(&str, &str); 3] = [
    ("1", "Table 1. The yield equations. Loadings are relative to that of wheat"),
    ("2", "Tables 2a and 2b. The acreage equations"),
    (
        "3",
        "Table 3. The choice of crop set. Costs are measured against the set of all five crops, and frequencies\nare in percent",
    ),
];

fn design(printed: &Printed) -> Outcome<Design> {
    let (mut design, index_sd) =
        (Design::new(1502), printed.value("index_variance", "all")?.sqrt());
    (design.years, design.cross_section, design.has_uses) = (15, true, false);
    (design.cost_correlations, design.error_correlations) =
        (Array2::eye(CROPS.len()), Array2::eye(CROPS.len()));
    design.yield_correlation = 0.0;
    design.crops.clear();
    for name in CROPS {
        // The reference crop has no acreage equation.
        let (mut crop, of) =
            (Crop::default(), |quantity: &str| printed.value(quantity, name).unwrap_or(0.0));
        (crop.name, crop.price) = (name.to_owned(), (1.0, 0.2));
        (crop.potential_yield.0, crop.acreage_cost.0) = (of("potential_yield"), of("acreage_cost"));
        crop.input_flexibility.0 = of("input_flexibility").abs();
        crop.errors = [of("yield_error_variance").sqrt(), 0.0, of("acreage_error_variance").sqrt()];
        crop.loadings = [of("yield_loading") * index_sd, of("acreage_loading") * index_sd];
        design.crops.push(crop);
    }
    let figures =
        |quantity: &'static str| printed.0.iter().filter(move |figure| figure.quantity == quantity);
    design.nests = NESTS
        .iter()
        .map(|(name, members)| ((*name).to_owned(), members.map(String::from).to_vec()))
        .collect();
    design.flexibilities = figures("acreage_flexibility")
        .map(|figure| (figure.name.clone(), (figure.value, 0.0)))
        .collect();
    design.regimes = figures("fixed_cost")
        .map(|figure| (figure.name.split(" + ").map(String::from).collect(), figure.value))
        .collect();
    design.regime_scale = (printed.value("regime_scale", "all")?, 0.0);
    Ok(design)
}

fn find(fit: &Fit, figure: &Figure) -> Outcome<Found> {
    let (name, truth) = (figure.name.as_str(), figure.value);
    let value = |block: &str, name: &str| estimate(fit, block, name, false);
    let wheat = value("yield_loading", "wheat").ok_or("wheat has no loading")?.value;
    let squared = |loading: Estimate| {
        Found::plain(Some(truth), Some(loading.value.powi(2)))
            .with_error(loading.std_error.map(|error| 2.0 * loading.value.abs() * error))
    };
    Ok(match figure.quantity.as_str() {
        "index_variance" => squared(value("yield_loading", "wheat").ok_or("wheat has no loading")?),
        block @ ("yield_loading" | "acreage_loading") => {
            Found::plain(Some(truth), value(block, name).map(|loading| loading.value / wheat))
        }
        "input_flexibility" => Found::scaled(
            truth.abs(),
            value("input_flexibility", &format!("{name}:chemicals")),
            1.0,
        ),
        variance @ ("yield_error_variance" | "acreage_error_variance") => squared(
            estimate(fit, variance.trim_end_matches("_variance"), name, true)
                .ok_or("an error is missing")?,
        ),
        "frequency" => frequency(fit, name),
        "fixed_cost" => {
            // The fit measures its costs against the commonest set, which so has no row.
            let seen =
                |name: &str| fit.regimes.iter().any(|regime| regime.crops.join(" + ") == name);
            let cost = |name: &str| {
                seen(name).then(|| value("fixed_cost", name).map_or(0.0, |fixed| fixed.value))
            };
            Found::plain(
                Some(truth),
                cost(name).zip(cost(&CROPS.join(" + "))).map(|(of_set, all)| of_set - all),
            )
        }
        block => Found::scaled(truth, value(block, name), 1.0),
    })
}

fn reasons(figure: &Figure) -> Reasons {
    match figure.quantity.as_str() {
        "yield_loading"
        | "acreage_loading"
        | "index_variance"
        | "yield_error_variance"
        | "acreage_error_variance" => Reasons::bias(
            "One year a farm does not tell the latent index from the errors, whose covariance is free, so the split between them rests on the prior.",
        ),
        "input_flexibility" => Reasons::bias(
            "Prices vary too little to identify an input flexibility, so it stays near its prior. Three of the printed ones are negative, which the model rules out.",
        ),
        "frequency" => Reasons::departure(
            "The crop sets' frequencies follow from the prices and the correlations, which the paper does not print.",
        ),
        _ => Reasons::departure(
            "The truth is the printed figure, so our estimate is slightly biased at this number of farms.",
        ),
    }
}

pub fn corner_solutions(out: &mut Replica, trial: Trial) -> Outcome {
    let printed = Printed::read(include_str!("../../../fixtures/papers/corner_solutions.csv"))?;
    let data = design(&printed)?.draw(trial.seed)?;
    let fit = super::fit(&data, data.settings.clone(), trial)?;
    out.say(format!(
        "The cross-section model on SYNTHETIC data: {} farms, each in one year, drawn from the paper's estimates.",
        fit.farms
    ));
    out.say("The paper prints no prices, correlations or effects of the weather. The simulation takes price indices of 1 with");
    out.say("a spread of 0.2, no correlations between the errors, and no weather. Three of the paper's input");
    out.say("flexibilities are negative, which the model rules out, so the simulation takes their sizes.");
    fit.warnings.iter().for_each(|warning| out.say(format!("Warning: {warning}")));
    printed.show(out, &TITLES, reasons, |figure| find(&fit, figure))
}
