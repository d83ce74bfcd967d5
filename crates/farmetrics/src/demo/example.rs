//! Each model's synthetic panel, with its specs and scenarios.

use farm_panel::io::Frame;
use farm_report::Table;

use super::table::{wide_table, with_provinces};
use crate::{Error, Model, sheet};

const FARMS: std::ops::RangeInclusive<usize> = 10..=100_000;

/// The synthetic data of a model's demo, in memory.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Synthetic {
    /// One row for each farm and year.
    pub data: Frame,
    /// The TOML text of a spec that fits them, given as a frame.
    pub spec: String,
}

impl Synthetic {
    /// Draws a panel. By default it has as many farms as the model's paper.
    ///
    /// # Errors
    /// If `farms` is not from 10 to 100,000.
    pub fn draw(model: Model, farms: Option<usize>, seed: u64) -> Result<Self, Error> {
        let Example { texts, data_file, data } = Example::draw(Some(model), farms, seed)?;
        let (spec_file, path) = (format!("{model}.toml"), format!("path = \"{data_file}\""));
        let spec = texts.iter().filter(|(file, _)| *file == spec_file);
        let lines = spec.flat_map(|(_, text)| text.lines()).filter(|line| *line != path);
        let rows = data.rows().iter().cloned().map(Ok);
        Ok(Self {
            data: sheet::to_frame(data_file, data.headers().to_vec(), rows)?,
            spec: lines.flat_map(|line| [line, "\n"]).collect(),
        })
    }
}

pub(super) struct Example {
    /// The specs and the scenarios, each after the name of its file.
    pub texts: Vec<(&'static str, String)>,
    pub data_file: &'static str,
    pub data: Table,
}

impl Example {
    /// With no `model`, it is the main job.
    pub fn draw(model: Option<Model>, farms: Option<usize>, seed: u64) -> Result<Self, Error> {
        if farms.is_some_and(|farms| !FARMS.contains(&farms)) {
            return Err(Error::Input(format!(
                "the number of farms must be from {} to {}",
                FARMS.start(),
                FARMS.end()
            )));
        }
        Ok(match model {
            Some(Model::Pstr) => {
                let mut design = pstr::synthetic::Design::new(farms.unwrap_or(714));
                design.noise = 0.05;
                Self {
                    texts: vec![("pstr.toml", include_str!("pstr.toml").to_owned())],
                    data_file: "feeding.csv",
                    data: wide_table(&design.draw(seed)?.panel),
                }
            }
            Some(Model::Pmp) => {
                let panel = pmp_calib::synthetic::Design::new(farms.unwrap_or(738)).draw(seed)?;
                Self {
                    texts: vec![
                        ("pmp.toml", include_str!("pmp.toml").to_owned()),
                        ("soya.toml", include_str!("soya.toml").to_owned()),
                    ],
                    data_file: "arable.csv",
                    data: wide_table(&panel),
                }
            }
            Some(Model::Rotation) => {
                let mut design = mpec_rotation::synthetic::Design::new(farms.unwrap_or(722));
                (design.yield_noise, design.input_noise) = (0.3, 0.1);
                Self {
                    texts: vec![("rotation.toml", include_str!("rotation.toml").to_owned())],
                    data_file: "rotations.csv",
                    data: wide_table(&design.draw(seed)?.panel),
                }
            }
            Some(Model::Risk) => {
                let panel =
                    risk_bayes::synthetic::Design::new(farms.unwrap_or(287)).draw(seed)?.panel;
                Self {
                    texts: vec![
                        ("risk.toml", include_str!("risk.toml").to_owned()),
                        ("payment.toml", include_str!("payment.toml").to_owned()),
                    ],
                    data_file: "holdings.csv",
                    data: wide_table(&panel),
                }
            }
            Some(Model::Dea) => {
                let farms = farms.unwrap_or(190);
                let data = dea_network::synthetic::generate(
                    farms,
                    (20_000 / farms).clamp(1, 10) as u8,
                    seed,
                )?;
                Self {
                    texts: vec![("dea.toml", include_str!("dea.toml").to_owned())],
                    data_file: "dairy.csv",
                    data: wide_table(&data.panel),
                }
            }
            _ => crop_files(model, farms.unwrap_or(415), seed)?,
        })
    }
}

/// The data and the specs of the main job, or of a part of it.
fn crop_files(model: Option<Model>, farms: usize, seed: u64) -> Result<Example, Error> {
    let mut files = Vec::new();
    let panel = if model == Some(Model::Allocation) {
        input_alloc::synthetic::generate(farms, 11, seed)?.panel
    } else {
        let design = memc_core::synthetic::Design::new(farms);
        let uses = if model == Some(Model::Memc) {
            "\"chemicals_{crop}\""
        } else {
            "{ allocation = \"results/allocation\" }"
        };
        let nests: String =
            design.nests.iter().map(|(name, members)| format!("{name} = {members:?}\n")).collect();
        let mut spec = include_str!("memc.toml").replace("USE", uses) + &nests;
        if model.is_none() {
            spec = spec.replace("\n\n[columns]\n", "\nkeep = [\"province\"] # a scenario can group and select farms by it\n\n[columns]\n");
        }
        files.push(("memc.toml", spec));
        files.push(("scenario.toml", include_str!("scenario.toml").to_owned()));
        if model.is_none() {
            files.push((
                "package.toml",
                include_str!("package.toml").replace("BUDGET", &(2000 * farms).to_string()),
            ));
        }
        design.draw(seed)?.panel
    };
    if model != Some(Model::Memc) {
        let input = |name: &str| {
            format!(
                "\n[columns.inputs.{name}]\ntotal = \"{name}_total\"\nobserved = \"{name}_{{crop}}\" # optional: it only scores the result\n"
            )
        };
        let inputs: String = panel.inputs().iter().map(|found| input(&found.name)).collect();
        files.push(("allocation.toml", include_str!("allocation.toml").to_owned() + &inputs));
    }
    let table = wide_table(&panel);
    let data = if model.is_none() { with_provinces(&table, &panel) } else { table };
    Ok(Example { texts: files, data_file: "farms.csv", data })
}
