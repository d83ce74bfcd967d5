//! The data as the model uses them, in the user's units. A stored model keeps them.

use serde::{Deserialize, Serialize};

use crate::tree::{CropSet, members};
use crate::{Equation, Error};

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub(crate) struct Sample {
    pub crops: Vec<String>,
    pub inputs: Vec<String>,
    pub controls: Vec<Control>,
    pub farms: Vec<FarmRecords>,
    /// The inputs of which only totals are known. Their uses are each farm-year's mean per hectare.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub totals: Vec<usize>,
    /// The inputs whose uses were allocated to the crops beforehand.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub allocated: Vec<usize>,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub(crate) struct Control {
    pub name: String,
    pub equations: Vec<Equation>,
    /// Whether it is the same for all crops.
    pub whole_farm: bool,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub(crate) struct FarmRecords {
    pub farm: String,
    pub years: Vec<Record>,
}

/// One farm-year. Lists go by crop; those of inputs by input and then crop. Money is deflated.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub(crate) struct Record {
    pub year: i32,
    pub weight: f64,
    pub area: Vec<f64>,
    pub yields: Vec<Option<f64>>,
    /// Expected prices. A crop that has no margin has 0 throughout.
    pub price: Vec<f64>,
    pub subsidy: Vec<f64>,
    pub uses: Vec<Option<f64>>,
    /// It is 0 throughout for an input that plays no part in a crop.
    pub input_price: Vec<f64>,
    /// By control and then crop: the value, and what the farm expected of it when it sowed.
    pub controls: Vec<[f64; 2]>,
    /// The decoupled payment per hectare, if that is known.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub payment: Option<f64>,
}

impl Record {
    pub fn regime(&self) -> CropSet {
        self.area.iter().enumerate().map(|(crop, &area)| u64::from(area > 0.0) << crop).sum()
    }

    pub fn land(&self) -> f64 {
        self.area.iter().sum()
    }
}

impl Sample {
    pub fn records(&self) -> impl Iterator<Item = &Record> + Clone {
        self.farms.iter().flat_map(|farm| &farm.years)
    }

    /// Whether a crop has a price, and so a margin.
    pub fn is_priced(&self, crop: usize) -> bool {
        self.records().all(|record| record.price[crop] > 0.0)
    }

    pub fn has_yields(&self, crop: usize) -> bool {
        self.records().any(|record| record.yields[crop].is_some())
    }

    pub fn has_uses(&self, input: usize, crop: usize) -> bool {
        self.records().any(|record| record.uses[input * self.crops.len() + crop].is_some())
    }

    /// The names of a set's crops.
    pub fn names(&self, set: CropSet) -> Vec<String> {
        members(set).map(|crop| self.crops[crop].clone()).collect()
    }

    /// Checks what the estimator relies on, for a sample that was read from a file.
    pub fn check(&self) -> Result<(), Error> {
        let (crops, cells) = (self.crops.len(), self.crops.len() * self.inputs.len());
        let sound = |record: &Record| {
            [record.area.len(), record.yields.len(), record.price.len(), record.subsidy.len()]
                == [crops; 4]
                && [record.uses.len(), record.input_price.len()] == [cells; 2]
                && record.weight > 0.0
                && [&record.area, &record.price, &record.input_price]
                    .into_iter()
                    .flatten()
                    .all(|&value| value >= 0.0)
                && record.yields.iter().chain(&record.uses).flatten().all(|&value| value >= 0.0)
                && record.controls.len() == crops * self.controls.len()
                && record.land() > 0.0
        };
        let whole = crops <= farm_panel::MAX_CROPS
            && self.farms.iter().all(|farm| !farm.years.is_empty())
            && self.records().all(sound)
            && self.totals.is_sorted_by(|a, b| a < b)
            && (0..crops).all(|crop| self.records().any(|record| record.area[crop] > 0.0));
        if whole {
            Ok(())
        } else {
            Err(Error::Damaged(
                "its data are negative, or do not have the shape of its crops and inputs",
            ))
        }
    }
}
