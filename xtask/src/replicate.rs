//! `cargo xtask replicate`.

use std::path::PathBuf;

use clap::{Args, ValueEnum};

use crate::replica::{self, Replica};
use crate::{Outcome, allocation, chain, dea, memc, pmp, risk, rotation, transition};

#[derive(Clone, Copy, ValueEnum)]
enum Paper {
    /// The multi-crop model: section 2 of MIND STEP deliverable 3.4, Tables 1 to 7
    #[value(alias = "2")]
    Memc,
    /// Input allocation: section 3, Tables 8 to 10
    #[value(alias = "3")]
    Allocation,
    /// From allocation to a technology scenario: section 4
    #[value(alias = "4")]
    Chain,
    /// Transition regression: section 5, Tables 11 to 14
    #[value(alias = "5")]
    Pstr,
    /// Network DEA: section 6, Tables 16 to 19
    #[value(alias = "6")]
    Dea,
    /// The cross-section model: Tables 1 to 3 of Koutchadé, Carpentier and Femenia (2015)
    CornerSolutions,
    /// Costs from totals: Tables 2 to 4 of Arfini, Donati, Cesaro and Marongiu
    Pmp,
    /// Rotation effects: the Monte Carlo study of Sodjahin, Carpentier, Femenia and Gohin
    Rotation,
    /// Risk programming: Tables 2 and 3 of Basnet, Jansson and Heckelei
    Risk,
}

#[derive(Args)]
pub struct Arguments {
    /// One model, or a section of the MIND STEP report from 2 to 6 [default: all]
    paper: Option<Paper>,
    /// The same as giving that section's number alone
    #[arg(long, conflicts_with = "paper", value_parser = clap::value_parser!(u8).range(2..=6))]
    section: Option<u8>,
    /// Fail if an estimate leaves its tolerance
    #[arg(long)]
    check: bool,
    /// The seed of the panel
    #[arg(long, default_value_t = 1)]
    seed: u64,
    /// The number of panels, where the paper reports means over many. It has 100
    #[arg(long, default_value_t = 20, value_parser = clap::value_parser!(u64).range(1..))]
    panels: u64,
    /// The folder of the index page
    #[arg(long, value_name = "DIR", default_value = "target/replication")]
    out: PathBuf,
}

pub fn run(Arguments { paper, section, check, seed, panels, out: folder }: Arguments) -> Outcome {
    let paper =
        section.map(|number| Paper::from_str(&number.to_string(), false)).transpose()?.or(paper);
    let mut replicas = Vec::new();
    for paper in paper.map_or(Paper::value_variants().to_vec(), |paper| vec![paper]) {
        let (title, mut out) = (
            paper
                .to_possible_value()
                .and_then(|value| value.get_help().map(ToString::to_string))
                .unwrap_or_default(),
            Replica::default(),
        );
        println!("\n# {title}\n");
        match paper {
            Paper::Memc => memc::replicate(&mut out, seed),
            Paper::Allocation => allocation::replicate(&mut out, seed),
            Paper::Chain => chain::replicate(&mut out, seed),
            Paper::Pstr => transition::replicate(&mut out, seed),
            Paper::Dea => dea::replicate(&mut out, seed),
            Paper::CornerSolutions => memc::corner_solutions(&mut out, seed),
            Paper::Pmp => pmp::replicate(&mut out, seed),
            Paper::Rotation => rotation::replicate(&mut out, seed, panels),
            Paper::Risk => risk::replicate(&mut out, seed),
        }?;
        replicas.push((title, out));
    }
    let ((verdict, page), index) = (replica::index(&replicas, seed), folder.join("index.html"));
    std::fs::create_dir_all(&folder)?;
    std::fs::write(&index, page.to_html()?)?;
    let misses: Vec<&String> = replicas.iter().flat_map(|(_, replica)| &replica.misses).collect();
    println!("\n{verdict} The index is {}", index.display());
    misses.iter().for_each(|miss| println!("  {miss}"));
    if check && !misses.is_empty() {
        Err("an estimate has left its tolerance".into())
    } else {
        Ok(())
    }
}
