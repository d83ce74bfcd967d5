//! What was done to the data, so that nothing happens in silence.

/// What a [`Note`] records.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
#[non_exhaustive]
pub enum Action {
    /// A row of the file is not used. There is one such note for each such row.
    LeftOut,
    /// A single value is not used, though its row is.
    Ignored,
    /// A missing value was filled in.
    Filled,
    /// A value far from the rest was moved to the nearest one that is not.
    Winsorised,
    /// A value is suspect, and is used as it stands.
    Suspect,
}

impl Action {
    /// The name in result files.
    pub fn name(self) -> &'static str {
        match self {
            Self::LeftOut => "left_out",
            Self::Ignored => "ignored",
            Self::Filled => "filled",
            Self::Winsorised => "winsorised",
            Self::Suspect => "suspect",
        }
    }
}

/// One row left out, or one value ignored, filled in or doubted.
///
/// A note names its farm, year and crop, and not a line of the file, so that the notes do not
/// depend on the order of the rows.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Note {
    /// What was done.
    pub action: Action,
    /// The farm, or empty if the row has none.
    pub farm: String,
    /// The year.
    pub year: Option<i32>,
    /// The crop, or empty for a whole farm-year.
    pub crop: String,
    /// The variable, or empty for a whole row.
    pub variable: String,
    /// The value that was filled in, ignored or doubted.
    pub value: Option<f64>,
    /// Why.
    pub reason: String,
}

impl Note {
    /// Names the variable and the value that this note is about.
    #[must_use]
    pub fn about(mut self, variable: &str, value: f64) -> Self {
        self.variable = variable.to_owned();
        self.value = value.is_finite().then_some(value);
        self
    }

    /// Puts notes in an order that depends on their content alone.
    pub fn sort(notes: &mut [Self]) {
        fn key(note: &Note) -> (Action, &str, Option<i32>, &str, &str, &str) {
            (note.action, &note.farm, note.year, &note.crop, &note.variable, &note.reason)
        }
        notes.sort_by(|a, b| key(a).cmp(&key(b)));
    }
}

/// What a model has to say of a panel before it is fitted.
#[derive(Clone, Debug, Default, PartialEq)]
#[non_exhaustive]
pub struct Review {
    /// Rows that it would leave out, and values that it would fill in or not use.
    pub notes: Vec<Note>,
    /// What bears on trust.
    pub warnings: Vec<String>,
}

impl Review {
    /// These notes and warnings.
    pub fn new(notes: Vec<Note>, warnings: Vec<String>) -> Self {
        Self { notes, warnings }
    }
}
