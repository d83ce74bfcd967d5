//! A page's tables in LaTeX. They fit the page, and compile whatever script their names are in.

use deunicode::deunicode;

use crate::export::cells;
use crate::{Page, Table};

/// The characters beyond ASCII that every engine sets, even with its default font encoding.
const ALWAYS_SET: &str = "àáâãäåæçèéêëìíîïñòóôõöøùúûüýÿßāăćčďēėěğīıĺľłńňōőœŕřśşšťţūůűźżžșț\
    ÀÁÂÃÄÅÆÇÈÉÊËÌÍÎÏÑÒÓÔÕÖØÙÚÛÜÝĀĂĆČĎĒĖĚĞĪİĹĽŁŃŇŌŐŒŔŘŚŞŠŤŢŪŮŰŹŻŽȘȚ–—‘’“”…°×£€²³µ";

/// It sets a word as it is where the engine reads Unicode and the font has the word's first letter. Otherwise it sets
/// the word's transliteration, since pdfLaTeX would stop, and the other engines would leave a blank.
const SCRIPT_COMMAND: &str = r"\providecommand{\farmetricsword}[3]{\ifdefined\Umathcode\iffontchar\font#1\relax#2\else#3\fi\else#3\fi}
";

fn is_foreign(letter: char) -> bool {
    !letter.is_ascii() && !letter.is_control() && !ALWAYS_SET.contains(letter)
}

fn escaped(text: &str) -> String {
    let each = text.chars().map(|letter| match letter {
        '&' | '%' | '$' | '#' | '_' | '{' | '}' => format!("\\{letter}"),
        '\\' => "\\textbackslash{}".to_owned(),
        '~' => "\\textasciitilde{}".to_owned(),
        '^' => "\\textasciicircum{}".to_owned(),
        '<' => "\\textless{}".to_owned(),
        '>' => "\\textgreater{}".to_owned(),
        '|' => "\\textbar{}".to_owned(),
        // After the end of a row, these would be read as its options.
        '[' | '*' => format!("{{{letter}}}"),
        _ if letter.is_control() => " ".to_owned(),
        _ => letter.to_string(),
    });
    each.collect()
}

/// A text in runs that are all foreign or not at all.
fn runs(text: &str) -> Vec<String> {
    let letters: Vec<char> = text.chars().collect();
    letters.chunk_by(|&a, &b| is_foreign(a) == is_foreign(b)).map(String::from_iter).collect()
}

fn latex(text: &str) -> String {
    let set = |run: String| match run.chars().next().filter(|&first| is_foreign(first)) {
        Some(first) => format!(
            "\\farmetricsword{{{}}}{{{run}}}{{{}}}",
            u32::from(first),
            escaped(&deunicode(&run))
        ),
        None => escaped(&run),
    };
    runs(text).into_iter().map(set).collect()
}

/// The characters that a text takes, as it is or transliterated. A capital or a sign is about one and a half.
fn width(text: &str) -> usize {
    let plain = deunicode(text);
    let capitals = plain
        .chars()
        .filter(|letter| letter.is_ascii_uppercase() || "mw%-+".contains(*letter))
        .count();
    text.chars().count().max(plain.len() + capitals.div_ceil(2))
}

/// The same in a column. A line may break after an underscore or a colon, and within a word that is too long for it.
fn breakable(text: &str) -> String {
    let pieces = text.split_inclusive([' ', '_', ':']).flat_map(|word| {
        let letters: Vec<char> = word.chars().collect();
        let length = if width(word) > WIDEST_TEXT { 4 } else { letters.len() };
        letters
            .chunks(length)
            .map(|piece| latex(&String::from_iter(piece)))
            .collect::<Vec<String>>()
    });
    pieces
        .reduce(
            |line, piece| {
                if line.ends_with(' ') { line + &piece } else { line + "\\allowbreak{}" + &piece }
            },
        )
        .unwrap_or_default()
}

/// The characters that fit across a page of LaTeX's `article` in its footnote size.
const PAGE_WIDTH: usize = 78;
/// A longer text takes several lines.
const WIDEST_TEXT: usize = 24;

