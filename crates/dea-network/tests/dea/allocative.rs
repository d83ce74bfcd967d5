//! Farrell's measures, weak efficiency, and cost and revenue efficiency.

use clarabel::solver::SolverStatus;
use dea_network::{Class, Error, Process, ReturnsToScale, Role, Settings, Status};
use farm_panel::Panel;

use crate::case::Case;
use crate::literal::Program;
use crate::{assert_near, by_hand, for_seeds, one_box, panel};

#[test]
fn farrell_efficiencies_match_the_hand_calculation() {
    let settings = one_box().with_direction("both", ["x", "y"]).unwrap();
    let fit = dea_network::fit(&by_hand(), &settings).unwrap();
    // Farm d could make its 3 with 10/3 of 6, or make 5 with all 6.
    let [input, output, both] = &fit.scores[9..] else { panic!("there are three directions") };
    let found =
        [input.farrell_efficiency, input.efficiency, output.farrell_efficiency, output.efficiency];
    assert_near(&found.map(Option::unwrap), &[5.0 / 9.0, 5.0 / 9.0, 5.0 / 3.0, 0.6]);
    assert_eq!(both.farrell_efficiency, None);
    assert_near(&[fit.means[0].efficiency.unwrap()], &[(3.0 + 5.0 / 9.0) / 4.0]);
}

#[test]
fn a_farm_on_a_flat_part_of_the_frontier_is_only_weakly_efficient() {
    let panel = panel(&[2020], &[("x", &[2.0, 2.0, 4.0, 5.0]), ("y", &[2.0, 1.0, 4.0, 4.0])]);
    let fit = dea_network::fit(&panel, &one_box()).unwrap();
    let classes = |direction: usize| -> Vec<Class> {
        fit.scores.iter().skip(direction).step_by(2).map(|score| score.class().unwrap()).collect()
    };
    use Class::{Efficient, Inefficient, WeaklyEfficient};
    assert_eq!(classes(0), [Efficient, WeaklyEfficient, Efficient, Inefficient]);
    assert_eq!(classes(1), [Efficient, Inefficient, Efficient, WeaklyEfficient]);
    assert_near(&[2, 7].map(|place| fit.scores[place].largest_slack.unwrap()), &[1.0, 0.2]);
    assert_eq!((fit.means[0].efficient, fit.means[0].weakly_efficient), (Some(0.5), Some(0.25)));

    let bare = dea_network::fit(&panel, &one_box().with_details(false)).unwrap();
    assert_eq!((bare.scores[2].class(), bare.means[0].weakly_efficient), (None, None));
}

#[test]
fn cost_efficiency_matches_the_hand_calculation_and_refuses_a_free_input() {
    let with_rent = |rent: f64| {
        panel(
            &[2020],
            &[
                ("y", &[1.0, 2.0, 3.0, 1.0, 2.0, 1.0]),
                ("land", &[2.0, 2.0, 6.0, 3.0, 6.0, 9.0]),
                ("labour", &[5.0, 4.0, 6.0, 2.0, 2.0, 9.0]),
                ("rent", &[1.0, 1.0, 1.0, 1.0, 1.0, rent]),
                ("wage", &[3.0; 6]),
            ],
        )
    };
    let farm = Process::new("farm").with(Role::Input, ["land", "labour"]).with(Role::Output, ["y"]);
    let settings = Settings::new([farm])
        .and_then(|settings| settings.with_input_prices([("land", "rent"), ("labour", "wage")]))
        .unwrap()
        .with_returns_to_scale(ReturnsToScale::Constant);
    let fit = dea_network::fit(&with_rent(f64::NAN), &settings).unwrap();
    // The cheapest unit of output is that of the fifth farm, which costs 6.
    let third = &fit.cost_efficiency[2];
    assert_near(
        &[third.observed, third.optimal, third.overall, third.technical, third.allocative]
            .map(Option::unwrap),
        &[24.0, 18.0, 0.75, 5.0 / 6.0, 0.9],
    );
    assert_near(&[third.quantities[0].optimal, third.quantities[1].optimal], &[9.0, 3.0]);
    assert_eq!(fit.cost_efficiency[5].status, Status::MissingValue);
    assert!(fit.warnings.iter().any(|warning| warning.contains("1 have no cost efficiency")));

    let refusal = dea_network::check(&with_rent(0.0), &settings).err();
    assert!(
        matches!(refusal, Some(Error::Data(text)) if text.contains("`f`") && text.contains("`rent`"))
    );
}

