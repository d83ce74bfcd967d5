use farm_panel::names;
use serde::{Deserialize, Serialize};

use crate::Error;

/// Which price a farm is taken to expect when it sows.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
#[non_exhaustive]
pub enum ExpectedPrice {
    /// Last year's. The panel's first year then only supplies prices.
    #[default]
    Lagged,
    /// The year's own, for a column that already holds expectations.
    Current,
}

/// How money of different years is made comparable. The result is money of the last year.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Deflation {
    /// It is taken as it stands.
    #[default]
    None,
    /// By the panel's price index.
    PriceIndex,
    /// By a chained index of the sample's own crop prices, weighted by area.
    CropPrices,
}

/// The settings of a fit. Names are checked against the panel when it is fitted.
#[derive(Clone, Debug, Default, PartialEq)]
#[non_exhaustive]
pub struct Settings {
    pub(crate) reference_crop: Option<String>,
    pub(crate) expected_price: ExpectedPrice,
    pub(crate) deflation: Deflation,
    pub(crate) nests: Vec<(String, Vec<String>)>,
    pub(crate) engine: saem::Settings,
}

impl Settings {
    /// Sets the crop against which acreage costs are measured. By default it is the one grown
    /// most often.
    #[must_use]
    pub fn with_reference_crop(mut self, crop: impl Into<String>) -> Self {
        self.reference_crop = Some(crop.into());
        self
    }

    /// Sets which price farms expect.
    #[must_use]
    pub fn with_expected_price(mut self, expected_price: ExpectedPrice) -> Self {
        self.expected_price = expected_price;
        self
    }

    /// Sets how money is deflated.
    #[must_use]
    pub fn with_deflation(mut self, deflation: Deflation) -> Self {
        self.deflation = deflation;
        self
    }

    /// Adds a nest of crops and other nests. What no nest holds hangs from `root`.
    ///
    /// # Errors
    /// If the nest is empty or named twice, or a member is already in a nest.
    pub fn with_nest(
        mut self,
        name: impl Into<String>,
        members: impl IntoIterator<Item = impl Into<String>>,
    ) -> Result<Self, Error> {
        let name: String = name.into();
        let members: Vec<String> = members.into_iter().map(Into::into).collect();
        let fail = |problem: String| Err(Error::setting(format!("nests.{name}"), problem));
        if members.is_empty() {
            return fail("the nest is empty".to_owned());
        }
        if self.nests.iter().any(|nest| names::fold(&nest.0) == names::fold(&name)) {
            return fail("the nest is named twice".to_owned());
        }
        for (place, member) in members.iter().enumerate() {
            let holder = self
                .nests
                .iter()
                .find(|nest| names::find(member, &nest.1).is_some())
                .map(|nest| &nest.0);
            if let Some(holder) = holder.or(names::find(member, &members[..place]).map(|_| &name)) {
                return fail(format!("`{member}` is already in the nest `{holder}`"));
            }
        }
        self.nests.push((name, members));
        Ok(self)
    }

    /// Sets the seed and the limits of the estimation.
    #[must_use]
    pub fn with_engine(mut self, engine: saem::Settings) -> Self {
        self.engine = engine;
        self
    }
}
