//! The files of a calibration. Costs and slopes are per tonne, and so are empty for a crop with no harvest.

use std::sync::Arc;

use farm_report::{Cell, row};
use ndarray::Array2;
use pmp_calib::Validation;

use super::Calibrated;
use crate::sheet::{MakeRows, Rows, Sheet, streamed};

pub(super) fn all(calibrated: &Arc<Calibrated>) -> Vec<(&'static str, Sheet)> {
    let fit = &calibrated.fit;
    let sheets: [(&str, bool, MakeRows<Calibrated>); 8] = [
        ("costs.csv", true, costs),
        ("slopes.csv", true, slopes),
        ("common_slopes.csv", fit.common_slopes.is_some(), |all| {
            all.matrix("crop other_crop slope", all.fit.common_slopes.as_ref())
        }),
        ("rents.csv", true, rents),
        ("elasticities.csv", true, elasticities),
        ("farm_elasticities.csv", true, farm_elasticities),
        ("findings.csv", true, findings),
        ("validation.csv", !fit.validation.is_empty(), validation),
    ];
    sheets
        .into_iter()
        .filter(|&(_, is_wanted, _)| is_wanted)
        .map(|(name, _, sheet)| (name, streamed(calibrated, sheet)))
        .collect()
}

impl Calibrated {
    fn keyed(&self, row: usize, cells: Vec<Cell>) -> Vec<Cell> {
        [row![self.panel.farm_of(row), self.panel.years()[row]], cells].concat()
    }

    fn crop(&self, crop: usize) -> &String {
        &self.fit.model.crops()[crop]
    }

    fn matrix<'a>(&'a self, headers: &str, matrix: Option<&'a Array2<f64>>) -> (String, Rows<'a>) {
        let rows = matrix
            .into_iter()
            .flat_map(|matrix| matrix.indexed_iter())
            .map(|((crop, other), &value)| row![self.crop(crop), self.crop(other), value]);
        (headers.to_owned(), Box::new(rows))
    }
}

fn per(value: f64, harvest: f64) -> Option<f64> {
    (harvest > 0.0).then(|| value / harvest)
}

fn costs(all: &Calibrated) -> (String, Rows<'_>) {
    let rows = all.fit.costs.iter().map(|cell| {
        let (low, high) = cell.range.unzip();
        let costs = [
            Some(cell.accounting),
            Some(cell.hidden),
            Some(cell.accounting + cell.hidden),
            Some(cell.linear),
            low,
            high,
        ];
        let costs = costs.map(|cost| Cell::from(cost.and_then(|cost| per(cost, cell.harvest))));
        all.keyed(
            cell.row,
            [row![all.crop(cell.crop)], costs.to_vec(), row![cell.area, cell.harvest]].concat(),
        )
    });
    ("farm year crop accounting_cost hidden_cost marginal_cost linear_cost lowest_cost highest_cost area yield".to_owned(), Box::new(rows))
}

fn slopes(all: &Calibrated) -> (String, Rows<'_>) {
    let pairs = all.fit.costs.chunk_by(|a, b| a.row == b.row).flat_map(|farm| {
        farm.iter().flat_map(move |cell| {
            farm.iter().zip(&cell.slopes).map(move |(other, &slope)| (cell, other, slope))
        })
    });
    let rows = pairs.filter(|&(_, _, slope)| slope != 0.0).map(|(cell, other, slope)| {
        all.keyed(
            cell.row,
            row![
                all.crop(cell.crop),
                all.crop(other.crop),
                per(slope, cell.harvest * other.harvest),
                slope
            ],
        )
    });
    ("farm year crop other_crop slope slope_per_hectare".to_owned(), Box::new(rows))
}

fn rents(all: &Calibrated) -> (String, Rows<'_>) {
    let rows = all.fit.rents.iter().map(|rent| {
        all.keyed(
            rent.row,
            row![&all.fit.model.resources()[rent.resource], rent.available, rent.used, rent.price],
        )
    });
    ("farm year resource available used shadow_price".to_owned(), Box::new(rows))
}

fn elasticities(all: &Calibrated) -> (String, Rows<'_>) {
    let (crops, (lower, upper)) = (all.fit.model.crops(), all.fit.model.response_factors());
    let rows = all.fit.elasticities.indexed_iter().map(move |((crop, price_of), &value)| {
        let ends = [lower * value, upper * value];
        row![&crops[crop], &crops[price_of], value, ends[0].min(ends[1]), ends[0].max(ends[1])]
    });
    ("crop price_of acreage lower upper".to_owned(), Box::new(rows))
}

fn farm_elasticities(all: &Calibrated) -> (String, Rows<'_>) {
    let rows =
        all.fit.costs.iter().map(|cell| {
            all.keyed(cell.row, row![all.crop(cell.crop), cell.elasticity, cell.target])
        });
    ("farm year crop elasticity target".to_owned(), Box::new(rows))
}

fn findings(all: &Calibrated) -> (String, Rows<'_>) {
    let rows = all.fit.findings.iter().map(|finding| {
        all.keyed(
            finding.row,
            row![
                finding.crop.map(|crop| all.crop(crop)),
                finding.kind.name(),
                finding.kind.reason()
            ],
        )
    });
    ("farm year crop finding reason".to_owned(), Box::new(rows))
}

pub(super) fn size_class(row: &Validation) -> Option<String> {
    row.size.map(|(least, most)| {
        most.map_or(format!("{least} and over"), |most| format!("{least} to {most}"))
    })
}

fn validation(all: &Calibrated) -> (String, Rows<'_>) {
    let rows = all.fit.validation.iter().map(|test| {
        row![
            all.crop(test.crop),
            test.region.as_ref(),
            size_class(test),
            test.count,
            test.observed,
            test.estimated,
            test.std_error,
            test.statistic,
            test.p_value
        ]
    });
    (
        "crop region size count observed estimated std_error statistic p_value".to_owned(),
        Box::new(rows),
    )
}
