//! What a user should know before trusting the scores.

use std::collections::BTreeMap;

use farm_panel::weights::{Missing, Weights};
use farm_panel::{Action, Note, Panel};

use crate::analyses::efficiency;
use crate::data::{Cohort, Sample};
use crate::{Analysis, Fit, Mean, ReturnsToScale, Role, Settings, Status};

/// A value below this share of its variable's mean is near the limit of the solver's precision.
const ALMOST_ZERO: f64 = 1e-6;

/// Findings on the data, with a note for each row that they are about.
pub(crate) fn of_data(
    panel: &Panel,
    settings: &Settings,
    sample: &Sample,
    cohorts: &[Cohort],
) -> (Vec<String>, Vec<Note>) {
    let network = &settings.network;
    let (mut warnings, mut notes) = (Vec::new(), Vec::new());
    let rows = || sample.years.values().flatten().copied();
    let variables = network.spans.iter().map(ExactSizeIterator::len).max().unwrap_or_default();
    if let Some(least) = cohorts
        .iter()
        .min_by_key(|cohort| cohort.reference.len())
        .filter(|least| least.reference.len() < 3 * variables)
    {
        warnings.push(format!(
            "The frontier of {} rests on only {} farm-years, for a process of {variables} variables. With fewer than three for each, most farms are efficient for want of rivals.",
            panel.describe(least.rows[0]),
            least.reference.len()
        ));
    }
    for (variable, name) in network.variables.iter().enumerate() {
        let value = |row: &usize| sample.row(*row)[variable];
        match rows().filter(|row| value(row) > 0.0).min_by(|a, b| value(a).total_cmp(&value(b))) {
            None => warnings.push(format!("`{name}` is zero on every farm.")),
            Some(row) if value(&row) < ALMOST_ZERO * sample.typical[variable] => warnings.push(format!(
                "On {}, `{name}` is {:e}, which is almost zero beside its usual size. Scores can then lose digits: if it stands for zero, write 0.",
                panel.describe(row),
                value(&row)
            )),
            _ => {}
        }
    }
    for (process, span) in network.processes.iter().zip(&network.spans) {
        let terms = &network.terms[span.clone()];
        let held = |row: usize, role: Role| {
            terms.iter().find(|term| term.role == role && sample.row(row)[term.variable] > 0.0)
        };
        let has = |role: Role| terms.iter().any(|term| term.role == role);
        let suspects = rows().filter_map(|row| {
            match (held(row, Role::Output), held(row, Role::PollutingInput)) {
                (Some(output), _) if has(Role::Input) && held(row, Role::Input).is_none() => {
                    Some((row, output, "has an output and no input"))
                }
                (_, Some(input)) if has(Role::Emission) && held(row, Role::Emission).is_none() => {
                    Some((row, input, "has a polluting input and no emission"))
                }
                _ => None,
            }
        });
        for (count, (row, term, fault)) in suspects.enumerate() {
            let note =
                panel.note(Action::Suspect, row, None, &format!("its process `{process}` {fault}"));
            notes.push(
                note.about(&network.variables[term.variable], sample.row(row)[term.variable]),
            );
            if count == 0 {
                warnings.push(format!("On {}, the process `{process}` {fault}. That sets the frontier for all. If those zeros stand for missing values, leave the cells empty.", panel.describe(row)));
            }
        }
    }
    let weights = Weights::new(panel, Missing::Zero);
    notes.extend(rows().filter_map(|row| weights.note(row)));
    (warnings, notes)
}

/// Warnings on settings that are valid, but are seldom what the user intends.
fn of_network(settings: &Settings) -> Vec<String> {
    let (network, mut warnings) = (&settings.network, Vec::new());
    for (process, span) in network.processes.iter().zip(&network.spans) {
        if network.terms[span.clone()].iter().all(|term| term.role.is_produced()) {
            warnings.push(format!("The process `{process}` has no inputs, so farms of all sizes are compared as they are."));
        }
    }
    if settings.separate_scores && network.terms.iter().all(|term| term.role != Role::Emission) {
        warnings.push("No process has emissions, so `separate_scores` does nothing.".to_owned());
    }
    for direction in &network.directions {
        let is_moved = |variable: &usize| {
            direction.moved.iter().any(|&term| network.terms[term].variable == *variable)
        };
        if network
            .groups
            .iter()
            .any(|group| group.iter().any(is_moved) && !group.iter().all(is_moved))
        {
            warnings.push(format!("The direction `{}` shrinks only some of the inputs that share a total. With the best split, what is taken from the others counts as saved too, so that score can exceed 1.", direction.name));
        }
    }
    warnings
}

/// Where the mean farm is not half as efficient as the best, one wrong account is the likeliest cause.
fn of_leader(panel: &Panel, settings: &Settings, fit: &Fit) -> Option<String> {
    let is_far = |mean: &&Mean| {
        efficiency(&settings.network, mean.direction, mean.inefficiency)
            .is_none_or(|efficiency| efficiency < 0.5)
    };
    let direction = fit.means.iter().filter(|mean| mean.year.is_none()).find(is_far)?.direction;
    let mut counts: BTreeMap<usize, usize> = BTreeMap::new();
    let details = fit
        .scores
        .iter()
        .filter(|score| score.direction == direction)
        .filter_map(|score| score.detail.as_ref());
    details
        .flat_map(|detail| &detail.peers)
        .for_each(|peer| *counts.entry(peer.row).or_default() += 1);
    let leader = counts.into_iter().max_by_key(|&(_, count)| count).map(|(row, _)| {
        format!(" Check the accounts of the commonest peer, {}.", panel.describe(row))
    });
    Some(format!(
        "In the direction `{}`, the mean farm is not half as efficient as the best. One wrong value on the frontier can do that.{}",
        fit.directions[direction],
        leader.unwrap_or_default()
    ))
}

