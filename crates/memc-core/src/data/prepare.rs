//! Choosing the rows and crops that the model can use, with a note for all that is changed.

use std::collections::{BTreeMap, BTreeSet};

use farm_panel::prices::Fallback;
use farm_panel::weights::{Missing, Weights};
use farm_panel::{Action, Input, Note, Panel, gross};
use ndarray::{Array1, Array2};

use super::money::{Deflators, growers_means, positive};
use super::sample::{FarmRecords, Record, Sample};
use super::screening::{check_variation, loss_warning};
use super::{allocated, controls, crop_sets, totals, unpriced};
use crate::tree::CropSet;
use crate::{Error, Errors, ExpectedPrice, Settings};

pub(crate) struct Prepared {
    pub sample: Sample,
    /// The panel's crops that nobody grows.
    pub absent: Vec<String>,
    pub regimes: Vec<CropSet>,
    pub notes: Vec<Note>,
    pub warnings: Vec<String>,
}

struct Preparer<'a> {
    panel: &'a Panel,
    /// The panel's rows that are used.
    rows: Vec<usize>,
    /// For each year that can be used, the year whose crop prices farms expect.
    expected_from: BTreeMap<i32, i32>,
    deflators: Deflators,
    notes: Vec<Note>,
    warnings: Vec<String>,
}

