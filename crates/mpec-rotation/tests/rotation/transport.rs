//! The farmer's problem, against its optimality conditions and another solver.

use farm_numerics::Stream;
use microlp::{ComparisonOp, OptimizationDirection, Problem};
use mpec_rotation::{Error, transport};
use ndarray::{Array2, Axis, array};
use proptest::prelude::*;

struct Farm {
    previous: Vec<f64>,
    current: Vec<f64>,
    gains: Array2<f64>,
}

/// Whole fields give sums of areas that tie, which is the hard case. Some crops are absent or tiny.
fn farm(seed: u64, crops: usize, forbidding: f64) -> Farm {
    let mut stream = Stream::new(seed, "farm", "", 0);
    let (mut previous, mut current) = (vec![0.0; crops], vec![0.0; crops]);
    for _ in 0..1 + (stream.uniform() * 3.0 * crops as f64) as usize {
        let field =
            [10.0, 30.0 * stream.uniform() + 0.1, 10_f64.powf(1.0 - 7.0 * stream.uniform())]
                [seed as usize % 3];
        previous[(stream.uniform() * crops as f64) as usize] += field;
        current[(stream.uniform() * crops as f64) as usize] += field;
    }
    let gains = Array2::from_shape_fn((crops, crops), |_| {
        if stream.uniform() < forbidding { f64::NEG_INFINITY } else { 100.0 * stream.normal() }
    });
    Farm { previous, current, gains }
}

impl Farm {
    fn by_simplex(&self) -> Option<f64> {
        let mut problem = Problem::new(OptimizationDirection::Maximize);
        let cells = self.gains.mapv(|gain| {
            if gain.is_finite() {
                problem.add_var(gain, (0.0, f64::INFINITY))
            } else {
                problem.add_var(0.0, (0.0, 0.0))
            }
        });
        for (axis, areas) in [&self.previous, &self.current].into_iter().enumerate() {
            for (line, &area) in cells.axis_iter(Axis(axis)).zip(areas) {
                problem.add_constraint(
                    line.iter().map(|&cell| (cell, 1.0)).collect::<Vec<_>>(),
                    ComparisonOp::Eq,
                    area,
                );
            }
        }
        match problem.solve() {
            Err(microlp::Error::Infeasible) => None,
            outcome => Some(outcome.unwrap().into_solution().ok().unwrap().objective()),
        }
    }

    fn value(&self, areas: &Array2<f64>) -> f64 {
        areas
            .iter()
            .zip(&self.gains)
            .filter(|cell| *cell.0 > 0.0)
            .map(|(area, gain)| area * gain)
            .sum()
    }

    fn gap(&self, areas: &Array2<f64>) -> f64 {
        let sums = areas.sum_axis(Axis(1)).into_iter().chain(areas.sum_axis(Axis(0)));
        sums.zip(self.previous.iter().chain(&self.current))
            .map(|(sum, area)| (sum - area).abs())
            .fold(0.0, f64::max)
    }
}

