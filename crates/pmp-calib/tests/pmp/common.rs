//! One matrix for all farms, and costs from totals.

use clarabel::algebra::CscMatrix;
use clarabel::solver::{
    DefaultSettings, DefaultSolver, IPSolver, NonnegativeConeT, SecondOrderConeT, SolverStatus,
    ZeroConeT,
};
use farm_numerics::Stream;
use farm_panel::Change;
use pmp_calib::{Form, Kind, Method, Scenario, Settings, synthetic};

use crate::{assert_near, farms, found};

type Row = (Vec<(usize, f64)>, f64);

/// Equations 13 to 21 as printed, or 6 to 8 with no gap, for two crops, where a semidefinite `Q` is a
/// second-order cone. The columns are `Q`, and for each farm `u`, `α`, `λ` and `y`.
fn printed(rows: &[[[f64; 4]; 2]], has_totals: bool) -> (SolverStatus, f64, Vec<f64>) {
    let (mut equal, mut at_most): (Vec<Row>, Vec<Row>) = (Vec::new(), Vec::new());
    for (farm, crops) in rows.iter().enumerate() {
        let [u, cost, hidden, rent] = [0, 2, 4, 6].map(|offset| 3 + 7 * farm + offset);
        let (x, total) = (
            crops.map(|crop| crop[0] * crop[1]),
            crops.iter().map(|crop| crop[0] * crop[3]).sum::<f64>(),
        );
        let usual = |crop: usize, item: usize| {
            farm_numerics::mean(
                rows.iter().filter(|row| row[crop][0] > 0.0).map(|row| row[crop][item]),
            )
            .unwrap()
        };
        let filled = |crop: usize, item: usize| {
            if x[crop] > 0.0 { crops[crop][item] } else { usual(crop, item) }
        };
        for k in 0..2 {
            let marginal = (
                vec![(cost + k, 1.0), (hidden + k, 1.0), (k, -x[0]), (k + 1, -x[1]), (u + k, -1.0)],
                0.0,
            );
            if x[k] > 0.0 || !has_totals { &mut equal } else { &mut at_most }.push(marginal);
            at_most.extend([
                (
                    vec![(cost + k, -1.0), (hidden + k, -1.0), (rent, -1.0 / filled(k, 1))],
                    -filled(k, 2),
                ),
                (vec![(cost + k, -1.0)], 0.0),
                (vec![(hidden + k, -1.0)], 0.0),
            ]);
            equal.extend(
                (!has_totals).then(|| (vec![(cost + k, 1.0)], filled(k, 3) / filled(k, 1))),
            );
        }
        at_most.push((vec![(rent, -1.0)], 0.0));
        equal.push((
            vec![
                (rent, crops[0][0] + crops[1][0]),
                (hidden, x[0]),
                (hidden + 1, x[1]),
                (cost, x[0]),
                (cost + 1, x[1]),
            ],
            crops[0][2] * x[0] + crops[1][2] * x[1],
        ));
        if has_totals {
            at_most.push((vec![(cost, x[0]), (cost + 1, x[1])], total));
            at_most.push((
                vec![
                    (u, -x[0]),
                    (u + 1, -x[1]),
                    (0, -0.5 * x[0] * x[0]),
                    (1, -x[0] * x[1]),
                    (2, -0.5 * x[1] * x[1]),
                ],
                -total,
            ));
        }
    }
    equal.extend(
        (0..2)
            .filter(|_| has_totals)
            .map(|k| ((0..rows.len()).map(|farm| (3 + 7 * farm + k, 1.0)).collect(), 0.0)),
    );
    let cone: [Row; 3] = [
        (vec![(0, -1.0), (2, -1.0)], 0.0),
        (vec![(0, -1.0), (2, 1.0)], 0.0),
        (vec![(1, -2.0)], 0.0),
    ];
    let (all, size): (Vec<&Row>, _) =
        (equal.iter().chain(&at_most).chain(&cone).collect(), 3 + 7 * rows.len());
    let dense: Vec<Vec<f64>> = all
        .iter()
        .map(|row| {
            (0..size)
                .map(|column| {
                    row.0.iter().filter(|entry| entry.0 == column).map(|entry| entry.1).sum()
                })
                .collect()
        })
        .collect();
    let squares: Vec<Vec<f64>> = (0..size)
        .map(|row| {
            (0..size)
                .map(|column| f64::from(row == column && row >= 3 && (row - 3) % 7 < 2))
                .collect()
        })
        .collect();
    let (bounds, cones): (Vec<f64>, _) = (
        all.iter().map(|row| row.1).collect(),
        [ZeroConeT(equal.len()), NonnegativeConeT(at_most.len()), SecondOrderConeT(3)],
    );
    let mut solver = DefaultSolver::new(
        &CscMatrix::from(&squares),
        &vec![0.0; size],
        &CscMatrix::from(&dense),
        &bounds,
        &cones,
        DefaultSettings { verbose: false, ..DefaultSettings::default() },
    )
    .unwrap();
    solver.solve();
    (solver.solution.status, solver.solution.obj_val, solver.solution.x)
}

/// Twelve farms of like size, whose costs are `share` of their revenue. Some grow one crop.
fn small(seed: u64, share: f64) -> Vec<[[f64; 4]; 2]> {
    let mut stream = Stream::new(seed, "small", "", 0);
    let mut farm = |farm: usize| {
        [(0, 2.0, 3.0), (1, 3.0, 1.5)].map(|(crop, harvest, price)| {
            let [area, harvest, price] =
                [1.0, harvest, price].map(|mean| mean * (0.2 * stream.normal()).exp());
            [if farm % 6 == crop { 0.0 } else { area }, harvest, price, share * harvest * price]
        })
    };
    (0..12).map(&mut farm).collect()
}

