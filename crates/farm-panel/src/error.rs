/// Why data could not become a panel. Each message names the cause and the place.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum Error {
    /// A file cannot be read, or is no table.
    #[error("{file}: {problem}")]
    File {
        /// The file.
        file: String,
        /// What is wrong with it.
        problem: String,
    },
    /// A setting does not fit the data.
    #[error("{setting}: {problem}")]
    Setting {
        /// The setting, such as `columns.area`.
        setting: String,
        /// What is wrong with it.
        problem: String,
    },
    /// Cells hold what their column cannot.
    #[error("{}", list_cells(*count, examples))]
    Cells {
        /// How many there are in all.
        count: usize,
        /// The first few, each with its place, its value and its fault.
        examples: Vec<String>,
    },
    /// Two rows are about the same thing.
    #[error("{key} stands twice:\n  {first}\n  {second}")]
    Repeated {
        /// What they are about.
        key: String,
        /// The first row.
        first: String,
        /// The second row.
        second: String,
    },
    /// The arrays given to the builder do not make a panel.
    #[error("{0}")]
    Invalid(String),
}

fn list_cells(count: usize, examples: &[String]) -> String {
    let head = if count == 1 {
        "1 cell is not valid".to_owned()
    } else {
        format!("{count} cells are not valid")
    };
    let rest = if count > examples.len() {
        format!("\n  and {} more", count - examples.len())
    } else {
        String::new()
    };
    format!("{head}:\n  {}{rest}", examples.join("\n  "))
}
