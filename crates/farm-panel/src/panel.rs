//! The panel type.

use std::ops::{Range, RangeInclusive};

use ndarray::{Array1, Array2};

use crate::builder::LARGEST;
use crate::{Action, Error, Note, PanelBuilder, names};

/// Farm accounts: one row for each farm and year, and one column for each crop.
///
/// Rows are sorted by farm and then year, and no farm-year stands twice. Areas are finite and at
/// least zero. Every other value is finite or NaN, which means missing. A panel with no crops
/// holds only [variables](Variable) of whole farms.
#[derive(Clone, Debug)]
pub struct Panel {
    pub(crate) farms: Vec<String>,
    /// Where each farm's rows start, and then the number of rows.
    pub(crate) starts: Vec<usize>,
    pub(crate) years: Vec<i32>,
    pub(crate) crops: Vec<String>,
    pub(crate) area: Array2<f64>,
    pub(crate) other_area: Array1<f64>,
    pub(crate) yields: Option<Array2<f64>>,
    pub(crate) prices: Option<Array2<f64>>,
    pub(crate) subsidies: Option<Array2<f64>>,
    pub(crate) inputs: Vec<Input>,
    pub(crate) controls: Vec<Control>,
    pub(crate) variables: Vec<Variable>,
    pub(crate) weights: Option<Array1<f64>>,
    pub(crate) regions: Option<Vec<String>>,
    pub(crate) labels: Vec<Label>,
    pub(crate) price_index: Option<Array1<f64>>,
    /// For a long file, how many rows each cell had in it.
    pub(crate) listed: Option<Array2<u16>>,
}

/// What is on record for one input, such as fertiliser.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct Input {
    /// Its name.
    pub name: String,
    /// Use per hectare of each crop.
    pub uses: Option<Array2<f64>>,
    /// Its price, for each crop.
    pub prices: Option<Array2<f64>>,
    /// The whole farm's use.
    pub totals: Option<Array1<f64>>,
    /// True use per hectare, which only ever scores an allocation.
    pub observed: Option<Array2<f64>>,
}

impl Input {
    /// An input with nothing on record yet.
    pub fn new(name: impl Into<String>) -> Self {
        Self { name: name.into(), ..Self::default() }
    }
}

/// A further variable that a model can control for, such as rainfall or a regional yield.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Control {
    /// Its name.
    pub name: String,
    /// Its value for each crop. One that holds for the whole farm is the same in all columns.
    pub values: Array2<f64>,
}

/// A variable of the whole farm, such as its herd or its emissions.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Variable {
    /// Its name.
    pub name: String,
    /// Its value in each row.
    pub values: Array1<f64>,
}

/// A text that describes a farm-year, such as its type of farming. No model is fitted to it.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Label {
    /// Its name.
    pub name: String,
    /// Its value in each row, which is empty where it is missing.
    pub values: Vec<String>,
}

impl Panel {
    /// Starts a panel from each row's farm and year, the crops' names, and the areas. Rows may come
    /// in any order. An area that is NaN means that the crop was not grown.
    pub fn builder(
        farm_years: impl IntoIterator<Item = (impl Into<String>, i32)>,
        crops: impl IntoIterator<Item = impl Into<String>>,
        area: Array2<f64>,
    ) -> PanelBuilder {
        let (farms, years) = farm_years.into_iter().map(|(farm, year)| (farm.into(), year)).unzip();
        PanelBuilder::new(farms, years, crops.into_iter().map(Into::into).collect(), area)
    }

    /// Starts a panel with no crops, for models that take only variables of whole farms.
    pub fn without_crops(
        farm_years: impl IntoIterator<Item = (impl Into<String>, i32)>,
    ) -> PanelBuilder {
        let farm_years: Vec<_> = farm_years.into_iter().collect();
        let area = Array2::zeros((farm_years.len(), 0));
        Self::builder(farm_years, Vec::<String>::new(), area)
    }

    /// The farms' identifiers, sorted.
    pub fn farms(&self) -> &[String] {
        &self.farms
    }

    /// The rows of the farm at this place in [`farms`](Self::farms).
    pub fn rows_of(&self, farm: usize) -> Range<usize> {
        self.starts[farm]..self.starts[farm + 1]
    }

    /// The identifier of a row's farm.
    pub fn farm_of(&self, row: usize) -> &str {
        &self.farms[self.starts.partition_point(|&start| start <= row) - 1]
    }

    /// The row of a farm and year.
    pub fn row(&self, farm: &str, year: i32) -> Option<usize> {
        let rows =
            self.rows_of(self.farms.binary_search_by(|other| other.as_str().cmp(farm)).ok()?);
        Some(rows.start + self.years[rows].binary_search(&year).ok()?)
    }

    /// Each row's year.
    pub fn years(&self) -> &[i32] {
        &self.years
    }

    /// The crops' names.
    pub fn crops(&self) -> &[String] {
        &self.crops
    }

    /// Areas.
    pub fn area(&self) -> &Array2<f64> {
        &self.area
    }

    /// Each row's land under crops that the panel does not list.
    pub fn other_area(&self) -> &Array1<f64> {
        &self.other_area
    }

