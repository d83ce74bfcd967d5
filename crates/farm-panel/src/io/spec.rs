//! The `[data]` and `[columns]` tables of a spec.

use std::path::PathBuf;

use indexmap::IndexMap;
use serde::{Deserialize, Serialize};

/// Where the data are, and which rows and crops to take.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[cfg_attr(feature = "schema", derive(schemars::JsonSchema))]
#[serde(deny_unknown_fields)]
#[non_exhaustive]
pub struct Data {
    /// The main file, or a list or a pattern of files to stack.
    #[serde(default)]
    pub path: Paths,
    /// The sheet of a workbook, or a list of sheets to stack.
    #[serde(default)]
    pub sheet: Values,
    /// The row that holds the columns' names, as a spreadsheet numbers it. By default, it is found.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub header_row: Option<usize>,
    /// A standard naming of columns, which fills in the settings that are not given.
    pub preset: Option<Preset>,
    /// The column that identifies the farm.
    #[serde(default)]
    pub farm: String,
    /// The column of years. Without it, the data are one cross-section, in the year 0.
    pub year: Option<String>,
    /// The column of crops, in the long layout only.
    pub crop: Option<String>,
    /// The crops to take. By default, all that are found.
    pub crops: Option<Vec<String>>,
    /// Crops that are taken as one, by that one's name.
    #[serde(default)]
    pub merge: IndexMap<String, Values>,
    /// The column whose values each get a fit of their own. A spec may list several, whose combinations then do.
    #[serde(default, with = "super::by")]
    #[cfg_attr(feature = "schema", schemars(with = "Option<Values>"))]
    pub by: Option<String>,
    /// What is done with values far from the rest.
    #[serde(default)]
    pub outliers: Outliers,
    /// The column of sampling weights.
    pub weight: Option<String>,
    /// The column of regions, within which missing prices are filled.
    pub region: Option<String>,
    /// Columns that go with the results of the fit, so that a scenario can group and select farms by them.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub keep: Vec<String>,
    /// The decimal mark, for files in which it cannot be told.
    pub decimal: Option<DecimalMark>,
    /// Texts and numbers that stand for a missing value, besides the usual ones.
    #[serde(default, skip_serializing_if = "Values::is_empty")]
    pub missing: Values,
    /// Columns of the main file in which an empty cell repeats the one above it.
    #[serde(default, skip_serializing_if = "Values::is_empty")]
    pub fill_down: Values,
    /// For each column named, the values that a row must have to be taken.
    #[serde(default, rename = "where")]
    pub filter: IndexMap<String, Values>,
    /// Further files, whose columns can be used like those of the main one.
    #[serde(default)]
    pub join: Vec<Join>,
}

/// One path or several.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[cfg_attr(feature = "schema", derive(schemars::JsonSchema))]
#[serde(from = "Files")]
pub struct Paths(pub Vec<PathBuf>);

#[derive(Deserialize)]
#[cfg_attr(feature = "schema", derive(schemars::JsonSchema))]
#[serde(untagged, expecting = "expected a path in quotes, or a list of them")]
enum Files {
    One(PathBuf),
    Many(Vec<PathBuf>),
}

impl From<Files> for Paths {
    fn from(files: Files) -> Self {
        Self(match files {
            Files::One(path) => vec![path],
            Files::Many(paths) => paths,
        })
    }
}

/// A standard naming of columns.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[cfg_attr(feature = "schema", derive(schemars::JsonSchema))]
#[serde(rename_all = "snake_case")]
#[non_exhaustive]
pub enum Preset {
    /// That of the EU's farm accountancy data network.
    Fadn,
}

/// What is done with values far from the rest.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[cfg_attr(feature = "schema", derive(schemars::JsonSchema))]
#[serde(rename_all = "snake_case")]
#[non_exhaustive]
pub enum Outliers {
    /// They are listed, and used as they stand.
    #[default]
    Keep,
    /// Their farm-years are left out.
    Drop,
    /// Each is moved to the nearest value that is not far.
    Winsorise,
}

/// A decimal mark.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[cfg_attr(feature = "schema", derive(schemars::JsonSchema))]
#[non_exhaustive]
pub enum DecimalMark {
    /// `1,234.5`
    #[serde(rename = ".")]
    Point,
    /// `1.234,5`
    #[serde(rename = ",")]
    Comma,
}

/// The values that a filter lets through, or some columns. In a spec: a text, a number, or a list of them.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[cfg_attr(feature = "schema", derive(schemars::JsonSchema))]
#[serde(from = "OneOrMany")]
pub struct Values(pub Vec<String>);

impl Values {
    fn is_empty(&self) -> bool {
        self.0.is_empty()
    }
}

#[derive(Deserialize)]
#[cfg_attr(feature = "schema", derive(schemars::JsonSchema))]
#[serde(untagged, expecting = "expected a text, a number, or a list of them")]
enum OneOrMany {
    Text(String),
    Integer(i64),
    Number(f64),
    Many(Vec<OneOrMany>),
}