/// The rows of a `held_out` year are kept even if its expected prices must be filled in.
pub(crate) fn prepare(
    panel: &Panel,
    settings: &Settings,
    held_out: Option<i32>,
) -> Result<Prepared, Error> {
    let spread = totals::spread(panel, settings)?;
    let panel = spread.as_ref().unwrap_or(panel);
    let screened =
        (settings.errors() == Errors::Correlated).then(|| gross::screen(panel)).flatten();
    let (panel, gross_rows, notes, mut warnings) = match &screened {
        Some(found) => {
            (&found.panel, &found.rows[..], found.notes.clone(), vec![found.warning.clone()])
        }
        None => (panel, &[][..], Vec::new(), Vec::new()),
    };
    warnings.extend(spread.as_ref().and_then(totals::other_land_warning));
    let (Some(yields), Some(prices)) = (panel.yields(), panel.prices()) else {
        return Err(Error::setting(
            "columns",
            "the multi-crop model needs `yield` (or `production`) and `price` (or `revenue`)",
        ));
    };
    let lag = usize::from(settings.expected_price == ExpectedPrice::Lagged);
    let years: Vec<i32> = BTreeSet::from_iter(panel.years().iter().copied()).into_iter().collect();
    let expected_from = years[lag..].iter().copied().zip(years.iter().copied()).collect();
    let mut unpriced = unpriced::years(panel, prices, &expected_from);
    unpriced.retain(|&year| Some(year) != held_out);
    warnings.extend(unpriced::warning(&unpriced, years.len()));
    let deflators = Deflators::new(panel, settings.deflation, &expected_from, &mut warnings)?;
    let mut preparer =
        Preparer { panel, rows: Vec::new(), expected_from, deflators, notes, warnings };
    let weights = Weights::new(panel, Missing::LeaveOut);
    preparer.choose_rows(&weights, &unpriced, gross_rows)?;
    let Preparer { rows, notes, warnings, .. } = &mut preparer;
    let regimes = crop_sets::choose(panel, &settings.regimes, rows, (notes, warnings))?;

    let grown = |crop: &usize| preparer.rows.iter().any(|&row| panel.area()[[row, *crop]] > 0.0);
    let (crops, absent): (Vec<usize>, Vec<usize>) = (0..panel.crops().len()).partition(grown);
    if crops.len() < 2 {
        return Err(Error::Data("the model needs at least two crops that are grown".to_owned()));
    }
    let names = |crops: &[usize]| -> Vec<String> {
        crops.iter().map(|&crop| panel.crops()[crop].clone()).collect()
    };
    if !absent.is_empty() {
        preparer.warnings.push(format!(
            "Nobody grows {} in the rows that are used, so the model leaves that out.",
            names(&absent).join(", ")
        ));
    }

    let yields: Vec<Vec<Option<f64>>> =
        crops.iter().map(|&crop| preparer.measurements("yield", yields, crop, false)).collect();
    let price: Vec<Vec<f64>> = crops
        .iter()
        .zip(&yields)
        .map(|(&crop, yields)| preparer.crop_prices(prices, crop, yields))
        .collect();
    if price.iter().all(|prices| prices[0] == 0.0) {
        return Err(Error::Data(
            "no crop has both prices and yields, so there is no price response to estimate"
                .to_owned(),
        ));
    }
    let subsidy: Vec<Vec<f64>> = crops.iter().map(|&crop| preparer.subsidies(crop)).collect();
    let (mut inputs, mut uses, mut input_price) = (Vec::new(), Vec::new(), Vec::new());
    let mut from_totals = Vec::new();
    for input in panel.inputs() {
        if settings.without_uses && (input.uses.is_some() || input.prices.is_none()) {
            let role = if input.prices.is_some() {
                "Only its price counts"
            } else {
                "With no price, it plays no part"
            };
            preparer.warnings.push(format!("The cross-section model has no input equations, so the uses of {} are ignored. {role}.", input.name));
        }
        if settings.without_uses && input.prices.is_none() {
            continue;
        }
        from_totals.extend(totals::is_taken_from_totals(input, settings).then_some(inputs.len()));
        inputs.push(input.name.clone());
        for &crop in &crops {
            let (crop_uses, crop_prices) = preparer.input(input, crop, settings.without_uses)?;
            uses.push(crop_uses);
            input_price.push(crop_prices);
        }
    }

    let (controls, control_values) = controls::complete(
        panel,
        settings,
        (&preparer.rows, &crops),
        (&mut preparer.notes, &mut preparer.warnings),
    )?;

    let payments = panel.decoupled_payments(&preparer.rows, &mut preparer.notes);
    let mut farms: Vec<FarmRecords> = Vec::new();
    for (place, &row) in preparer.rows.iter().enumerate() {
        fn across<T: Copy>(columns: &[Vec<T>], place: usize) -> Vec<T> {
            columns.iter().map(|column| column[place]).collect()
        }
        let record = Record {
            year: panel.years()[row],
            weight: weights.of(row),
            area: crops.iter().map(|&crop| panel.area()[[row, crop]]).collect(),
            yields: across(&yields, place),
            price: across(&price, place),
            subsidy: across(&subsidy, place),
            uses: across(&uses, place),
            input_price: across(&input_price, place),
            controls: across(&control_values, place),
            payment: payments[place].map(|payment| payment / preparer.deflators.sowing[row]),
        };
        match farms.last_mut().filter(|last| last.farm == panel.farm_of(row)) {
            Some(last) => last.years.push(record),
            None => {
                farms.push(FarmRecords { farm: panel.farm_of(row).to_owned(), years: vec![record] })
            }
        }
    }
    check_variation(&farms, settings)?;
    preparer.warnings.extend(loss_warning(&farms));

    let mut allocated = allocated::inputs(panel, settings, &inputs)?;
    allocated.retain(|input| !from_totals.contains(input));
    Ok(Prepared {
        sample: Sample {
            crops: names(&crops),
            inputs,
            controls,
            farms,
            totals: from_totals,
            allocated,
        },
        regimes,
        absent: names(&absent),
        notes: preparer.notes,
        warnings: preparer.warnings,
    })
}

