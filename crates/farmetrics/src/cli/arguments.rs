//! What the command line can say.

use std::path::PathBuf;

use clap::builder::{PossibleValue, PossibleValuesParser, TypedValueParser};
use clap::{Args, Parser, Subcommand, ValueEnum};

use crate::{Export, Model, Options};

/// Farm-level economic models from farm accounts, and policy answers from those models.
#[derive(Parser)]
#[command(
    version,
    after_help = "Exit status: 0 success, 2 bad input or usage, 3 no convergence or no solution, 1 anything else."
)]
pub struct Arguments {
    #[command(subcommand)]
    pub command: Command,
    /// The seed of the random numbers [default: that of the spec or the fit, or 1]
    #[arg(long, global = true, value_name = "N")]
    pub seed: Option<u64>,
    /// The number of threads, which changes no result [default: one for each core]
    #[arg(long, global = true, value_name = "N", value_parser = clap::value_parser!(u16).range(1..=1024))]
    pub threads: Option<u16>,
    /// Print nothing but errors, and a failure to converge
    #[arg(long, short, global = true, conflicts_with = "verbose")]
    pub quiet: bool,
    /// Log each stage, with its time, in place of the progress bar
    #[arg(long, short, global = true)]
    pub verbose: bool,
}

fn models() -> impl TypedValueParser<Value = Model> {
    PossibleValuesParser::new(
        Model::all().map(|model| PossibleValue::new(model.name()).help(model.title())),
    )
    .try_map(|name| name.parse::<Model>())
}

#[derive(Subcommand)]
pub enum Command {
    /// Make a synthetic panel, write its specs, and run them
    Demo {
        /// One model [default: the whole job of allocating, fitting and simulating]
        #[arg(value_parser = models())]
        model: Option<Model>,
        /// The number of farms [default: as many as in the model's paper]
        #[arg(long, value_name = "N")]
        farms: Option<usize>,
        /// The folder for the data, specs and results [default: farmetrics-demo]
        #[arg(long, value_name = "DIR")]
        out: Option<PathBuf>,
    },
    /// Print a commented spec, with the columns guessed from a file
    Init {
        /// The model
        #[arg(value_parser = models())]
        model: Model,
        /// The data: CSV, Excel, Stata or Parquet
        #[arg(long, value_name = "FILE")]
        data: PathBuf,
    },
    /// Read and check the data of a spec, and describe them, without fitting
    Check {
        #[command(flatten)]
        input: Input,
    },
    /// Fit the model of a spec
    Fit {
        #[command(flatten)]
        input: Input,
        #[command(flatten)]
        output: Output,
    },
    /// Simulate a scenario with a fitted model
    Simulate {
        /// The result folder of a fit
        fit_dir: PathBuf,
        /// The scenario file
        #[arg(value_name = "SCENARIO.toml")]
        scenario: PathBuf,
        #[command(flatten)]
        output: Output,
    },
    /// Predict the last years' areas from the years before, and score that against no change
    Validate {
        #[command(flatten)]
        input: Input,
        /// How many of the last years to predict
        #[arg(long, value_name = "N", default_value_t = 3)]
        years: usize,
        /// How many of the years before each to fit [default: all]
        #[arg(long, value_name = "W")]
        window: Option<usize>,
        /// For pmp and risk: a year's prices are those that farms expected when they sowed
        #[arg(long)]
        known_prices: bool,
        #[command(flatten)]
        output: Output,
    },
    /// Set the results of scenarios side by side
    Compare {
        /// Their folders. The first is the reference
        #[arg(value_name = "DIR", num_args = 2.., required = true)]
        folders: Vec<PathBuf>,
        #[command(flatten)]
        output: Output,
    },
    /// Run a study's specs and scenarios, redoing only what has changed, and write one report
    Run {
        /// The study file
        #[arg(value_name = "STUDY.toml")]
        study: PathBuf,
        #[command(flatten)]
        output: Output,
    },
    /// Print the JSON schema of a spec or a scenario, for an editor
    Schema {
        /// The kind of file
        #[arg(default_value = "spec")]
        kind: Document,
    },
    /// Print completions for a shell
    Completions {
        /// The shell
        shell: clap_complete::Shell,
    },
}

impl Command {
    pub fn writes_results(&self) -> bool {
        matches!(
            self,
            Self::Demo { .. }
                | Self::Fit { .. }
                | Self::Simulate { .. }
                | Self::Validate { .. }
                | Self::Compare { .. }
                | Self::Run { .. }
        )
    }
}

#[derive(Clone, Copy, ValueEnum)]
pub enum Document {
    Spec,
    Scenario,
}

#[derive(Args)]
pub struct Input {
    /// The spec file
    #[arg(value_name = "SPEC.toml")]
    pub spec: PathBuf,
    /// The main data file, in place of that of the spec
    #[arg(long, value_name = "FILE")]
    pub data: Option<PathBuf>,
}

#[derive(Clone, Copy, ValueEnum)]
enum Form {
    Latex,
    Markdown,
    Excel,
    Svg,
    Gams,
}

#[derive(Args)]
pub struct Output {
    /// The result folder [default: results/NAME or results/NAME-validation, beside NAME.toml]
    #[arg(long, value_name = "DIR")]
    out: Option<PathBuf>,
    /// Also write the tables or charts in these forms, with commas between them
    #[arg(long, value_name = "FORMS", value_delimiter = ',')]
    export: Vec<Form>,
    /// Write only what may leave a data room [default folder: results/NAME-confidential]
    #[arg(long)]
    confidential: bool,
    /// The fewest farms behind a confidential figure [default: 15]
    #[arg(long, value_name = "N")]
    min_farms: Option<usize>,
    /// The greatest share of a confidential figure that its largest farms may make up [default: 0.85]
    #[arg(long, value_name = "SHARE")]
    dominance: Option<f64>,
    /// How many largest farms that share is for [default: 2]
    #[arg(long, value_name = "N")]
    dominant_farms: Option<usize>,
}

impl Output {
    pub fn apply(self, options: Options) -> Options {
        let exports = self.export.into_iter().map(|form| match form {
            Form::Latex => Export::Latex,
            Form::Markdown => Export::Markdown,
            Form::Excel => Export::Excel,
            Form::Svg => Export::Svg,
            Form::Gams => Export::Gams,
        });
        exports
            .fold(options, Options::with_export)
            .with_out(self.out)
            .with_confidential(self.confidential)
            .with_min_farms(self.min_farms)
            .with_dominance(self.dominance)
            .with_dominant_farms(self.dominant_farms)
    }
}
