//! The pilot and the subsamples of a large sample, against weighted least squares.

use std::ops::ControlFlow;

use farm_numerics::{Stream, factor};
use ndarray::{Array1, Array2, Axis, aview1};
use saem::{Direction, Effort, Model, Progress, Settings, Stage, Sweep};

const UNITS: usize = 8000;

/// `y = x'β + a + ε`, where the latent `a` and the error are standard normal. The regressors are a
/// constant, a skewed one, and a dummy for just four units.
struct Regression {
    names: Vec<String>,
    x: Array2<f64>,
    y: Array1<f64>,
    weights: Vec<f64>,
    directions: [Direction; 3],
}

impl Regression {
    fn new(weight_spread: f64) -> Self {
        let mut stream = Stream::new(1, "large", "", 0);
        let x = Array2::from_shape_fn((UNITS, 3), |(unit, column)| {
            [1.0, stream.normal().exp(), f64::from(unit < 4)][column]
        });
        Self {
            names: (0..UNITS).map(|unit| unit.to_string()).collect(),
            y: x.dot(&aview1(&[2.0, -1.0, 3.0])) + stream.normals(UNITS) * 2_f64.sqrt(),
            weights: (stream.normals(UNITS) * weight_spread).exp().to_vec(),
            directions: [0, 1, 2].map(Direction::stepped),
            x,
        }
    }
}

impl Model for Regression {
    type Parameters = Array1<f64>;
    /// `x'β + a`.
    type Latent = f64;
    type Workspace = ();

    fn units(&self) -> &[String] {
        &self.names
    }

    fn weights(&self) -> Option<&[f64]> {
        Some(&self.weights)
    }

    fn effort(&self) -> Effort {
        let mut effort = Effort::default();
        effort.subsample = 150;
        effort
    }

    fn workspace(&self) {}

    fn start(&self, _: &Array1<f64>, _: usize, _: &mut ()) -> Option<f64> {
        Some(0.0)
    }

    fn sample(
        &self,
        at: &Array1<f64>,
        unit: usize,
        b: &mut f64,
        sweep: &mut Sweep<'_>,
        _: &mut (),
    ) {
        *b = 0.5 * (self.x.row(unit).dot(at) + self.y[unit]) + sweep.stream.normal() / 2_f64.sqrt();
    }

    fn directions(&self) -> &[Direction] {
        &self.directions
    }

    fn add_score(&self, at: &Array1<f64>, unit: usize, b: &f64, _: &mut (), score: &mut [f64]) {
        let x = self.x.row(unit);
        score.iter_mut().zip(x).for_each(|(sum, value)| *sum += value * (b - x.dot(at)));
    }

    fn displace(&self, from: &Array1<f64>, amounts: &[f64]) -> Option<Array1<f64>> {
        Some(from + &aview1(amounts))
    }

    fn carry(
        &self,
        _: &Array1<f64>,
        _: &Array1<f64>,
        _: &[f64],
        _: usize,
        _: &mut f64,
        _: &mut (),
    ) {
    }

    fn blend(&self, from: &Array1<f64>, to: &Array1<f64>, weight: f64) -> Option<Array1<f64>> {
        Some(from * (1.0 - weight) + to * weight)
    }

    fn monitored(&self, at: &Array1<f64>) -> Vec<f64> {
        at.to_vec()
    }

    fn monitored_names(&self) -> Vec<String> {
        ["constant", "skewed", "rare"].map(String::from).to_vec()
    }
}

#[test]
fn a_large_sample_has_the_estimates_and_errors_of_all_its_units() {
    for weight_spread in [0.0, 0.4] {
        let model = Regression::new(weight_spread);
        let weighted = &model.x * &aview1(&model.weights).insert_axis(Axis(1));
        let inverse = factor::inverse(&weighted.t().dot(&model.x)).unwrap();
        let exact = inverse.dot(&weighted.t().dot(&model.y));
        let covariance = factor::sandwich(&inverse, &weighted.t().dot(&weighted)) * 2.0;

        let [(run, pilots), (again, _)] = [1, 3].map(|threads| {
            let pool = rayon::ThreadPoolBuilder::new().num_threads(threads).build().unwrap();
            pool.install(|| {
                let mut pilots = 0;
                let mut count = |progress: Progress<'_>| {
                    pilots += usize::from(progress.stage == Stage::Pilot && progress.done == 1);
                    ControlFlow::Continue(())
                };
                let run = saem::run(&model, Array1::zeros(3), &Settings::default(), &mut count);
                (run.unwrap(), pilots)
            })
        });
        // The pilot of 1,000 units has one of its own, and each explores and then averages.
        assert_eq!(pilots, 4);
        assert!(run.parameters == again.parameters && run.uncertainty == again.uncertainty);
        let errors =
            run.uncertainty.unwrap().standard_errors(&model, &run.parameters, |at| at.to_vec());
        for place in 0..3 {
            let (error, found) = (covariance[[place, place]].sqrt(), errors[place].unwrap());
            let gap = (run.parameters[place] - exact[place]) / error;
            assert!(gap.abs() < 0.3, "{weight_spread}, {place}: {gap}");
            assert!(
                (found / error - 1.0).abs() < 0.15,
                "{weight_spread}, {place}: {found} {error}"
            );
        }
    }
}
