//! A multi-crop fit, for people to read.

use farm_report::{Bar, Cell, Chart, Section, Table};
use memc_core::{Elasticity, Fit};
use saem::Statistic;

use super::tables;
use crate::findings::{convergence_section, parameter_table, trace_charts};

const REGIMES_SHOWN: usize = 20;

fn own_price(fit: &Fit) -> impl Iterator<Item = &Elasticity> {
    fit.elasticities.iter().filter(|row| row.crop == row.price_of)
}

pub(super) fn headline(fit: &Fit) -> Vec<String> {
    let width = own_price(fit).map(|row| row.crop.chars().count()).max().unwrap_or(0);
    let lines = own_price(fit).map(|row| {
        let interval = row
            .acreage
            .interval
            .map(|(low, high)| format!("  ({low:.2} to {high:.2})"))
            .unwrap_or_default();
        format!("  {:width$} {:6.2}{interval}", row.crop, row.acreage.value)
    });
    ["Elasticity of each crop's area to its own price, with 95% intervals:".to_owned()]
        .into_iter()
        .chain(lines)
        .collect()
}

fn elasticities(fit: &Fit) -> Section {
    let bars = own_price(fit).map(|row| {
        Bar::new(&row.crop, [row.within_regime, row.regime_switching], row.acreage.interval)
    });
    let chart = Chart::bars(
        "To its own price",
        "% change in area when the expected price rises by 1%",
        &["within crop sets", "from farms that change their crop set"],
        true,
        bars.collect(),
    );
    let headers = ["area of".to_owned()]
        .into_iter()
        .chain(own_price(fit).map(|row| format!("price of {}", row.crop)));
    let rows = fit.elasticities.chunk_by(|a, b| a.crop == b.crop).map(|rows| {
        let values = rows.iter().map(|row| Cell::from(row.acreage.value));
        [Cell::from(&rows[0].crop)].into_iter().chain(values).collect()
    });
    let text = "Each bar is the elasticity of a crop's total expected area, and the black line its 95% interval. Total land is fixed, so what one crop gains the others lose.";
    Section::new("How areas respond to prices", text)
        .charts([chart])
        .folded("Every crop against every price", Table::with_rows(headers, rows))
}

fn fitted(fit: &Fit) -> [Section; 2] {
    let bars = fit
        .shares
        .iter()
        .map(|share| Bar::new(&share.crop, [100.0 * share.observed, 100.0 * share.baseline], None));
    let shares = Chart::bars(
        "Share of the land",
        "% of the land",
        &["observed", "baseline"],
        false,
        bars.collect(),
    );
    let text = "Scenarios start from the baseline: the areas that the model expects at the prices in the data. It is drawn given each farm's own data, so it should be close to what was observed. That is no test of the response to prices.";
    let regimes = tables::regimes(fit, REGIMES_SHOWN);
    let baseline = Section::new("The baseline", text)
        .charts([shares])
        .folded("The commonest crop sets, and the own-price elasticities within them", regimes);

    let scatters = fit.fitted.iter().filter(|fitted| fitted.equation == "share").map(|fitted| {
        Chart::agreement(&fitted.name, ["observed share", "fitted share"], &fitted.points)
    });
    let text = "Each point is one of a sample of farm-years. The fitted share comes from the farm's own parameters and its observed crop set, without that year's error. Most of the fit is from the differences between farms, so it says little about the response to prices.";
    [
        baseline,
        Section::new("Fitted against observed", text).charts(scatters).folded(
            "R² of each equation, and the share of crop sets predicted",
            tables::quality(fit),
        ),
    ]
}

pub(super) fn sections(fit: &Fit) -> Vec<Section> {
    let shown = |name: &str| {
        ["mean of acreage_flexibility", "mean of regime_scale", "sd of acreage_flexibility root"]
            .iter()
            .any(|start| name.starts_with(start))
    };
    let main = || fit.parameters.iter().filter(|row| row.statistic != Statistic::Correlation);
    let is_response = |block: &str| matches!(block, "acreage_flexibility" | "regime_scale");
    let nested = main()
        .filter(|row| row.block == "acreage_flexibility" && row.statistic != Statistic::Sd)
        .count()
        > 1;
    let convexity = if nested {
        format!(
            " The acreage cost is convex on {:.0}% of the farms: those whose flexibilities rise from the root toward the crops.",
            100.0 * fit.convex_share
        )
    } else {
        String::new()
    };
    let text = format!(
        "Each parameter's mean and standard deviation across farms, in the units of the data, with 95% intervals. An acreage flexibility is the rise in a log ratio of shares for one more unit of money per unit of area. Acreage costs are measured against {}.{convexity}",
        fit.model.reference_crop()
    );
    let parameters = Section::new("Parameters", text)
        .table(parameter_table(main().filter(|row| is_response(row.block))))
        .folded(
            "The other parameters",
            parameter_table(main().filter(|row| !is_response(row.block))),
        );
    let [baseline, fitted] = fitted(fit);
    vec![
        elasticities(fit),
        baseline,
        fitted,
        convergence_section(trace_charts("", &fit.convergence, shown)),
        parameters,
    ]
}
