//! The tables of a drafted spec that name the inputs.

use super::guess::Input;
use super::words::{self, Unit};
use super::{Draft, quoted};
use crate::Model;

/// The use of an input by crop, if it can be put in money: by its price, or as it stands.
fn valued(input: &Input) -> Option<&String> {
    input
        .by_crop
        .as_ref()
        .filter(|column| input.price.is_some() || words::unit(column) == Unit::Money)
}

fn table_name(name: &str) -> String {
    format!("columns.inputs.{}", if name.is_ascii() { name.to_owned() } else { quoted(name) })
}

impl Draft<'_> {
    /// Whether the inputs give each crop a cost.
    pub(super) fn has_valued_uses(&self) -> bool {
        self.guess.inputs.values().any(|input| valued(input).is_some())
    }

    pub(super) fn inputs(&mut self, model: Model) {
        if model == Model::Allocation { self.totals() } else { self.uses() }
    }

    fn totals(&mut self) {
        let inputs = &self.guess.inputs;
        let has_totals = inputs.values().any(|input| input.total.is_some());
        let is_listed =
            |input: &Input| input.total.is_some() || (!has_totals && input.by_crop.is_some());
        for (name, input) in inputs.iter().filter(|(_, input)| is_listed(input)) {
            self.table(&table_name(name));
            match input.total.as_deref() {
                Some(total) if words::is_per_area(total) => {
                    self.set("total_per_hectare", Some(total), "over all the farm's land")
                }
                total => self.set("total", total, &format!("the whole farm's use of {name}")),
            }
            let observed = input.by_crop.as_ref().or(input.by_some_crops.as_ref());
            let is_alike = |column: &&String| {
                let units = [Some(*column), input.total.as_ref()]
                    .map(|column| column.map(|name| words::unit(name)));
                !(units.contains(&Some(Unit::Money)) && units.contains(&Some(Unit::Quantity)))
            };
            let remark = "true use per unit of area, which only scores the result";
            self.offer("observed", observed.filter(is_alike), remark);
        }
        if !inputs.values().any(is_listed) {
            self.list_numeric();
            self.table("columns.inputs.fertiliser");
            self.set(
                "total",
                None,
                "the whole farm's use of an input. Add a table like this for each",
            );
        }
    }

    fn uses(&mut self) {
        let inputs = &self.guess.inputs;
        for (name, input) in inputs {
            let Some(column) = &input.by_crop else { continue };
            let unit = words::unit(column);
            if valued(input).is_none() {
                let (known, remedy) = match unit {
                    Unit::Quantity => ("is a quantity", "To use it, give its price"),
                    _ => (
                        "may be a quantity or money",
                        "To use it, give its price, or give none if it is money",
                    ),
                };
                self.omitted.push(column.clone());
                self.text += "\n";
                self.comment(&format!("`{column}` {known}, and has no price. {remedy}."));
                self.comment(&format!("[{}]", table_name(name)));
                self.set("# use", Some(column), "per unit of area");
                self.offer("price", None, "per unit of the input");
                continue;
            }
            self.table(&table_name(name));
            // A price would multiply what is money already.
            let is_stated_in_money = words::states_money(column);
            match input.price.as_deref().filter(|_| !is_stated_in_money) {
                Some(price) => {
                    self.set("use", Some(column), "per unit of area");
                    self.set("price", Some(price), "per unit of the input");
                }
                None => self.set(
                    "use",
                    Some(column),
                    "per unit of area. Its name suggests money: if not, add `price`",
                ),
            }
        }
        if inputs.values().all(|input| input.by_crop.is_none()) {
            self.text += "\n# [columns.inputs.fertiliser]\n# use = \"fertiliser_{crop}\"         # or { allocation = \"results/allocation\" }\n";
        }
    }
}
