//! Checking arrays, and sorting them into a panel.

use ndarray::{Array1, Array2};

use crate::{Control, Error, Input, Label, MAX_CROPS, Panel, Variable, names};

/// Beyond this, squares and products overflow. No account holds such a number.
pub(crate) const LARGEST: f64 = 1e30;

/// A panel that is not yet checked. Arrays have a row for each farm-year given to
/// [`Panel::builder`], in that order, and NaN where a value is missing.
#[derive(Clone, Debug)]
pub struct PanelBuilder {
    row_farms: Vec<String>,
    draft: Panel,
}

impl PanelBuilder {
    pub(crate) fn new(
        row_farms: Vec<String>,
        years: Vec<i32>,
        crops: Vec<String>,
        area: Array2<f64>,
    ) -> Self {
        let draft = Panel {
            farms: Vec::new(),
            starts: Vec::new(),
            other_area: Array1::zeros(years.len()),
            years,
            crops,
            area: area.mapv_into(|area| if area.is_nan() { 0.0 } else { area }),
            yields: None,
            prices: None,
            subsidies: None,
            inputs: Vec::new(),
            controls: Vec::new(),
            variables: Vec::new(),
            weights: None,
            regions: None,
            labels: Vec::new(),
            price_index: None,
            listed: None,
        };
        Self { row_farms, draft }
    }

    /// Sets the yields per hectare.
    #[must_use]
    pub fn yields(mut self, yields: impl Into<Option<Array2<f64>>>) -> Self {
        self.draft.yields = yields.into();
        self
    }

    /// Sets the crop prices.
    #[must_use]
    pub fn prices(mut self, prices: impl Into<Option<Array2<f64>>>) -> Self {
        self.draft.prices = prices.into();
        self
    }

    /// Sets the coupled subsidies per hectare. A negative one is a tax.
    #[must_use]
    pub fn subsidies(mut self, subsidies: impl Into<Option<Array2<f64>>>) -> Self {
        self.draft.subsidies = subsidies.into();
        self
    }

    /// Adds an input.
    #[must_use]
    pub fn input(mut self, input: Input) -> Self {
        self.draft.inputs.push(input);
        self
    }

    /// Adds a control, whose values may be negative.
    #[must_use]
    pub fn control(mut self, name: impl Into<String>, values: Array2<f64>) -> Self {
        self.draft.controls.push(Control { name: name.into(), values });
        self
    }

    /// Adds a variable of the whole farm, whose values may be negative.
    #[must_use]
    pub fn variable(mut self, name: impl Into<String>, values: impl Into<Array1<f64>>) -> Self {
        self.draft.variables.push(Variable { name: name.into(), values: values.into() });
        self
    }

    /// Sets the land under crops that are not listed.
    #[must_use]
    pub fn other_area(mut self, area: Array1<f64>) -> Self {
        self.draft.other_area = area.mapv(|area| if area.is_nan() { 0.0 } else { area });
        self
    }

    /// Sets the sampling weights.
    #[must_use]
    pub fn weights(mut self, weights: impl Into<Option<Array1<f64>>>) -> Self {
        self.draft.weights = weights.into();
        self
    }

    /// Sets the regions, within which missing prices are filled.
    #[must_use]
    pub fn regions(mut self, regions: impl Into<Option<Vec<String>>>) -> Self {
        self.draft.regions = regions.into();
        self
    }

    /// Adds a label.
    #[must_use]
    pub fn label(mut self, name: impl Into<String>, values: Vec<String>) -> Self {
        self.draft.labels.push(Label { name: name.into(), values });
        self
    }

    /// Sets a general price index.
    #[must_use]
    pub fn price_index(mut self, index: impl Into<Option<Array1<f64>>>) -> Self {
        self.draft.price_index = index.into();
        self
    }

    #[cfg(feature = "io")]
    pub(crate) fn listed(mut self, listed: Option<Array2<u16>>) -> Self {
        self.draft.listed = listed;
        self
    }

