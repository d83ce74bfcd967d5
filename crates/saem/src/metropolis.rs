use crate::Sweep;

/// A random-walk proposal in one dimension, which tunes its own length.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct RandomWalk {
    length: f64,
}

impl Default for RandomWalk {
    fn default() -> Self {
        Self { length: 1.5 }
    }
}

impl RandomWalk {
    /// A step, in units of the parameter's standard deviation before the data are seen. In those
    /// units the tuning stays right when the population changes.
    #[inline]
    pub fn propose(self, sweep: &mut Sweep<'_>) -> f64 {
        self.length * sweep.stream.normal()
    }

    /// Accepts or rejects the step. While the sweep adapts, it aims to accept 44% of them.
    #[inline]
    pub fn accepts(&mut self, log_ratio: f64, sweep: &mut Sweep<'_>) -> bool {
        let accepted = sweep.accepts(log_ratio);
        if sweep.adapt {
            self.length = (self.length * if accepted { 1.14 } else { 0.9 }).clamp(1e-6, 3.0);
        }
        accepted
    }
}
