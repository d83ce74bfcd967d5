//! Tables 8 to 10, on one panel drawn from the paper's estimates.

use input_alloc::synthetic::{InputTruth, Synthetic};
use input_alloc::{InputFit, Score, Settings};
use ndarray::{Array1, Array2};

use super::estimate;
use super::paper::{ASSUMED, Paper};
use crate::Outcome;
use crate::replication::{Found, Published, Reasons, Replica, Row, Trial};

const SHARES: &str =
    "The simulator scales each farm's shares to add up to one, and the printed ones do not.";
const SHRINKAGE: &str = "One total a year barely identifies a single crop's parameters, so our prior shrinks them toward those of the other crops.";
const YEARS: &str = "The paper's estimated uses do not follow from its Table 9 alone. It has year effects and controls that it does not print.";
const OBSERVED: &str =
    "The truth follows the paper's estimates, and so misses its observed uses wherever they do.";
const REAL_USES: &str = "The paper scores against real uses, which vary far more than its model allows. Its R² is a squared correlation, and ours counts bias too.";
const BEST: &str = "The truth is what the true parameters give, and estimated ones do worse.";

pub fn replicate(out: &mut Replica, trial: Trial) -> Outcome {
    let paper = Paper::read()?;
    let data = paper.design()?.draw(trial.seed)?;
    let settings = Settings::default().with_errors(input_alloc::Errors::Independent);
    let fit = input_alloc::fit(&*trial.read(&data.panel, &[])?, &settings)?;
    out.say(format!(
        "The data are SYNTHETIC: {} farms and {} farm-years, drawn from the paper's printed estimates.\n{ASSUMED}",
        data.panel.farms().len(),
        data.panel.years().len()
    ));
    fit.warnings.iter().for_each(|warning| out.say(format!("Warning: {warning}")));
    land(out, &paper, &data);
    for (place, (input, best)) in fit.inputs.iter().zip(data.best_scores()?).enumerate() {
        trial.require(input.convergence.converged)?;
        let observed = data.panel.inputs()[place].observed.as_ref().ok_or("no true uses")?;
        uses(out, &paper, input, observed)?;
        parameters(out, &paper, input, &data.design.inputs[place])?;
        accuracy(out, &paper, input, &best)?;
    }
    Ok(())
}

fn row(quantity: &str, crop: &str, paper: Published, found: Found, reasons: Reasons) -> Row {
    Row { label: format!("{quantity}, {crop}"), paper: Some(paper), found, reasons }
}

fn land(out: &mut Replica, paper: &Paper, data: &Synthetic) {
    let area = data.panel.area();
    let rows = paper.crops.iter().enumerate().flat_map(|(place, crop)| {
        let shares = area.rows().into_iter().map(|row| 100.0 * row[place] / row.sum());
        let grown: Array1<f64> = shares.filter(|&share| share > 0.0).collect();
        let growers = 100.0 * grown.len() as f64 / area.nrows() as f64;
        [("grown", crop.growers, Some(growers)), ("share", crop.share, grown.mean())].map(
            |(quantity, printed, truth)| {
                let found = Found::plain(truth, None);
                row(
                    quantity,
                    &crop.crop,
                    Published::new(printed, 0),
                    found,
                    Reasons::departure(SHARES),
                )
            },
        )
    });
    let title =
        "Table 8. How often each crop is grown, and its share of the land there, in percent";
    out.table("8", title, rows.collect());
}