    /// Checks the arrays and sorts the rows.
    ///
    /// # Errors
    /// If there are no rows, or neither crops nor variables, a name or a farm-year stands twice, an
    /// array has the wrong shape, a value is infinite or wrongly negative, or all weights are zero.
    pub fn build(self) -> Result<Panel, Error> {
        Self::of_rows(self.row_farms, self.draft, |_| true)
    }

    pub(crate) fn of_rows(
        row_farms: Vec<String>,
        mut panel: Panel,
        keep: impl Fn(usize) -> bool,
    ) -> Result<Panel, Error> {
        let mut order: Vec<usize> = (0..row_farms.len()).filter(|&row| keep(row)).collect();
        let key = |row: usize| (&row_farms[row], panel.years[row]);
        order.sort_by_key(|&row| key(row));
        if let Some(pair) = order.windows(2).find(|pair| key(pair[0]) == key(pair[1])) {
            let (farm, year) = key(pair[0]);
            return Err(Error::Repeated {
                key: format!("farm `{farm}` in {year}"),
                first: format!("row {}", pair[0]),
                second: format!("row {}", pair[1]),
            });
        }
        panel.years = order.iter().map(|&row| panel.years[row]).collect();
        check_names(&panel)?;
        (panel.farms, panel.starts) = (Vec::new(), Vec::new());
        for (place, &row) in order.iter().enumerate() {
            if panel.farms.last() != Some(&row_farms[row]) {
                panel.farms.push(row_farms[row].clone());
                panel.starts.push(place);
            }
        }
        panel.starts.push(order.len());

        let sorter = Sorter {
            is_in_order: order.iter().copied().eq(0..row_farms.len()),
            order: &order,
            farms: &row_farms,
            years: &panel.years,
            crops: &panel.crops,
        };
        sorter.by_crop("area", Some(&mut panel.area), false)?;
        sorter.by_crop("yield", panel.yields.as_mut(), false)?;
        sorter.by_crop("price", panel.prices.as_mut(), false)?;
        sorter.by_crop("subsidy", panel.subsidies.as_mut(), true)?;
        sorter.by_farm("other area", Some(&mut panel.other_area), false)?;
        sorter.by_farm("weight", panel.weights.as_mut(), false)?;
        sorter.by_farm("price index", panel.price_index.as_mut(), false)?;
        for input in &mut panel.inputs {
            sorter.by_crop(&format!("use of {}", input.name), input.uses.as_mut(), false)?;
            sorter.by_crop(&format!("price of {}", input.name), input.prices.as_mut(), false)?;
            sorter.by_crop(
                &format!("observed use of {}", input.name),
                input.observed.as_mut(),
                false,
            )?;
            sorter.by_farm(&format!("total of {}", input.name), input.totals.as_mut(), false)?;
        }
        for Control { name, values } in &mut panel.controls {
            sorter.by_crop(&format!("control {name}"), Some(values), true)?;
        }
        for Variable { name, values } in &mut panel.variables {
            sorter.by_farm(&format!("variable {name}"), Some(values), true)?;
        }
        let regions = panel.regions.iter_mut().map(|values| ("region", values));
        for (name, values) in
            regions.chain(panel.labels.iter_mut().map(|label| ("label", &mut label.values)))
        {
            sorter.check_shape(name, &[values.len()], &[row_farms.len()])?;
            *values = order.iter().map(|&row| values[row].clone()).collect();
        }
        panel.listed = panel.listed.map(|listed| {
            Array2::from_shape_fn((order.len(), listed.ncols()), |(row, crop)| {
                listed[[order[row], crop]]
            })
        });
        crate::weights::check(&panel)?;
        Ok(panel)
    }
}

