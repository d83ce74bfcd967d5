//! What a model lists of its fit as able to leave a data room.

use farm_inference::Support;
use farm_report::Table;

use super::{Backed, Backing, Census, Figure, Weighing, coincidence};
use crate::sheet::{Row, rows_of};

/// A table that has no single farm.
pub(crate) struct Aggregate {
    pub file: &'static str,
    /// The columns that name a row, with spaces between them.
    pub keys: &'static str,
    /// The other columns that may leave.
    pub values: &'static str,
    pub figure: fn(&Census<'_>, Row<'_>) -> Figure,
}

pub(crate) struct Listing {
    /// With `parameters.csv`, only these are stacked over groups, or leave a data room.
    pub aggregates: &'static [Aggregate],
    /// The blocks of `parameters.csv` that may leave, with spaces between them.
    pub blocks: &'static str,
    /// How a farm counts in the parameters.
    pub weighing: Weighing,
    /// Whether the model learns of a crop only from farms that grow it in consecutive years.
    pub needs_consecutive_years: bool,
    /// Whether its slopes come from the variation within farms.
    pub has_farm_effects: bool,
}

impl Aggregate {
    /// For a row on how one crop's area answers to the price of another.
    pub fn elasticity(census: &Census<'_>, row: Row<'_>) -> Figure {
        Figure::new(census.about(&row.texts("crop price_of"), None, Weighing::Area))
    }
}

impl Listing {
    /// Nothing may leave.
    pub const NOTHING: Self = Self {
        aggregates: &[],
        blocks: "",
        weighing: Weighing::Equal,
        needs_consecutive_years: false,
        has_farm_effects: false,
    };

    fn parameter(
        &self,
        census: &Census<'_>,
        row: Row<'_>,
        has_year_effects: bool,
    ) -> Option<Figure> {
        let block = self.blocks.split_whitespace().find(|&block| block == row.text("block"))?;
        let name = row.text("name");
        let is_spread =
            ["sd", "correlation"].contains(&row.text("statistic")) || block.ends_with("_sd");
        let mut parts = vec![census.about(name, None, self.weighing)];
        if is_spread || block == "persistence" {
            parts.extend([census.about(name, None, Weighing::Spread), census.repeated()]);
        }
        if block == "year_effect" || block == "intercept" && has_year_effects && !is_spread {
            parts.push(census.in_weakest_year(name));
        }
        if block == "intercept" && !is_spread {
            parts.extend(census.of_regressors(name));
        }
        let support = census.with_stated(parts.into_iter().reduce(Support::with)?, block, name);
        Some(Figure::new(support).named(row.texts("block name statistic")))
    }

    /// The farms behind a fit's tables, which `table` gives by the names of their files.
    pub fn backing(&self, census: &Census<'_>, table: impl Fn(&str) -> Option<Table>) -> Backing {
        let mut tables = Vec::new();
        let mut add = |(file, keys, values): (&'static str, _, &'static str),
                       figure: &dyn Fn(Row<'_>) -> Option<Figure>| {
            let Some(table) = table(file) else { return };
            let mut figures: Vec<Option<Figure>> = rows_of(&table).map(figure).collect();
            let (places, numbers): (Vec<usize>, Vec<f64>) = rows_of(&table)
                .enumerate()
                .flat_map(|(place, row)| {
                    values.split(' ').filter_map(move |column| Some((place, row.fraction(column)?)))
                })
                .unzip();
            for (place, holders) in
                places.into_iter().zip(coincidence::holders(census.panel, &numbers))
            {
                figures[place]
                    .iter_mut()
                    .for_each(|figure| figure.support = figure.support.with(holders));
            }
            tables.push(Backed { file, keys, values, figures });
        };
        for aggregate in self.aggregates {
            add((aggregate.file, aggregate.keys, aggregate.values), &|row| {
                Some((aggregate.figure)(census, row))
            });
        }
        let file = "parameters.csv";
        let has_year_effects = table(file)
            .is_some_and(|table| rows_of(&table).any(|row| row.text("block") == "year_effect"));
        add((file, "block name statistic", "estimate std_error lower upper"), &|row| {
            self.parameter(census, row, has_year_effects)
        });
        Backing { farms: census.farms(), tables }
    }
}
