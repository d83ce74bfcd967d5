//! The standard error of a weakly determined logarithm in a large sample, against its closed form.

use farm_numerics::Stream;
use ndarray::{Array1, Array2};
use saem::{Direction, Draw, Effort, Model, Settings, Sweep};

const UNITS: usize = 8000;
const NOISE: f64 = 18.0;

/// `y = exp θ + ε`, with nothing latent. The sample's mean is 1, so the estimate is 0.
struct Mean {
    names: Vec<String>,
    y: Array1<f64>,
    directions: [Direction; 1],
}

impl Model for Mean {
    type Parameters = f64;
    type Latent = ();
    type Workspace = ();

    fn units(&self) -> &[String] {
        &self.names
    }

    fn effort(&self) -> Effort {
        let mut effort = Effort::default();
        (effort.subsample, effort.exploration, effort.averaging) = (100, 30, 30);
        effort
    }

    fn workspace(&self) {}

    fn start(&self, _: &f64, _: usize, _: &mut ()) -> Option<()> {
        Some(())
    }

    fn sample(&self, _: &f64, _: usize, _: &mut (), _: &mut Sweep<'_>, _: &mut ()) {}

    fn directions(&self) -> &[Direction] {
        &self.directions
    }

    fn add_score(&self, at: &f64, unit: usize, _: &(), _: &mut (), score: &mut [f64]) {
        score[0] += at.exp() * (self.y[unit] - at.exp()) / (NOISE * NOISE);
    }

    /// A pilot's mean may be negative, so its steps are as short as those of the whole sample.
    fn curvature(&self, _: &f64, _: &[Draw<'_, ()>]) -> Option<Array2<f64>> {
        Some(Array2::from_elem((1, 1), UNITS as f64 / (NOISE * NOISE)))
    }

    fn displace(&self, from: &f64, amounts: &[f64]) -> Option<f64> {
        Some((from + amounts[0]).clamp(-1.0, 0.4))
    }

    fn carry(&self, _: &f64, _: &f64, _: &[f64], _: usize, _: &mut (), _: &mut ()) {}

    fn blend(&self, from: &f64, to: &f64, weight: f64) -> Option<f64> {
        Some(from + weight * (to - from))
    }

    fn monitored(&self, at: &f64) -> Vec<f64> {
        vec![*at]
    }

    fn monitored_names(&self) -> Vec<String> {
        vec!["logarithm".to_owned()]
    }
}

#[test]
fn a_subsample_gives_the_error_of_a_weak_logarithm_that_is_declared() {
    let errors = Stream::new(1, "weak", "", 0).normals(UNITS) * NOISE;
    let worst = |direction: Direction| {
        let model = Mean {
            names: (0..UNITS).map(|unit| unit.to_string()).collect(),
            y: &errors - errors.mean().unwrap() + 1.0,
            directions: [direction],
        };
        let gap = |seed: u64| {
            let settings = Settings::default().with_seed(seed);
            let run = saem::run(&model, 0.0, &settings, &mut saem::unobserved).unwrap();
            let found =
                run.uncertainty.unwrap().standard_errors(&model, &run.parameters, |&at| vec![at]);
            (found[0].unwrap() * (UNITS as f64).sqrt() / NOISE).ln().abs()
        };
        (0..8).map(gap).fold(0.0, f64::max)
    };
    let [plain, declared] =
        [Direction::stepped(0), Direction::stepped(0).of_logarithm()].map(worst);
    assert!(plain > 0.3 && declared < 0.1, "{plain}, {declared}");
}
