//! The rates that spend budgets, and the prices that clear markets.
//!
//! Each is an unknown, taken as a logarithm, with an equation whose gap rises with it. Broyden's method
//! solves them together. Where farms' choices make the gaps jump, it falls back on bisecting one at a time,
//! and mixes the two sides of a jump.

use farm_numerics::dense::add_scaled;
use farm_numerics::factor;
use ndarray::{Array1, Array2};

use crate::accounts::Accounts;
use crate::entry::{Layout, OfCrop, OfFarm, OfPayment};
use crate::error::require;
use crate::ledger::{Case, Mix};
use crate::step::Step;
use crate::{Error, Market, Population};

/// A gap that is smaller than this counts as closed.
const CLOSED: f64 = 4e-4;

/// The two sides of a jump are this far apart.
const JUMP: f64 = 1e-6;

/// The step of the differences. It is wide, so that a few farms that change course do not decide a slope.
const DIFFERENCE: f64 = 0.02;

#[derive(Clone, Copy)]
enum Unknown {
    Rate { payment: usize, budget: f64 },
    Price { crop: usize, market: Market },
}

/// A pass over the farms.
pub(crate) type Pass<'a, 'b, E> = &'b mut dyn FnMut(&[Mix<'a>]) -> Result<Accounts, E>;

pub(crate) struct Equilibrium<'a> {
    pub step: &'a Step,
    population: &'a Population,
    layout: Layout,
    unknowns: Vec<Unknown>,
    point: Array1<f64>,
    /// For each unknown at which its gap jumps over zero, the weight of the lower side. Otherwise it is zero.
    lower_weights: Vec<f64>,
    /// The derivative of each gap in each unknown.
    jacobian: Array2<f64>,
    /// For each unknown and each level, the derivative of the scenario's totals.
    pub slopes: Vec<Vec<Vec<f64>>>,
}

fn largest(gaps: &Array1<f64>) -> f64 {
    gaps.fold(0.0, |largest, gap| gap.abs().max(largest))
}

impl<'a> Equilibrium<'a> {
    pub fn new(step: &'a Step, population: &'a Population, layout: Layout) -> Self {
        let rates = step.payments.iter().enumerate().filter_map(|(payment, scheme)| {
            Some(Unknown::Rate { payment, budget: scheme.budget? })
        });
        let unknowns: Vec<Unknown> = rates
            .chain(step.markets.iter().map(|&(crop, market)| Unknown::Price { crop, market }))
            .collect();
        let count = unknowns.len();
        Self {
            step,
            population,
            layout,
            unknowns,
            point: Array1::zeros(count),
            lower_weights: vec![0.0; count],
            jacobian: Array2::eye(count),
            slopes: Vec::new(),
        }
    }