/// The textbook program, whose first columns are the quantities of the `priced` variables.
fn textbook(case: &Case, farm: usize, priced: &[usize], gains: &[f64]) -> Program {
    let (terms, count) = (&case.network.terms, case.farms.len());
    let processes = terms.iter().map(|&(process, ..)| process + 1).max().unwrap();
    let first = |process: usize| priced.len() + process * count;
    let gains = [gains, &vec![0.0; processes * count]].concat();
    let mut program = Program { gains, free: 0, equal: Vec::new(), at_most: Vec::new() };
    for &(process, variable, role) in terms {
        let sign = if matches!(role, Role::Output | Role::PollutingInput) { -1.0 } else { 1.0 };
        let values = case.farms.iter().map(|peer| sign * peer[variable]);
        let mut entries: Vec<(usize, f64)> = (first(process)..).zip(values).collect();
        let column = priced.iter().position(|&other| other == variable);
        entries.extend(column.map(|column| (column, -sign)));
        let bound = if column.is_some() { 0.0 } else { sign * case.farms[farm][variable] };
        let rows = if role == Role::Fixed { &mut program.equal } else { &mut program.at_most };
        rows.push((entries, bound));
    }
    for process in 0..processes {
        let sum =
            |sign: f64| ((first(process)..first(process + 1)).map(|at| (at, sign)).collect(), sign);
        match case.network.returns {
            ReturnsToScale::Variable => program.equal.push(sum(1.0)),
            ReturnsToScale::NonIncreasing => program.at_most.push(sum(1.0)),
            ReturnsToScale::NonDecreasing => program.at_most.push(sum(-1.0)),
            _ => {}
        }
    }
    program
}

#[test]
fn least_cost_and_most_revenue_match_a_general_solver_on_random_networks() {
    let compared = for_seeds(40, |seed, compared: &mut usize| {
        let case = Case::random(seed, 0.5);
        let price = |farm: usize, variable: usize| 1.0 + ((3 * farm + variable) % 5) as f64;
        let mut builder =
            Panel::without_crops((0..case.farms.len()).map(|farm| (format!("{farm:05}"), 2020)));
        for (variable, unit) in case.units.iter().enumerate() {
            let quantities: Vec<f64> =
                case.farms.iter().map(|farm| farm[variable] * unit).collect();
            let prices: Vec<f64> =
                (0..quantities.len()).map(|farm| price(farm, variable) / unit).collect();
            builder = builder
                .variable(format!("v{variable}"), quantities)
                .variable(format!("p{variable}"), prices);
        }
        let panel = builder.build().unwrap();
        for (role, sign) in [(Role::Input, -1.0), (Role::Output, 1.0)] {
            let has_only_that_role = |variable: &usize| {
                let terms = case.network.terms.iter().filter(|(_, other, _)| other == variable);
                let roles: Vec<Role> = terms.map(|&(.., role)| role).collect();
                !roles.is_empty() && roles.iter().all(|&other| other == role)
            };
            let priced: Vec<usize> =
                (0..case.units.len()).filter(has_only_that_role).take(3).collect();
            if priced.is_empty() {
                continue;
            }
            let pairs =
                priced.iter().map(|variable| (format!("v{variable}"), format!("p{variable}")));
            let settings = match role {
                Role::Input => case.settings().with_input_prices(pairs),
                _ => case.settings().with_output_prices(pairs),
            };
            let fit = dea_network::fit(&panel, &settings.unwrap().with_details(false)).unwrap();
            for found in fit.cost_efficiency.iter().chain(&fit.revenue_efficiency) {
                assert!(
                    !matches!(found.status, Status::Unproved | Status::Infeasible),
                    "{found:?}"
                );
                let Some(optimal) = found.optimal else { continue };
                let gains: Vec<f64> =
                    priced.iter().map(|&variable| sign * price(found.row, variable)).collect();
                let (status, gain) = textbook(&case, found.row, &priced, &gains).solve(1e-9);
                if status == SolverStatus::Solved {
                    assert!(
                        (sign * gain - optimal).abs() < 1e-5 * (1.0 + optimal),
                        "{gain} {found:?}"
                    );
                    *compared += 1;
                }
            }
        }
    });
    assert!(compared > 500, "{compared}");
}
