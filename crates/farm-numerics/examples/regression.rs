//! Least squares on synthetic data, from a seeded stream and a Cholesky solve.

use farm_numerics::{Stream, factor};
use ndarray::{Array2, arr1};

fn main() {
    let mut stream = Stream::new(1, "example", "", 0);
    let regressors = Array2::from_shape_fn((500, 2), |_| stream.normal());
    let outcomes = regressors.dot(&arr1(&[2.0, -0.5])) + stream.normals(500);
    match factor::solve(&regressors.t().dot(&regressors), &regressors.t().dot(&outcomes).to_vec()) {
        Some(slopes) => println!("The true slopes are 2 and -0.5, and the estimates {slopes:.2?}"),
        None => println!("The regressors are collinear"),
    }
}
