//! `cargo xtask survey`: the files of the main job, for a synthetic survey of any size.

use std::fs;
use std::path::PathBuf;

use clap::Args;
use memc_core::synthetic::{Design, Synthetic};
use ndarray::Axis;

use crate::{Outcome, accounts};

const PACKAGE: &str = include_str!("../../../crates/farmetrics/src/demo/package.toml");
/// Each further crop, and the crop of the demo whose parameters and nest it has.
const COPIES: [(&str, &str); 3] = [("beans", "pea"), ("potato", "sugar_beet"), ("sorghum", "corn")];

#[derive(Args)]
pub struct Arguments {
    /// The number of farms. The EU's survey has about 83,000
    #[arg(long, default_value_t = 83_000)]
    farms: usize,
    /// The folder of the data, the specs and the policy package
    #[arg(long, value_name = "DIR", default_value = "target/survey")]
    out: PathBuf,
    /// Print the true own-price elasticities of the areas too, which takes minutes for a whole survey
    #[arg(long)]
    truth: bool,
}

/// The demo's farms over five years, with ten crops in 128 crop sets.
fn design(farms: usize) -> Outcome<Design> {
    let mut design = Design::new(farms);
    let mut crops: Vec<(String, usize)> =
        design.crops.iter().map(|crop| crop.name.clone()).zip(0..).collect();
    for (name, original) in COPIES {
        let place = crops.iter().position(|(crop, _)| crop == original).ok_or("no such crop")?;
        crops.push((name.to_owned(), place));
        for (_, members) in &mut design.nests {
            members.extend(members.iter().any(|member| member == original).then(|| name.into()));
        }
        let with_it =
            design.regimes.iter().map(|(set, cost)| ([set, &[name.into()][..]].concat(), *cost));
        design.regimes = [design.regimes.clone(), with_it.collect()].concat();
    }
    crops.sort();
    let places: Vec<usize> = crops.iter().map(|&(_, place)| place).collect();
    for matrix in [&mut design.cost_correlations, &mut design.error_correlations] {
        // A copy is not perfectly correlated with its original.
        *matrix = matrix.select(Axis(0), &places).select(Axis(1), &places) * 0.9;
        matrix.diag_mut().fill(1.0);
    }
    let named = |(name, place): (String, usize)| {
        let mut crop = design.crops[place].clone();
        crop.name = name;
        crop
    };
    (design.crops, design.years) = (crops.into_iter().map(named).collect(), 5);
    Ok(design)
}

pub fn run(Arguments { farms, out, truth: with_truth }: Arguments) -> Outcome {
    let design = design(farms)?;
    let Synthetic { panel, truth, .. } = design.draw(1)?;
    fs::create_dir_all(&out)?;
    accounts::write(&panel, &design, &out)?;
    let package = PACKAGE.replace("BUDGET", &(2000 * farms).to_string());
    fs::write(out.join("package.toml"), package.replace("\"province\", ", ""))?;
    println!(
        "{} has {} SYNTHETIC farm-years. Time these commands there:\n\
         farmetrics fit allocation.toml\nfarmetrics fit memc.toml\nfarmetrics simulate results/memc package.toml",
        out.display(),
        panel.years().len()
    );
    for (place, crop) in panel.crops().iter().enumerate().filter(|_| with_truth) {
        println!("The true elasticity of {crop} is {:.3}", truth.elasticity(place));
    }
    Ok(())
}
