//! Drafting a spec from a data file.

mod guess;
mod words;

use std::path::Path;

use farm_panel::io::Records;
use guess::Guess;

use crate::document::BLANK;
use crate::{Error, Model, models};

/// A commented spec of `model`, with the layout, crops and columns guessed from the file at `data`.
/// What cannot be guessed is marked `FILL IN`, and `fit` refuses a spec until that is done.
///
/// # Errors
/// If the file cannot be read as a table.
pub fn init(model: Model, data: &Path) -> Result<String, Error> {
    let records = Records::open(Path::new(""), data, None)?;
    let mut draft = Draft { guess: &Guess::new(&records), text: String::new() };
    draft.comment(&format!(
        "{}. The columns are guessed: see what they give with `farmetrics check`.",
        model.title()
    ));
    draft.set("model", Some(model.name()), "");
    draft.table("data");
    draft.set("path", data.to_str(), "from the folder of this spec");
    records.sheet().into_iter().for_each(|sheet| {
        draft.set(
            "sheet",
            Some(sheet),
            "the largest of several. A list stacks sheets, if each has a column of years",
        )
    });
    draft.keys(model);
    match model {
        Model::Pstr | Model::Dea => draft.list_numeric(),
        _ if draft.guess.is_fadn => {}
        _ => draft.columns(model),
    }
    draft.text += "\n";
    draft.text += &models::driver(model).template.replace("BLANK", &format!("{BLANK:?}"));
    Ok(draft.text)
}

struct Draft<'a> {
    guess: &'a Guess,
    text: String,
}

/// In quotes, on one line.
fn quoted(text: &str) -> String {
    serde_json::Value::from(text).to_string().replace('\x7F', "\\u007F")
}

impl Draft<'_> {
    fn comment(&mut self, text: &str) {
        self.text += &format!("# {}\n", text.replace(char::is_control, " "));
    }

    fn table(&mut self, name: &str) {
        self.text += &format!("\n[{name}]\n");
    }

    /// A setting that the model needs.
    fn set(&mut self, key: &str, value: Option<&str>, comment: &str) {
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

    fn keys(&mut self, model: Model) {
        let guess = self.guess;
        if guess.is_fadn {
            return self.set(
                "preset",
                Some("fadn"),
                "it names the farm, the year, the weight and the crops' columns",
            );
        }
        self.set("farm", guess.farm.as_deref(), "the column that identifies a farm");
        match model {
            Model::Pstr | Model::Rotation | Model::Risk => {
                self.set("year", guess.year.as_deref(), "")
            }
            _ => self.offer(
                "year",
                guess.year.as_ref(),
                "without it, the data are one cross-section",
            ),
        }
        if matches!(model, Model::Pstr | Model::Dea) {
            return;
        }
        guess
            .crop
            .iter()
            .for_each(|crop| self.set("crop", Some(crop), "one row for each farm, year and crop"));
        if let (crops @ [_, ..], is_all) = (&guess.crops.0[..], guess.crops.1) {
            let (mark, why) = if is_all {
                ("# ", "all that were found")
            } else {
                ("", "the others are totals, or lack a column")
            };
            self.text += &format!(
                "{mark}crops = [{}] # {why}\n",
                crops.iter().map(|crop| quoted(crop)).collect::<Vec<String>>().join(", ")
            );
        }
        self.offer("weight", guess.weight.as_ref(), "sampling weights");
        self.comment("where = { region = [\"North\"] }    # only these rows; or by = \"region\", for one fit in each");
    }

    fn list_numeric(&mut self) {
        self.text += "\n# The columns of numbers are:\n";
        self.guess
            .numeric
            .chunks(8)
            .for_each(|names| self.comment(&format!("  {}", names.join(", "))));
    }

    fn columns(&mut self, model: Model) {
        let guess = self.guess;
        let column = |role: &str| guess.columns.get(role);
        let has_uses = guess.inputs.values().any(|input| input.by_crop.is_some());
        self.table("columns");
        let mut one_of = |roles: &[(&str, &str)]| {
            let (role, comment) =
                roles.iter().find(|(role, _)| column(role).is_some()).unwrap_or(&roles[0]);
            self.set(role, column(role).map(String::as_str), comment);
        };
        one_of(&[(
            "area",
            if guess.crop.is_some() {
                ""
            } else {
                "{crop} stands for each crop's name, as in \"area_{crop}\""
            },
        )]);
        if model != Model::Allocation {
            one_of(&[("yield", "per unit of area"), ("production", "of the whole crop")]);
            one_of(&[("price", "per unit of yield"), ("revenue", "of the whole crop")]);
        }
        match model {
            Model::Pmp if !has_uses => one_of(&[
                ("cost", "per unit of area; or total_variable_cost, of the whole farm"),
                ("total_variable_cost", "of the whole farm"),
            ]),
            Model::Risk => one_of(&[("wealth", "of the whole farm")]),
            _ => {}
        }
        if matches!(model, Model::Memc | Model::Pmp | Model::Risk) {
            self.offer("subsidy", column("subsidy"), "coupled, per unit of area");
        }
        if model == Model::Risk {
            self.offer(
                "owned_land",
                column("owned_land"),
                "a scenario on the payment needs this and the next",
            );
            for role in ["decoupled_payment", "land_rent", "land_value"]
                .into_iter()
                .chain((!has_uses).then_some("cost"))
            {
                self.offer(role, column(role), "per unit of area");
            }
        }
        self.inputs(model);
    }

    fn inputs(&mut self, model: Model) {
        let (guess, allocates) = (self.guess, model == Model::Allocation);
        let usable: Vec<_> = guess
            .inputs
            .iter()
            .filter(
                |(_, input)| {
                    if allocates { input.total.is_some() } else { input.by_crop.is_some() }
                },
            )
            .collect();
        for (name, input) in &usable {
            self.table(&format!(
                "columns.inputs.{}",
                if name.is_ascii() { name.to_string() } else { quoted(name) }
            ));
            if allocates {
                self.set("total", input.total.as_deref(), "the whole farm's");
                self.offer(
                    "observed",
                    input.by_crop.as_ref(),
                    "true use per unit of area, which only scores the result",
                );
            } else {
                self.set("use", input.by_crop.as_deref(), "per unit of area");
                self.offer("price", input.price.as_ref(), "without it, the use is in money");
            }
        }
        match usable.is_empty() {
            true if allocates => {
                self.list_numeric();
                self.table("columns.inputs.fertiliser");
                self.set(
                    "total",
                    None,
                    "the whole farm's use. Add a table like this for each input",
                );
            }
            true => {
                self.text += "\n# [columns.inputs.fertiliser]\n# use = \"fertiliser_{crop}\"         # or { allocation = \"results/allocation\" }\n"
            }
            false => {}
        }
    }
}
