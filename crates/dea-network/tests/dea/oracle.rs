//! Scores, splits and targets against the literal program.

use clarabel::solver::SolverStatus;
use dea_network::{Analysis, ReturnsToScale, Role, Status, synthetic};

use crate::case::Case;
use crate::for_seeds;
use crate::literal::{Network, Program};

fn optimum(program: &Program) -> Result<f64, Status> {
    for tolerance in [1e-11, 1e-9, 1e-8] {
        match program.solve(tolerance) {
            (SolverStatus::Solved, value) => return Ok(value),
            (SolverStatus::PrimalInfeasible, ..) => return Err(Status::Infeasible),
            // A program with no dual solution may have no solution of its evaluated either.
            (SolverStatus::DualInfeasible, ..) => {
                let idle = Program { gains: vec![0.0; program.gains.len()], ..program.clone() };
                return optimum(&idle).and(Err(Status::Unbounded));
            }
            _ => {}
        }
    }
    Err(Status::Unproved)
}

/// Counts the comparisons over a whole test, since the general solver gives up on a few programs.
#[derive(Default)]
struct Tally {
    compared: usize,
    failed: usize,
}

impl Tally {
    /// The general solver's result, unless it gave up.
    fn reference(&mut self, program: &Program) -> Option<Result<f64, Status>> {
        self.count(Some(optimum(program)).filter(|result| *result != Err(Status::Unproved)))
    }

    fn count<T>(&mut self, result: Option<T>) -> Option<T> {
        *(if result.is_some() { &mut self.compared } else { &mut self.failed }) += 1;
        result
    }

    #[track_caller]
    fn compare(&mut self, ours: Result<f64, Status>, program: &Program) {
        assert_ne!(ours, Err(Status::Unproved));
        match (ours, self.reference(program)) {
            (_, None) => {}
            (Ok(ours), Some(Ok(theirs))) => assert!(
                (ours - theirs).abs() < 1e-6 * theirs.abs().max(1.0),
                "{ours} is not {theirs}"
            ),
            (ours, Some(theirs)) => assert_eq!(ours, theirs),
        }
    }

    /// Asserts that at least `least` results were compared, and that the general solver gave up on
    /// at most 1% as many.
    #[track_caller]
    fn check(self, least: usize) {
        let Self { compared, failed } = self;

        assert!(
            compared >= least && 100 * failed <= compared,
            "{compared} results were compared, and the general solver failed on {failed}"
        );
    }
}

#[test]
fn scores_are_those_of_the_literal_program() {
    let tally = for_seeds(150, |seed, tally: &mut Tally| {
        let case = Case::random(seed, 0.7);
        for score in case.fit().scores {
            let [first, second] = case.scores(score.direction, score.row);
            assert_eq!(first.is_none(), score.status == Status::ZeroDirection);
            let found = [
                (false, [score.inefficiency, score.emission_inefficiency]),
                (true, [score.inefficiency_reallocated, score.emission_inefficiency_reallocated]),
            ];
            for (reallocate, values) in found {
                let (moved, values): (Vec<Vec<bool>>, Vec<Option<f64>>) = [&first, &second]
                    .into_iter()
                    .zip(values)
                    .filter_map(|(moved, value)| Some((moved.clone()?, value)))
                    .unzip();
                if !moved.is_empty() {
                    assert_ne!(score.status, Status::Unproved);
                    let mean =
                        values.into_iter().sum::<Option<f64>>().map(|sum| sum / moved.len() as f64);
                    tally.compare(
                        mean.ok_or(Status::Unbounded),
                        &case.network.program(
                            &case.farms,
                            &case.farms[score.row],
                            &moved,
                            reallocate,
                        ),
                    );
                }
            }
        }
    });
    tally.check(8600);
}

