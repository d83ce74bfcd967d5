//! From a panel to farms with a value for every crop, input and resource.

mod filled;
mod rents;

use farm_panel::weights::{Missing, Weights};
use farm_panel::{Note, Panel};
use filled::Filler;

use crate::model::{Farm, Model};
use crate::{Error, Method, Settings, Source};

/// A plan may use this much more of a resource than the farm has, to allow for rounding in the data.
const ROUNDING: f64 = 1e-3;

/// What a calibration knows of a farm-year, and a scenario does not need.
#[derive(Clone, Debug, Default)]
pub(crate) struct Known {
    pub row: usize,
    pub total_cost: Option<f64>,
    /// For each resource.
    pub rents: Vec<Option<f64>>,
    /// For each crop, or empty.
    pub elasticities: Vec<f64>,
}

pub(crate) struct Sample {
    /// Not yet calibrated.
    pub model: Model,
    pub known: Vec<Known>,
    /// The place in the panel of each of the model's crops.
    pub crops: Vec<usize>,
    pub notes: Vec<Note>,
    pub warnings: Vec<String>,
}

fn total_cost(panel: &Panel, row: usize) -> Option<f64> {
    panel
        .inputs()
        .iter()
        .filter_map(|input| Some(input.totals.as_ref()?[row]))
        .reduce(|sum, total| sum + total)
}

fn check(panel: &Panel, settings: &Settings) -> Result<(), Error> {
    let inputs = panel.inputs();
    let problem = match settings.method {
        _ if panel.yields().is_none() || panel.prices().is_none() => {
            "PMP needs each crop's `yield` and `price`"
        }
        Method::TotalCost if total_cost(panel, 0).is_none() => {
            "the `total_cost` method needs `total_variable_cost`"
        }
        Method::Standard | Method::Generalised
            if inputs.iter().all(|input| input.uses.is_none()) =>
        {
            "this method needs each crop's `cost` per hectare. With only each farm's total, use the `total_cost` method"
        }
        _ => return Ok(()),
    };
    Err(Error::Data(problem.to_owned()))
}

/// The rows that can be used, and a note for each of the others.
pub(crate) fn usable(panel: &Panel, settings: &Settings) -> Result<(Vec<usize>, Vec<Note>), Error> {
    check(panel, settings)?;
    let (mut rows, mut notes) = (Vec::new(), Vec::new());
    let weights = Weights::new(panel, Missing::LeaveOut);
    for row in 0..panel.years().len() {
        let lacks_total = settings.method == Method::TotalCost
            && !total_cost(panel, row).is_some_and(|total| total > 0.0);
        let lacks_slopes = settings.method == Method::FromMemc
            && !settings.slopes.contains_key(&(panel.farm_of(row).to_owned(), panel.years()[row]));
        let reasons = [
            (panel.area().row(row).sum() == 0.0).then_some("it grows none of the crops"),
            weights.reason_to_leave_out(row),
            lacks_total.then_some("its total variable cost is missing or zero"),
            lacks_slopes.then_some("the multi-crop fit does not have it"),
        ];
        match reasons.into_iter().flatten().next() {
            Some(reason) => notes.extend(panel.leave_out(row, reason)),
            None => rows.push(row),
        }
    }
    match notes.first() {
        Some(note) if rows.is_empty() => {
            Err(Error::Data(format!("every row is left out: the first because {}", note.reason)))
        }
        _ => Ok((rows, notes)),
    }
}

/// A number for each row of the panel. NaN means that it is not known.
fn by_farm(panel: &Panel, setting: &str, source: &Option<Source>) -> Result<Vec<f64>, Error> {
    let values = match source {
        None => vec![f64::NAN; panel.years().len()],
        Some(Source::Number(value)) if value.abs() < 1e30 => vec![*value; panel.years().len()],
        Some(Source::Column(name)) => panel.variable(name)?.to_vec(),
        Some(_) => {
            return Err(Error::Setting(format!("{setting} must be a finite number or a column")));
        }
    };
    match values.iter().position(|&value| value < 0.0) {
        Some(row) => Err(Error::Data(format!("{}: {setting} is negative", panel.describe(row)))),
        None => Ok(values),
    }
}