proptest! {
    #![proptest_config(ProptestConfig { cases: 3000, rng_seed: proptest::test_runner::RngSeed::Fixed(1), failure_persistence: None, ..ProptestConfig::default() })]

    #[test]
    fn plans_meet_both_years_and_approach_the_linear_program(seed in 0..1_000_000_u64, crops in 2..11_usize, forbids: bool) {
        // The other solver's tolerance would blur the feasibility of tiny fields.
        let farm = farm(seed, crops, if forbids && seed % 3 < 2 { 0.2 } else { 0.0 });
        let land: f64 = farm.current.iter().sum();
        let Some(best) = farm.by_simplex() else {
            prop_assert_eq!(transport(&farm.previous, &farm.current, &farm.gains, 1.0), Err(Error::NoPlan));
            return Ok(());
        };
        let mut last = f64::MIN;
        for rho in [0.0, 1e-3, 1e-2, 0.1, 1.0, 10.0, 100.0, 1e3, 1e7, 1e30, f64::INFINITY] {
            let plan = transport(&farm.previous, &farm.current, &farm.gains, rho).unwrap_or_else(|error| panic!("{rho}: {error}"));
            prop_assert!(farm.gap(&plan.areas) < 1e-9, "{rho}: {}", farm.gap(&plan.areas));
            // The entropy of a hectare is at most ln(crops).
            let (value, slack) = (farm.value(&plan.areas), 1e-4 + 1e-9 * best.abs());
            prop_assert!(value > last - slack && value < best + slack && best - value < slack + land * (crops as f64).ln() / rho, "{rho}: {value} {best}");
            last = value;
            // The shares are a softmax of the margins less the land values.
            for crop in (0..crops).filter(|_| (1e-3..=1e3).contains(&rho)) {
                let seen = (0..crops).filter(|&from| plan.areas[[from, crop]] > 1e-30);
                let levels: Vec<f64> = seen.filter_map(|from| Some(farm.gains[[from, crop]] - plan.land_values[from]? - plan.areas[[from, crop]].ln() / rho)).collect();
                // Land values exist whenever no sequence is forbidden, so the check is not empty.
                 prop_assert!(forbids || farm.current[crop] == 0.0 || !levels.is_empty(), "{rho}");
                 prop_assert!(levels.iter().all(|level| (level - levels[0]).abs() < 1e-7), "{rho}: {levels:?}");
            }
        }
    }
}

#[test]
fn two_crops_have_a_closed_form() {
    // With equal areas, the odds ratio exp(ρ (g11 + g22 − g12 − g21)) is (x / (1 − x))².
    let plan = transport(&[5.0, 5.0], &[1.0, 1.0], &array![[3.0, 0.5], [1.0, 2.0]], 0.8).unwrap();
    assert!((plan.areas[[0, 0]] - 1.0 / (1.0 + (-0.4 * 3.5_f64).exp())).abs() < 1e-12);
}

#[test]
fn what_is_no_problem_is_refused() {
    let gains = Array2::zeros((2, 2));
    for (previous, rho) in [
        (&[1.0, f64::NAN][..], 1.0),
        (&[0.0, 0.0], 1.0),
        (&[1.0], 1.0),
        (&[2.0, -1.0], 1.0),
        (&[1.0, 1.0], f64::NAN),
    ] {
        assert!(matches!(transport(previous, &[1.0, 1.0], &gains, rho), Err(Error::Data(_))));
    }
}

#[test]
#[ignore = "needs FARMETRICS_DATA"]
fn last_years_margins_predict_the_mendota_sequences() {
    let text = std::fs::read_to_string(
        std::path::Path::new(&std::env::var("FARMETRICS_DATA").unwrap())
            .join("cdl_mendota_sequences.csv"),
    )
    .unwrap();
    let rows: Vec<Vec<&str>> = text.lines().skip(1).map(|line| line.split(',').collect()).collect();
    let place = |name: &str| rows[..8].iter().position(|row| row[2] == name).unwrap();
    let table = |year: i32| {
        let mut areas = Array2::<f64>::zeros((8, 8));
        rows.iter()
            .filter(|row| row[0] == year.to_string())
            .for_each(|row| areas[[place(row[1]), place(row[2])]] = row[3].parse().unwrap());
        areas
    };
    for year in 2011..=2014 {
        let real = table(year);
        let misplaced = |gains: Array2<f64>| {
            let plan = transport(
                &real.sum_axis(Axis(1)).to_vec(),
                &real.sum_axis(Axis(0)).to_vec(),
                &gains,
                1.0,
            )
            .unwrap();
            (plan.areas - &real).abs().sum() / real.sum() / 2.0
        };
        // A table's own logarithms are margins under which it is optimal.
        assert!(misplaced(real.ln()) < 1e-11);
        let (ours, proportional) =
            (misplaced((table(year - 1) + 0.09).ln()), misplaced(Array2::zeros((8, 8))));
        println!("{year}: {ours:.3} against {proportional:.3}");
        assert!(ours < proportional / 3.0);
    }
}