#[test]
fn super_efficiency_is_that_of_the_program_without_the_farm() {
    let tally = for_seeds(150, |seed, tally: &mut Tally| {
        let case = Case { separate: false, ..Case::random(seed, 0.7) };
        let fit = dea_network::fit(
            &case.panel(),
            &case.settings().with_analysis(Analysis::SuperEfficiency),
        )
        .unwrap();
        for score in fit.super_efficiency {
            if case.scores(score.direction, score.row)[0].is_some() {
                // A process that the direction does not touch sets no bound.
                let (named, mut network) =
                    (&case.directions[score.direction], case.network.clone());
                let (all, moved) = (network.terms.clone(), network.moved(named));
                let kept = |place: &usize| {
                    (0..all.len()).any(|other| moved[other] && all[other].0 == all[*place].0)
                };
                network.terms = (0..all.len()).filter(kept).map(|place| all[place]).collect();
                let moved: Vec<bool> =
                    (0..all.len()).filter(kept).map(|place| moved[place]).collect();
                let mut others = case.farms.clone();
                let evaluated = others.remove(score.row);
                tally.compare(
                    score.inefficiency.ok_or(score.status),
                    &network.program(&others, &evaluated, &[moved], false),
                );
            }
        }
    });
    tally.check(4300);
}

#[test]
fn the_range_and_the_nearest_split_are_those_of_the_literal_program() {
    let [ranges, nearest_splits] =
        for_seeds(150, |seed, [ranges, nearest_splits]: &mut [Tally; 2]| {
            let case = Case { separate: false, ..Case::random(seed, 0.7) };
            let fit = case.fit();
            let members = case.network.groups.concat();
            for score in fit
                .scores
                .iter()
                .filter(|score| score.status == Status::Ok && !members.is_empty())
                .take(6)
            {
                let (evaluated, [moved, _]) =
                    (&case.farms[score.row], case.scores(score.direction, score.row));
                let mut program =
                    case.network.program(&case.farms, evaluated, &[moved.unwrap()], true);
                // An interior-point method needs a little room, and that widens the set by a little.
                program
                    .at_most
                    .push((vec![(0, -1.0)], 1e-9 - score.inefficiency_reallocated.unwrap()));
                let splits = &score.detail.as_ref().unwrap().split;
                let split = |variable: usize| {
                    splits
                        .iter()
                        .find(|split| fit.variables[split.variable] == format!("v{variable}"))
                        .unwrap()
                };
                let total = |variable: usize| split(variable).total / case.units[variable];
                let held: Vec<(usize, usize)> = (1..)
                    .zip(members.iter().copied())
                    .filter(|&(_, variable)| total(variable) > 0.0)
                    .collect();
                for &(column, variable) in &held {
                    for (sign, end) in
                        [(-1.0, split(variable).lowest), (1.0, split(variable).highest)]
                    {
                        program.gains.fill(0.0);
                        program.gains[column] = sign / total(variable);
                        if let Some(share) = ranges.count(optimum(&program).ok()) {
                            assert!(
                                (sign * share - end / split(variable).total).abs() < 1e-4,
                                "{:?} {share}",
                                split(variable)
                            );
                        }
                    }
                }
                program.gains.fill(0.0);
                // The general solver fails on a third of the quadratic programs for the nearest split, so two
                // linear programs check its optimality conditions. First, no best split lies further toward the
                // present one than the nearest does.
                let nearest = |variable: usize| split(variable).nearest / split(variable).total;
                let (mut reached, mut distance) = (0.0, 0.0_f64);
                for &(column, variable) in &held {
                    let toward = evaluated[variable] / total(variable) - nearest(variable);
                    program.gains[column] = toward / total(variable);
                    (reached, distance) =
                        (reached + toward * nearest(variable), distance.hypot(toward));
                }
                if let Some(furthest) = nearest_splits.count(optimum(&program).ok()) {
                    assert!(
                        furthest - reached < 1e-4 * distance + 1e-8,
                        "{furthest} {reached} {splits:?}"
                    );
                }
                // Second, the nearest split attains the best score.
                program.at_most.pop();
                program.gains.fill(0.0);
                program.gains[0] = 1.0;
                program.equal.extend(held.iter().map(|&(column, variable)| {
                    (vec![(column, 1.0)], nearest(variable) * total(variable))
                }));
                nearest_splits.compare(Ok(score.inefficiency_reallocated.unwrap()), &program);
            }
        });
    ranges.check(2900);
    nearest_splits.check(1200);
}

