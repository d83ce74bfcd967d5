//! The processes, the variables that link them, and what a direction or a reallocation moves.

use std::ops::Range;

use farm_panel::names;

use crate::Error;

/// What a variable is to a process. `λ` are the process's weights on the reference farms, `β` is
/// the inefficiency, and `g` is the farm's own value if the direction moves it, and else zero.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Role {
    /// `Σ λ x ≤ x − β g`
    Input,
    /// `Σ λ y ≥ y + β g`
    Output,
    /// `Σ λ m = m`: weakly disposable, such as manure.
    Fixed,
    /// `Σ λ x ≥ x`
    PollutingInput,
    /// `Σ λ e ≤ e − β g`
    Emission,
}

impl Role {
    /// The name in result files.
    pub fn name(self) -> &'static str {
        match self {
            Self::Input => "input",
            Self::Output => "output",
            Self::Fixed => "fixed",
            Self::PollutingInput => "polluting_input",
            Self::Emission => "emission",
        }
    }

    /// The factor that turns its row into an upper bound.
    pub(crate) fn sign(self) -> f64 {
        if matches!(self, Self::Output | Self::PollutingInput) { -1.0 } else { 1.0 }
    }

    pub(crate) fn is_produced(self) -> bool {
        matches!(self, Self::Output | Self::Emission)
    }
}

/// One activity of a farm, with its own weights on the reference farms.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Process {
    name: String,
    variables: Vec<(Role, String)>,
}

impl Process {
    /// A process with no variables yet.
    pub fn new(name: impl Into<String>) -> Self {
        Self { name: name.into(), variables: Vec::new() }
    }

    /// Adds variables in one role.
    #[must_use]
    pub fn with(
        mut self,
        role: Role,
        variables: impl IntoIterator<Item = impl Into<String>>,
    ) -> Self {
        self.variables.extend(variables.into_iter().map(|name| (role, name.into())));
        self
    }
}

/// A variable in a process: one row of each farm's program.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Term {
    /// The place in [`Fit::processes`](crate::Fit::processes).
    pub process: usize,
    /// The place in [`Fit::variables`](crate::Fit::variables).
    pub variable: usize,
    /// What the one is to the other.
    pub role: Role,
}

#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Direction {
    pub name: String,
    /// The terms that it moves.
    pub moved: Vec<usize>,
}

#[derive(Clone, Debug, Default, PartialEq)]
pub(crate) struct Network {
    pub processes: Vec<String>,
    pub variables: Vec<String>,
    /// Process by process.
    pub terms: Vec<Term>,
    /// The terms of each process.
    pub spans: Vec<Range<usize>>,
    /// The variables that share a total.
    pub groups: Vec<Vec<usize>>,
    pub directions: Vec<Direction>,
}

impl Network {
    pub fn add_process(&mut self, Process { name, variables }: Process) -> Result<(), Error> {
        let refuse = |problem: &str| Err(Error::Setting(format!("the process `{name}` {problem}")));
        if names::find(&name, &self.processes).is_some() {
            return refuse("is named twice");
        }
        if variables.is_empty() {
            return refuse("has no variables");
        }
        let start = self.terms.len();
        for (role, variable_name) in variables {
            let variable =
                names::find(&variable_name, &self.variables).unwrap_or(self.variables.len());
            if self.terms[start..].iter().any(|term| term.variable == variable) {
                return refuse(&format!("names `{variable_name}` twice"));
            }
            if variable == self.variables.len() {
                self.variables.push(variable_name);
            }
            self.terms.push(Term { process: self.processes.len(), variable, role });
        }
        self.spans.push(start..self.terms.len());
        self.processes.push(name);
        Ok(())
    }

    /// `subject` says, for the error, who asks.
    pub fn variable(&self, subject: &str, name: &str) -> Result<usize, Error> {
        names::find(name, &self.variables).ok_or_else(|| {
            Error::Setting(format!(
                "{subject} names `{name}`, which is in no process. {}",
                names::suggest(name, &self.variables)
            ))
        })
    }