/// A table in parts that each fit across the page. Each repeats the leading columns of text, which name the rows.
fn parts(table: &Table) -> Vec<Vec<(usize, usize)>> {
    // A header may take several lines, and so may a long text.
    let longest_word = |header: &String| {
        header
            .split([' ', '_', ':'])
            .map(|word| width(word) + 1)
            .max()
            .unwrap_or(1)
            .min(WIDEST_TEXT)
    };
    let mut widths: Vec<usize> = table.headers.iter().map(longest_word).collect();
    for row in table.texts() {
        widths
            .iter_mut()
            .zip(row)
            .for_each(|(widest, text)| *widest = width(&text).min(WIDEST_TEXT).max(*widest));
    }
    // The leading columns leave room for one more.
    let leaves_room = |column: usize| {
        widths[..=column].iter().map(|width| width + 2).sum::<usize>() + WIDEST_TEXT + 2
            <= PAGE_WIDTH
    };
    let keys = (0..widths.len())
        .take_while(|&column| !table.is_numeric(column) && leaves_room(column))
        .count()
        .clamp(1, 3)
        .min(widths.len());
    let columns: Vec<(usize, usize)> = widths.into_iter().enumerate().collect();
    let mut parts = vec![columns[..keys].to_vec()];
    for &column in &columns[keys..] {
        let fits = |part: &&mut Vec<(usize, usize)>| {
            part.len() == keys
                || part.iter().chain([&column]).map(|(_, width)| width + 2).sum::<usize>()
                    <= PAGE_WIDTH
        };
        match parts.last_mut().filter(fits) {
            Some(part) => part.push(column),
            None => parts.push([&columns[..keys], &[column]].concat()),
        }
    }
    parts
}

fn latex_table(title: &str, table: &Table, part: &[(usize, usize)]) -> String {
    let column = |&(column, width): &(usize, usize)| {
        let side = if table.is_numeric(column) { "raggedleft" } else { "raggedright" };
        format!(">{{\\{side}\\arraybackslash}}p{{{:.2}em}}", 0.53 * width as f64)
    };
    let line = |cells: &[String]| {
        part.iter()
            .map(|&(column, _)| cells.get(column).map_or("", String::as_str))
            .collect::<Vec<_>>()
            .join(" & ")
            + " \\\\\n"
    };
    let mut lines: Vec<String> = cells(table, &breakable, &|number| number.replace('-', "$-$"))
        .iter()
        .map(|cells| line(cells))
        .collect();
    if let Some(total) = lines.last_mut().filter(|_| table.has_total) {
        total.insert_str(0, "\\midrule\n");
    }
    format!(
        "\n{{\\footnotesize\\setlength{{\\tabcolsep}}{{3pt}}\n\\begin{{longtable}}{{{}}}\n\\caption[{{{}}}]{{{}}} \\\\\n\\toprule\n{}\\midrule\n{}\\bottomrule\n\\end{{longtable}}\n}}\n",
        part.iter().map(column).collect::<String>(),
        // A list of tables is set before the command for foreign words is defined.
        escaped(&deunicode(title)),
        latex(title),
        lines[0],
        lines[1..].concat()
    )
}

impl Page {
    /// The tables in LaTeX, for the packages `array`, `booktabs` and `longtable`. The verdict and the warnings are comments.
    pub fn to_latex(&self) -> String {
        let tables = self.tables().flat_map(|(title, table)| {
            parts(table).into_iter().enumerate().map(move |(place, part)| {
                latex_table(
                    &if place == 0 { title.clone() } else { format!("{title} (continued)") },
                    table,
                    &part,
                )
            })
        });
        let preface =
            self.preface().chain(["It needs \\usepackage{array,booktabs,longtable}.".to_owned()]);
        preface
            .map(|line| format!("% {}\n", line.replace(char::is_control, " ")))
            .chain([SCRIPT_COMMAND.to_owned()])
            .chain(tables)
            .collect()
    }
}
