//! The derivatives, against finite differences.

use farm_numerics::Stream;
use ndarray::Array2;

use super::normal::{Normal, Purpose};
use super::state::{PRIOR_SD, State};
use crate::data::Sample;
use crate::synthetic::Design;
use crate::transport::EXACT;
use crate::{KnownSequence, Settings};

#[test]
fn the_normal_equations_agree_with_finite_differences() {
    let mut design = Design::new(25);
    design.skipping = 0.15;
    let panel = design.draw(3).unwrap().panel;
    let known = (1..panel.years().len()).filter(|&row| {
        row % 3 == 0 && panel.area()[[row - 1, 0]] > 1.0 && panel.area()[[row, 1]] > 1.0
    });
    let known = known.map(|row| {
        KnownSequence::new(panel.farm_of(row), panel.years()[row], "wheat", "barley", 1.0).unwrap()
    });
    let awkward = Settings::default()
        .with_forbidden("sugar_beet", "sugar_beet")
        .with_known(known)
        .with_farm_effects(true);
    for (settings, rho) in [
        (Settings::default(), 0.5),
        (Settings::default().with_weighted(false), 40.0),
        (awkward, 6.0),
    ] {
        let sample = Sample::new(&panel, &settings).unwrap();
        let effects = (Stream::new(1, "", "", 0).normals(sample.effects()) * 0.3).to_vec();
        let state = State::new(&sample, effects.clone(), rho, None, EXACT).unwrap();
        let normal = Normal::new(&sample, &state, Purpose::Step).unwrap();
        let mut jacobian =
            Array2::zeros((effects.len() + 1, sample.equations.len() * sample.cases.len()));
        for (place, mut row) in jacobian.rows_mut().into_iter().enumerate() {
            let [up, down] = [1e-5, -1e-5_f64].map(|step| {
                let (mut effects, mut rho) = (effects.clone(), rho);
                match effects.get_mut(place) {
                    Some(effect) => *effect += step,
                    None => rho *= step.exp(),
                }
                State::new(&sample, effects, rho, None, EXACT).unwrap()
            });
            let exact = -2.0
                * (normal.score[place] - effects.get(place).unwrap_or(&0.0) / PRIOR_SD.powi(2));
            assert!(
                ((up.deviance - down.deviance) / 2e-5 - exact).abs() < 1e-4 * (1.0 + exact.abs()),
                "{rho} {place}"
            );
            for (cell, value) in row.iter_mut().enumerate() {
                let (equation, case) = (cell / sample.cases.len(), cell % sample.cases.len());
                let weight = sample.equations[equation].weights[case] * state.precisions[equation];
                *value = weight.sqrt()
                    * (up.residuals[equation][case] - down.residuals[equation][case])
                    / 2e-5;
            }
        }
        for (numeric, exact) in jacobian.dot(&jacobian.t()).iter().zip(&normal.information) {
            assert!(
                (numeric - exact).abs() < 1e-4 * (1.0 + exact.abs()),
                "{rho}: {numeric} {exact}"
            );
        }
    }
}
