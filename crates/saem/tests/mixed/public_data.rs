//! Public data, against the results of other programs.

use std::collections::BTreeMap;

use saem::mixed::{Mixed, Term};
use saem::{Link, Settings};

use crate::pharmacokinetics::{self, Subject};
use crate::{assert_near, log_normal};

/// The rows of a file of numbers, grouped by one column.
fn groups(file: &str, column: usize) -> Vec<Vec<Vec<f64>>> {
    let folder = std::env::var("FARMETRICS_DATA").unwrap();
    let mut groups = BTreeMap::<String, Vec<Vec<f64>>>::new();
    for line in std::fs::read_to_string(format!("{folder}/{file}")).unwrap().lines().skip(1) {
        let cells: Vec<&str> = line.split(',').collect();
        let row = cells.iter().map(|cell| cell.parse().unwrap()).collect();
        groups.entry(cells[column].into()).or_default().push(row);
    }
    groups.into_values().collect()
}

/// The figures are those of lme4 1.1-31, by maximum likelihood, on the data of Belenky and others (2003).
#[test]
#[ignore = "needs FARMETRICS_DATA"]
fn the_sleep_study_matches_lme4() {
    let subjects = groups("sleepstudy.csv", 2);
    let terms = [
        Term::random("intercept", 200.0, 50.0),
        Term::random("slope", 0.0, 10.0),
        Term::common("error", 50.0).link(Link::Log),
    ];
    let model = Mixed::new(0..subjects.len(), terms, |unit, parameters| {
        subjects[unit]
            .iter()
            .map(|row| log_normal(row[0] - parameters[0] - parameters[1] * row[1], parameters[2]))
            .sum()
    });
    for seed in 1..=10 {
        let fit = model.fit(&Settings::default().with_seed(seed)).unwrap();
        let table = &fit.estimates;
        assert!(fit.convergence.converged);
        for (name, mean, error, sd) in
            [("intercept", 251.4051, 6.6323, 23.7806), ("slope", 10.4673, 1.5022, 5.7168)]
        {
            assert_near(table.mean(name).unwrap().value, mean, 0.01 * mean);
            assert_near(table.mean(name).unwrap().std_error.unwrap(), error, 0.05 * error);
            assert_near(table.sd(name).unwrap().value, sd, 0.01 * sd);
        }
        assert_near(table.value("error").unwrap().value, 25.5918, 0.01 * 25.5918);
        assert_near(table.correlation("slope", "intercept").unwrap().value, 0.0813, 0.02);
        assert_near(fit.likelihood().unwrap().value, -875.96967, 0.05);
    }
}

/// The figures are those of saemix 3.4, on Upton's data (Boeckmann, Sheiner and Beal, 1994).
#[test]
#[ignore = "needs FARMETRICS_DATA"]
fn theophylline_matches_saemix() {
    let subject = |rows: Vec<Vec<f64>>| Subject {
        dose: rows[0][1],
        samples: rows.iter().map(|row| (row[2], row[3])).collect(),
    };
    let subjects: Vec<Subject> = groups("theophylline.csv", 0).into_iter().map(subject).collect();
    let model = pharmacokinetics::model(&subjects);
    for seed in 1..=10 {
        let fit = model.fit(&Settings::default().with_seed(seed)).unwrap();
        assert!(fit.convergence.converged);
        for (name, value) in [("ka", 1.583), ("V", 31.64), ("CL", 2.746), ("error", 0.738)] {
            assert_near(fit.estimates.value(name).unwrap().value, value, 0.02 * value);
        }
        assert_near(fit.likelihood().unwrap().value, -172.728, 0.1);
    }
}
