//! Paths of prices against the true model, written out.

use farm_panel::Change;
use pstr::synthetic::Synthetic;
use pstr::{Curve, Scenario, Transition};

use crate::{changed, draw, estimate};

const RISES: [f64; 3] = [12.0, 40.0, 40.0];

fn scenario() -> Scenario {
    Scenario::default().with_path("feed_price", RISES.map(Change::Percent))
}

/// The change in a farm's feed in a year of the path, from its last year. `slopes` are β1 and β2 of the feed
/// price, and β2 of the milk price.
fn change(data: &Synthetic, farm: usize, curve: Curve, slopes: [f64; 3], year: usize) -> f64 {
    let row = data.panel.rows_of(farm).end - 1;
    let [feed, milk] =
        ["feed_price", "milk_price"].map(|name| data.panel.variable(name).unwrap()[row]);
    let factor = |year: Option<usize>| year.map_or(1.0, |year| 1.0 + RISES[year] / 100.0);
    let demand = |price: f64, q: f64| {
        slopes[0] * price + curve.at(q) * (slopes[1] * price + slopes[2] * milk)
    };
    let (now, before) = (factor(Some(year)), factor(year.checked_sub(1)));
    demand(feed * now, now / before - 1.0) - demand(feed, 0.0)
}

#[test]
fn with_one_transition_the_path_is_the_fitted_equation_and_its_error_that_of_the_slope() {
    let data = draw(150, 0.1, 1, |_| {});
    for transition in [Transition::Common, Transition::Threshold] {
        let fit =
            pstr::fit(&data.panel, &data.settings.clone().with_transition(transition)).unwrap();
        let slopes = [
            ("slope", "feed:feed_price"),
            ("slope_change", "feed:feed_price"),
            ("slope_change", "feed:milk_price"),
        ]
        .map(|(block, name)| estimate(&fit, block, name).value);
        let outcome = fit.model.simulate(&scenario()).unwrap();
        for (year, step) in outcome.steps.iter().enumerate() {
            let each =
                fit.farms.iter().map(|farm| change(&data, farm.farm, farm.curve, slopes, year));
            assert!(
                each.clone()
                    .zip(&step.farms)
                    .all(|(change, farm)| (change - farm.responses[0].change.value).abs() < 1e-9)
            );
            assert!((each.sum::<f64>() - step.totals[0].change.value).abs() < 1e-7);
        }
        // A control acts through its one coefficient, and the baseline is near what farms were seen to use.
        let heat =
            fit.model.simulate(&Scenario::default().with_path("heat", [Change::Add(2.0)])).unwrap();
        let (response, coefficient) =
            (heat.steps[0].farms[0].responses[0], estimate(&fit, "control", "feed:heat"));
        assert!(
            (response.change.std_error.unwrap() / coefficient.std_error.unwrap() / 2.0 - 1.0).abs()
                < 0.03
        );
        let seen = data.panel.variable("feed").unwrap()[data.panel.rows_of(0).end - 1];
        assert!((response.baseline - seen).abs() < 0.15, "{response:?} {seen}");
    }
}

#[test]
fn the_intervals_of_farms_and_of_totals_cover_the_true_changes() {
    let (mut farms, mut totals) = (Vec::new(), Vec::new());
    for seed in 1..=3 {
        let data = draw(100, 0.1, seed, |_| {});
        let outcome =
            pstr::fit(&data.panel, &data.settings).unwrap().model.simulate(&scenario()).unwrap();
        let covers = |response: &pstr::Response, truth: f64| {
            let (lower, upper) = response.change.interval.unwrap();
            f64::from((lower..upper).contains(&truth))
        };
        for (year, step) in outcome.steps.iter().enumerate() {
            let truths = data
                .curves
                .iter()
                .enumerate()
                .map(|(farm, &curve)| change(&data, farm, curve, [-1.41, -0.52, 0.37], year));
            farms.extend(
                truths
                    .clone()
                    .zip(&step.farms)
                    .map(|(truth, farm)| covers(&farm.responses[0], truth)),
            );
            let (truth, total) = (truths.sum::<f64>(), &step.totals[0]);
            totals.push(covers(total, truth));
            assert!(total.change.std_error.unwrap() < 0.25 * truth.abs(), "{total:?} {truth}");
        }
    }
    let [farms, totals] = [farms, totals].map(|covered| farm_numerics::mean(covered).unwrap());
    assert!((0.85..0.995).contains(&farms) && totals > 0.8, "{farms} {totals}");
}

#[test]
fn year_effects_stay_in_the_baseline_and_a_bad_path_is_refused() {
    let data = draw(60, 0.02, 2, |_| {});
    let (feed, years) = (data.panel.variable("feed").unwrap(), data.panel.years());
    let panel = changed(&data.panel, |_| true, "feed", |row| feed[row] + f64::from(years[row] % 3));
    let equation = pstr::Equation::new("feed", ["feed_price", "milk_price"]);
    let settings =
        pstr::Settings::new(pstr::TransitionVariable::Given("heat".to_owned()), [equation])
            .unwrap();
    let model =
        pstr::fit(&panel, &settings.with_transition(Transition::Threshold).with_year_effects(true))
            .unwrap()
            .model;
    for farm in &model.simulate(&scenario()).unwrap().steps[0].farms {
        let seen = panel.variable("feed").unwrap()[panel.row(&farm.farm, farm.year).unwrap()];
        assert!((farm.responses[0].baseline - seen).abs() < 0.3, "{farm:?} {seen}");
    }
    for (scenario, words) in [
        (Scenario::default(), "give one"),
        (scenario().with_year(1900), "no farm in this year"),
        (scenario().with_path("Feed_price", [Change::Add(1.0)]), "twice"),
        (scenario().with_path("milk_prise", [Change::Add(1.0)]), "Did you mean `milk_price`"),
        (scenario().with_path("heat", [Change::Set(1e99)]), "must stay finite"),
    ] {
        let error = model.simulate(&scenario).unwrap_err().to_string();
        assert!(error.contains(words), "{error}");
    }
}
