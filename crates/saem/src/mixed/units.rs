//! Each unit's own parameters, given its data.

use ndarray::{Array2, Axis, aview1};

use super::adapter::Adapter;
use super::parameters::Parameters;
use super::sampler::Workspace;
use crate::{Error, Model, Posterior, UnitChain, unobserved};

pub(super) const BURN_IN: usize = 30;

/// One unit's parameters `h(γ)` given its data. Each list has an entry for each term.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Unit {
    /// Its identifier.
    pub name: String,
    /// `h` of the conditional mode of `γ`.
    pub mode: Vec<f64>,
    /// The conditional mean.
    pub mean: Vec<f64>,
    /// The last draw.
    pub last: Vec<f64>,
    /// Every draw, one to a row.
    pub draws: Array2<f64>,
    /// For a random term, the conditional variance of its `γ` over that in the population. Near 1,
    /// the unit's data say nothing, and its mean is shrunk all the way to the population's.
    pub shrinkage: Vec<Option<f64>>,
}

pub(super) fn describe(
    adapter: &Adapter<'_>,
    at: &Parameters,
    draws: usize,
    seed: u64,
) -> Result<Vec<Unit>, Error> {
    let places: Vec<usize> = (0..adapter.units().len()).collect();
    let mut units = Vec::new();
    Posterior::new(adapter, at, BURN_IN, seed).for_each(
        &places,
        || (),
        |chain, ()| one_unit(adapter, chain, draws),
        |_, unit| units.push(unit),
        &mut unobserved,
    )?;
    Ok(units)
}

fn one_unit<'a>(
    adapter: &Adapter<'a>,
    chain: &mut UnitChain<'_, Adapter<'a>>,
    count: usize,
) -> Unit {
    let design = &adapter.design;
    let mut draws = Array2::zeros((count, design.starts.len()));
    let mut normals = Array2::zeros((count, design.random.len()));
    let (mut highest, mut best_draw) = (f64::NEG_INFINITY, 0);
    for draw in 0..count {
        let (at, latent, work) = chain.advance(1);
        work.target.place(design, &latent.normals);
        draws.row_mut(draw).assign(&aview1(&work.target.values));
        normals.row_mut(draw).assign(&aview1(&latent.normals));
        let log_density =
            latent.density.unwrap_or(f64::NAN) + work.target.population(at, &latent.normals);
        if log_density > highest {
            (highest, best_draw) = (log_density, draw);
        }
    }
    let name = design.model.units[chain.unit()].clone();
    let (at, latent, Workspace { target, gaussian, .. }) = chain.advance(0);
    let mut quadratic = latent.quadratic.clone();
    quadratic.anchor = normals.row(best_draw).to_vec();
    quadratic.climb(design, at, (target, gaussian), (1e-9, 50));
    target.place(design, &quadratic.anchor);

    let mut shrinkage = vec![None; design.starts.len()];
    for (index, &term) in design.random.iter().enumerate() {
        shrinkage[term] =
            Some(normals.column(index).var(1.0) / at.covariance.matrix[[index, index]]);
    }
    let means = draws.axis_iter(Axis(1)).zip(&shrinkage).map(|(column, random)| {
        if random.is_some() { column.sum() / count as f64 } else { column[0] }
    });
    Unit {
        name,
        mode: target.values.clone(),
        mean: means.collect(),
        last: draws.row(count - 1).to_vec(),
        draws,
        shrinkage,
    }
}
