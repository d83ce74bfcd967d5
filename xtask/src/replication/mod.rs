//! `cargo xtask replicate`.

mod fault;
mod printed;
mod replica;
mod sampling;
mod verdict;

use std::path::PathBuf;

use clap::{Args, ValueEnum};
pub use fault::{Fault, Trial};
pub use printed::{Figure, Printed};
pub use replica::{Found, Published, Reasons, Replica, Row, Table};
use sampling::Sampling;
pub use verdict::text;
use verdict::{Check, Verdict};

use crate::{Outcome, allocation, chain, dea, memc, pmp, risk, root, rotation, table, transition};

/// Sampling errors are measured on the seeds from this one on, and so not on the panel that is checked.
const FIRST_MEASURED: u64 = 1001;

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
    /// Costs from totals: Tables 1 to 4 of Arfini, Donati, Cesaro and Marongiu
    Pmp,
    /// Rotation effects: the Monte Carlo study of Sodjahin, Carpentier, Femenia and Gohin
    Rotation,
    /// Risk programming: the tables, figures and appendices of Basnet, Jansson and Heckelei
    Risk,
}

impl Paper {
    fn replicate(self, trial: Trial) -> Outcome<Replica> {
        let mut replica = Replica::default();
        let replicate = match self {
            Self::Memc => memc::replicate,
            Self::Allocation => allocation::replicate,
            Self::Chain => chain::replicate,
            Self::Pstr => transition::replicate,
            Self::Dea => dea::replicate,
            Self::CornerSolutions => memc::corner_solutions,
            Self::Pmp => pmp::replicate,
            Self::Rotation => rotation::replicate,
            Self::Risk => risk::replicate,
        };
        replicate(&mut replica, trial)?;
        Ok(replica)
    }

    fn faults(self) -> &'static [Fault] {
        match self {
            Self::Memc | Self::CornerSolutions => &memc::FAULTS,
            Self::Allocation => &[Fault::Units, Fault::Noise, Fault::Rows],
            Self::Chain => &[Fault::Prices],
            Self::Pstr => &[Fault::Units, Fault::Rows, Fault::Prices],
            Self::Dea => &dea::FAULTS,
            Self::Pmp => &[Fault::Units, Fault::Rows, Fault::PriceLevel],
            Self::Rotation => &[Fault::Units, Fault::Rows, Fault::Noise],
            Self::Risk => &risk::FAULTS,
        }
    }
}

#[derive(Args)]
pub struct Arguments {
    /// One model, or a section of the MIND STEP report from 2 to 6 [default: all]
    paper: Option<Paper>,
    /// The same as giving that section's number alone
    #[arg(long, conflicts_with = "paper", value_parser = clap::value_parser!(u8).range(2..=6))]
    section: Option<u8>,
    /// Fail if a figure leaves its tolerance
    #[arg(long)]
    check: bool,
    /// Break the estimator in several ways, and count the checks that fail. Fails if a fault goes unnoticed
    #[arg(long, conflicts_with = "check")]
    broken: bool,
    /// Measure each figure's sampling error on this many other panels, and store it in fixtures/papers/sampling
    #[arg(long, value_name = "PANELS", conflicts_with_all = ["check", "broken"], value_parser = clap::value_parser!(u64).range(sampling::FEWEST as u64..))]
    measure: Option<u64>,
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

/// The file is written anew after each panel, so a long run can be stopped.
fn measure(paper: Paper, panels: u64, file: &std::path::Path) -> Outcome {
    let mut replicas = Vec::new();
    for seed in FIRST_MEASURED..FIRST_MEASURED + panels {
        match paper.replicate(Trial { seed, panels: 1, fault: None }) {
            Ok(replica) => {
                replicas.push(replica);
                println!("The panel of seed {seed} is fitted.");
            }
            Err(error) => println!("The panel of seed {seed} is left out: {error}."),
        }
        if replicas.len() >= sampling::FEWEST {
            let mut writer = csv::Writer::from_path(file)?;
            sampling::measure(&replicas).iter().try_for_each(|spread| writer.serialize(spread))?;
            writer.flush()?;
        }
    }
    if replicas.len() < sampling::FEWEST {
        return Err("too few panels could be fitted".into());
    }
    println!("The spreads over {} SYNTHETIC panels are in {}", replicas.len(), file.display());
    Ok(())
}

/// Prints how many checks of estimates each fault trips, and names those that none does.
fn break_on_purpose(paper: Paper, trial: Trial, sampling: &Sampling) -> Outcome {
    let (mut checks, mut rows) = (Vec::<(String, bool)>::new(), Vec::new());
    for &fault in paper.faults() {
        let replica = paper.replicate(Trial { fault: Some(fault), ..trial })?;
        let (mut place, mut failed) = (0, 0);
        for (table, row) in replica.rows() {
            let spread = sampling.of(table, row)?;
            if !spread.is_estimate || spread.mean.is_none() {
                continue;
            }
            if place == checks.len() {
                checks.push((format!("table {}, {}", table.key, row.label), false));
            }
            let is_missed = verdict::check(row, spread) == Check::Missed;
            checks[place].1 |= is_missed;
            (place, failed) = (place + 1, failed + usize::from(is_missed));
        }
        if failed == 0 {
            return Err(format!("no check fails when {}", fault.describe()).into());
        }
        rows.push(vec![fault.describe().to_owned(), failed.to_string(), place.to_string()]);
    }
    let tripped = checks.iter().filter(|(_, has_failed)| *has_failed).count();
    rows.push(vec!["any of these".to_owned(), tripped.to_string(), checks.len().to_string()]);
    table::print(
        "The estimator is broken on purpose, on SYNTHETIC data",
        &["", "checks that fail", "of"],
        &rows,
    );
    println!();
    for (label, _) in checks.iter().filter(|(_, has_failed)| !has_failed) {
        println!("No fault trips {label}");
    }
    Ok(())
}

pub fn run(arguments: Arguments) -> Outcome {
    let Arguments { seed, panels, out: folder, .. } = arguments;
    let section = arguments.section.map(|number| Paper::from_str(&number.to_string(), false));
    let chosen = section.transpose()?.or(arguments.paper);
    let (trial, mut verdict) = (Trial { seed, panels, fault: None }, Verdict::default());
    for paper in chosen.map_or(Paper::value_variants().to_vec(), |paper| vec![paper]) {
        let value = paper.to_possible_value().ok_or("a paper has no name")?;
        let title = value.get_help().map(ToString::to_string).unwrap_or_default();
        let file = root().join(format!("fixtures/papers/sampling/{}.csv", value.get_name()));
        println!("\n# {title}\n");
        if let Some(panels) = arguments.measure {
            measure(paper, panels, &file)?;
        } else if arguments.broken {
            break_on_purpose(paper, trial, &Sampling::read(&file)?)?;
        } else {
            let sampling = Sampling::read(&file)?;
            verdict.add(&title, &paper.replicate(trial)?, &sampling)?;
        }
    }
    if arguments.measure.is_some() || arguments.broken {
        return Ok(());
    }
    let index = folder.join("index.html");
    std::fs::create_dir_all(&folder)?;
    std::fs::write(&index, verdict.page(seed).to_html()?)?;
    println!("\n{} The index is {}", verdict.sentence(), index.display());
    verdict.misses.iter().for_each(|miss| println!("  {miss}"));
    if arguments.check && !verdict.misses.is_empty() {
        return Err("a figure has left its tolerance".into());
    }
    Ok(())
}
