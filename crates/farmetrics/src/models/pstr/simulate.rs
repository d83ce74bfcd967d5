//! Each outcome along a path of prices.

use std::sync::Arc;

use farm_report::{Chart, Section, Table, rounded, row};
use pstr::{Model, Response, Scenario, Step};

use crate::findings::{Findings, with_uncertainty};
use crate::folder::{Folder, MODEL_FILE};
use crate::scenario::Plan;
use crate::sheet::{Rows, streamed, whole};
use crate::{Error, Options};

struct Simulated {
    outcomes: Vec<String>,
    steps: Vec<Step>,
}

/// A weighted sum over farms, times `scale`.
struct Figure {
    baseline: f64,
    change: f64,
    interval: Option<(f64, f64)>,
}

impl Figure {
    fn new(total: &Response, scale: f64) -> Self {
        let interval = total.change.interval.map(|(lower, upper)| (scale * lower, scale * upper));
        Self { baseline: scale * total.baseline, change: scale * total.change.value, interval }
    }

    fn mean(step: &Step, outcome: usize) -> Self {
        Self::new(
            &step.totals[outcome],
            step.farms.iter().map(|farm| farm.weight).sum::<f64>().recip(),
        )
    }

    fn in_words(&self) -> String {
        let interval = self
            .interval
            .map(|(lower, upper)| format!(" ({} to {})", rounded(lower), rounded(upper)));
        format!(
            "changes by {}{} from {}",
            rounded(self.change),
            interval.unwrap_or_default(),
            rounded(self.baseline)
        )
    }
}

pub(super) fn simulate(fit: &Folder, plan: &Plan, _: &Options) -> Result<Findings, Error> {
    plan.check_is_only_a_path()?;
    if !fit.has_model() {
        return Err(Error::Input(format!(
            "{fit} has no {MODEL_FILE}, as an earlier release wrote it. Fit it again"
        )));
    }
    let (model, mut scenario) = (fit.model::<Model>()?, Scenario::default().with_year(plan.year));
    for (name, sweep) in &plan.path {
        scenario = scenario.with_path(name, sweep.changes().iter().copied());
    }
    let outcome = model.simulate(&scenario)?;
    let all = Arc::new(Simulated { outcomes: model.outcomes().to_vec(), steps: outcome.steps });
    let base = plan.year.map_or("its own last year".to_owned(), |year| year.to_string());
    let of_step = |(place, step): (usize, &Step)| -> Vec<String> {
        let outcomes = all.outcomes.iter().enumerate();
        let means = outcomes.map(|(outcome, name)| {
            format!("  The mean of {name} {}.", Figure::mean(step, outcome).in_words())
        });
        [format!("Year {}: {}", place + 1, plan.describe(place))].into_iter().chain(means).collect()
    };
    Ok(Findings {
        facts: vec![format!(
            "Each of {} farms starts from {base}. In the baseline, every variable stays as it was then. The intervals are of 95%, and take the model as right.",
            all.steps[0].farms.len()
        )],
        warnings: [fit.header.warnings.clone(), outcome.warnings].concat(),
        headline: all.steps.iter().enumerate().flat_map(of_step).collect(),
        sections: vec![section(&all)],
        tables: vec![
            ("outcomes.csv", whole(outcomes(&all))),
            ("farm_paths.csv", streamed(&all, farms)),
        ],
        seed: fit.header.seed,
        ..Findings::default()
    })
}

fn outcomes(all: &Simulated) -> Table {
    let columns =
        "step group level indicator baseline scenario change percent_change lower upper farms";
    let mut table = Table::new(columns.split(' '));
    for (step, number) in all.steps.iter().zip(1_usize..) {
        for (place, name) in all.outcomes.iter().enumerate() {
            for (kind, figure) in [
                ("mean", Figure::mean(step, place)),
                ("total", Figure::new(&step.totals[place], 1.0)),
            ] {
                let (Figure { baseline, change, .. }, (lower, upper)) =
                    (&figure, figure.interval.unzip());
                let percent =
                    Some(100.0 * change / baseline.abs()).filter(|percent| percent.is_finite());
                let indicator = format!("{kind}:{name}");
                table.push(row![
                    number,
                    "all",
                    "all",
                    indicator,
                    *baseline,
                    baseline + change,
                    *change,
                    percent,
                    lower,
                    upper,
                    step.farms.len()
                ]);
            }
        }
    }
    table
}

fn farms(all: &Simulated) -> (String, Rows<'_>) {
    let farms = all
        .steps
        .iter()
        .zip(1_usize..)
        .flat_map(|(step, number)| step.farms.iter().map(move |farm| (number, farm)));
    let rows = farms.flat_map(|(step, farm)| {
        all.outcomes.iter().zip(&farm.responses).map(
            move |(name, &Response { baseline, change, .. })| {
                let cells = row![
                    step,
                    &farm.farm,
                    farm.year,
                    name,
                    farm.transition_variable,
                    farm.transition,
                    baseline,
                    baseline + change.value,
                    change.value
                ];
                with_uncertainty(cells, Some(change))
            },
        )
    });
    let columns = "step farm year outcome transition_variable transition baseline scenario change std_error lower upper";
    (columns.to_owned(), Box::new(rows))
}

fn section(all: &Simulated) -> Section {
    let chart = |(place, name): (usize, &String)| {
        let means = || {
            all.steps
                .iter()
                .zip(1..)
                .map(|(step, year)| (f64::from(year), Figure::mean(step, place)))
        };
        let points =
            [(0.0, 0.0)].into_iter().chain(means().map(|(year, mean)| (year, mean.change)));
        let band = [(0.0, (0.0, 0.0))]
            .into_iter()
            .chain(means().filter_map(|(year, mean)| Some((year, mean.interval?))));
        Chart::curve(
            name,
            ["years after the base year", "change in the mean"],
            points.collect(),
            band.collect(),
        )
    };
    let text = "Each line is the change in the farms' weighted mean, with its 95% interval. The model has no memory but last year's prices, so a response can differ in the year after a large move.";
    Section::new("Along the path", text)
        .charts(all.outcomes.iter().enumerate().map(chart))
        .table(outcomes(all))
}
