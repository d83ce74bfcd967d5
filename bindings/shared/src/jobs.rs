//! The library's work, from arguments that either language can give.

use std::path::{Path, PathBuf};

use farmetrics::{
    Description, Error, Frame, Holdout, Options, Results, Scenario, Spec, Summary, Synthetic,
};

use crate::shape::{self, parse, shaped};
use crate::worker::take_count;

/// A spec or a scenario.
pub enum Source {
    /// Its settings, as a JSON object.
    Json(String),
    /// Its TOML file.
    File(PathBuf),
}

/// Data that take the place of a spec's `path`.
pub enum Data {
    /// A data frame.
    Frame(Frame),
    /// A file, or a pattern of files.
    File(PathBuf),
}

/// A spec, with what is given beside it.
pub struct Problem {
    /// The spec.
    pub spec: Source,
    /// Without them, the spec names its data.
    pub data: Option<Data>,
    /// An allocation, for the uses of inputs.
    pub uses: Option<Results>,
    /// A multi-crop fit, for the slopes of PMP.
    pub slopes: Option<Results>,
}

impl Problem {
    fn pose<T>(
        self,
        options: Options,
        work: impl FnOnce(&Spec, Option<&Frame>, &Options) -> Result<T, Error>,
    ) -> Result<T, Error> {
        let spec = match self.spec {
            Source::Json(text) => Spec::from_json(&shaped(parse(&text)?, &shape::SPEC).to_string()),
            Source::File(file) => Spec::read(file),
        }?;
        let spec = self.uses.iter().fold(spec, Spec::with_uses);
        let spec = self.slopes.iter().fold(spec, Spec::with_slopes);
        match self.data {
            Some(Data::Frame(frame)) => work(&spec, Some(&frame), &options),
            Some(Data::File(file)) => work(&spec, None, &options.with_data(file)),
            None => work(&spec, None, &options),
        }
    }

    /// As [`Spec::fit`].
    pub fn fit(self, options: Options) -> Result<Results, Error> {
        self.pose(options, |spec, data, options| spec.fit(data, options))
    }

    /// As [`Spec::check`].
    pub fn check(self, options: Options) -> Result<Description, Error> {
        self.pose(options, |spec, data, options| spec.check(data, options))
    }

    /// As [`Spec::validate`]. The JSON object `holdout` has `years`, `window` and `known_prices`.
    pub fn validate(self, holdout: &str, options: Options) -> Result<Results, Error> {
        let mut given = parse(holdout)?;
        let known_prices = given["known_prices"]
            .as_bool()
            .ok_or_else(|| Error::Input("known_prices: it must be true or false".to_owned()))?;
        let years = take_count(&mut given, "years")?.map(|years| years as usize);
        let holdout = (years.into_iter().fold(Holdout::default(), Holdout::with_years))
            .with_window(take_count(&mut given, "window")?.map(|years| years as usize))
            .with_known_prices(known_prices);
        self.pose(options, |spec, data, options| spec.validate(data, &holdout, options))
    }
}

/// As [`Results::simulate`].
pub fn simulate(fit: &Results, scenario: Source, options: &Options) -> Result<Results, Error> {
    let scenario = match scenario {
        Source::Json(text) => {
            Scenario::from_json(&shaped(parse(&text)?, &shape::SCENARIO).to_string())
        }
        Source::File(file) => Scenario::read(file),
    }?;
    fit.simulate(&scenario, options)
}

/// As [`Results::compare`].
pub fn compare(answers: &[(String, Results)], options: &Options) -> Result<Results, Error> {
    let named: Vec<_> = answers.iter().map(|(name, results)| (name.as_str(), results)).collect();
    let is_repeat =
        |place: &usize| named[..*place].iter().any(|(name, _)| *name == named[*place].0);
    if let Some(place) = (0..named.len()).find(is_repeat) {
        return Err(Error::Input(format!("two of the answers are named `{}`", named[place].0)));
    }
    Results::compare(&named, options)
}

/// Runs a study file. It returns the comparison, and the warnings of each step that was done, after its folder.
pub fn run(
    study: &Path,
    out: Option<PathBuf>,
    options: Options,
) -> Result<(Results, Vec<String>), Error> {
    let mut steps = Vec::new();
    farmetrics::run(study, &options.with_out(out), |summary| steps.push(summary))?;
    let last = steps.pop().ok_or_else(|| Error::Other("the study gave no results".to_owned()))?;
    let warnings = steps.iter().flat_map(|step: &Summary| {
        step.warnings.iter().map(|warning| format!("{}: {warning}", step.folder.display()))
    });
    Ok((farmetrics::open(last.folder)?, warnings.collect()))
}

fn to_json(toml: &str) -> Result<String, Error> {
    let table: toml::Table = toml::from_str(toml)
        .map_err(|error| Error::Other(format!("the drafted spec is not valid: {error}")))?;
    Ok(serde_json::to_string(&table)?)
}

/// A spec as JSON, with its columns guessed from the data.
pub fn draft(model: &str, data: Data) -> Result<String, Error> {
    to_json(&match data {
        Data::Frame(frame) => Spec::draft(model.parse()?, &frame),
        Data::File(file) => farmetrics::init(model.parse()?, &file),
    }?)
}

/// A synthetic panel, and its spec as JSON. The JSON object `design` has `farms` and `seed`.
pub fn synthetic(model: &str, design: &str) -> Result<(Frame, String), Error> {
    let mut design = parse(design)?;
    let farms = take_count(&mut design, "farms")?.map(|farms| farms as usize);
    let seed = take_count(&mut design, "seed")?.unwrap_or(1);
    let drawn = Synthetic::draw(model.parse()?, farms, seed)?;
    Ok((drawn.data, to_json(&drawn.spec)?))
}
