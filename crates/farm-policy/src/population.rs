//! What a model tells of its farms, and of itself.

/// A set of crops, with one bit for each.
pub type CropSet = u64;

/// The crops of a set, in order.
#[inline(always)]
pub fn members(mut set: CropSet) -> impl Iterator<Item = usize> + Clone {
    std::iter::from_fn(move || {
        let crop = (set != 0).then_some(set.trailing_zeros() as usize);
        set &= set.wrapping_sub(1);
        crop
    })
}

#[inline]
pub(crate) fn holds(set: CropSet, crop: usize) -> bool {
    set >> crop & 1 == 1
}

/// One farm in one year, as it was observed. Its lists have a value for each crop.
#[derive(Clone, Debug, Default, PartialEq)]
#[non_exhaustive]
pub struct FarmYear {
    /// The farm.
    pub farm: String,
    /// The year.
    pub year: i32,
    /// Its sampling weight.
    pub weight: f64,
    /// The land that the model allots, which is at least the sum of the areas.
    pub land: f64,
    /// Areas.
    pub areas: Vec<f64>,
    /// Expected prices.
    pub prices: Vec<f64>,
    /// Subsidies per hectare.
    pub subsidies: Vec<f64>,
    /// Inputs' prices, by input and then by crop.
    pub input_prices: Vec<f64>,
    /// What it has of each of the population's resources.
    pub resources: Vec<f64>,
    /// The decoupled payment per hectare that it gets now, if that is known.
    pub payment: Option<f64>,
    /// The crops that the model does not let it grow. Their values count for nothing.
    pub closed: CropSet,
}

/// The doubt in a crop's mean use of an input, where that was allocated and not observed.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
#[non_exhaustive]
pub struct UseError {
    /// The place of the use, by input and then by crop.
    pub cell: usize,
    /// Its standard error, as a share of the use.
    pub share: f64,
}

/// The farms of a fitted model, and what that model can say of them.
#[derive(Clone, Debug, Default, PartialEq)]
#[non_exhaustive]
pub struct Population {
    /// The crops, of which there are at most 64.
    pub crops: Vec<String>,
    /// The inputs.
    pub inputs: Vec<String>,
    /// The resources that a scenario may change, with land first. It is empty if there are none.
    pub resources: Vec<String>,
    /// The farm-years, with those of each farm together.
    pub farm_years: Vec<FarmYear>,
    /// The usual revenue per hectare, against which a change is judged to be large.
    pub revenue: f64,
    /// The crops whose price cannot change, since they have no price or no yield.
    pub without_price: CropSet,
    /// The crops whose production is not known.
    pub without_yield: CropSet,
    /// The crops whose gross margin is not known.
    pub without_margin: CropSet,
    /// The uses that are not known, each by its place by input and then by crop.
    pub without_use: Vec<usize>,
    /// The doubts in uses that were allocated.
    pub use_errors: Vec<UseError>,
    /// How many figures of its own the model adds to each [`Plan`](crate::Plan).
    pub extras: usize,
    /// Whether a farm chooses a set of crops and then grows some of each. A crop then counts for
    /// `min_crops` and `require` if it is in the set.
    pub chooses_crop_sets: bool,
    /// Whether farms choose their use of inputs, for which every price must be above zero.
    pub chooses_uses: bool,
    /// Whether farms mind the risk in their revenues.
    pub minds_risk: bool,
    /// If they do, the standard deviation of each crop's revenue per hectare.
    pub revenue_sds: Vec<f64>,
    /// Whether the model is calibrated, and not estimated from changes in prices. Its doubt then holds no
    /// sampling error, so that of the farms is added to the intervals of the crops' totals.
    pub is_calibrated: bool,
    /// Whether an answer is a mean over draws, so that a [rough](crate::Effort::Rough) one differs from it.
    pub is_simulated: bool,
}

impl Population {
    pub(crate) fn all_crops(&self) -> CropSet {
        (0..self.crops.len()).map(|crop| 1 << crop).sum()
    }

    /// The names of what a hectare uses: the inputs, and then the resources other than land.
    pub(crate) fn uses(&self) -> impl Iterator<Item = &String> {
        self.inputs.iter().chain(self.resources.iter().skip(1))
    }

    pub(crate) fn has_use(&self, input: usize, crop: usize) -> bool {
        !self.without_use.contains(&(input * self.crops.len() + crop))
    }

    pub(crate) fn is_used(&self, input: usize) -> bool {
        (0..self.crops.len()).any(|crop| self.has_use(input, crop))
    }
}
