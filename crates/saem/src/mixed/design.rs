//! A [`Mixed`] model, checked and laid out.

use farm_numerics::factor;
use ndarray::Array2;

use super::covariance::Shape;
use super::term::Spread;
use super::{Mixed, Sampler};
use crate::chains::Units;
use crate::{Error, Link};

/// The mean of a term's `γ`, or the effect of one covariate on it.
#[derive(Clone, Copy)]
pub(super) struct Coefficient {
    pub term: usize,
    /// Its column of [`Design::regressors`].
    pub column: usize,
}

pub(super) struct Design<'a> {
    pub model: &'a Mixed<'a>,
    pub units: Units,
    /// The terms that are random, and those that are common.
    pub random: Vec<usize>,
    pub common: Vec<usize>,
    /// Each term's starting `γ`, and the size in which its moves are measured.
    pub starts: Vec<f64>,
    pub scales: Vec<f64>,
    /// The coefficients, with those of the common terms first.
    pub coefficients: Vec<Coefficient>,
    /// For each unit, a 1 and then its covariates, standardised.
    pub regressors: Array2<f64>,
    /// Each covariate's mean and standard deviation.
    pub standards: Vec<(f64, f64)>,
    pub shape: Shape,
}

fn refuse<T>(problem: String) -> Result<T, Error> {
    Err(Error::Model(problem))
}

fn repeated<'a>(names: &[&'a str]) -> Option<&'a str> {
    (0..names.len()).find(|&place| names[..place].contains(&names[place])).map(|place| names[place])
}

impl<'a> Design<'a> {
    pub fn new(model: &'a Mixed<'a>) -> Result<Self, Error> {
        let units = Units::new(&model.units, model.weights.as_deref())?;
        let terms = &model.terms;
        let names: Vec<&str> = terms.iter().map(|term| term.name.as_str()).collect();
        let covariates: Vec<&str> = model.covariates.iter().map(|(name, _)| &**name).collect();
        if let Some(name) = repeated(&names).or(repeated(&covariates)) {
            return refuse(format!("the name `{name}` stands twice"));
        }
        if matches!(model.sampler, Sampler::Importance(draws) if !(1..=100_000).contains(&draws)) {
            return refuse("importance sampling takes from 1 to 100,000 draws".to_owned());
        }
        let of_kind = |wanted: fn(Spread) -> bool| -> Vec<usize> {
            (0..terms.len()).filter(|&term| wanted(terms[term].spread)).collect()
        };
        let random = of_kind(|spread| matches!(spread, Spread::Random(_)));
        let common = of_kind(|spread| spread == Spread::Common);
        if random.is_empty() {
            return refuse("a mixed model needs a random parameter".to_owned());
        }
        let count = units.weights.iter().filter(|&&weight| weight > 0.0).count();
        if count <= random.len() {
            return refuse(format!(
                "{count} units are too few for {} random parameters",
                random.len()
            ));
        }
        let random_names: Vec<&str> = random.iter().map(|&term| names[term]).collect();
        let (starts, scales) = terms.iter().map(start_and_scale).collect::<Result<_, _>>()?;
        let (regressors, standards) = standardise(model, &units)?;
        let mut design = Self {
            model,
            units,
            shape: Shape::new(&model.structure, &random_names)?,
            random,
            common,
            starts,
            scales,
            coefficients: Vec::new(),
            regressors,
            standards,
        };
        if let Some(term) =
            terms.iter().find(|term| term.spread == Spread::Held && !term.covariates.is_empty())
        {
            return refuse(format!("`{}` is held, and so can have no covariate", term.name));
        }
        for term in [design.common.clone(), design.random.clone()].concat() {
            design.add_coefficients(term, &covariates)?;
        }
        Ok(design)
    }

