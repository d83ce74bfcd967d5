//! What a caller can choose.

use crate::Error;

/// An area that is known to have gone from one crop to another, as from parcel data.
#[derive(Clone, Debug, PartialEq)]
pub struct KnownSequence {
    pub(crate) farm: String,
    pub(crate) year: i32,
    pub(crate) previous_crop: String,
    pub(crate) crop: String,
    pub(crate) area: f64,
}

impl KnownSequence {
    /// In `year`, the farm grew `area` of `crop` on land that bore `previous_crop` the year before.
    ///
    /// # Errors
    /// If the area is negative or not finite.
    pub fn new(
        farm: impl Into<String>,
        year: i32,
        previous_crop: impl Into<String>,
        crop: impl Into<String>,
        area: f64,
    ) -> Result<Self, Error> {
        if !(0.0..f64::INFINITY).contains(&area) {
            return Err(Error::Setting(format!(
                "the area of a known sequence must be zero or more, and is {area}"
            )));
        }
        Ok(Self {
            farm: farm.into(),
            year,
            previous_crop: previous_crop.into(),
            crop: crop.into(),
            area,
        })
    }
}

/// The settings of a fit. Names are checked against the panel when it is fitted.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Settings {
    pub(crate) references: Vec<(String, String)>,
    pub(crate) forbidden: Vec<(String, String)>,
    pub(crate) known: Vec<KnownSequence>,
    pub(crate) rho: Option<f64>,
    pub(crate) weighted: bool,
    pub(crate) farm_effects: bool,
    pub(crate) starts: usize,
    pub(crate) min_share: f64,
    pub(crate) max_iterations: usize,
}

impl Default for Settings {
    fn default() -> Self {
        Self {
            references: Vec::new(),
            forbidden: Vec::new(),
            known: Vec::new(),
            rho: None,
            weighted: true,
            farm_effects: false,
            starts: 8,
            min_share: 0.05,
            max_iterations: 300,
        }
    }
}

fn require(holds: bool, message: &str) -> Result<(), Error> {
    if holds { Ok(()) } else { Err(Error::Setting(message.to_owned())) }
}

impl Settings {
    /// Measures the effects on `crop` against `previous_crop`, and not against its commonest predecessor.
    #[must_use]
    pub fn with_reference(
        mut self,
        crop: impl Into<String>,
        previous_crop: impl Into<String>,
    ) -> Self {
        self.references.push((crop.into(), previous_crop.into()));
        self
    }

    /// Rules out `crop` after `previous_crop`.
    #[must_use]
    pub fn with_forbidden(
        mut self,
        previous_crop: impl Into<String>,
        crop: impl Into<String>,
    ) -> Self {
        self.forbidden.push((previous_crop.into(), crop.into()));
        self
    }

    /// Adds known sequences. The farmer's problem places the rest of the land.
    #[must_use]
    pub fn with_known(mut self, known: impl IntoIterator<Item = KnownSequence>) -> Self {
        self.known.extend(known);
        self
    }

    /// Fixes ρ, in hectares per unit of money, in place of choosing it from the data. At zero the
    /// sequences are in proportion to the areas, and at infinity they solve the linear program.
    ///
    /// # Errors
    /// If it is negative or NaN.
    pub fn with_rho(mut self, rho: f64) -> Result<Self, Error> {
        require(rho >= 0.0, "`rho` must be zero or more")?;
        self.rho = Some(rho);
        Ok(self)
    }

    /// Whether each equation is weighted by its residual variance, as by default. The paper's are not.
    #[must_use]
    pub fn with_weighted(mut self, weighted: bool) -> Self {
        self.weighted = weighted;
        self
    }

    /// Whether each farm has its own level in each equation, beside each year's.
    #[must_use]
    pub fn with_farm_effects(mut self, farm_effects: bool) -> Self {
        self.farm_effects = farm_effects;
        self
    }

    /// Sets the most starts of the search. Each after the first does without one sequence.
    ///
    /// # Errors
    /// If it is not from 1 to 1,000.
    pub fn with_starts(mut self, starts: usize) -> Result<Self, Error> {
        require((1..=1000).contains(&starts), "`starts` must be from 1 to 1000")?;
        self.starts = starts;
        Ok(self)
    }

    /// Sets the mean share of a crop's area below which a sequence counts as too rare to be identified.
    ///
    /// # Errors
    /// If it is not from 0 to 0.5.
    pub fn with_min_share(mut self, share: f64) -> Result<Self, Error> {
        require((0.0..=0.5).contains(&share), "`min_share` must be from 0 to 0.5")?;
        self.min_share = share;
        Ok(self)
    }

    /// Sets the most Gauss-Newton steps of one descent.
    ///
    /// # Errors
    /// If it is zero.
    pub fn with_max_iterations(mut self, iterations: usize) -> Result<Self, Error> {
        require(iterations > 0, "`max_iterations` must be at least 1")?;
        self.max_iterations = iterations;
        Ok(self)
    }

    /// The number of starts.
    pub fn starts(&self) -> usize {
        self.starts
    }

    /// The least mean share of an identified sequence.
    pub fn min_share(&self) -> f64 {
        self.min_share
    }

    /// The most steps of one descent.
    pub fn max_iterations(&self) -> usize {
        self.max_iterations
    }
}
