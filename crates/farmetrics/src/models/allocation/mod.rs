//! `model = "allocation"`.

mod report;
mod spread;
mod supply;
mod table;

use std::collections::BTreeMap;

use farm_panel::io::{Columns, Data, Preset};
use farm_panel::{Panel, Review};
use farm_report::{Cell, row};
use input_alloc::{Accuracy, Fit, InputFit, Settings};
use serde_json::json;
pub(crate) use supply::{UseError, remark_on_uses, supply_uses};
pub(crate) use table::Table;

use super::{Driver, Estimator, Job, Renamed};
use crate::Error;
use crate::disclosure::Listing;
use crate::findings::Findings;
use crate::sheet::whole;

const USES: &str = "allocation.csv";

pub(crate) const DRIVER: Driver = Driver {
    template: include_str!("template.toml"),
    simulate: None,
    listing: Listing {
        blocks: "use farm_effect crop_error total_error intercept control farm_mean year_effect farm_drift \
            crop_drift crop_mix",
        ..Listing::NOTHING
    },
};

fn settings(table: &mut Table, job: Job<'_>) -> Result<Settings, Error> {
    if table.shares_prior_means(job.columns.inputs.keys()) {
        return Err(Error::Input("allocation.prior_mean: there are several inputs, so give it under [allocation.inputs.NAME]".to_owned()));
    }
    table.settings(job.seed)
}

impl Estimator for Table {
    fn name_columns(
        &mut self,
        data: &Data,
        columns: &mut Columns,
        _: u64,
    ) -> Result<Renamed, Error> {
        columns.controls = self.controls.clone();
        if data.preset == Some(Preset::Fadn) && columns.inputs.is_empty() {
            for (name, total) in
                [("seeds", "SE285"), ("fertiliser", "SE295"), ("crop_protection", "SE300")]
            {
                columns.inputs.entry(name.to_owned()).or_default().total = Some(total.to_owned());
            }
        }
        Ok(&[("columns.controls", "allocation.controls")])
    }

    fn check(&mut self, job: Job<'_>) -> Result<Review, Error> {
        Ok(input_alloc::check(job.panel, &settings(self, job)?)?)
    }

    fn fit(&mut self, job: Job<'_>) -> Result<Findings, Error> {
        let (settings, panel) = (settings(self, job)?, job.panel);
        let names = panel.inputs().iter().map(|input| input.name.clone()).collect();
        let fit = input_alloc::fit_observed(panel, &settings, &mut job.options.observer(names))?;

        let mut tables = vec![(USES, whole(uses_table(panel, &fit)))];
        if fit.inputs.iter().any(|input| !input.scores.is_empty() || input.single_crop.is_some()) {
            tables.push(("fit_quality.csv", whole(quality_table(&fit, &fit.inputs))));
        }
        let mut rows: Vec<usize> =
            fit.inputs.iter().flat_map(|input| &input.uses).map(|cell| cell.row).collect();
        rows.sort_unstable();
        rows.dedup();
        let farms = rows.chunk_by(|&a, &b| panel.farm_of(a) == panel.farm_of(b)).count();
        let errors: BTreeMap<_, _> =
            fit.inputs.iter().map(|input| (input.name.clone(), input.errors)).collect();
        let cells: usize = fit.inputs.iter().map(|input| input.uses.len()).sum();
        let sampling = self.weighting == input_alloc::Weighting::Sampling;
        Ok(Findings {
            facts: vec![format!(
                "{farms} farms, {} farm-years, {} crops.",
                rows.len(),
                fit.crops.len()
            )],
            headline: report::headline(panel, &fit, panel.weights().filter(|_| sampling)),
            sections: report::sections(panel, &fit, self.prediction),
            tables,
            index_entries: vec![("errors", json!(errors)), (supply::ROWS, json!(cells))],
            parameters: fit.inputs.iter().flat_map(|input| input.parameters.clone()).collect(),
            runs: fit.inputs.into_iter().map(|input| (input.name, input.convergence)).collect(),
            warnings: fit.warnings,
            notes: fit.notes,
            ..Findings::default()
        })
    }
}

fn uses_table(panel: &Panel, fit: &Fit) -> farm_report::Table {
    let mut cells: Vec<_> = fit
        .inputs
        .iter()
        .flat_map(|input| input.uses.iter().map(move |cell| (&input.name, cell)))
        .collect();
    cells.sort_by_key(|(_, cell)| (cell.row, cell.crop));
    let rows = cells.into_iter().map(|(input, cell)| {
        row![
            panel.farm_of(cell.row),
            panel.years()[cell.row],
            &fit.crops[cell.crop],
            input,
            cell.area,
            cell.per_hectare,
            cell.interval.0,
            cell.interval.1
        ]
    });
    farm_report::Table::with_rows(
        ["farm", "year", "crop", "input", "area", "use", "lower", "upper"],
        rows,
    )
}

fn quality_table(fit: &Fit, inputs: &[InputFit]) -> farm_report::Table {
    let mut table = farm_report::Table::new([
        "input",
        "crop",
        "method",
        "count",
        "bias",
        "mean_absolute_error",
        "root_mean_squared_error",
        "r_squared",
        "coverage",
    ]);
    let scores = inputs.iter().flat_map(|input| {
        let several = input.scores.iter().map(|score| ("all", score));
        let single = input.single_crop.iter().map(|score| ("single_crop_farms", score));
        several.chain(single).map(move |(whole, score)| (&input.name, whole, score))
    });
    for (input, whole, score) in scores {
        let line = |method: &str, accuracy: Accuracy, coverage: Option<f64>| -> Vec<Cell> {
            let crop = score.crop.map_or(whole, |crop| &fit.crops[crop]);
            row![
                input,
                crop,
                method,
                score.count,
                accuracy.bias,
                accuracy.mean_absolute_error,
                accuracy.root_mean_squared_error,
                accuracy.r_squared,
                coverage
            ]
        };
        table.push(line("model", score.model, Some(score.coverage)));
        table.push(line("least_squares", score.least_squares, None));
        table.push(line("same_rate", score.same_rate, None));
    }
    table
}
