//! Against the truth, and against the best that the true parameters give.

use farm_numerics::factor;
use farm_panel::Action;
use input_alloc::synthetic::Design;
use input_alloc::{Distribution, InputSettings, Method, Settings, Shrinkage, fit};
use ndarray::{Array1, Array2, Axis};
use saem::{Link, Statistic};

use crate::{design, distance, error, estimate, gaps, mean};

/// Checks the fits of several panels. Their error may be at most `limit` times the error under the
/// true parameters.
pub fn check(design: &Design, settings: &Settings, seeds: u64, limit: f64) {
    let (mut errors, mut coverage, mut distances) = ([0.0; 3], Vec::new(), Vec::new());
    for seed in 101..=100 + seeds {
        let data = design.draw(seed).unwrap();
        let fit = fit(&data.panel, settings).unwrap();
        for (input, best) in fit.inputs.iter().zip(data.best_scores().unwrap()) {
            assert!(input.convergence.converged);
            let (all, best) = (input.scores.last().unwrap(), best.last().unwrap());
            for (sum, accuracy) in errors.iter_mut().zip([all.model, best.model, all.least_squares])
            {
                *sum += accuracy.root_mean_squared_error;
            }
            coverage.push(all.coverage);
        }
        // A farm-year may fail to add up only if a note says that its total is beyond the bounds.
        for (row, gap) in gaps(&data.panel, &fit) {
            let key = (Action::Suspect, data.panel.farm_of(row), Some(data.panel.years()[row]));
            let is_noted =
                || fit.notes.iter().any(|note| (note.action, &*note.farm, note.year) == key);
            assert!(gap < 1e-11 || is_noted(), "seed {seed}, row {row}: {gap}");
        }
        for (crop, truth) in design.crops.iter().enumerate() {
            distances.push(distance(
                estimate(&fit, "use", &truth.name),
                data.mean_use(0, crop).unwrap(),
            ));
        }
    }
    assert!(
        errors[1] < errors[0] && errors[0] <= limit * errors[1] && errors[0] < errors[2],
        "{errors:?}"
    );
    assert!((0.85..0.95).contains(&mean(coverage.clone())), "{coverage:?}");
    assert!((0.6..1.4).contains(&mean(distances.iter().map(|z| z * z)).sqrt()), "{distances:?}");
}

#[test]
fn the_papers_size_comes_within_5_percent_of_the_true_parameters() {
    check(&Design::new(1081, 11), &Settings::default(), 3, 1.05);
}

#[test]
fn a_hundred_farms_come_within_15_percent() {
    check(&Design::new(100, 5), &Settings::default(), 10, 1.15);
}

#[test]
fn so_do_the_moments_whose_estimates_need_no_seed() {
    let settings = Settings::default().with_method(Method::Moments);
    check(&Design::new(100, 5), &settings, 10, 1.15);
    let panel = crate::panel(50);
    let [first, second] = [1, 2].map(|seed| {
        let settings = settings.clone().with_engine(saem::Settings::default().with_seed(seed));
        fit(&panel, &settings).unwrap().inputs.remove(0).parameters
    });
    assert_eq!(first, second);
}

#[test]
fn farms_seen_for_40_years_are_no_problem() {
    let mut design = design(40, 5);
    (design.years, design.spells) = (40, vec![40]);
    check(&design, &crate::independent(), 3, 1.15);
}

#[test]
fn shrinkage_lowers_the_error() {
    let errors =
        [Shrinkage::Common, Shrinkage::None].map(|shrinkage| {
            let settings = Settings::default().with_shrinkage(shrinkage);
            mean((1..=4).map(|seed| {
                error(&fit(&design(100, 5).draw(seed).unwrap().panel, &settings).unwrap())
            }))
        });
    assert!(errors[1] > 1.1 * errors[0], "{errors:?}");
}

