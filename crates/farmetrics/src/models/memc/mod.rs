//! `model = "memc"`.

mod report;
mod simulate;
mod tables;

use farm_panel::Panel;
use indexmap::IndexMap;
use memc_core::{Deflation, ExpectedPrice, Settings};
use serde::{Deserialize, Serialize};
pub(crate) use simulate::simulate;

use crate::results::Results;
use crate::spec::Spec;
use crate::{Error, Options};

/// The file from which a scenario is simulated.
const MODEL: &str = "model.json";
const CROP_PRICES: &str = "crop_prices";

/// The `[memc]` table.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub(crate) struct Table {
    reference_crop: Option<String>,
    expected_price: ExpectedPrice,
    deflate: Option<String>,
    regimes: Regimes,
    max_iterations: Option<usize>,
    nests: IndexMap<String, Vec<String>>,
}

#[derive(Clone, Copy, Debug, Default, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
enum Regimes {
    #[default]
    Observed,
}

impl Table {
    /// The column that `deflate` names.
    pub fn price_index(&self) -> Option<&str> {
        self.deflate.as_deref().filter(|&name| name != CROP_PRICES)
    }

    fn settings(&mut self, seed: u64) -> Result<Settings, Error> {
        let deflation = match self.deflate.as_deref() {
            None => Deflation::None,
            Some(CROP_PRICES) => Deflation::CropPrices,
            Some(_) => Deflation::PriceIndex,
        };
        let mut settings = Settings::default()
            .with_expected_price(self.expected_price)
            .with_deflation(deflation)
            .with_engine(Spec::engine(seed, &mut self.max_iterations)?);
        if let Some(crop) = &self.reference_crop {
            settings = settings.with_reference_crop(crop);
        }
        for (name, members) in &self.nests {
            settings = settings.with_nest(name, members)?;
        }
        Ok(settings)
    }
}

pub(crate) fn fit(spec: &mut Spec, panel: &Panel, options: &Options) -> Result<Results, Error> {
    if let Some(name) = spec
        .columns
        .inputs
        .keys()
        .find(|name| ["area", "production", "gross_margin"].contains(&name.as_str()))
    {
        return Err(Error::Input(format!(
            "columns.inputs.{name}: that is the name of another quantity in a scenario's results. Give the input another name"
        )));
    }
    let table = spec.memc.get_or_insert_default();
    let fit = memc_core::fit_observed(
        panel,
        &table.settings(spec.seed)?,
        &mut options.observer(vec!["multi-crop model".to_owned()]),
    )?;
    table.reference_crop = Some(fit.model.reference_crop().to_owned());

    let mut facts = vec![format!(
        "{} farms, {} farm-years, {} crops in {} crop sets.",
        fit.farms,
        fit.farm_years,
        fit.shares.len(),
        fit.regimes.len()
    )];
    facts.extend(
        table
            .deflate
            .as_ref()
            .map(|index| format!("Money is that of the last year, deflated by {index}.")),
    );
    Ok(Results {
        title: "Multi-crop model",
        facts,
        headline: report::headline(&fit),
        sections: report::sections(&fit),
        files: vec![
            ("elasticities.csv", tables::elasticities(&fit).to_csv()?),
            ("shares.csv", tables::shares(&fit).to_csv()?),
            ("regimes.csv", tables::regimes(&fit.regimes).to_csv()?),
            ("farm_parameters.csv", tables::farm_parameters(&fit).to_csv()?),
            ("fit_quality.csv", tables::quality(&fit).to_csv()?),
            (MODEL, serde_json::to_string(&fit.model)? + "\n"),
        ],
        runs: vec![("memc".to_owned(), fit.convergence)],
        parameters: fit.parameters,
        warnings: fit.warnings,
        notes: fit.notes,
        ..Results::default()
    })
}