fn uses(out: &mut Replica, paper: &Paper, input: &InputFit, observed: &Array2<f64>) -> Outcome {
    let mut rows = Vec::new();
    for (place, crop) in paper.crops.iter().enumerate() {
        let printed = paper.of(&input.name, &crop.crop)?;
        let cells = input.uses.iter().filter(|cell| cell.crop == place);
        let truth: Array1<f64> = cells.clone().map(|cell| observed[[cell.row, place]]).collect();
        let ours: Array1<f64> = cells.map(|cell| cell.per_hectare).collect();
        let (of_observed, of_estimated) =
            (Reasons::departure(OBSERVED), Reasons::departure(YEARS).with_bias(SHRINKAGE));
        let smoothed = of_estimated.with_bias(
            "An allocated use is a conditional mean, and so varies less than the true use.",
        );
        let (true_sd, our_sd) = (Some(truth.std(0.0)), Some(ours.std(0.0)));
        let figures = [
            ("observed mean", printed.observed_mean, Found::plain(truth.mean(), None), of_observed),
            ("observed sd", printed.observed_sd, Found::plain(true_sd, None), of_observed),
            (
                "estimated mean",
                printed.estimated_mean,
                Found::plain(truth.mean(), ours.mean()),
                of_estimated,
            ),
            ("estimated sd", printed.estimated_sd, Found::plain(true_sd, our_sd), smoothed),
        ];
        rows.extend(figures.map(|(quantity, printed, found, reasons)| {
            row(
                quantity,
                &crop.crop,
                Published::new(printed, usize::from(printed < 1.0)),
                found,
                reasons,
            )
        }));
    }
    let title = format!("Tables 8 and 10, {}. Uses in euros a hectare", input.name);
    out.table(format!("uses of {}", input.name), title, rows);
    Ok(())
}

fn parameters(out: &mut Replica, paper: &Paper, input: &InputFit, truth: &InputTruth) -> Outcome {
    let mut rows = Vec::new();
    for (crop, of_crop) in paper.crops.iter().zip(&truth.uses) {
        let printed = paper.of(&input.name, &crop.crop)?;
        for (block, quantity, printed, truth) in [
            ("intercept", "ω", printed.intercept, of_crop.centre),
            ("farm_effect", "var η", printed.farm_variance, of_crop.farm_effect_sd),
            ("crop_error", "var ε", printed.error_variance, of_crop.crop_error_sd),
        ] {
            let ours = estimate(input, block, &crop.crop).ok_or("an estimate is missing")?;
            let is_intercept = block == "intercept";
            let scaled = |x: f64| Some(100.0 * if is_intercept { x - 100_f64.ln() } else { x * x });
            let slope = 100.0 * if is_intercept { 1.0 } else { 2.0 * ours.value };
            let found = Found::plain(scaled(truth), scaled(ours.value))
                .with_error(ours.std_error.map(|error| slope * error));
            rows.push(row(
                quantity,
                &crop.crop,
                Published::new(printed, 1),
                found,
                Reasons::bias(SHRINKAGE),
            ));
        }
    }
    let title = format!(
        "Table 9, {}. Parameters of the logarithm of 100 euros a hectare, times 100",
        input.name
    );
    out.table(format!("9, {}", input.name), title, rows);
    Ok(())
}

fn accuracy(out: &mut Replica, paper: &Paper, input: &InputFit, best: &[Score]) -> Outcome {
    let (mut rows, reasons) = (Vec::new(), Reasons::departure(REAL_USES).with_bias(BEST));
    for (score, best) in input.scores.iter().zip(best) {
        let Some(crop) = score.crop.map(|place| &paper.crops[place].crop) else { continue };
        let printed = paper.of(&input.name, crop)?;
        // Below zero, the mean of all farms would be a better guess, and the figure has no bound.
        let share = |score: &Score| score.model.r_squared.map(|share| 100.0 * share.max(0.0));
        let error = |score: &Score| Some(score.model.mean_absolute_error);
        let figures = [
            ("R²", printed.r_squared, Found::plain(share(best), share(score))),
            ("error", 100.0 * printed.absolute_error, Found::plain(error(best), error(score))),
        ];
        rows.extend(figures.map(|(quantity, printed, found)| {
            row(quantity, crop, Published::new(printed, 0), found, reasons)
        }));
    }
    let title = format!(
        "Table 10, {}. R² in percent and at least 0, and mean absolute error in euros a hectare. The truth is what the true parameters give",
        input.name
    );
    out.table(format!("10, {}", input.name), title, rows);
    Ok(())
}
