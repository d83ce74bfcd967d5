//! Drafting a spec from a data file.

mod efficiency;
mod file;
mod guess;
mod inputs;
mod words;

use std::path::Path;

use farm_panel::io::Records;
use farm_panel::names;
use guess::Guess;

use crate::document::BLANK;
use crate::{Error, Model, models};

/// A commented spec of `model`, with the layout, crops and columns guessed from the file at `data`.
/// What cannot be guessed is listed at its top and marked `FILL IN`, and `fit` refuses a spec until
/// that is done.
///
/// # Errors
/// If the file cannot be read as a table.
pub fn init(model: Model, data: &Path) -> Result<String, Error> {
    Ok(draft(model, &Records::open(Path::new(""), data, None)?, Some(data)))
}

/// The same for any records. Without a `path`, the spec names no file.
pub(crate) fn draft(model: Model, records: &Records, path: Option<&Path>) -> String {
    let guess = &Guess::new(records);
    let mut draft = Draft { guess, text: String::new(), needs: Vec::new(), omitted: Vec::new() };
    draft.set("model", Some(model.name()), "");
    draft.table("data");
    if let Some(path) = path {
        draft.set("path", path.to_str(), "the data file, from the folder of this spec");
    }
    if let Some(sheet) = records.sheet() {
        let remark = "the largest of several. A list stacks sheets, if each has a column of years";
        draft.set("sheet", Some(sheet), remark);
    }
    draft.keys(model);
    match model {
        Model::Pstr | Model::Dea => draft.list_numeric(),
        _ if guess.is_fadn => draft.fadn_needs(model),
        _ => draft.columns(model),
    }
    draft.model_table(model);
    draft.with_heading(model)
}

struct Draft<'a> {
    guess: &'a Guess,
    text: String,
    /// What the user must still give.
    needs: Vec<String>,
    /// The columns of inputs that cannot be put in money.
    omitted: Vec<String>,
}

/// In quotes, on one line.
fn quoted(text: &str) -> String {
    serde_json::Value::from(text).to_string().replace('\x7F', "\\u007F")
}

fn listed(names: impl IntoIterator<Item = impl AsRef<str>>) -> String {
    let names: Vec<String> = names.into_iter().map(|name| quoted(name.as_ref())).collect();
    format!("[{}]", names.join(", "))
}

