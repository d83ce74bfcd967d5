//! A calibration, for people to read.

use farm_report::{Bar, Chart, Section, Table, rounded, row};
use pmp_calib::{Fit, Model, Validation};

use super::files::size_class;

/// What the intervals assume of the response to prices.
pub(super) fn range(model: &Model) -> String {
    let (lower, upper) = model.response_factors();
    let source = match model.has_stated_range() {
        true => "",
        false => " That is only a convention: state your own with `elasticity_range`.",
    };
    format!(
        "The intervals take the response to prices to be from {lower:.2} to {upper:.2} times the calibrated one.{source}"
    )
}

pub(super) fn headline(fit: &Fit) -> Vec<String> {
    let crops = fit.model.crops();
    let costs: Vec<String> = fit
        .mean_costs
        .iter()
        .map(|cost| format!("{} {}", crops[cost.crop], rounded(cost.accounting)))
        .collect();
    let elasticities: Vec<String> = crops
        .iter()
        .zip(fit.elasticities.diag())
        .map(|(crop, elasticity)| format!("{crop} {elasticity:.2}"))
        .collect();
    vec![
        format!("Mean accounting cost per unit of output: {}", costs.join(", ")),
        format!("Elasticity of area to a rise in its own price: {}", elasticities.join(", ")),
    ]
}

pub(super) fn sections(fit: &Fit) -> Vec<Section> {
    [Some(costs(fit)), validation(fit), Some(responses(fit)), Some(rents(fit)), findings(fit)]
        .into_iter()
        .flatten()
        .collect()
}

fn costs(fit: &Fit) -> Section {
    let crops = fit.model.crops();
    let rows = fit.mean_costs.iter().map(|cost| {
        row![
            &crops[cost.crop],
            cost.growers,
            cost.accounting,
            cost.std_error,
            cost.hidden,
            cost.accounting + cost.hidden
        ]
    });
    let bars = fit
        .mean_costs
        .iter()
        .map(|cost| Bar::new(&crops[cost.crop], [cost.accounting, cost.hidden], None));
    let text = "Means over growers, per unit of output. The hidden cost is what must be added to the accounts for the observed plan to be the best one. Where only farms' totals are known, the data fix the sum of the two, and the split follows a rule: costs.csv has the range that it could take.";
    Section::new("Costs", text)
        .table(Table::with_rows(
            [
                "Crop",
                "Farm-years",
                "Accounting cost",
                "Its standard error",
                "Hidden cost",
                "Marginal cost",
            ],
            rows,
        ))
        .charts([Chart::bars(
            "Marginal cost",
            "per unit of output",
            &["accounting", "hidden"],
            false,
            bars.collect(),
        )])
}

fn validation(fit: &Fit) -> Option<Section> {
    let table = |whole: bool| {
        let rows = fit
            .validation
            .iter()
            .filter(|test| (test.region.is_none() && test.size.is_none()) == whole);
        let cells = |test: &Validation| {
            row![
                &fit.model.crops()[test.crop],
                test.region.as_deref().unwrap_or("all"),
                size_class(test).unwrap_or("all".to_owned()),
                test.count,
                test.observed,
                test.estimated,
                test.statistic,
                test.p_value
            ]
        };
        Table::with_rows(
            ["Crop", "Region", "Size", "Farm-years", "Observed", "Estimated", "t", "p-value"],
            rows.map(cells),
        )
    };
    let text = "Mean cost per unit of output, with paired t-tests. All farms share one cost profile, and its error, so these tests reject too often.";
    (!fit.validation.is_empty()).then(|| {
        Section::new("Against observed costs", text)
            .table(table(true))
            .folded("By region and size", table(false))
    })
}

fn responses(fit: &Fit) -> Section {
    let (crops, (lower, upper)) = (fit.model.crops(), fit.model.response_factors());
    let bars = crops
        .iter()
        .zip(fit.elasticities.diag())
        .map(|(crop, &value)| Bar::new(crop, [value], Some((lower * value, upper * value))));
    let rows = crops.iter().zip(fit.elasticities.rows()).map(|(crop, elasticities)| {
        row![crop].into_iter().chain(elasticities.iter().map(|&value| value.into())).collect()
    });
    let text = "The elasticity of each crop's total area to a small rise in a price, before any farm takes up a new crop. It follows from the method and its settings: returning the observed plans is no evidence that it is right.";
    Section::new("Responses to prices", text)
        .charts([Chart::bars("To a crop's own price", "elasticity", &[], false, bars.collect())])
        .folded(
            "Of each row's area to each column's price",
            Table::with_rows(["Crop"].into_iter().chain(crops.iter().map(String::as_str)), rows),
        )
}

fn rents(fit: &Fit) -> Section {
    let charts = fit.model.resources().iter().enumerate().map(|(resource, name)| {
        let prices: Vec<f64> = fit
            .rents
            .iter()
            .filter(|rent| rent.resource == resource)
            .map(|rent| rent.price)
            .collect();
        Chart::histogram(name, ["shadow price", "farm-years"], &prices)
    });
    Section::new("Rents", "What one more unit of a resource is worth to each farm.").charts(charts)
}

fn findings(fit: &Fit) -> Option<Section> {
    let rows = fit
        .findings
        .chunk_by(|a, b| a.kind == b.kind)
        .map(|alike| row![alike[0].kind.name(), alike.len(), alike[0].kind.reason()]);
    (!fit.findings.is_empty()).then(|| {
        Section::new("Unusual farms and crops", "Each is listed in findings.csv.")
            .table(Table::with_rows(["Finding", "Count", "Meaning"], rows))
    })
}
