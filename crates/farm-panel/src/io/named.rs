//! The columns that a spec names. They show which row is the header, and which columns hold numbers.

use std::collections::HashSet;

use super::crops::CROP;
use super::{Columns, Data, Use, fadn};
use crate::names;

/// Names of columns, and patterns with `{crop}`, all folded.
#[derive(Clone, Default)]
pub(super) struct Named {
    plain: HashSet<String>,
    patterns: Vec<String>,
}

impl Named {
    fn of<'a>(all: impl IntoIterator<Item = &'a str>) -> Self {
        // `totals.nitrogen` may mean the column `nitrogen` of `totals.csv`.
        let bare = |name: &'a str| name.split_once('.').map(|(_, bare)| bare);
        let all = all.into_iter().flat_map(|name| [Some(name), bare(name)]).flatten();
        let folded = all.map(names::fold).filter(|name| !name.is_empty() && name != CROP);
        let (patterns, plain): (Vec<String>, _) = folded.partition(|name| name.contains(CROP));
        Self { plain: HashSet::from_iter(plain), patterns }
    }

    /// For a file that no spec describes: the names that accounts mostly have, and `key`.
    pub fn usual(key: Option<&str>) -> Self {
        let names =
            "farm farm_id id year crop area yield price area_{crop} yield_{crop} price_{crop}";
        Self::of(names.split(' ').chain(key))
    }

    /// The columns that are read as numbers.
    pub fn numbers(data: &Data, columns: &Columns) -> Self {
        Self::of(numbers(data, columns))
    }

    /// Those, the columns of names, and `others`.
    pub fn all(data: &Data, columns: &Columns, others: &[String]) -> Self {
        let optional = [&data.crop, &data.by, &data.region].into_iter().flatten();
        let names = optional.chain([&data.farm]).chain(&data.keep).chain(data.filter.keys());
        let preset = data.preset.map(|_| fadn::FARM);
        Self::of(
            names.chain(others).map(String::as_str).chain(preset).chain(numbers(data, columns)),
        )
    }

    pub fn has(&self, header: &str) -> bool {
        let header = names::fold(header);
        let fits = |pattern: &String| {
            let (before, after) = pattern.split_once(CROP).unwrap_or_default();
            let crop = header.strip_prefix(before).and_then(|rest| rest.strip_suffix(after));
            crop.is_some_and(|crop| !crop.is_empty())
        };
        self.plain.contains(&header) || self.patterns.iter().any(fits)
    }
}

fn numbers<'a>(data: &'a Data, columns: &'a Columns) -> Vec<&'a str> {
    let single = [
        &data.year,
        &data.weight,
        &columns.farmed_area,
        &columns.yields,
        &columns.production,
        &columns.price,
        &columns.revenue,
        &columns.subsidy,
        &columns.wealth,
        &columns.owned_land,
        &columns.decoupled_payment,
        &columns.land_rent,
        &columns.land_value,
        &columns.size,
        &columns.price_index,
    ];
    let costs = [&columns.cost, &columns.total_variable_cost, &columns.observed_cost];
    let inputs = columns.inputs.values().flat_map(|input| {
        let uses = if let Some(Use::Column(name)) = &input.uses { Some(name) } else { None };
        let others = [&input.price, &input.total, &input.total_per_hectare, &input.observed];
        others.into_iter().flatten().chain(uses)
    });
    let named = (single.into_iter().flatten())
        .chain(costs.into_iter().flatten().flat_map(|names| &names.0))
        .chain(inputs)
        .chain([&columns.area])
        .chain(&columns.controls)
        .chain(columns.variables.iter().map(|variable| &variable.name));
    let preset = data.preset.into_iter().flat_map(|_| fadn::NUMBERS);
    named.map(String::as_str).chain(preset).collect()
}