/// Normal uses give normal totals, so the likelihood and the conditional means have closed forms.
#[test]
fn without_shrinkage_it_reaches_the_maximum_of_the_likelihood() {
    let mut design = design(600, 2).with_link(Link::Identity).unwrap();
    (design.years, design.spells, design.crops[1].growers, design.inputs[0].noise) =
        (3, vec![3], 0.7, 15.0);
    let panel = design.draw(1).unwrap().panel;
    let settings = Settings::default().with_shrinkage(Shrinkage::None).with_add_up(false);
    let fit =
        fit(&panel, &settings.with_all_inputs(InputSettings::new(Distribution::Normal))).unwrap();
    let input = &fit.inputs[0];
    assert!(input.convergence.converged);

    // By crop: farm effects, errors, intercepts and year effects. Then σ and the correlation.
    let blocks = ["farm_effect", "crop_error", "intercept", "year_effect", "total_error"];
    let rows = blocks
        .iter()
        .flat_map(|block| input.parameters.iter().filter(move |row| row.block == *block));
    let (others, correlation): (Vec<_>, Vec<_>) =
        rows.partition(|row| row.statistic != Statistic::Correlation);
    let found: Vec<_> = others.into_iter().chain(correlation).map(|row| row.estimate).collect();
    let land = panel.area().sum_axis(Axis(1));
    let (shares, totals) = (
        panel.area() / &land.view().insert_axis(Axis(1)),
        panel.inputs()[0].totals.as_ref().unwrap() / &land,
    );
    // A farm's log-likelihood, and the conditional mean of its first use.
    let farm = |x: &[f64], farm: usize| {
        let shares = shares.slice(ndarray::s![3 * farm..3 * farm + 3, ..]).to_owned();
        let between =
            Array2::from_shape_fn((2, 2), |(i, j)| x[i] * x[j] * if i == j { 1.0 } else { x[11] });
        let centre = |year: usize, crop: usize| {
            x[4 + crop] + if year == 0 { 0.0 } else { x[5 + 2 * crop + year] }
        };
        let transitory =
            shares.pow2().dot(&ndarray::array![x[2] * x[2], x[3] * x[3]]) + x[10] * x[10];
        let inverse = factor::inverse(
            &(factor::sandwich(&shares, &between) + Array2::from_diag(&transitory)),
        )
        .unwrap();
        let gaps = Array1::from_shape_fn(3, |year| {
            totals[3 * farm + year]
                - shares[[year, 0]] * centre(year, 0)
                - shares[[year, 1]] * centre(year, 1)
        });
        let pulls = inverse.dot(&gaps);
        let first = centre(0, 0)
            + between.row(0).dot(&shares.t().dot(&pulls))
            + x[2] * x[2] * shares[[0, 0]] * pulls[0];
        (factor::cholesky(&inverse).unwrap().diag().ln().sum() - 0.5 * gaps.dot(&pulls), first)
    };
    let at: Vec<f64> = found.iter().map(|estimate| estimate.value).collect();
    let height = |x: &[f64]| {
        (0..600)
            .map(|unit| {
                let (log_likelihood, _) = farm(x, unit);
                log_likelihood
            })
            .sum::<f64>()
    };
    let mut best = at.clone();
    for (round, place) in (0..60).flat_map(|round| (0..12).map(move |place| (round, place))) {
        let step = found[place].std_error.unwrap() * [0.1, -0.1, 0.02, -0.02][round % 4];
        let mut next = best.clone();
        next[place] += step;
        if height(&next) > height(&best) {
            best = next;
        }
    }
    assert!(height(&best) - height(&at) < 0.1, "{}", height(&best) - height(&at));
    let firsts = input.uses.iter().filter(|cell| cell.row % 3 == 0 && cell.crop == 0);
    let squares = mean(firsts.map(|cell| {
        let (_, expected) = farm(&at, cell.row / 3);
        (cell.per_hectare - expected).powi(2)
    }));
    // The uses' conditional standard deviation is about 17.
    assert!(squares.sqrt() < 2.5, "{}", squares.sqrt());
}