#[test]
fn peers_make_the_targets_and_leave_the_most_slack() {
    let tally = for_seeds(150, |seed, tally: &mut Tally| {
        let case = Case { separate: false, ..Case::random(seed, 0.7) };
        let fit = case.fit();
        let usual = |variable: usize| {
            farm_numerics::mean(
                case.farms.iter().map(|farm| farm[variable]).filter(|&value| value > 0.0),
            )
            .unwrap_or(1.0)
        };
        for score in fit.scores.iter().filter(|score| score.status == Status::Ok).take(8) {
            let (evaluated, detail, beta) = (
                &case.farms[score.row],
                score.detail.as_ref().unwrap(),
                score.inefficiency.unwrap(),
            );
            let moved = case.scores(score.direction, score.row)[0].clone().unwrap();
            let mut program =
                case.network.program(&case.farms, evaluated, std::slice::from_ref(&moved), false);
            program.gains[0] = 0.0;
            let mut reached = 0.0;
            for (place, (&(process, variable, role), target)) in
                case.network.terms.iter().zip(&detail.targets).enumerate()
            {
                let mix: f64 = detail
                    .peers
                    .iter()
                    .filter(|peer| peer.process == process)
                    .map(|peer| peer.weight * case.farms[peer.row][variable])
                    .sum();
                let sign =
                    if matches!(role, Role::Output | Role::PollutingInput) { -1.0 } else { 1.0 };
                let bound = evaluated[variable] * (1.0 - sign * beta * f64::from(moved[place]));
                let (unit, near) = (case.units[variable], 1e-7 * (1.0 + mix));
                assert!(
                    (mix - target.value / unit).abs() < near
                        && (sign * (bound - mix) - target.slack / unit).abs() < near
                        && target.slack >= 0.0
                );
                if matches!(role, Role::Input | Role::Output | Role::Emission) {
                    reached -= sign * mix / usual(variable);
                    case.farms.iter().enumerate().for_each(|(farm, values)| {
                        program.gains[1 + process * case.farms.len() + farm] -=
                            sign * values[variable] / usual(variable)
                    });
                }
            }
            program.at_most.push((vec![(0, -1.0)], 1e-10 - beta));
            match tally.reference(&program) {
                Some(Ok(most)) => assert!(
                    (most - reached).abs() < 1e-4 * (1.0 + most.abs()),
                    "{reached} is not {most}"
                ),
                // The slacks are unbounded where some farm produces output without input.
                Some(Err(status)) => assert_eq!(status, Status::Unbounded),
                None => {}
            }
        }
    });
    tally.check(1150);
}

#[test]
fn the_papers_network_has_the_scores_of_its_literal_program() {
    let data = synthetic::generate(120, 10, 3).unwrap();
    let fit = dea_network::fit(&data.panel, &data.settings).unwrap();
    let place = |name: &str| fit.variables.iter().position(|variable| variable == name).unwrap();
    let terms = fit.terms.iter().map(|term| (term.process, term.variable, term.role)).collect();
    let network = Network {
        terms,
        groups: vec![vec![place("crop_land"), place("grass_land")]],
        returns: ReturnsToScale::Variable,
    };
    let rows: Vec<usize> =
        (0..data.panel.years().len()).filter(|&row| data.panel.years()[row] == 2014).collect();
    // The general solver needs the numbers near 1. Both kinds of land keep one unit.
    let unit = |name: &str| {
        if name.ends_with("land") {
            50.0
        } else {
            data.panel.variable(name).unwrap().mean().unwrap()
        }
    };
    let farms: Vec<Vec<f64>> = rows
        .iter()
        .map(|&row| {
            fit.variables
                .iter()
                .map(|name| data.panel.variable(name).unwrap()[row] / unit(name))
                .collect()
        })
        .collect();
    let all = ["crop_sales", "own_feed", "livestock_sales", "ghg"].map(place);
    let (mut tally, mut gains) = (Tally::default(), 0);
    for (farm, row) in rows.iter().enumerate().step_by(2) {
        for (direction, named) in
            [&all[..], &all[3..], &all[..3], &all[2..3]].into_iter().enumerate()
        {
            let score = &fit.scores[4 * row + direction];
            for (reallocate, value) in
                [(false, score.inefficiency), (true, score.inefficiency_reallocated)]
            {
                tally.compare(
                    Ok(value.unwrap()),
                    &network.program(&farms, &farms[farm], &[network.moved(named)], reallocate),
                );
            }
            gains += usize::from(score.coordination().unwrap() > 1e-3);
            assert!(
                direction != 1 || score.coordination() == Some(0.0),
                "no land enters the emissions"
            );
        }
    }
    assert!(gains > 10, "{gains}");
    tally.check(470);
}
