//! What a scenario comes to for one farm: courses of action, each with linear returns and linear limits.
//!
//! Meeting a rule or paying its penalty are two courses. So are the two sides of a payment's cap.

use farm_numerics::quadratic::Program;

use crate::population::holds;
use crate::{CropSet, members};

/// A share that is this close to a limit meets it.
pub(crate) const SLACK: f64 = 1e-7;

/// A limit on a sum over some crops: `sign · Σ weight · share ≤ sign · bound`. Shares are of all the farm's land.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct Limit {
    /// The crops.
    pub crops: CropSet,
    /// It is 1 for an upper bound, and −1 for a lower one.
    pub sign: f64,
    /// The bound.
    pub bound: f64,
    /// Whether a crop's weight is its yield. Otherwise it is 1.
    pub by_yield: bool,
}

impl Limit {
    /// The crops together have at most this share.
    pub fn at_most(crops: CropSet, bound: f64) -> Self {
        Self { crops, sign: 1.0, bound, by_yield: false }
    }

    /// The crops together have at least this share.
    pub fn at_least(crops: CropSet, bound: f64) -> Self {
        Self { sign: -1.0, ..Self::at_most(crops, bound) }
    }

    /// A crop's coefficient in the row `a` of `a's ≤ sign · bound`.
    #[inline]
    pub fn coefficient(&self, crop: usize, yields: &[f64]) -> f64 {
        match (holds(self.crops, crop), self.by_yield) {
            (false, _) => 0.0,
            (true, false) => self.sign,
            (true, true) => self.sign * yields[crop],
        }
    }

    /// By how much these shares break it. It is negative if they leave room.
    #[inline]
    pub fn excess(&self, shares: &[f64], yields: &[f64]) -> f64 {
        members(self.crops).map(|crop| self.coefficient(crop, yields) * shares[crop]).sum::<f64>()
            - self.sign * self.bound
    }

    /// The crop, if this bounds the share of a single one.
    pub fn only_crop(&self) -> Option<usize> {
        members(self.crops).next().filter(|_| self.crops.is_power_of_two() && !self.by_yield)
    }
}

/// A rule on which crops stand in a farm's crop set, for a model in which farms choose one.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct CropSetRule {
    /// No set may have any of these.
    pub banned: CropSet,
    /// Every set must have all of these.
    pub required: CropSet,
    /// The fewest crops in a set.
    pub min_crops: usize,
}

impl CropSetRule {
    /// Whether a set meets it.
    #[inline]
    pub fn allows(&self, set: CropSet) -> bool {
        set & self.banned == 0
            && set & self.required == self.required
            && set.count_ones() as usize >= self.min_crops
    }
}

/// At least so many `crops` must each have this `share`.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct Count {
    pub crops: usize,
    pub share: f64,
}

impl Count {
    fn counted(self, shares: &[f64]) -> CropSet {
        let counts = |share: f64| share > 0.0 && share >= self.share - SLACK;
        shares.iter().enumerate().map(|(crop, &share)| CropSet::from(counts(share)) << crop).sum()
    }

    pub fn is_met(self, shares: &[f64]) -> bool {
        self.counted(shares).count_ones() as usize >= self.crops
    }
}

/// One course of action. Amounts are changes from the baseline.
#[derive(Clone, Debug, Default, PartialEq)]
#[non_exhaustive]
pub struct Course {
    /// The rise in each crop's return per hectare.
    pub gains: Vec<f64>,
    /// What the whole farm gets whatever its areas, less its penalties.
    pub lump: f64,
    /// The part of that which is a payment tied to no crop.
    pub sure: f64,
    /// The share of the land that must lie fallow.
    pub fallow: f64,
    pub(crate) limits: Vec<Limit>,
    pub(crate) counts: Vec<Count>,
    /// The rules that the farm meets, with one bit for each.
    pub(crate) follows: u64,
    pub(crate) penalty: f64,
    /// For each payment that the farm gets, a fixed amount and a rate.
    pub(crate) pays: Vec<Option<[f64; 2]>>,
}

/// Buffers for [`Course::solve`].
#[derive(Clone, Debug, Default)]
pub struct Search {
    limits: Vec<Limit>,
    trial: Vec<f64>,
    best: Vec<f64>,
    /// The limits of the best plan under one course, and under the best course.
    best_limits: Vec<Limit>,
    winning_limits: Vec<Limit>,
    value: f64,
}

impl Search {
    /// The shares of the last solution.
    pub fn shares(&self) -> &[f64] {
        &self.best
    }
}

impl Course {
    /// Its linear limits. [`solve`](Self::solve) may add to them, to reach a least number of crops.
    pub fn limits(&self) -> &[Limit] {
        &self.limits
    }

    /// Whether it leaves the farm's land free.
    pub fn is_free(&self) -> bool {
        self.limits.is_empty() && self.counts.is_empty() && self.fallow == 0.0
    }

    /// The value of the best plan among the `open` crops, if one is worth more than `floor`. Its shares are then in the search.
    ///
    /// `program` maximises the farm's objective within some limits, writes the shares, and returns the value. It is
    /// given the value to beat, and may return `None` if it cannot. A least number of crops is no convex
    /// limit, so it is met by branch and bound over the crops that are raised to the share that counts.
    pub fn solve(
        &self,
        open: CropSet,
        floor: f64,
        search: &mut Search,
        program: &mut impl FnMut(&[Limit], f64, &mut [f64]) -> Option<f64>,
    ) -> Option<f64> {
        if self.counts.iter().any(|count| (open.count_ones() as usize) < count.crops) {
            return None;
        }
        search.limits.clone_from(&self.limits);
        search.trial.resize(self.gains.len(), 0.0);
        search.value = floor;
        self.branch(open, (0, 0), search, program);
        (search.value > floor).then_some(search.value)
    }