pub(crate) fn of_results(panel: &Panel, settings: &Settings, fit: &Fit) -> Vec<String> {
    let mut warnings = of_network(settings);
    warnings.extend(of_leader(panel, settings, fit));
    let mut unscored: BTreeMap<(usize, Status), Vec<usize>> = BTreeMap::new();
    for score in
        fit.scores.iter().filter(|score| !matches!(score.status, Status::Ok | Status::MissingValue))
    {
        unscored.entry((score.direction, score.status)).or_default().push(score.row);
    }
    for ((direction, status), rows) in unscored {
        let why = match status {
            Status::ZeroDirection => "they have none of what it moves",
            Status::Unbounded => "nothing limits it, as when a farm makes something from nothing",
            _ => "no optimum could be proved. Look for values that are almost, but not quite, zero",
        };
        warnings.push(format!(
            "In the direction `{}`, {} of {} farm-years have no score, such as {}: {why}.",
            fit.directions[direction],
            rows.len(),
            panel.years().len(),
            panel.describe(rows[0])
        ));
    }
    let bare = fit
        .scores
        .iter()
        .filter(|score| settings.details && score.status == Status::Ok && score.detail.is_none());
    if let Some(first) = bare.clone().next() {
        warnings.push(format!("For {} of the scores, such as that of {}, the peers, targets and best split could not be proved, and are left out.", bare.count(), panel.describe(first.row)));
    }
    let crowded = fit.means.iter().filter(|mean| mean.year.is_none() && mean.at_zero > 0.5);
    let crowded: Vec<String> = crowded
        .map(|mean| format!("{:.0}% in `{}`", 100.0 * mean.at_zero, fit.directions[mean.direction]))
        .collect();
    if !crowded.is_empty() {
        warnings.push(format!(
            "Most farms have a score of zero ({}). With so few farms for so many variables, scores understate inefficiency badly. Merge variables, or pool years. `bias_correction` estimates by how much.",
            crowded.join(", ")
        ));
    }
    if settings.analyses.contains(&Analysis::ProductivityChange) {
        let failed =
            fit.changes.iter().filter(|change| change.status == Status::Infeasible).count();
        if fit.changes.is_empty() {
            warnings.push(
                "No farm is seen in two successive years, so there is no productivity change."
                    .to_owned(),
            );
        } else if settings.returns != ReturnsToScale::Constant {
            warnings.push("Productivity change leaves out the effect of size, unless returns to scale are `constant`.".to_owned());
        }
        if failed > 0 {
            warnings.push(format!("Of {} productivity changes, {failed} have no value, because the other year's farms cannot match the farm. Means over the rest may be biased.", fit.changes.len()));
        }
    }
    let open = fit.intervals.iter().filter(|interval| interval.upper.is_none()).count();
    if open > 0 {
        warnings.push(format!("Of {} intervals, {open} have no upper end, because those farms lie at the edge of the data.", fit.intervals.len()));
    }
    warnings.extend(of_gaps(panel, fit));
    warnings
}

/// Warnings on what was asked for and could not be estimated.
fn of_gaps(panel: &Panel, fit: &Fit) -> Vec<String> {
    let mut warnings = Vec::new();
    let uncorrected = || fit.corrected_means.iter().filter(|mean| mean.corrected.is_none());
    if let Some(first) = uncorrected().next() {
        warnings.push(format!(
            "Of {} means, {} have no bias correction, such as one in the direction `{}`: too few farms score above zero. Merge variables, or pool years.",
            fit.corrected_means.len(),
            uncorrected().count(),
            fit.directions[first.direction]
        ));
    }
    for (name, farms) in [("cost", &fit.cost_efficiency), ("revenue", &fit.revenue_efficiency)] {
        let lacking = || farms.iter().filter(|farm| farm.status != Status::Ok);
        if let Some(first) = lacking().next() {
            warnings.push(format!(
                "Of {} farm-years, {} have no {name} efficiency, such as {}, whose status is `{}`.",
                farms.len(),
                lacking().count(),
                panel.describe(first.row),
                first.status.name()
            ));
        }
    }
    for stage in &fit.second_stages {
        let problem = match stage.coefficients.first() {
            None => "has no estimates, because its likelihood has no maximum",
            Some(first) if first.estimate.interval.is_none() => {
                "has no intervals, because the likelihood has no maximum in many replications"
            }
            Some(_) => continue,
        };
        warnings.push(format!(
            "In the direction `{}`, the second stage {problem}. Too few farms score above zero, or the scores have a longer tail than a truncated normal distribution: look for outliers.",
            fit.directions[stage.direction]
        ));
    }
    warnings
}