    fn add_coefficients(&mut self, term: usize, covariates: &[&str]) -> Result<(), Error> {
        let (definition, mut columns) = (&self.model.terms[term], vec![0]);
        for name in &definition.covariates {
            let Some(place) = covariates.iter().position(|other| other == name) else {
                return refuse(format!(
                    "`{}` names `{name}`, which is no covariate",
                    definition.name
                ));
            };
            columns.push(1 + place);
            let products = Array2::from_shape_fn((columns.len(), columns.len()), |(a, b)| {
                let product = |unit: usize| {
                    self.regressors[[unit, columns[a]]] * self.regressors[[unit, columns[b]]]
                };
                mean(&self.units, product)
            });
            let residual_sd = factor::cholesky(&products).and_then(|root| root.last().copied());
            if residual_sd.is_none_or(|sd| sd < 1e-6) {
                return refuse(format!(
                    "the covariate `{name}` of `{}` is constant, or follows from its others",
                    definition.name
                ));
            }
        }
        self.coefficients.extend(columns.into_iter().map(|column| Coefficient { term, column }));
        Ok(())
    }

    /// The number of coefficients of the common terms.
    pub fn common_count(&self) -> usize {
        self.coefficients
            .iter()
            .take_while(|coefficient| self.common.contains(&coefficient.term))
            .count()
    }

    /// The scale of a random parameter.
    pub fn scale(&self, index: usize) -> f64 {
        self.scales[self.random[index]]
    }

    /// The place of a term among the random ones.
    #[inline]
    pub fn place(&self, term: usize) -> usize {
        self.random.partition_point(|&other| other < term)
    }
}

fn mean(units: &Units, value: impl Fn(usize) -> f64) -> f64 {
    let terms = units.order.iter().map(|&unit| units.weights[unit] * value(unit));
    terms.sum::<f64>() / units.order.iter().map(|&unit| units.weights[unit]).sum::<f64>()
}

fn start_and_scale(term: &super::Term) -> Result<(f64, f64), Error> {
    let (name, link, value) = (&term.name, term.link, term.start);
    let start = match term.spread {
        Spread::Held => Some(value).filter(|value| !value.is_nan()),
        _ => link.invert(value),
    };
    let Some(start) = start else {
        return refuse(format!(
            "`{name}` starts at {value}, which must lie strictly inside the range of its link, {link:?}"
        ));
    };
    let scale = match (term.spread, link) {
        (Spread::Random(sd), _) if !(1e-100..1e100).contains(&sd) => {
            return refuse(format!("the standard deviation of `{name}` must start above 0"));
        }
        (Spread::Random(sd), _) => sd,
        (Spread::Common, Link::Censored(..)) => {
            return refuse(format!(
                "`{name}` is common, and would stick at a censored bound. Take the log or the logit link"
            ));
        }
        (_, Link::Identity) if start != 0.0 => start.abs(),
        _ => 1.0,
    };
    Ok((start, scale))
}

type Standardised = (Array2<f64>, Vec<(f64, f64)>);

fn standardise(model: &Mixed<'_>, units: &Units) -> Result<Standardised, Error> {
    let mut regressors = Array2::ones((model.units.len(), 1 + model.covariates.len()));
    let mut standards = Vec::new();
    for (column, (name, values)) in model.covariates.iter().enumerate() {
        if values.len() != model.units.len() {
            let (found, wanted) = (values.len(), model.units.len());
            return refuse(format!("the covariate `{name}` has {found} values for {wanted} units"));
        }
        if let Some(&unit) = units.order.iter().find(|&&unit| !values[unit].is_finite()) {
            let unit = &model.units[unit];
            return refuse(format!("the covariate `{name}` of the unit `{unit}` is not finite"));
        }
        let centre = mean(units, |unit| values[unit]);
        let sd = mean(units, |unit| (values[unit] - centre).powi(2)).sqrt();
        for (unit, value) in values.iter().enumerate() {
            regressors[[unit, 1 + column]] =
                if sd > 1e-12 * centre.abs() { (value - centre) / sd } else { 0.0 };
        }
        standards.push((centre, sd));
    }
    Ok((regressors, standards))
}