#[test]
fn the_papers_form_matches_a_conic_solver_on_the_printed_problem() {
    let mut verdicts = [0, 0];
    for (seed, method) in (1..=30)
        .zip([Method::TotalCost, Method::TotalCost, Method::Generalised].into_iter().cycle())
    {
        let rows = small(seed, 0.1 + 0.02 * seed as f64);
        let fit = pmp_calib::fit(
            &farms(&rows).build().unwrap(),
            &Settings::new(method).with_form(Form::Paper),
        )
        .unwrap();
        let (status, value, solution) = printed(&rows, method == Method::TotalCost);
        let is_feasible = found(&fit, Kind::Infeasible).is_empty();
        assert!(
            fit.converged
                && status
                    == if is_feasible {
                        SolverStatus::Solved
                    } else {
                        SolverStatus::PrimalInfeasible
                    },
            "{seed}: {status:?}"
        );
        verdicts[usize::from(is_feasible)] += 1;
        if is_feasible {
            let matrix = fit.common_slopes.unwrap();
            assert_near(&[fit.sum_of_squares.unwrap()], &[value], 1e-3);
            assert_near(&[matrix[[0, 0]], matrix[[0, 1]], matrix[[1, 1]]], &solution[..3], 5e-3);
        }
    }
    assert!(verdicts[0] >= 3 && verdicts[1] >= 15, "{verdicts:?}");
}

#[test]
fn an_infeasible_problem_names_the_farm_that_makes_it_so() {
    let mut rows = small(1, 0.2);
    rows[4].iter_mut().for_each(|crop| crop[3] *= 5.5);
    let fit = pmp_calib::fit(
        &farms(&rows).build().unwrap(),
        &Settings::new(Method::TotalCost).with_form(Form::Paper),
    )
    .unwrap();
    assert_eq!(
        (found(&fit, Kind::Infeasible), printed(&rows, true).0),
        (vec![(4, None)], SolverStatus::PrimalInfeasible)
    );
}

#[test]
fn totals_alone_give_each_crops_cost_and_bounded_responses() {
    let (mut covered, mut count) = (0, 0);
    for seed in 101..=120 {
        let panel = synthetic::Design::new(738).draw(seed).unwrap();
        let fit = pmp_calib::fit(&panel, &Settings::new(Method::TotalCost)).unwrap();
        assert!(fit.converged);
        for (row, mean) in fit.validation.iter().zip(&fit.mean_costs) {
            assert!(
                (row.estimated / row.observed - 1.0).abs() < 0.15
                    && (row.estimated / mean.accounting - 1.0).abs() < 1e-12,
                "{seed}: {row:?}"
            );
            (covered, count) = (
                covered
                    + usize::from(
                        (row.estimated - row.observed).abs() < 1.96 * mean.std_error.unwrap(),
                    ),
                count + 1,
            );
        }
        assert!(
            fit.elasticities.diag().iter().all(|&elasticity| elasticity > 0.0 && elasticity < 3.0),
            "{}",
            fit.elasticities
        );
        for of_farm in fit.costs.chunk_by(|a, b| a.row == b.row) {
            assert_near(
                &[of_farm.iter().map(|cost| cost.accounting * cost.area).sum()],
                &[panel.inputs()[0].totals.as_ref().unwrap()[of_farm[0].row]],
                1e-9,
            );
            assert!(of_farm.iter().all(|cost| {
                cost.hidden >= 0.0
                    && cost.range.is_some_and(|(low, high)| {
                        low <= cost.accounting && cost.accounting <= high
                    })
            }));
        }
        let outcome = fit
            .model
            .simulate(&Scenario::default().with_price("wheat", Change::Percent(5.0)), None)
            .unwrap();
        let wheat = outcome.totals.iter().find(|total| total.crop == "wheat").unwrap();
        assert!((1.0..1.15).contains(&(wheat.scenario / wheat.baseline)));
    }
    assert!(covered * 10 >= count * 9, "{covered} of {count}");
}

#[test]
fn the_robust_form_depends_on_no_unit_and_no_thread() {
    let rows = small(3, 0.4);
    let fit = |rows: &[[[f64; 4]; 2]]| {
        pmp_calib::fit(&farms(rows).build().unwrap(), &Settings::new(Method::TotalCost)).unwrap()
    };
    let mut other = rows.clone();
    other
        .iter_mut()
        .for_each(|row| row[0] = [row[0][0], row[0][1] * 1e3, row[0][2] / 1e3, row[0][3]]);
    other.iter_mut().flatten().for_each(|crop| crop[0] *= 100.0);
    let costs = |rows: &[[[f64; 4]; 2]]| {
        fit(rows).costs.iter().map(|cost| cost.elasticity).collect::<Vec<f64>>()
    };
    assert_near(&costs(&rows), &costs(&other), 1e-6);

    let panel = synthetic::Design::new(900).draw(1).unwrap();
    let [one, three] = [1, 3].map(|threads| {
        rayon::ThreadPoolBuilder::new()
            .num_threads(threads)
            .build()
            .unwrap()
            .install(|| pmp_calib::fit(&panel, &Settings::new(Method::TotalCost)).unwrap())
    });
    assert!(one.model == three.model);
}