impl Draft<'_> {
    fn comment(&mut self, text: &str) {
        self.text += &format!("# {}\n", text.replace(char::is_control, " "));
    }

    fn table(&mut self, name: &str) {
        self.text += &format!("\n[{name}]\n");
    }

    /// A setting that the model needs. The `comment` says what it is.
    fn set(&mut self, key: &str, value: Option<&str>, comment: &str) {
        self.needs.extend(value.is_none().then(|| format!("{key}: {comment}")));
        let line = format!("{key} = {}", quoted(value.unwrap_or(BLANK)));
        self.text += &if comment.is_empty() {
            format!("{line}\n")
        } else {
            format!("{line:35} # {comment}\n")
        };
    }

    /// One that it can do without.
    fn offer(&mut self, key: &str, value: Option<&String>, comment: &str) {
        match value {
            Some(value) => self.set(key, Some(value), comment),
            None => self.set(&format!("# {key}"), Some("..."), comment),
        }
    }

    /// The whole text, under a heading that says what it lacks.
    fn with_heading(mut self, model: Model) -> String {
        let body = std::mem::take(&mut self.text);
        let title = model.title();
        self.comment(&format!(
            "{title}. The columns are guessed: see what they give with `farmetrics check`."
        ));
        let needs = std::mem::take(&mut self.needs);
        if !needs.is_empty() {
            self.comment("It cannot be run until you give these:");
            needs.iter().for_each(|need| self.comment(&format!("  {need}")));
            self.comment("For columns of another file, add to [data]: join = [{ path = \"other.csv\", on = [\"farm\", \"year\"] }]");
        }
        if !self.omitted.is_empty() {
            let omitted = self.omitted.join(", ");
            self.comment(&format!(
                "Its costs leave out {omitted}, for want of a price. See below."
            ));
        }
        self.text + &body
    }

    fn keys(&mut self, model: Model) {
        let guess = self.guess;
        let has_crops = !matches!(model, Model::Pstr | Model::Dea);
        let is_preset = |name: &Option<String>, standard: &str| {
            guess.is_fadn && name.as_ref().is_some_and(|name| names::fold(name) == standard)
        };
        if guess.is_fadn {
            let remark = "it names the farm, the year, the weight and the crops' columns";
            self.set("preset", Some("fadn"), remark);
        }
        if !is_preset(&guess.farm, "id") {
            self.set("farm", guess.farm.as_deref(), "the column that identifies a farm");
        }
        match model {
            _ if is_preset(&guess.year, "year") => {}
            Model::Memc | Model::Pstr | Model::Rotation | Model::Risk => self.set(
                "year",
                guess.year.as_deref(),
                "the column of years. This model follows each farm over several",
            ),
            _ => self.offer(
                "year",
                guess.year.as_ref(),
                "without it, the data are one cross-section",
            ),
        }
        if !guess.written_once.is_empty() {
            let names = listed(&guess.written_once);
            self.text +=
                &format!("fill_down = {names} # written only on the first of their rows\n");
        }
        if !has_crops {
            if let Some(crop) = &guess.crop {
                self.needs.push(format!(
                    "a file with one row for each farm and year. This one has a row for each {crop}"
                ));
            }
            return;
        }
        if let Some(crop) = guess.crop.as_ref().filter(|_| !guess.is_fadn) {
            self.set("crop", Some(crop), "one row for each farm, year and crop");
        }
        if !guess.crops.names.is_empty() {
            let (mark, why) =
                guess.crops.choice.map_or(("# ", "all that were found"), |why| ("", why));
            self.text += &format!("{mark}crops = {} # {why}\n", listed(&guess.crops.names));
        }
        if !guess.is_fadn {
            self.offer("weight", guess.weight.as_ref(), "sampling weights");
        }
        self.comment("where = { region = [\"North\"] }    # only these rows; or by = \"region\", for one fit in each");
    }

    /// The standard results that the preset gives to this model.
    fn fadn_needs(&mut self, model: Model) {
        let standard: &[&str] = match model {
            Model::Allocation => &["SE285", "SE295", "SE300"],
            Model::Pmp => &["SE281"],
            Model::Risk => &["SE436"],
            _ => &[],
        };
        let lacking =
            standard.iter().filter(|name| names::find(name, &self.guess.numeric).is_none());
        self.needs
            .extend(lacking.map(|name| format!("the column {name}, or another under [columns]")));
        if self.guess.crops.names.is_empty() && model != Model::Allocation {
            self.needs.push("crops with an area, a production and sales or output".to_owned());
        }
    }

    fn list_numeric(&mut self) {
        /// A FADN extract has thousands.
        const SHOWN: usize = 96;
        let numeric = &self.guess.numeric;
        self.text += "\n# The columns of numbers are:\n";
        for names in numeric[..numeric.len().min(SHOWN)].chunks(8) {
            self.comment(&format!("  {}", names.join(", ")));
        }
        if numeric.len() > SHOWN {
            self.comment(&format!("  and {} more", numeric.len() - SHOWN));
        }
    }

    fn columns(&mut self, model: Model) {
        let guess = self.guess;
        let column = |role: &str| guess.columns.get(role);
        let has_uses = self.has_valued_uses();
        self.table("columns");
        let mut one_of = |roles: &[(&str, &str)]| {
            let (role, comment) =
                roles.iter().find(|(role, _)| column(role).is_some()).unwrap_or(&roles[0]);
            self.set(role, column(role).map(String::as_str), comment);
        };
        let area = match guess.crop {
            Some(_) => "each crop's area",
            None => "each crop's area. {crop} stands for its name, as in \"area_{crop}\"",
        };
        one_of(&[("area", area)]);
        if model != Model::Allocation {
            one_of(&[
                ("yield", "each crop's yield, per unit of area"),
                ("production", "of the whole crop"),
            ]);
            one_of(&[
                ("price", "each crop's price, per unit of yield"),
                ("revenue", "of the whole crop"),
            ]);
        }
        match model {
            Model::Pmp if !has_uses => one_of(&[
                (
                    "cost",
                    "each crop's variable cost per unit of area; or total_variable_cost, of the whole farm",
                ),
                ("total_variable_cost", "of the whole farm"),
            ]),
            Model::Risk => {
                one_of(&[("wealth", "the whole farm's wealth, in the money of its prices")])
            }
            _ => {}
        }
        if matches!(model, Model::Memc | Model::Pmp | Model::Risk) {
            self.offer("subsidy", column("subsidy"), "coupled, per unit of area");
        }
        if model == Model::Risk {
            let remark = "a scenario on the payment needs this and the next";
            self.offer("owned_land", column("owned_land"), remark);
            let roles = ["decoupled_payment", "land_rent", "land_value"];
            for role in roles.into_iter().chain((!has_uses).then_some("cost")) {
                self.offer(role, column(role), "per unit of area");
            }
        }
        self.inputs(model);
    }

    /// The model's own template, with what the file shows filled in.
    fn model_table(&mut self, model: Model) {
        let mut table = models::driver(model).template.to_owned();
        let mut fill = |key: &str, line: String| {
            let old = table.lines().find(|row| row.starts_with(key)).unwrap_or_default().to_owned();
            table = table.replacen(&old, &line, usize::from(!old.is_empty()));
        };
        let mut blanks: &[&str] = &[];
        match (model, efficiency::sides(self.guess), &self.guess.deflator) {
            (Model::Dea, Some(sides), _) => {
                let remark = "# guessed from their names: add any that are missing";
                fill("inputs =", format!("inputs = {} {remark}", listed(sides.inputs)));
                fill("outputs =", format!("outputs = {}", listed(sides.outputs)));
            }
            (Model::Dea, None, _) => {
                blanks = &[
                    "inputs: the columns of what a farm uses",
                    "outputs: those of what it produces",
                ];
            }
            (Model::Pstr, ..) => {
                blanks = &[
                    "transition_variable: the column that decides the regime",
                    "outcome: the column to explain",
                    "switching: the regressors whose slopes change",
                ];
            }
            (Model::Memc, _, Some(deflator)) => {
                fill(
                    "# deflate =",
                    format!("deflate = {} # a general price index", quoted(deflator)),
                );
            }
            _ => {}
        }
        self.needs.extend(blanks.iter().map(|&need| need.to_owned()));
        let table = if blanks.is_empty() { table } else { table.replace("BLANK", &quoted(BLANK)) };
        self.text += &format!("\n{table}");
    }
}