    /// Yields per hectare.
    pub fn yields(&self) -> Option<&Array2<f64>> {
        self.yields.as_ref()
    }

    /// Crop prices.
    pub fn prices(&self) -> Option<&Array2<f64>> {
        self.prices.as_ref()
    }

    /// Coupled subsidies per hectare.
    pub fn subsidies(&self) -> Option<&Array2<f64>> {
        self.subsidies.as_ref()
    }

    /// The inputs.
    pub fn inputs(&self) -> &[Input] {
        &self.inputs
    }

    /// The controls.
    pub fn controls(&self) -> &[Control] {
        &self.controls
    }

    /// The variables of whole farms.
    pub fn variables(&self) -> &[Variable] {
        &self.variables
    }

    /// The values of a variable, whatever the case of its name.
    ///
    /// # Errors
    /// If there is none of that name. The message offers the nearest.
    pub fn variable(&self, name: &str) -> Result<&Array1<f64>, Error> {
        let known: Vec<&str> =
            self.variables.iter().map(|variable| variable.name.as_str()).collect();
        match names::find(name, &known) {
            Some(place) => Ok(&self.variables[place].values),
            None => Err(Error::Invalid(format!(
                "there is no variable `{name}`. {}",
                names::suggest(name, &known)
            ))),
        }
    }

    /// A row in words, for messages: "farm `17` in 2011".
    pub fn describe(&self, row: usize) -> String {
        match self.years[row] {
            0 => format!("farm `{}`", self.farm_of(row)),
            year => format!("farm `{}` in {year}", self.farm_of(row)),
        }
    }

    /// Whether a control holds for the whole farm: it is the same for all the crops of a row, and
    /// every crop has it somewhere where it is grown.
    pub fn is_whole_farm(&self, control: &Control) -> bool {
        let same = control.values.rows().into_iter().all(|row| {
            let mut known = row.iter().filter(|value| !value.is_nan());
            known.next().is_none_or(|first| known.all(|value| value == first))
        });
        same && control.values.columns().into_iter().zip(self.area.columns()).all(
            |(values, area)| {
                let grown = || values.iter().zip(area).filter(|&(_, &area)| area > 0.0);
                grown().next().is_none() || grown().any(|(value, _)| !value.is_nan())
            },
        )
    }

    /// Each row's sampling weight.
    pub fn weights(&self) -> Option<&Array1<f64>> {
        self.weights.as_ref()
    }

    /// Each row's region.
    pub fn regions(&self) -> Option<&[String]> {
        self.regions.as_deref()
    }

    /// The labels, by which results can be grouped.
    pub fn labels(&self) -> &[Label] {
        &self.labels
    }

    /// Each row's general price index.
    pub fn price_index(&self) -> Option<&Array1<f64>> {
        self.price_index.as_ref()
    }

    /// The panel with other uses per hectare for one of its inputs, such as those of an allocation.
    ///
    /// # Errors
    /// If there is no such input, or `uses` has another shape than the areas, or a value is
    /// negative or infinite.
    pub fn with_uses(mut self, input: &str, uses: Array2<f64>) -> Result<Self, Error> {
        let sound = uses.dim() == self.area.dim()
            && uses.iter().all(|value| value.is_nan() || (0.0..=LARGEST).contains(value));
        match self.inputs.iter_mut().find(|other| other.name == input) {
            Some(found) if sound => found.uses = Some(uses),
            Some(_) => {
                return Err(Error::Invalid(format!(
                    "the uses of `{input}` must have the shape of the areas, and be finite and not negative"
                )));
            }
            None => return Err(Error::Invalid(format!("the panel has no input `{input}`"))),
        }
        Ok(self)
    }

    /// The panel of these years alone.
    ///
    /// # Errors
    /// If it has no row in them.
    pub fn of_years(&self, years: RangeInclusive<i32>) -> Result<Self, Error> {
        self.clone().retain(|row| years.contains(&self.years[row]))
    }

    /// The panel with only some of its rows.
    pub(crate) fn retain(self, keep: impl Fn(usize) -> bool) -> Result<Self, Error> {
        let farms = (0..self.years.len()).map(|row| self.farm_of(row).to_owned()).collect();
        PanelBuilder::of_rows(farms, self, keep)
    }

    /// A note on a row, or on one crop in it.
    pub fn note(&self, action: Action, row: usize, crop: Option<usize>, reason: &str) -> Note {
        Note {
            action,
            farm: self.farm_of(row).to_owned(),
            year: Some(self.years[row]),
            crop: crop.map(|crop| self.crops[crop].clone()).unwrap_or_default(),
            variable: String::new(),
            value: None,
            reason: reason.to_owned(),
        }
    }

    /// The notes for leaving out a farm-year: one for each row that it had in its file.
    pub fn leave_out(&self, row: usize, reason: &str) -> Vec<Note> {
        match &self.listed {
            None => vec![self.note(Action::LeftOut, row, None, reason)],
            Some(listed) => (0..self.crops.len())
                .flat_map(|crop| std::iter::repeat_n(crop, listed[[row, crop]].into()))
                .map(|crop| self.note(Action::LeftOut, row, Some(crop), reason))
                .collect(),
        }
    }
}
