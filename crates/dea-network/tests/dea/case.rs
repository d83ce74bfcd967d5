//! Random networks and farms, with zeros, ties and copies.

use dea_network::{Fit, Process, ReturnsToScale, Role, Settings};
use farm_numerics::Stream;
use farm_panel::Panel;

use crate::literal::Network;

#[derive(Clone, Debug)]
pub struct Case {
    pub network: Network,
    pub directions: Vec<Vec<usize>>,
    pub separate: bool,
    pub farms: Vec<Vec<f64>>,
    /// What each variable is multiplied by before the crate sees it.
    pub units: Vec<f64>,
}

fn name(variable: &usize) -> String {
    format!("v{variable}")
}

impl Case {
    /// Farms' values differ by a factor of about `exp(spread)`.
    pub fn random(seed: u64, spread: f64) -> Self {
        let mut stream = Stream::new(seed, "case", "", 0);
        let mut below = |count: usize| (stream.uniform() * count as f64) as usize;
        let (inputs, variables) = (5, 10);
        let mut terms = Vec::new();
        for process in 0..1 + below(3) {
            let mut roles = match below(4) {
                0 => vec![Role::Emission, Role::PollutingInput],
                _ => vec![Role::Output, Role::Input],
            };
            let others = [
                Role::Input,
                Role::Input,
                Role::Input,
                Role::Output,
                Role::Fixed,
                Role::PollutingInput,
                Role::Emission,
            ];
            roles.extend((0..below(5)).map(|_| others[below(others.len())]));
            for role in roles {
                // Some inputs are what another process makes.
                let made = matches!(role, Role::Output | Role::Emission) || below(6) == 0;
                let variable =
                    if made { inputs + below(variables - inputs) } else { below(inputs) };
                if !terms.iter().any(|&(holder, other, _)| (holder, other) == (process, variable)) {
                    terms.push((process, variable, role));
                }
            }
        }
        let used: Vec<usize> = (0..inputs)
            .filter(|&variable| {
                terms.iter().any(|term| term.1 == variable && term.2 == Role::Input)
            })
            .collect();
        let groups = used
            .chunks(2 + below(2))
            .filter(|group| group.len() > 1)
            .map(<[usize]>::to_vec)
            .collect();
        let returns = [
            ReturnsToScale::Variable,
            ReturnsToScale::Constant,
            ReturnsToScale::NonIncreasing,
            ReturnsToScale::NonDecreasing,
        ][below(4)];
        let network = Network { terms, groups, returns };
        let movable: Vec<usize> =
            (0..variables).filter(|&variable| network.moved(&[variable]).contains(&true)).collect();
        let mut directions: Vec<Vec<usize>> =
            (0..2).map(|_| movable.iter().copied().filter(|_| below(2) == 0).collect()).collect();
        directions
            .iter_mut()
            .filter(|direction| direction.is_empty())
            .for_each(|direction| *direction = movable.clone());

        let (separate, count, whole) = (below(4) == 0, 3 + below(25), below(3) == 0);
        let zeros: Vec<f64> = (0..variables).map(|_| [0.0, 0.0, 0.0, 0.1, 0.6][below(5)]).collect();
        let units = (0..variables).map(|_| 10f64.powi(below(9) as i32 - 4)).collect::<Vec<f64>>();
        let mut farms: Vec<Vec<f64>> = Vec::new();
        for farm in 0..count {
            let size = (spread * stream.normal()).exp();
            let mut value = |zeros: &f64| match stream.uniform() < *zeros {
                true => 0.0,
                false if whole => (1.0 + 3.0 * stream.uniform()).floor(),
                false => size * (spread * stream.normal()).exp(),
            };
            farms.push(if farm % 7 == 6 {
                farms[farm / 2].clone()
            } else {
                zeros.iter().map(&mut value).collect()
            });
        }
        // A group shares a total, and so a unit.
        let units = (0..variables)
            .map(|variable| {
                units[network
                    .groups
                    .iter()
                    .find(|group| group.contains(&variable))
                    .map_or(variable, |group| group[0])]
            })
            .collect();
        Self { network, directions, separate, farms, units }
    }

    pub fn settings(&self) -> Settings {
        let processes = self.network.terms.chunk_by(|a, b| a.0 == b.0).map(|terms| {
            terms.iter().fold(Process::new(format!("p{}", terms[0].0)), |process, term| {
                process.with(term.2, [name(&term.1)])
            })
        });
        let mut settings = Settings::new(processes)
            .unwrap()
            .with_returns_to_scale(self.network.returns)
            .with_separate_scores(self.separate);
        for group in &self.network.groups {
            settings = settings.with_reallocation(group.iter().map(name)).unwrap();
        }
        for (place, direction) in self.directions.iter().enumerate() {
            settings =
                settings.with_direction(format!("d{place}"), direction.iter().map(name)).unwrap();
        }
        settings
    }

    pub fn panel(&self) -> Panel {
        let mut builder =
            Panel::without_crops((0..self.farms.len()).map(|farm| (format!("{farm:05}"), 2020)));
        for (variable, unit) in self.units.iter().enumerate() {
            builder = builder.variable(
                name(&variable),
                self.farms.iter().map(|farm| farm[variable] * unit).collect::<Vec<f64>>(),
            );
        }
        builder.build().unwrap()
    }

    pub fn fit(&self) -> Fit {
        dea_network::fit(&self.panel(), &self.settings()).unwrap()
    }

    /// For the first score and then that of emissions, the terms that move on this farm.
    pub fn scores(&self, direction: usize, farm: usize) -> [Option<Vec<bool>>; 2] {
        let moved = self.network.moved(&self.directions[direction]);
        let is_emission = |place: usize| self.network.terms[place].2 == Role::Emission;
        let apart =
            self.separate && (0..moved.len()).any(|place| moved[place] && !is_emission(place));
        [false, true].map(|second| {
            let half: Vec<bool> = (0..moved.len())
                .map(|place| {
                    moved[place]
                        && (apart && is_emission(place)) == second
                        && self.farms[farm][self.network.terms[place].1] > 0.0
                })
                .collect();
            half.contains(&true).then_some(half)
        })
    }
}
