//! Guessing the inputs and the outputs of an efficiency analysis.

use farm_panel::names;

use super::guess::Guess;
use super::words::{self, has_word};

const INPUTS: &str = "land area uaa cows herd animals capital materials";
const OUTPUTS: &str = "milk meat prod production sales revenue rev crop crops livestock";
/// A column with one of these words holds no quantity that a farm would have more or less of.
const OTHERS: &str = "price prices p w per share rate log ln undesirable ud bad";
/// Land, labour, intermediate consumption and depreciation; and total output.
const FADN_INPUTS: [&str; 4] = ["SE025", "SE010", "SE275", "SE360"];
const FADN_OUTPUTS: [&str; 1] = ["SE131"];

pub(super) struct Sides<'a> {
    pub inputs: Vec<&'a String>,
    pub outputs: Vec<&'a String>,
}

/// Whether a header is one of these words with a number after it, or has such a word.
fn is_numbered(header: &str, words: &str) -> bool {
    let is_one = |word: &String| {
        let bare = word.trim_end_matches(|letter: char| letter.is_ascii_digit());
        words::is_among(bare, words) && (bare.len() > 1 || bare.len() < word.len())
    };
    words::words(header).iter().any(is_one)
}

/// By the first way of naming them that gives both.
pub(super) fn sides(guess: &Guess) -> Option<Sides<'_>> {
    let by = |is_input: &dyn Fn(&str) -> bool, is_output: &dyn Fn(&str) -> bool| {
        let usable = guess.quantities.iter().filter(|header| !has_word(header, OTHERS));
        let (inputs, others): (Vec<&String>, Vec<&String>) =
            usable.partition(|column| is_input(column));
        let outputs: Vec<&String> = others.into_iter().filter(|column| is_output(column)).collect();
        (!inputs.is_empty() && !outputs.is_empty()).then_some(Sides { inputs, outputs })
    };
    let is_in = |header: &str, codes: &[&str]| names::find(header, codes).is_some();
    if guess.is_fadn {
        return by(&|column| is_in(column, &FADN_INPUTS), &|column| is_in(column, &FADN_OUTPUTS));
    }
    // `cost` alone is the sum of the other inputs.
    let is_input = |header: &str| {
        let is_part_of_cost = has_word(header, words::COSTS) && words::role(header).is_none();
        has_word(header, INPUTS) || words::is_input(&words::stem(header)) || is_part_of_cost
    };
    let is_output =
        |header: &str| has_word(header, OUTPUTS) || is_numbered(header, "output outputs");
    by(&|column| is_numbered(column, "x input inputs"), &|column| {
        is_numbered(column, "y output outputs")
    })
    .or_else(|| by(&is_input, &is_output))
}
