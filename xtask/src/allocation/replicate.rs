//! One panel drawn from the paper's estimates, and its fit.

use input_alloc::synthetic::{InputTruth, Synthetic};
use input_alloc::{InputFit, Score, Settings};
use ndarray::{Array1, Array2};

use super::estimate;
use super::paper::{ASSUMED, Paper};
use crate::Outcome;
use crate::replication::{Stated, Tolerance};

pub fn replicate(out: &mut Stated, seed: u64) -> Outcome {
    let paper = Paper::read()?;
    let data = paper.design()?.draw(seed)?;
    let fit = input_alloc::fit(
        &data.panel,
        &Settings::default().with_errors(input_alloc::Errors::Independent),
    )?;
    out.say("Input allocation: Tables 8 to 10 of MIND STEP deliverable 3.4.");
    out.say(format!(
        "The data are SYNTHETIC: {} farms and {} farm-years, drawn from the paper's printed estimates.\n{ASSUMED}",
        data.panel.farms().len(),
        data.panel.years().len()
    ));
    fit.warnings.iter().for_each(|warning| out.say(format!("Warning: {warning}")));
    land(out, &paper, &data);
    for (place, (input, best)) in fit.inputs.iter().zip(data.best_scores()?).enumerate() {
        if !input.convergence.converged {
            return Err(format!("the fit of {} did not converge", input.name).into());
        }
        let observed = data.panel.inputs()[place].observed.as_ref().ok_or("no true uses")?;
        uses(out, &paper, input, observed)?;
        parameters(out, &paper, input, &data.design.inputs[place])?;
        accuracy(out, &paper, input, &best)?;
    }
    out.say("
The truth follows the paper's estimates, and so misses its observed means wherever they do. Its
estimated means of fertiliser lie above what Table 9 gives, perhaps through year effects. Its errors are against
real uses, which vary far more than its model allows, so they are larger than any here. Its R² is a
squared correlation. Ours is one less the squared error over the variance, and so counts bias too. The tolerances are on
Table 9, from which the rest follows.");
    Ok(())
}

fn land(out: &mut Stated, paper: &Paper, data: &Synthetic) {
    let area = data.panel.area();
    let rows = paper.crops.iter().enumerate().map(|(place, crop)| {
        let shares = area.rows().into_iter().map(|row| 100.0 * row[place] / row.sum());
        let grown: Array1<f64> = shares.filter(|&share| share > 0.0).collect();
        let figures = [
            crop.growers,
            100.0 * grown.len() as f64 / area.nrows() as f64,
            crop.share,
            grown.sum() / grown.len() as f64,
        ];
        [crop.crop.clone()]
            .into_iter()
            .chain(figures.map(|figure| format!("{figure:.0}")))
            .collect()
    });
    let title =
        "Table 8. How often each crop is grown, and its share of the land there, in percent";
    out.table(
        title,
        &["crop", "grown: paper", "truth", "share: paper", "truth"],
        &rows.collect::<Vec<_>>(),
    );
}

fn uses(out: &mut Stated, paper: &Paper, input: &InputFit, observed: &Array2<f64>) -> Outcome {
    let mut rows = Vec::new();
    for (place, crop) in paper.crops.iter().enumerate() {
        let (printed, cells) = (
            paper.of(&input.name, &crop.crop)?,
            input.uses.iter().filter(|cell| cell.crop == place),
        );
        let text = |mean: f64, sd: f64| format!("{mean:.0} ({sd:.0})");
        let summary =
            |values: Array1<f64>| text(values.sum() / values.len() as f64, values.std(0.0));
        rows.push(vec![
            crop.crop.clone(),
            text(printed.observed_mean, printed.observed_sd),
            text(printed.estimated_mean, printed.estimated_sd),
            summary(cells.clone().map(|cell| observed[[cell.row, place]]).collect()),
            summary(cells.map(|cell| cell.per_hectare).collect()),
        ]);
    }
    let title = format!(
        "Tables 8 and 10, {}. Mean use (standard deviation), in euros a hectare",
        input.name
    );
    out.table(&title, &["crop", "paper: observed", "paper: estimated", "truth", "estimate"], &rows);
    Ok(())
}

fn parameters(out: &mut Stated, paper: &Paper, input: &InputFit, truth: &InputTruth) -> Outcome {
    let mut rows = Vec::new();
    for (crop, of_crop) in paper.crops.iter().zip(&truth.uses) {
        let (printed, mut row) = (paper.of(&input.name, &crop.crop)?, vec![crop.crop.clone()]);
        for (block, printed, truth) in [
            ("intercept", printed.intercept, of_crop.centre),
            ("farm_effect", printed.farm_variance, of_crop.farm_effect_sd),
            ("crop_error", printed.error_variance, of_crop.crop_error_sd),
        ] {
            let found = estimate(input, block, &crop.crop).ok_or("an estimate is missing")?;
            // The figure on the paper's scale, and its derivative.
            let scaled = |x: f64| {
                if block == "intercept" { (x - 100_f64.ln(), 1.0) } else { (x * x, 2.0 * x) }
            };
            let (value, slope) = scaled(found.value);
            let error = slope * found.std_error.ok_or("a standard error is missing")?;
            row.extend([format!("{printed:.1}"), format!("{:.1}", 100.0 * scaled(truth).0)]);
            row.push(format!("{:.1} ({:.1})", 100.0 * value, 100.0 * error));
            row.push(out.check(
                &format!("{block}, {}, {}", input.name, crop.crop),
                100.0 * scaled(truth).0,
                (Some(100.0 * value), Some(100.0 * error)),
                Tolerance::SAMPLING,
            ));
        }
        rows.push(row);
    }
    let title = format!(
        "Table 9, {}. Parameters of the logarithm of 100 euros a hectare, times 100 (standard error)",
        input.name
    );
    let heads = [
        "crop",
        "ω: paper",
        "truth",
        "estimate",
        "tolerance",
        "var η: paper",
        "truth",
        "estimate",
        "tolerance",
        "var ε: paper",
        "truth",
        "estimate",
        "tolerance",
    ];
    out.table(&title, &heads, &rows);
    Ok(())
}

fn accuracy(out: &mut Stated, paper: &Paper, input: &InputFit, best: &[Score]) -> Outcome {
    let mut rows = Vec::new();
    for (score, best) in input.scores.iter().zip(best) {
        let Some(crop) = score.crop.map(|place| &paper.crops[place].crop) else { continue };
        let printed = paper.of(&input.name, crop)?;
        // Below zero, the mean of all farms would be a better guess.
        let share = |score: &Score| match score.model.r_squared {
            Some(share) if share >= 0.0 => format!("{:.0}", 100.0 * share),
            _ => "< 0".to_owned(),
        };
        let errors = [
            100.0 * printed.absolute_error,
            best.model.mean_absolute_error,
            score.model.mean_absolute_error,
        ];
        let shares = [crop.clone(), format!("{:.0}", printed.r_squared), share(best), share(score)];
        rows.push(shares.into_iter().chain(errors.map(|error| format!("{error:.0}"))).collect());
    }
    let title = format!(
        "Table 10, {}. R² in percent, and mean absolute error in euros a hectare. The truth is what\nthe true parameters give",
        input.name
    );
    out.table(
        &title,
        &["crop", "R²: paper", "truth", "estimate", "error: paper", "truth", "estimate"],
        &rows,
    );
    Ok(())
}
