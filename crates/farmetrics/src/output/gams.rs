//! Results as sets and parameters that a GAMS model can include.

use std::collections::HashSet;

use farm_panel::Panel;
use farm_report::{Cell, Table, row};
use indexmap::IndexMap;

use crate::Model;
use crate::folder::{Content, Files};
use crate::sheet::{Row, Sheet, whole};

/// Each parameter: its name, its table, the columns that index it, the columns whose product is its value, and its text.
const PARAMETERS: [[&str; 5]; 19] = [
    ["area", "crop_data", "farm year crop", "area", "observed area"],
    ["yield", "crop_data", "farm year crop", "yield", "observed yield per hectare"],
    ["price", "crop_data", "farm year crop", "price", "observed price"],
    ["input_use", "allocation.csv", "farm year crop input", "use", "allocated use per hectare"],
    ["input_use", "input_data", "farm year crop input", "use", "use per hectare"],
    [
        "elasticity",
        "elasticities.csv",
        "crop price_of",
        "acreage",
        "elasticity of the first crop's area to the second crop's price",
    ],
    [
        "farm_elasticity",
        "farm_elasticities.csv",
        "farm year crop",
        "elasticity",
        "a farm's own-price elasticity",
    ],
    [
        "linear_cost",
        "costs.csv",
        "farm year crop",
        "linear_cost yield",
        "linear cost per hectare, inputs included",
    ],
    [
        "linear_cost",
        "cost_terms",
        "farm year crop",
        "linear",
        "linear cost per hectare, beyond the inputs",
    ],
    ["quadratic_cost", "slopes.csv", "farm year crop other_crop", "slope_per_hectare", SLOPE],
    ["quadratic_cost", "pmp_slopes.csv", "farm year crop other_crop", "slope", SLOPE],
    ["quadratic_cost", "cost_terms", "farm year crop other_crop", "slope", SLOPE],
    [
        "shadow_price",
        "rents.csv",
        "farm year resource",
        "shadow_price",
        "shadow price of a resource",
    ],
    ["estimate", "parameters.csv", "block name statistic", "estimate", "estimated parameter"],
    [
        "baseline",
        "outcomes.csv",
        "step group level indicator",
        "baseline",
        "an indicator in the baseline",
    ],
    [
        "scenario",
        "outcomes.csv",
        "step group level indicator",
        "scenario",
        "an indicator in the scenario",
    ],
    [
        "crop_baseline",
        "changes.csv",
        "step crop quantity",
        "baseline",
        "a crop's total in the baseline",
    ],
    [
        "crop_scenario",
        "changes.csv",
        "step crop quantity",
        "scenario",
        "a crop's total in the scenario",
    ],
    [
        "change",
        "comparison.csv",
        "folder step group level indicator",
        "change",
        "the change in an indicator",
    ],
];

const SLOPE: &str =
    "rise in the first crop's marginal cost per hectare for one more hectare of the second";

/// The longest label that GAMS takes is 63 characters. This leaves room for a number that keeps two apart.
const LABEL_BYTES: usize = 55;