impl Preparer<'_> {
    fn choose_rows(
        &mut self,
        weights: &Weights<'_>,
        unpriced: &BTreeSet<i32>,
        gross_rows: &[usize],
    ) -> Result<(), Error> {
        let panel = self.panel;

        for row in 0..panel.years().len() {
            let reason = if panel.area().row(row).sum() <= 0.0 {
                "it has no land under these crops"
            } else if !self.expected_from.contains_key(&panel.years()[row]) {
                "the first year only supplies the prices expected in the next"
            } else if unpriced.contains(&panel.years()[row]) {
                "the prices that farms expected in its year are not on record"
            } else if gross_rows.binary_search(&row).is_ok() {
                "its land is so far above the farm's usual land that it must be a slip"
            } else if let Some(reason) = weights.reason_to_leave_out(row) {
                reason
            } else {
                self.rows.push(row);
                continue;
            };
            self.notes.extend(panel.leave_out(row, reason));
        }
        let gaps = self
            .expected_from
            .iter()
            .filter(|&(&year, &from)| i64::from(year) - i64::from(from) > 1);
        let gaps: Vec<String> = gaps.map(|(year, from)| format!("{from} for {year}")).collect();
        if !gaps.is_empty() {
            self.warnings.push(format!("The data skip years, so farms are taken to expect the last prices on record: those of {}.", gaps.join(", ")));
        }
        match self.notes.iter().find(|note| note.action == Action::LeftOut) {
            Some(note) if self.rows.is_empty() => {
                Err(Error::Data(format!("no row can be used: the first because {}", note.reason)))
            }
            _ => Ok(()),
        }
    }

    fn is_grown(&self, row: usize, crop: usize) -> bool {
        self.panel.area()[[row, crop]] > 0.0
    }

    /// A crop's yields or uses where it is grown. If none is above zero, there are none.
    fn measurements(
        &mut self,
        variable: &str,
        values: &Array2<f64>,
        crop: usize,
        is_money: bool,
    ) -> Vec<Option<f64>> {
        let any =
            self.rows.iter().any(|&row| self.is_grown(row, crop) && values[[row, crop]] > 0.0);
        let mut measured = Vec::new();
        for &row in &self.rows {
            let (value, grown) = (values[[row, crop]], self.is_grown(row, crop));
            let reason = match grown {
                false if value > 0.0 => Some("the crop has no area"),
                true if any && value.is_nan() => Some("it is missing, so only the area counts"),
                _ => None,
            };
            self.notes.extend(reason.map(|reason| {
                self.panel.note(Action::Ignored, row, Some(crop), reason).about(variable, value)
            }));
            measured.push(
                (any && grown && !value.is_nan())
                    .then(|| if is_money { value / self.deflators.sowing[row] } else { value }),
            );
        }
        measured
    }

    /// Each row's deflated price, the expected one for a crop, with missing ones filled in. `None` if
    /// there is no price at all.
    fn complete_prices(
        &mut self,
        variable: &str,
        prices: &Array2<f64>,
        crop: usize,
        is_crop: bool,
    ) -> Option<Vec<f64>> {
        let panel = self.panel;
        let real = prices.column(crop).mapv(positive)
            / if is_crop { &self.deflators.harvest } else { &self.deflators.sowing };
        let means = growers_means(panel, crop, real.view());
        let (mut complete, mut guessed) = (Vec::new(), BTreeSet::new());
        for &row in &self.rows {
            let year =
                if is_crop { self.expected_from[&panel.years()[row]] } else { panel.years()[row] };
            guessed.extend(Some(year).filter(|&year| means.of_year(year).is_none()));
            let recorded = panel
                .row(panel.farm_of(row), year)
                .map(|row| real[row])
                .filter(|price| !price.is_nan());
            complete.push(match recorded {
                Some(price) => price,
                None => {
                    let filled = means.fill(row, year, Fallback::Interpolate)?;
                    let note =
                        panel.note(Action::Filled, row, Some(crop), &filled.source.to_string());
                    self.notes.push(note.about(variable, filled.value));
                    filled.value
                }
            });
        }
        let years = BTreeSet::from_iter(self.rows.iter().map(|&row| panel.years()[row])).len();
        if 4 * guessed.len() > years {
            self.warnings.push(format!("In {} of {years} years no grower of {} has a record for its {variable}, so that is filled in from other years. Add those prices, or read its response with care.", guessed.len(), panel.crops()[crop]));
        }
        Some(complete)
    }

    fn crop_prices(
        &mut self,
        prices: &Array2<f64>,
        crop: usize,
        yields: &[Option<f64>],
    ) -> Vec<f64> {
        let has_yields = yields.iter().any(Option::is_some);
        let complete = if has_yields {
            self.complete_prices("expected price", prices, crop, true)
        } else {
            None
        };
        complete.unwrap_or_else(|| {
            let land = |rows: &[usize], crops: std::ops::Range<usize>| rows.iter().map(|&row| self.panel.area().slice(ndarray::s![row, crops.clone()]).sum()).sum::<f64>();
            let percent = 100.0 * land(&self.rows, crop..crop + 1) / land(&self.rows, 0..self.panel.crops().len());
            self.warnings.push(format!(
                "{} ({percent:.1}% of the land) has no {} at all. It keeps its acreage equation, its acreage cost absorbs its margin, and it has no price elasticity.",
                self.panel.crops()[crop],
                if has_yields { "price" } else { "yield" }
            ));
            vec![0.0; self.rows.len()]
        })
    }

    /// A grower with an empty cell got nothing. A farm that did not grow the crop would have got
    /// what the growers did.
    fn subsidies(&mut self, crop: usize) -> Vec<f64> {
        let panel = self.panel;
        let Some(subsidies) = panel
            .subsidies()
            .map(|all| all.column(crop))
            .filter(|of_crop| of_crop.iter().any(|value| value.abs() > 0.0))
        else {
            return vec![0.0; self.rows.len()];
        };
        let received: Array1<f64> = (0..subsidies.len())
            .map(|row| {
                if subsidies[row].is_nan() {
                    0.0
                } else {
                    subsidies[row] / self.deflators.sowing[row]
                }
            })
            .collect();
        let means = growers_means(panel, crop, received.view());
        let mut complete = Vec::new();
        for &row in &self.rows {
            let fill = match (self.is_grown(row, crop), subsidies[row]) {
                (true, value) if value.is_nan() => {
                    Some((0.0, "an empty subsidy of a grown crop is taken as none".to_owned()))
                }
                (false, value) if value.is_nan() || value == 0.0 => means
                    .fill(row, panel.years()[row], Fallback::Interpolate)
                    .map(|filled| (filled.value, filled.source.to_string())),
                _ => None,
            };
            self.notes.extend(fill.iter().map(|(value, source)| {
                panel.note(Action::Filled, row, Some(crop), source).about("subsidy", *value)
            }));
            complete.push(fill.map_or(received[row], |(value, _)| value));
        }
        complete
    }

    /// An input's uses and prices for one crop. Without a price, its use is spending.
    fn input(
        &mut self,
        input: &Input,
        crop: usize,
        price_only: bool,
    ) -> Result<(Vec<Option<f64>>, Vec<f64>), Error> {
        let (name, crop_name) = (&input.name, &self.panel.crops()[crop]);
        let fail = |problem: String| Error::setting(format!("columns.inputs.{name}"), problem);
        let uses =
            match &input.uses {
                _ if price_only => vec![None; self.rows.len()],
                Some(uses) => {
                    self.measurements(&format!("{name} use"), uses, crop, input.prices.is_none())
                }
                None => return Err(fail(
                    "the multi-crop model needs its `use` on each crop. Allocate the totals first, or set `joint_allocation = true`"
                        .to_owned(),
                )),
            };
        let matters = price_only || uses.iter().any(Option::is_some);
        if !matters {
            self.warnings.push(format!(
                "{crop_name} has no use of {name} on record, so its acreage cost absorbs that cost."
            ));
        }
        let prices = match &input.prices {
            Some(prices) if matters => {
                self.complete_prices(&format!("{name} price"), prices, crop, false)
            }
            // A price of zero keeps the input out of this crop's equations.
            _ => Some(vec![f64::from(matters); self.rows.len()]),
        };
        Ok((
            uses,
            prices.ok_or_else(|| fail(format!("it has no price for {crop_name} in any year")))?,
        ))
    }
}