fn check_names(panel: &Panel) -> Result<(), Error> {
    if panel.years.is_empty() || (panel.crops.is_empty() && panel.variables.is_empty()) {
        return Err(Error::Invalid(
            "a panel needs at least one farm-year, and one crop or variable".to_owned(),
        ));
    }
    let by_crop = panel.yields.is_some() || panel.prices.is_some() || panel.subsidies.is_some();
    if panel.crops.is_empty() && (by_crop || panel.inputs.len() + panel.controls.len() > 0) {
        return Err(Error::Invalid(
            "a panel with no crops can hold only variables of whole farms".to_owned(),
        ));
    }
    if panel.crops.len() > MAX_CROPS {
        return Err(Error::Invalid(format!(
            "there are {} crops, and the limit is {MAX_CROPS}",
            panel.crops.len()
        )));
    }
    let inputs: Vec<String> = panel.inputs.iter().map(|input| input.name.clone()).collect();
    let controls: Vec<String> = panel.controls.iter().map(|control| control.name.clone()).collect();
    let variables: Vec<String> =
        panel.variables.iter().map(|variable| variable.name.clone()).collect();
    for (kind, list) in [
        ("crop", &panel.crops),
        ("input", &inputs),
        ("control", &controls),
        ("variable", &variables),
    ] {
        if let Some(place) =
            (0..list.len()).find(|&place| names::find(&list[place], &list[..place]).is_some())
        {
            return Err(Error::Invalid(format!("the {kind} `{}` is named twice", list[place])));
        }
    }
    Ok(())
}

fn is_faulty(value: f64, signed: bool) -> bool {
    (value.abs() > LARGEST) | ((value < 0.0) & !signed)
}

/// Checks one array, and puts its rows in order.
struct Sorter<'a> {
    order: &'a [usize],
    is_in_order: bool,
    /// In the order given.
    farms: &'a [String],
    /// Already sorted.
    years: &'a [i32],
    crops: &'a [String],
}

impl Sorter<'_> {
    fn check_shape(&self, name: &str, found: &[usize], expected: &[usize]) -> Result<(), Error> {
        match found == expected {
            true => Ok(()),
            false => Err(Error::Invalid(format!(
                "the {name} has the shape {found:?}, and should have {expected:?}"
            ))),
        }
    }

    fn check_value(
        &self,
        name: impl Fn() -> String,
        row: usize,
        value: f64,
        signed: bool,
    ) -> Result<(), Error> {
        if is_faulty(value, signed) {
            let (farm, year) = (&self.farms[self.order[row]], self.years[row]);
            let fault = if value.abs() > LARGEST { "too large" } else { "negative" };
            return Err(Error::Invalid(format!(
                "farm `{farm}` in {year}: the {} is {value:e}, which is {fault}",
                name()
            )));
        }
        Ok(())
    }

    fn by_crop(
        &self,
        name: &str,
        array: Option<&mut Array2<f64>>,
        signed: bool,
    ) -> Result<(), Error> {
        let Some(array) = array else { return Ok(()) };
        self.check_shape(name, array.shape(), &[self.farms.len(), self.crops.len()])?;
        if !(self.is_in_order && array.is_standard_layout()) {
            *array = Array2::from_shape_fn((self.order.len(), self.crops.len()), |(row, crop)| {
                array[[self.order[row], crop]]
            });
        }
        if !array.fold(false, |found, &value| found | is_faulty(value, signed)) {
            return Ok(());
        }
        array.indexed_iter().try_for_each(|((row, crop), &value)| {
            self.check_value(|| format!("{name} for {}", self.crops[crop]), row, value, signed)
        })
    }

    fn by_farm(
        &self,
        name: &str,
        array: Option<&mut Array1<f64>>,
        signed: bool,
    ) -> Result<(), Error> {
        let Some(array) = array else { return Ok(()) };
        self.check_shape(name, array.shape(), &[self.farms.len()])?;
        *array = self.order.iter().map(|&row| array[row]).collect();
        array
            .indexed_iter()
            .try_for_each(|(row, &value)| self.check_value(|| name.to_owned(), row, value, signed))
    }
}