/// The data of the crops that each farm grew. An allocation has its own table of uses.
pub(super) fn data_tables(panel: &Panel, model: Model) -> [(&'static str, Sheet); 2] {
    let mut crops = Table::new(["farm", "year", "crop", "area", "yield", "price"]);
    let mut uses = Table::new(["farm", "year", "crop", "input", "use"]);
    for (cell @ (place, crop), &area) in
        panel.area().indexed_iter().filter(|(_, area)| **area > 0.0)
    {
        let keys = row![panel.farm_of(place), panel.years()[place], &panel.crops()[crop]];
        let value = |values: Option<&ndarray::Array2<f64>>| {
            values.map(|values| values[cell]).filter(|value| !value.is_nan())
        };
        crops.push(
            [keys.clone(), row![area, value(panel.yields()), value(panel.prices())]].concat(),
        );
        for input in panel.inputs().iter().filter(|_| model != Model::Allocation) {
            uses.push([keys.clone(), row![&input.name, value(input.uses.as_ref())]].concat());
        }
    }
    [("crop_data", whole(crops)), ("input_data", whole(uses))]
}

/// A set's elements, each with its label. GAMS takes no notice of case, and reads `%` as the start of a variable even in quotes.
#[derive(Default)]
struct Set {
    labels: IndexMap<String, String>,
    taken: HashSet<String>,
}

impl Set {
    fn label(&mut self, text: String) -> &str {
        self.labels.entry(text).or_insert_with_key(|text| {
            let mut stem: String = text
                .trim()
                .chars()
                .map(
                    |letter| {
                        if letter.is_control() || "'\"%".contains(letter) { '_' } else { letter }
                    },
                )
                .collect();
            stem.truncate(stem.floor_char_boundary(LABEL_BYTES));
            let stem = if stem.is_empty() { "_" } else { stem.trim_end() };
            let spellings =
                [stem.to_owned()].into_iter().chain((2..).map(|number| format!("{stem}_{number}")));
            spellings
                .into_iter()
                .find(|label| self.taken.insert(label.to_lowercase()))
                .unwrap_or_default()
        })
    }
}

/// The text of `model.gms`, from those tables that are there. Under `by`, the group is a further index.
pub(super) fn export(files: &Files, more: &[(&'static str, Sheet)], verdict: &str) -> String {
    let (mut sets, mut parameters) = (IndexMap::<&str, Set>::new(), String::new());
    for [name, table, keys, factors, text] in PARAMETERS {
        let sheet = match files.get(table) {
            Some(Content::Table(sheet)) => Some(sheet),
            _ => more.iter().find(|(other, _)| *other == table).map(|(_, sheet)| sheet),
        };
        let Some((headers, rows)) = sheet.map(Sheet::rows) else { continue };
        let group = ["group", "fit_group"]
            .into_iter()
            .find(|&group| headers.first().is_some_and(|first| first == group));
        let keys: Vec<&str> = group.into_iter().chain(keys.split(' ')).collect();
        let domain: Vec<&str> = keys
            .iter()
            .map(|&key| if ["price_of", "other_crop"].contains(&key) { "crop" } else { key })
            .collect();
        let (mut lines, mut seen) = (String::new(), HashSet::new());
        for cells in rows {
            let row = Row { headers: &headers, cells: &cells };
            let Some(value) = factors
                .split(' ')
                .map(|column| row.number(column))
                .product::<Option<f64>>()
                .filter(|value| value.is_normal())
            else {
                continue;
            };
            let label = |(key, set): (&&str, &&'static str)| {
                let text = if let Cell::Integer(number) = row.cell(key) {
                    number.to_string()
                } else {
                    row.text(key).to_owned()
                };
                format!("'{}'", sets.entry(set).or_default().label(text))
            };
            let index = keys.iter().zip(&domain).map(label).collect::<Vec<_>>().join(".");
            if seen.insert(index.clone()) {
                lines += &format!("  {index} {value:.14e}\n");
            }
        }
        if !lines.is_empty() {
            let domain: Vec<String> = domain.iter().map(|set| format!("fm_{set}")).collect();
            parameters +=
                &format!("\nParameter fm_{name}({}) \"{text}\" /\n{lines}/;\n", domain.join(", "));
        }
    }
    let set = |(name, set): (&&str, &Set)| {
        let labels: Vec<String> =
            set.labels.values().map(|label| format!("  '{label}'\n")).collect();
        format!("\nSet fm_{name} /\n{}/;\n", labels.concat())
    };
    let verdict = verdict.replace(|letter: char| letter.is_control() || letter == '%', " ");
    format!("* {verdict}\n$offDigit\n{}{parameters}", sets.iter().map(set).collect::<String>())
}