    fn terms_of(&self, variable: usize, wanted: impl Fn(Role) -> bool) -> Vec<usize> {
        let all = self.terms.iter().enumerate();
        all.filter(|(_, term)| term.variable == variable && wanted(term.role))
            .map(|(place, _)| place)
            .collect()
    }

    /// An intermediate product, such as feed, grows where it is made and stays as it is where it is
    /// used, as in the paper's program.
    pub fn add_direction(&mut self, name: String, variables: Vec<String>) -> Result<(), Error> {
        let subject = format!("the direction `{name}`");
        if self.directions.iter().any(|other| other.name == name) {
            return Err(Error::Setting(format!("{subject} is named twice")));
        }
        let mut moved = Vec::new();
        for variable_name in &variables {
            let variable = self.variable(&subject, variable_name)?;
            let mut terms = self.terms_of(variable, Role::is_produced);
            if terms.is_empty() {
                terms = self.terms_of(variable, |role| role == Role::Input);
            }
            if terms.is_empty() {
                return Err(Error::Setting(format!(
                    "{subject} touches no process with `{variable_name}`, which is only fixed or polluting. A direction moves inputs, outputs and emissions"
                )));
            }
            moved.extend(terms);
        }
        if moved.is_empty() {
            return Err(Error::Setting(format!(
                "{subject} touches no process: it names no variable"
            )));
        }
        moved.sort_unstable();
        moved.dedup();
        self.directions.push(Direction { name, moved });
        Ok(())
    }

    /// Without a direction of the user's, all outputs grow and all emissions shrink.
    pub fn ensure_direction(&mut self) -> Result<(), Error> {
        if !self.directions.is_empty() {
            return Ok(());
        }
        let produced = self.terms.iter().filter(|term| term.role.is_produced());
        let variables: Vec<String> =
            produced.map(|term| self.variables[term.variable].clone()).collect();
        if variables.is_empty() {
            return Err(Error::Setting(
                "no process has an output or an emission, so name a direction".to_owned(),
            ));
        }
        self.add_direction("all".to_owned(), variables)
    }

    pub fn add_group(&mut self, variables: Vec<String>) -> Result<(), Error> {
        let mut group = Vec::new();
        for variable_name in &variables {
            let variable = self.variable("`reallocate`", variable_name)?;
            let problem =
                if self.groups.iter().flatten().chain(&group).any(|&other| other == variable) {
                    " twice"
                } else if !self.terms_of(variable, Role::is_produced).is_empty() {
                    ", which a process produces. Only inputs can be reallocated"
                } else if self.terms_of(variable, |role| role == Role::Input).is_empty() {
                    ", which is among the `inputs` of no process"
                } else {
                    group.push(variable);
                    continue;
                };
            return Err(Error::Setting(format!("`reallocate` names `{variable_name}`{problem}")));
        }
        if group.len() < 2 {
            return Err(Error::Setting("each list in `reallocate` needs at least two variables, whose total is then split freely".to_owned()));
        }
        self.groups.push(group);
        Ok(())
    }

    pub fn moves(&self, direction: &Direction, role: Role) -> bool {
        direction.moved.iter().any(|&term| self.terms[term].role == role)
    }

    pub fn moves_variable(&self, direction: usize, variable: usize) -> bool {
        self.directions[direction].moved.iter().any(|&term| self.terms[term].variable == variable)
    }

    /// Whether a direction only expands or only shrinks, as Farrell's measures do.
    pub fn is_radial(&self, direction: &Direction) -> bool {
        !self.moves(direction, Role::Output)
            || direction.moved.iter().all(|&term| self.terms[term].role == Role::Output)
    }

    /// The terms that each of a direction's scores moves. Emissions have the second, if they are to
    /// be `separate` and are not all that it moves.
    pub fn scores(&self, direction: &Direction, separate: bool) -> Vec<Vec<usize>> {
        let (emissions, rest): (Vec<usize>, Vec<usize>) = direction
            .moved
            .iter()
            .partition(|&&term| separate && self.terms[term].role == Role::Emission);
        [rest, emissions].into_iter().filter(|terms| !terms.is_empty()).collect()
    }
}
