//! The traits by which a model answers a scenario.

use farm_numerics::Z_95;

use crate::{CropSetRule, Error, Offer, Tally};

/// How much a pass over the farms must give.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Effort {
    /// An answer for a search, which a model that averages over draws gives from a few. They must be the same in every pass.
    Rough,
    /// The answer at the estimates.
    Point,
    /// That answer as version 0, and then as many other versions as [`Model::doubt`] needs.
    Full,
}

/// How far from its value a result may lie.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct Doubt {
    /// Its standard error.
    pub std_error: f64,
    /// The distance to the lower end of its 95% interval.
    pub below: f64,
    /// The distance to the upper end.
    pub above: f64,
}

impl Doubt {
    /// A doubt with this standard error and these distances.
    pub fn new(std_error: f64, below: f64, above: f64) -> Self {
        Self { std_error, below, above }
    }

    /// The doubt of a `value` that could be as extreme as either of two `ends`.
    pub fn between(value: f64, [first, second]: [f64; 2]) -> Self {
        let (below, above) =
            ((value - first.min(second)).max(0.0), (first.max(second) - value).max(0.0));
        Self::new((below + above) / (2.0 * Z_95), below, above)
    }

    /// The same with an independent, normal error of this variance.
    #[must_use]
    pub fn widened(self, variance: f64) -> Self {
        let error = variance.max(0.0).sqrt();
        Self::new(
            self.std_error.hypot(error),
            self.below.hypot(Z_95 * error),
            self.above.hypot(Z_95 * error),
        )
    }
}

/// A fitted model of many farms.
pub trait Model {
    /// Its own error.
    type Error: From<Error>;

    /// Puts each farm-year that the tally's [`Ledger`](crate::Ledger) includes through that ledger, and adds its entries to the tally.
    ///
    /// # Errors
    /// If a farm cannot be solved, or the work is cancelled.
    fn answer(&mut self, tally: &mut Tally<'_>, effort: Effort) -> Result<(), Self::Error>;

    /// The doubt in a result, from its value in each version of the last full answer. A result that
    /// `jumps`, such as a count of farms, has no useful derivative.
    fn doubt(&self, versions: &[f64], jumps: bool) -> Option<Doubt>;

    /// Whether the versions differ in the baseline too, so that each has its own base for a percentage.
    fn doubts_baseline(&self) -> bool {
        false
    }

    /// Checks a rule on crop sets, and gives any warnings about it.
    ///
    /// # Errors
    /// If no farm can meet it.
    fn review(&self, _rule: CropSetRule) -> Result<Vec<String>, Self::Error> {
        Ok(Vec::new())
    }
}

/// One farm in one year, at one value of its parameters.
pub trait Farm {
    /// Writes what it would use and harvest on a hectare of each crop, at these prices.
    fn practice(&mut self, prices: &[f64], input_prices: &[f64], practice: &mut Practice);

    /// Writes its plan in the baseline, as course 0. `margins` are the crops' gross margins per hectare there.
    /// This is called before any offer.
    fn baseline(&mut self, margins: &[f64], plan: &mut Plan);

    /// Writes its best plan under an offer, and what that gains over the baseline. It returns false, and
    /// writes nothing, if it can follow none of the offer's courses.
    fn choose(&mut self, offer: &Offer, plan: &mut Plan) -> bool;
}

/// What a farm uses and harvests per hectare. All is zero until the farm writes it.
#[derive(Clone, Debug, Default, PartialEq)]
#[non_exhaustive]
pub struct Practice {
    /// Each crop's yield.
    pub yields: Vec<f64>,
    /// The uses of the inputs and then of the resources other than land, each by crop.
    pub uses: Vec<f64>,
    /// For each crop, what its return has beyond its gross margin and that depends on prices.
    pub savings: Vec<f64>,
}

/// What a farm does. A model that gives chances spreads the farm over several courses.
#[derive(Clone, Debug, Default, PartialEq)]
#[non_exhaustive]
pub struct Plan {
    /// The rise in what the farm maximises, in money, with all payments and penalties.
    pub gain: f64,
    /// Each crop's chance of being grown. A model that gives no chances may leave it at zero.
    pub chances: Vec<f64>,
    /// The model's own figures, which come back in [`FarmOutcome::extras`](crate::FarmOutcome::extras).
    pub extras: Vec<f64>,
    /// The chance of each course.
    pub(crate) weights: Vec<f64>,
    /// By course and then by crop: the area, times the chance of the course.
    pub(crate) areas: Vec<f64>,
}

pub(crate) fn reset(list: &mut Vec<f64>, length: usize) {
    list.clear();
    list.resize(length, 0.0);
}

impl Plan {
    pub(crate) fn reset(&mut self, crops: usize, courses: usize, extras: usize) {
        self.gain = 0.0;
        reset(&mut self.chances, crops);
        reset(&mut self.extras, extras);
        reset(&mut self.weights, courses);
        reset(&mut self.areas, courses * crops);
    }

    /// Adds a `chance` that the farm follows a course with these areas, one for each crop.
    ///
    /// # Panics
    /// If the offer has no such course.
    pub fn add(&mut self, course: usize, chance: f64, areas: impl IntoIterator<Item = f64>) {
        let crops = self.chances.len();
        self.weights[course] += chance;
        self.areas[course * crops..][..crops]
            .iter_mut()
            .zip(areas)
            .for_each(|(sum, area)| *sum += chance * area);
    }

    /// A crop's expected area.
    pub(crate) fn area(&self, crop: usize) -> f64 {
        self.areas.iter().skip(crop).step_by(self.chances.len()).sum()
    }
}