    fn case_at(&self, point: &Array1<f64>) -> Mix<'a> {
        let (rates, price_factors) = (
            self.step.payments.iter().map(|scheme| scheme.rate).collect(),
            vec![1.0; self.layout.crops],
        );
        let mut mix =
            vec![Case { step: self.step, rates, price_factors, weight: 1.0, use_error: None }];
        for ((unknown, value), &lower) in self.unknowns.iter().zip(point).zip(&self.lower_weights) {
            let side = |case: &Case<'a>, (value, weight): (f64, f64)| {
                let mut case = Case { weight: case.weight * weight, ..case.clone() };
                match *unknown {
                    Unknown::Rate { payment, .. } => case.rates[payment] *= value.exp(),
                    Unknown::Price { crop, .. } => case.price_factors[crop] = value.exp(),
                }
                case
            };
            let sides = [(*value, 1.0 - lower), (value - JUMP, lower)];
            mix = mix
                .iter()
                .flat_map(|case| sides.map(|at| side(case, at)))
                .filter(|case| case.weight > 0.0)
                .collect();
        }
        mix
    }

    pub fn len(&self) -> usize {
        self.unknowns.len()
    }

    pub fn case(&self) -> Mix<'a> {
        self.case_at(&self.point)
    }

    fn setting(&self, place: usize) -> String {
        match self.unknowns[place] {
            Unknown::Rate { payment, .. } => {
                format!("payment `{}`", self.step.payments[payment].name)
            }
            Unknown::Price { crop, .. } => format!("market.{}", self.population.crops[crop]),
        }
    }

    /// Whether these accounts close every gap.
    pub fn is_closed(&self, accounts: &Accounts, case: usize) -> bool {
        largest(&self.gaps(accounts, 0, case)) <= CLOSED
    }

    /// What a user should know of how the unknowns were found. It is an error if a gap is still open.
    pub fn review(&self, accounts: &Accounts, case: usize) -> Result<Vec<String>, Error> {
        let mut warnings = Vec::new();
        for (place, gap) in self.gaps(accounts, 0, case).into_iter().enumerate() {
            let problem = format!(
                "the search for its rate or price stopped {:.1}% short, because whole farms change course. Give a rate in place of a budget, or fewer markets",
                100.0 * gap.abs()
            );
            require(gap.abs() < 1e-3, &self.setting(place), &problem)?;
            if self.lower_weights[place] > 0.0 && !self.population.is_simulated {
                warnings.push(format!("{} settles where whole farms change course. They are indifferent there, and count in part on each side.", self.setting(place)));
            }
        }
        Ok(warnings)
    }

    /// What is overspent as a share of each budget, and each market's excess supply as a share of its size.
    fn gaps_at(&self, point: &Array1<f64>, before: &[f64], after: &[f64]) -> Array1<f64> {
        let gap = |(unknown, value): (&Unknown, &f64)| match *unknown {
            Unknown::Rate { payment, budget } => {
                after[self.layout.payment(payment, OfPayment::Amount)] / budget - 1.0
            }
            Unknown::Price { crop, market } => {
                let place = self.layout.crop(crop, OfCrop::Production);
                let growth =
                    if before[place] > 0.0 { after[place] / before[place] - 1.0 } else { 0.0 };
                market.share * growth - (market.demand_elasticity * value).exp_m1()
            }
        };
        self.unknowns.iter().zip(point).map(gap).collect()
    }

    /// The gaps in one version of the accounts, in which this step is the given case.
    pub fn gaps(&self, accounts: &Accounts, version: usize, case: usize) -> Array1<f64> {
        self.gaps_at(&self.point, accounts.total(version, 0, 0), accounts.total(version, 0, case))
    }

    /// The change in the unknowns that would close these gaps.
    pub fn correction(&self, gaps: &Array1<f64>) -> Option<Array1<f64>> {
        let normal = self.jacobian.t().dot(&self.jacobian).as_standard_layout().into_owned();
        let solution = factor::solve(&normal, &self.jacobian.t().dot(gaps).to_vec())?;
        Some(-Array1::from(solution)).filter(|change| change.iter().all(|value| value.is_finite()))
    }

    /// That change, shortened so that no unknown moves by more than a factor of `e`.
    fn cautious(&self, gaps: &Array1<f64>) -> Option<Array1<f64>> {
        self.correction(gaps).map(|change| &change / largest(&change).max(1.0))
    }

    /// Takes one step toward closing the gaps of these accounts.
    pub fn improve(&mut self, accounts: &Accounts, case: usize) {
        if let Some(change) =
            self.cautious(&self.gaps(accounts, 0, case)).filter(|_| !self.is_closed(accounts, case))
        {
            self.point += &change;
            self.lower_weights.fill(0.0);
        }
    }

    fn try_point<E>(&self, point: &Array1<f64>, pass: Pass<'a, '_, E>) -> Result<Array1<f64>, E> {
        let accounts = pass(&[self.case_at(point)])?;
        Ok(self.gaps_at(point, accounts.total(0, 0, 0), accounts.total(0, 0, 1)))
    }

    /// Finds the derivatives at the present point, and returns its gaps.
    fn differentiate<E>(&mut self, levels: usize, pass: Pass<'a, '_, E>) -> Result<Array1<f64>, E> {
        let mut points = vec![self.point.clone(); 1 + self.unknowns.len()];
        points[1..].iter_mut().enumerate().for_each(|(place, point)| point[place] += DIFFERENCE);
        let accounts = pass(&points.iter().map(|point| self.case_at(point)).collect::<Vec<_>>())?;
        let gaps = self.gaps(&accounts, 0, 1);
        self.slopes.clear();
        for (place, point) in points[1..].iter().enumerate() {
            let moved =
                self.gaps_at(point, accounts.total(0, 0, 0), accounts.total(0, 0, place + 2));
            self.jacobian.column_mut(place).assign(&((moved - &gaps) / DIFFERENCE));
            let of_level = |level: usize| {
                let pairs =
                    accounts.total(0, level, place + 2).iter().zip(accounts.total(0, level, 1));
                pairs.map(|(moved, total)| (moved - total) / DIFFERENCE).collect()
            };
            self.slopes.push((0..levels).map(of_level).collect());
        }
        Ok(gaps)
    }

    /// Finds the unknowns, and the derivatives there.
    pub fn solve<E: From<Error>>(&mut self, levels: usize, pass: Pass<'a, '_, E>) -> Result<(), E> {
        if self.unknowns.is_empty() {
            return Ok(());
        }
        self.lower_weights.fill(0.0);
        let aim = if self.population.is_simulated { 1e-5 } else { 1e-10 };
        let (mut gaps, mut reach) = (self.differentiate(levels, pass)?, 1.0);
        for _ in 0..30 {
            let Some(change) =
                self.cautious(&gaps).filter(|_| largest(&gaps) > aim && reach > 0.05)
            else {
                break;
            };
            let change = change * reach;
            let moved = self.try_point(&(&self.point + &change), pass)?;
            let surprise = (&moved - &gaps - self.jacobian.dot(&change)) / change.dot(&change);
            self.jacobian
                .indexed_iter_mut()
                .for_each(|((row, column), slope)| *slope += surprise[row] * change[column]);
            if moved.dot(&moved) < gaps.dot(&gaps) {
                (self.point, gaps, reach) = (&self.point + &change, moved, 1.0);
            } else if largest(&gaps) < 0.5 * CLOSED {
                break;
            } else {
                reach *= 0.5;
            }
        }
        for _ in 0..30 {
            if largest(&gaps) <= 0.5 * CLOSED {
                break;
            }
            (0..self.unknowns.len()).try_for_each(|place| self.bisect(place, pass))?;
            gaps = self.try_point(&self.point, pass)?;
        }
        // A gap also fades as a price grows without bound, where no supply is left.
        let is_unbounded = |&place: &usize| matches!(self.unknowns[place], Unknown::Price { market, .. } if market.demand_elasticity * self.point[place] < -5.0 || self.point[place].abs() > 5.0);
        if let Some(place) = (0..self.unknowns.len()).find(is_unbounded) {
            return Err(self.failure(place, gaps[place]).into());
        }
        self.differentiate(levels, pass).map(drop)
    }

    /// Closes one gap. If it jumps over zero, that takes a mix of the jump's two sides.
    fn bisect<E: From<Error>>(&mut self, place: usize, pass: Pass<'a, '_, E>) -> Result<(), E> {
        let (mut point, mut stride) =
            (self.point.clone(), if self.lower_weights[place] > 0.0 { JUMP } else { 0.01 });
        let (mut below, mut above) = (None::<f64>, None::<f64>);
        self.lower_weights[place] = 0.0;
        loop {
            let gap = self.try_point(&point, pass)?[place];
            if gap.abs() < 0.1 * CLOSED {
                self.point = point;
                return Ok(());
            }
            *(if gap < 0.0 { &mut below } else { &mut above }) = Some(point[place]);
            match below.zip(above) {
                Some((below, above)) if (above - below).abs() < 1.001 * JUMP => {
                    self.point[place] = above;
                    point[place] = above - JUMP;
                    let (upper, lower) = (
                        self.try_point(&self.point, pass)?[place],
                        self.try_point(&point, pass)?[place],
                    );
                    self.lower_weights[place] =
                        if upper > lower { (upper / (upper - lower)).clamp(0.0, 1.0) } else { 0.0 };
                    return Ok(());
                }
                Some((below, above)) => point[place] = 0.5 * (below + above),
                None if point[place].abs() > 20.0 => return Err(self.failure(place, gap).into()),
                None => {
                    (point[place], stride) =
                        (point[place] - stride * gap.signum(), f64::min(4.0 * stride, 2.0))
                }
            }
        }
    }

    fn failure(&self, place: usize, gap: f64) -> Error {
        let problem = match self.unknowns[place] {
            Unknown::Rate { .. } => format!("no rate spends its budget. The nearest is {:.0}% of it. Check the budget against the cap, and against the farms that can get it", 100.0 * (1.0 + gap)),
            Unknown::Price { .. } => "no price clears this market. Lower the farms' `share` of its supply, or make demand more elastic".to_owned(),
        };
        Error::setting(self.setting(place), problem)
    }

    /// Moves each other version of the model to its own equilibrium, to first order.
    pub fn follow(&self, accounts: &mut Accounts, case: usize) {
        let gaps = self.gaps(accounts, 0, case);
        for version in (1..accounts.versions()).filter(|_| !self.unknowns.is_empty()) {
            let changes = self.correction(&(self.gaps(accounts, version, case) - &gaps));
            for (slopes, &change) in self.slopes.iter().zip(changes.iter().flatten()) {
                slopes.iter().enumerate().for_each(|(level, slope)| {
                    add_scaled(accounts.total_mut(version, level, case), change, slope)
                });
            }
        }
    }

    /// What one row adds to the gaps beyond its due part, per unit of its weight.
    pub fn contribution(&self, accounts: &Accounts, row: usize, case: usize) -> Array1<f64> {
        let [before, after] = [0, case].map(|case| accounts.entry(row, case));
        let [all_before, all_after] = [0, case].map(|case| accounts.total(0, 0, case));
        let part = |unknown: &Unknown| match *unknown {
            Unknown::Rate { payment, budget } => {
                let (paid, land) =
                    (self.layout.payment(payment, OfPayment::Amount), OfFarm::Land as usize);
                (after[paid] - all_after[paid] * before[land] / all_before[land]) / budget
            }
            Unknown::Price { crop, market } => {
                let place = self.layout.crop(crop, OfCrop::Production);
                let whole = all_before[place];
                if whole > 0.0 {
                    market.share * (after[place] - all_after[place] * before[place] / whole) / whole
                } else {
                    0.0
                }
            }
        };
        self.unknowns.iter().map(part).collect()
    }
}
