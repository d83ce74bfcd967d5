//! One compartment with first-order absorption, and synthetic subjects that follow it.

use farm_numerics::Stream;
use saem::Link;
use saem::mixed::{Mixed, Structure, Term};

/// A subject's dose, and each sample's time and concentration.
pub struct Subject {
    pub dose: f64,
    pub samples: Vec<(f64, f64)>,
}

/// The median and the variance of the logarithm of ka, V and CL, and the error's standard deviation:
/// the estimates of saemix 3.4 for theophylline.
pub const TRUTH: ([(f64, f64); 3], f64) =
    ([(1.583, 0.397), (31.64, 0.0175), (2.746, 0.0706)], 0.738);

fn curve(dose: f64, [absorption, volume, clearance]: [f64; 3]) -> impl Fn(f64) -> f64 {
    let elimination = clearance / volume;
    let height = dose * absorption / (volume * (absorption - elimination));
    move |time| height * ((-elimination * time).exp() - (-absorption * time).exp())
}

pub fn model(subjects: &[Subject]) -> Mixed<'_> {
    let terms = [
        Term::random("ka", 1.0, 1.0),
        Term::random("V", 20.0, 1.0),
        Term::random("CL", 0.5, 1.0),
        Term::common("error", 1.0),
    ];
    let log_density = |subject: usize, parameters: &[f64]| {
        let Subject { dose, samples } = &subjects[subject];
        let curve = curve(*dose, [parameters[0], parameters[1], parameters[2]]);
        let squares: f64 = samples.iter().map(|&(time, found)| (found - curve(time)).powi(2)).sum();
        let variance = parameters[3] * parameters[3];
        -0.5 * (squares / variance + samples.len() as f64 * (std::f64::consts::TAU * variance).ln())
    };
    Mixed::new(1..=subjects.len(), terms.map(|term| term.link(Link::Log)), log_density)
        .structure(Structure::Diagonal)
}

pub fn simulate(count: usize, seed: u64) -> Vec<Subject> {
    const TIMES: [f64; 10] = [0.25, 0.5, 1.0, 2.0, 3.5, 5.0, 7.0, 9.0, 12.0, 24.0];
    let mut stream = Stream::new(seed, "subjects", "", 0);
    let subject = |_| {
        let parameters =
            TRUTH.0.map(|(median, variance)| median * (variance.sqrt() * stream.normal()).exp());
        let curve = curve(320.0, parameters);
        let samples = TIMES.map(|time| (time, curve(time) + TRUTH.1 * stream.normal()));
        Subject { dose: 320.0, samples: samples.to_vec() }
    };
    (0..count).map(subject).collect()
}
