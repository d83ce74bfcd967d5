//! Accounts with only input totals: allocating first, against allocating within the model.

use std::time::Instant;

use farm_panel::Panel;
use memc_core::synthetic::{Design, Synthetic};
use memc_core::{Fit, Settings};
use ndarray::Array2;

use super::estimate;
use super::study::{ACCURACY, Finding, Plan, accuracy, elasticities};
use crate::{Outcome, table};

const NAME: &str = "totals";
const FARMS: usize = 415;

type Method = fn(&Synthetic) -> Outcome<(Panel, Settings)>;

const METHODS: [(&str, Method); 3] = [
    ("true uses", |data| Ok((data.panel.clone(), data.settings.clone()))),
    ("two steps", allocated),
    ("joint", |data| Ok((data.panel.clone(), data.settings.clone().with_joint_allocation(true)))),
];

/// The panel with allocated uses, and settings that know the errors of their means, as the command has them.
fn allocated(data: &Synthetic) -> Outcome<(Panel, Settings)> {
    let allocation = input_alloc::fit(&data.panel, &input_alloc::Settings::default())?;
    let (input, mut settings) = (&allocation.inputs[0], data.settings.clone());
    let mut uses = Array2::from_elem(data.panel.area().dim(), f64::NAN);
    input.uses.iter().for_each(|cell| uses[[cell.row, cell.crop]] = cell.per_hectare);
    for crop in data.panel.crops() {
        let name = format!("{crop}:{}", input.name);
        let row = input.parameters.iter().find(|row| row.block == "use" && row.name == name);
        let mean = row.ok_or("the allocation has no mean use")?.estimate;
        let share = mean.std_error.unwrap_or(0.0) / mean.value;
        settings = settings.with_use_error(&input.name, crop, share)?;
    }
    Ok((data.panel.clone().with_uses(&input.name, uses)?, settings))
}

/// The own-price elasticities, the mean input requirements and the mean input flexibilities.
fn findings(design: &Design, data: &Synthetic, fit: &Fit) -> [Vec<Finding>; 3] {
    let of_block = |block: &str, truth: fn(&memc_core::synthetic::Crop) -> f64| {
        let of_crop = |crop: &memc_core::synthetic::Crop| {
            let estimate = estimate(fit, block, &format!("{}:chemicals", crop.name), false)?;
            Some(Finding { truth: truth(crop), estimate })
        };
        design.crops.iter().filter_map(of_crop).collect()
    };
    [
        elasticities(data, fit).into_iter().flatten().collect(),
        of_block("input_requirement", |crop| crop.input_requirement.0),
        of_block("input_flexibility", |crop| crop.input_flexibility.0),
    ]
}

/// Runs the comparison if the plan has it, and says whether it did.
pub(super) fn study(plan: &Plan<'_>) -> Outcome<bool> {
    if !plan.has(NAME) {
        return Ok(false);
    }
    let (design, mut rows) = (Design::new(FARMS), Vec::new());
    for (name, method) in METHODS {
        let (started, mut all, mut converged) = (Instant::now(), <[Vec<Finding>; 3]>::default(), 0);
        for seed in plan.seeds.clone() {
            eprintln!("seed {seed}, {name}");
            let data = design.draw(seed)?;
            let (panel, settings) = method(&data)?;
            let Some(fit) = plan.fit(&panel, settings)?.filter(|fit| fit.convergence.converged)
            else {
                continue;
            };
            all.iter_mut()
                .zip(findings(&design, &data, &fit))
                .for_each(|(all, new)| all.extend(new));
            converged += 1;
        }
        let seconds = started.elapsed().as_secs_f64() / plan.seeds.clone().count() as f64;
        for (quantity, found) in ["elasticities", "requirements", "flexibilities"].iter().zip(&all)
        {
            let run = [converged.to_string(), format!("{seconds:.0}")];
            rows.push(
                [format!("{name}, {quantity}")]
                    .into_iter()
                    .chain(accuracy(found))
                    .chain(run)
                    .collect(),
            );
        }
    }
    let title = format!(
        "{NAME}: {} SYNTHETIC panels of {FARMS} farms. All crops together, in percent of the truth",
        plan.seeds.clone().count()
    );
    table::print(&title, &[&[""], &ACCURACY[..], &["converged", "seconds"]].concat(), &rows);
    Ok(true)
}