impl From<OneOrMany> for Values {
    fn from(values: OneOrMany) -> Self {
        Self(match values {
            OneOrMany::Text(text) => vec![text],
            OneOrMany::Integer(number) => vec![number.to_string()],
            OneOrMany::Number(number) => vec![number.to_string()],
            OneOrMany::Many(values) => {
                values.into_iter().flat_map(|value| Self::from(value).0).collect()
            }
        })
    }
}

/// A file in which each row of the main file finds at most one row.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[cfg_attr(feature = "schema", derive(schemars::JsonSchema))]
#[serde(deny_unknown_fields)]
#[non_exhaustive]
pub struct Join {
    /// The file, or a list or a pattern of files to stack.
    pub path: Paths,
    /// The sheet of a workbook, or a list of sheets to stack.
    #[serde(default)]
    pub sheet: Values,
    /// The row that holds the columns' names. By default, it is found.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub header_row: Option<usize>,
    /// The columns that must match. `farm`, `year` and `crop` also stand for the columns in those roles.
    pub on: Vec<String>,
}

/// Which column holds what. In the wide layout, `{crop}` in a name stands for each crop.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[cfg_attr(feature = "schema", derive(schemars::JsonSchema))]
#[serde(deny_unknown_fields)]
#[non_exhaustive]
pub struct Columns {
    /// Area. Without it, the panel has no crops.
    #[serde(default)]
    pub area: String,
    /// All the farm's land. What its crops leave of it is other land.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub farmed_area: Option<String>,
    /// Yield per hectare.
    #[serde(rename = "yield")]
    pub yields: Option<String>,
    /// Production, in place of yield.
    pub production: Option<String>,
    /// Price.
    pub price: Option<String>,
    /// Revenue of the whole crop, in place of price.
    pub revenue: Option<String>,
    /// Coupled subsidy per hectare.
    pub subsidy: Option<String>,
    /// Variable cost per hectare of each crop. Several columns are summed, here and in the next two.
    /// Together, the three make up an input named `cost`.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub cost: Option<Values>,
    /// The whole farm's variable cost.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub total_variable_cost: Option<Values>,
    /// True cost per hectare, to score an estimate of it.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub observed_cost: Option<Values>,
    /// The farm's wealth. This and the next five become variables of the panel, under these settings' names.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub wealth: Option<String>,
    /// The area that it owns.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub owned_land: Option<String>,
    /// Its decoupled payment per hectare.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub decoupled_payment: Option<String>,
    /// The rent of its land per hectare.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub land_rent: Option<String>,
    /// The value of its land per hectare.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub land_value: Option<String>,
    /// Its economic size.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub size: Option<String>,
    /// A general price index. In a spec, it is the model's table that names it.
    #[serde(skip)]
    pub price_index: Option<String>,
    /// Controls, which the model's table names too. Each takes its column's name, less `{crop}`.
    #[serde(skip)]
    pub controls: Vec<String>,
    /// Variables of whole farms, which the model's table names too.
    #[serde(skip)]
    pub variables: Vec<VariableColumn>,
    /// The inputs, by name.
    #[serde(default)]
    pub inputs: IndexMap<String, InputColumns>,
}

/// The column of a variable of the whole farm, which takes the column's name.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct VariableColumn {
    pub(super) setting: String,
    pub(super) name: String,
    pub(super) signed: bool,
}

impl VariableColumn {
    /// A quantity, which is never negative. Errors name the `setting` that asked for it.
    pub fn quantity(setting: impl Into<String>, name: impl Into<String>) -> Self {
        Self { setting: setting.into(), name: name.into(), signed: false }
    }

    /// A number of either sign.
    pub fn signed(setting: impl Into<String>, name: impl Into<String>) -> Self {
        Self { signed: true, ..Self::quantity(setting, name) }
    }
}

/// The columns of one input.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[cfg_attr(feature = "schema", derive(schemars::JsonSchema))]
#[serde(deny_unknown_fields)]
#[non_exhaustive]
pub struct InputColumns {
    /// Use per hectare of each crop.
    #[serde(rename = "use")]
    pub uses: Option<Use>,
    /// Price.
    pub price: Option<String>,
    /// The whole farm's use.
    pub total: Option<String>,
    /// The whole farm's use over its area, in place of `total`.
    pub total_per_hectare: Option<String>,
    /// True use per hectare, to score an allocation.
    pub observed: Option<String>,
}

/// Where an input's use on each crop comes from.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[cfg_attr(feature = "schema", derive(schemars::JsonSchema))]
#[serde(
    untagged,
    deny_unknown_fields,
    expecting = "expected a column's name, or { allocation = \"folder\" }"
)]
#[non_exhaustive]
pub enum Use {
    /// A column.
    Column(String),
    /// The results of an allocation.
    Allocation {
        /// Its folder.
        allocation: PathBuf,
    },
}