    /// `tried` is the place of a count, and the crops that earlier branches have raised for it.
    fn branch(
        &self,
        open: CropSet,
        tried: (usize, CropSet),
        search: &mut Search,
        program: &mut impl FnMut(&[Limit], f64, &mut [f64]) -> Option<f64>,
    ) {
        search.trial.fill(0.0);
        let Some(value) = program(&search.limits, search.value, &mut search.trial)
            .filter(|&value| value > search.value)
        else {
            return;
        };
        let Some(place) = self.counts.iter().position(|count| !count.is_met(&search.trial)) else {
            search.value = value;
            search.best.clone_from(&search.trial);
            search.best_limits.clone_from(&search.limits);
            return;
        };
        let count = self.counts[place];
        let mut passed = if tried.0 == place { tried.1 } else { 0 };
        let counted = count.counted(&search.trial);
        let mut candidates: Vec<usize> = members(open & !counted & !passed).collect();
        candidates.sort_by(|&a, &b| search.trial[b].total_cmp(&search.trial[a]));
        for crop in candidates {
            // A crop that is raised already and still does not count would be raised for ever.
            let limit = Limit::at_least(1 << crop, count.share);
            if !search.limits.contains(&limit) {
                search.limits.push(limit);
                self.branch(open, (place, passed), search, program);
                search.limits.pop();
            }
            passed |= 1 << crop;
        }
    }
}

/// What a scenario offers one farm.
#[derive(Clone, Debug, Default, PartialEq)]
#[non_exhaustive]
pub struct Offer {
    /// Its land.
    pub land: f64,
    /// What it has of each of the population's resources.
    pub resources: Vec<f64>,
    /// The factor on the covariance of revenues.
    pub risk: f64,
    /// A further factor on the variance of each crop's revenue.
    pub crop_risks: Vec<f64>,
    /// For each insured crop, its guaranteed less its expected revenue, in standard deviations.
    pub floors: Vec<Option<f64>>,
    /// Each crop's yield, which some limits weigh by.
    pub yields: Vec<f64>,
    /// The rule on crop sets, which holds under every course.
    pub crop_sets: CropSetRule,
    /// The first `count` are in use. The rest keep their buffers.
    pub(crate) courses: Vec<Course>,
    pub(crate) count: usize,
}

impl Offer {
    /// The courses. Of two that are worth the same, a farm takes the first.
    pub fn courses(&self) -> &[Course] {
        &self.courses[..self.count]
    }

    /// The best course for a farm that follows just one, and its gain. The last call of `program` is then the one
    /// that gives its plan.
    ///
    /// `program` maximises the farm's objective under a course's returns, with a share of the land left fallow and within
    /// some limits. It writes the shares, and returns the gain over the baseline, without the course's lump.
    /// Gains that differ by less than `tie` count as equal.
    pub fn best(
        &self,
        open: CropSet,
        tie: f64,
        search: &mut Search,
        mut program: impl FnMut(&Course, f64, &[Limit], &mut [f64]) -> Option<f64>,
    ) -> Option<(usize, f64)> {
        let (mut best, mut calls, mut winning_call) = (None::<(usize, f64)>, 0, 0);
        for (place, course) in self.courses().iter().enumerate() {
            let floor = best.map_or(f64::NEG_INFINITY, |(_, gain)| gain + tie - course.lump);
            let mut within = |limits: &[Limit], _, shares: &mut [f64]| {
                calls += 1;
                program(course, course.fallow, limits, shares)
            };
            let Some(mut gain) = course.solve(open, floor, search, &mut within) else { continue };
            if course.fallow > 0.0 {
                // A model may make a farm crop land that loses money. Being told to rest it is still no gain.
                gain = program(course, 0.0, &[], &mut search.trial)
                    .map_or(gain, |free| gain.min(free));
                calls += 1;
            }
            if gain > floor {
                best = Some((place, gain + course.lump));
                std::mem::swap(&mut search.winning_limits, &mut search.best_limits);
                winning_call = calls;
            }
        }
        let course = &self.courses[best?.0];
        if winning_call < calls || course.fallow > 0.0 || !course.counts.is_empty() {
            program(course, course.fallow, &search.winning_limits, &mut search.trial)?;
        }
        best
    }
}

/// Adds limits to a quadratic program whose variables are the areas of some `crops`, in a unit in which the
/// farm's land is `land`. The program must have its bounds. It returns false if any limit needed a row.
pub fn add_limits(
    program: &mut Program,
    limits: &[Limit],
    crops: impl Iterator<Item = usize> + Clone,
    yields: &[f64],
    land: f64,
) -> bool {
    let rows = program.limits.len();
    for limit in limits {
        match limit.only_crop().and_then(|only| crops.clone().position(|crop| crop == only)) {
            Some(place) if limit.sign > 0.0 => {
                program.bounds[place].1 = program.bounds[place].1.min(limit.bound * land)
            }
            Some(place) => {
                program.bounds[place].0 = program.bounds[place].0.max(limit.bound * land)
            }
            None => {
                let row = crops.clone().map(|crop| limit.coefficient(crop, yields));
                let size = row
                    .clone()
                    .map(f64::abs)
                    .reduce(f64::max)
                    .filter(|&size| size > 0.0)
                    .unwrap_or(1.0);
                program.rows.extend(row.map(|entry| entry / size));
                program.limits.push(limit.sign * limit.bound * land / size);
            }
        }
    }
    program.limits.len() == rows
}