impl Sample {
    pub fn new(panel: &Panel, settings: &Settings, rows: &[usize]) -> Result<Self, Error> {
        let (crops, absent): (Vec<usize>, Vec<usize>) = (0..panel.crops().len())
            .partition(|&crop| rows.iter().any(|&row| panel.area()[[row, crop]] > 0.0));
        let mut filler = Filler {
            panel,
            rows,
            crops: &crops,
            notes: Vec::new(),
            warnings: absent
                .iter()
                .map(|&crop| {
                    format!(
                        "No farm that is used grows {}, so it is left out.",
                        panel.crops()[crop]
                    )
                })
                .collect(),
        };
        let weights = Weights::new(panel, Missing::LeaveOut);
        let mut farms: Vec<Farm> = rows
            .iter()
            .map(|&row| Farm {
                farm: panel.farm_of(row).to_owned(),
                year: panel.years()[row],
                weight: weights.of(row),
                area: crops.iter().map(|&crop| panel.area()[[row, crop]]).collect(),
                ..Farm::default()
            })
            .collect();
        let payments = panel.decoupled_payments(rows, &mut filler.notes);
        farms.iter_mut().zip(payments).for_each(|(farm, payment)| farm.payment = payment);
        let inputs = filler.market(settings, &mut farms);
        let modelled_share =
            |row: usize| 1.0 / (1.0 + panel.other_area()[row] / panel.area().row(row).sum());
        let outside =
            1.0 - farm_numerics::mean(rows.iter().map(|&row| modelled_share(row))).unwrap_or(1.0);
        if settings.method == Method::TotalCost && outside > 0.01 {
            filler.warnings.push(format!("{:.0}% of the mean farm's land is under crops that are not taken. It is taken to cost the farm's mean per hectare, and each total is cut by that. If it costs more or less, every estimated cost is off: take those crops too, or merge them into one.", 100.0 * outside));
        }
        let mut known: Vec<Known> = rows
            .iter()
            .map(|&row| Known {
                row,
                total_cost: total_cost(panel, row)
                    .filter(|_| settings.method == Method::TotalCost)
                    .map(|total| total * modelled_share(row)),
                ..Known::default()
            })
            .collect();
        if let Some(source) = &settings.supply_elasticity {
            let values = filler.of_source("`supply_elasticity`", source, 1e-6..=1e6)?;
            known
                .iter_mut()
                .zip(values.chunks(crops.len()))
                .for_each(|(known, by_crop)| known.elasticities = by_crop.to_vec());
        }
        for (place, (name, resource)) in settings.resources.iter().enumerate() {
            let needs = filler.of_source(
                &format!("the use of {name}"),
                resource.needs.as_ref().unwrap_or(&Source::Number(1.0)),
                0.0..=1e30,
            )?;
            let available = by_farm(panel, &format!("the available {name}"), &resource.available)?;
            let by_crop = resource.price.as_ref().filter(|_| place == 0);
            let prices = match by_crop.map(|source| rents::by_crop(panel, source)).transpose()? {
                Some(Some(by_crop)) => {
                    if settings.method == Method::Standard {
                        for (farm, &row) in farms.iter_mut().zip(rows) {
                            farm.premiums = rents::premiums(panel, &by_crop, row, &crops);
                        }
                    }
                    (0..panel.years().len()).map(|row| rents::mean(panel, &by_crop, row)).collect()
                }
                _ => by_farm(panel, &format!("the price of {name}"), &resource.price)?,
            };
            for ((farm, known), needs) in
                farms.iter_mut().zip(&mut known).zip(needs.chunks(crops.len()))
            {
                farm.needs.extend(needs);
                let (used, has) = (farm.used(place), available[known.row]);
                if used > (1.0 + ROUNDING) * has {
                    return Err(Error::Data(format!(
                        "{} uses {used} of {name}, and has only {has}",
                        panel.describe(known.row)
                    )));
                }
                farm.available.push(if has > (1.0 + ROUNDING) * used { has } else { used });
                known.rents.push(if farm.exhausts(place) {
                    Some(prices[known.row]).filter(|price| !price.is_nan())
                } else {
                    Some(0.0)
                });
            }
        }
        let model = Model {
            crops: crops.iter().map(|&crop| panel.crops()[crop].clone()).collect(),
            inputs,
            resources: settings.resources.iter().map(|(name, _)| name.clone()).collect(),
            keeps_land: settings.method == Method::FromMemc,
            common: Vec::new(),
            farms,
            factors: None,
        };
        let Filler { notes, warnings, .. } = filler;
        Ok(Self { model, known, crops, notes, warnings })
    }
}
