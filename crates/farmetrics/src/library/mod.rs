//! The public types that work in memory. The commands are thin layers over them.

mod check;
mod options;
mod packed;
mod results;
mod scenario;
mod spec;

pub use check::Description;
pub use results::{Results, open};
pub use scenario::Scenario;
pub use spec::Spec;
