//! The HTML page: the verdict first, and then sections of charts and tables.

use maud::{DOCTYPE, Markup, PreEscaped, html};

use crate::{Chart, Error, Table};

/// A page that needs no network and no script.
#[derive(Clone, Debug, PartialEq)]
pub struct Page {
    pub(crate) title: String,
    pub(crate) verdict: String,
    passed: bool,
    pub(crate) facts: Vec<String>,
    pub(crate) warnings: Vec<String>,
    sections: Vec<Section>,
}

/// A heading, a paragraph on how to read what follows, and then charts and tables.
#[derive(Clone, Debug, PartialEq)]
pub struct Section {
    heading: String,
    text: String,
    parts: Vec<Part>,
}

#[derive(Clone, Debug, PartialEq)]
enum Part {
    Charts(Vec<Chart>),
    Table(Table),
    Folded(String, Table),
}

impl Section {
    /// A section with nothing below its paragraph yet.
    pub fn new(heading: impl Into<String>, text: impl Into<String>) -> Self {
        Self { heading: heading.into(), text: text.into(), parts: Vec::new() }
    }

    /// Adds charts, side by side as far as they fit.
    #[must_use]
    pub fn charts(mut self, charts: impl IntoIterator<Item = Chart>) -> Self {
        self.parts.push(Part::Charts(charts.into_iter().collect()));
        self
    }

    /// Adds a table.
    #[must_use]
    pub fn table(mut self, table: Table) -> Self {
        self.parts.push(Part::Table(table));
        self
    }

    /// Adds a table that opens when its label is clicked.
    #[must_use]
    pub fn folded(mut self, label: impl Into<String>, table: Table) -> Self {
        self.parts.push(Part::Folded(label.into(), table));
        self
    }

    fn render(&self) -> Result<Markup, Error> {
        Ok(html! {
            h2 { (self.heading) }
            p { (self.text) }
            @for part in &self.parts {
                @match part {
                    Part::Charts(charts) => div.charts { @for chart in charts { (render_chart(chart)?) } },
                    Part::Table(table) => (render_table(table)),
                    Part::Folded(label, table) => details { summary { (label) } (render_table(table)) },
                }
            }
        })
    }
}

/// A sentence, with what stands between backticks set as code.
fn prose(text: &str) -> Markup {
    html! { @for (place, part) in text.split('`').enumerate() { @if place % 2 == 1 { code { (part) } } @else { (part) } } }
}

fn render_chart(chart: &Chart) -> Result<Markup, Error> {
    Ok(html! {
        figure {
            figcaption {
                (chart.title)
                @for (name, colour) in chart.legend() { " " span { i style={ "background:" (colour) } {} (name) } }
            }
            (PreEscaped(chart.to_svg()?))
        }
    })
}

fn render_table(table: &Table) -> Markup {
    let classes: Vec<Option<&str>> = (0..table.headers.len())
        .map(|column| table.is_numeric(column).then_some("number"))
        .collect();
    html! {
        div.table { table {
            @if let Some(title) = &table.title { caption { (title) } }
            thead { tr { @for (header, class) in table.headers.iter().zip(&classes) { th class=[class] { (breakable(header)) } } } }
            tbody { @for (row, number) in table.texts().zip(1..) {
                tr class=[(table.has_total && number == table.rows.len()).then_some("total")] {
                    @for (text, class) in row.iter().zip(&classes) { td class=[class] { (text) } }
                }
            } }
        } }
    }
}

/// A column's name, which may break after each underscore so that the table fits the page.
fn breakable(header: &str) -> Markup {
    html! { @for part in header.split_inclusive('_') { (part) @if part.ends_with('_') { wbr; } } }
}

impl Page {
    /// A page whose `verdict` is shown as good if `passed`.
    pub fn new(title: impl Into<String>, verdict: impl Into<String>, passed: bool) -> Self {
        Self {
            title: title.into(),
            verdict: verdict.into(),
            passed,
            facts: Vec::new(),
            warnings: Vec::new(),
            sections: Vec::new(),
        }
    }

    /// Adds sentences under the verdict.
    #[must_use]
    pub fn facts(mut self, facts: &[String]) -> Self {
        self.facts.extend_from_slice(facts);
        self
    }

    /// Adds warnings, which stand before every section.
    #[must_use]
    pub fn warnings(mut self, warnings: &[String]) -> Self {
        self.warnings.extend_from_slice(warnings);
        self
    }

    /// Adds a section.
    #[must_use]
    pub fn section(mut self, section: Section) -> Self {
        self.sections.push(section);
        self
    }

    /// Each table, with its title.
    pub(crate) fn tables(&self) -> impl Iterator<Item = (String, &Table)> {
        let parts = self
            .sections
            .iter()
            .flat_map(|section| section.parts.iter().map(move |part| (&section.heading, part)));
        parts.filter_map(|(heading, part)| match part {
            Part::Table(table @ Table { title: Some(title), .. }) => {
                Some((format!("{heading}: {title}"), table))
            }
            Part::Table(table) => Some((heading.clone(), table)),
            Part::Folded(label, table) => Some((format!("{heading}: {label}"), table)),
            Part::Charts(_) => None,
        })
    }

    /// Each chart's title, and the chart as an SVG file with that title and its legend.
    ///
    /// # Errors
    /// If a chart cannot be drawn.
    pub fn to_svgs(&self) -> Result<Vec<(String, String)>, Error> {
        let charts = self
            .sections
            .iter()
            .flat_map(|section| &section.parts)
            .flat_map(|part| if let Part::Charts(charts) = part { &charts[..] } else { &[] });
        charts.map(|chart| Ok((chart.title.clone(), chart.to_svg_file()?))).collect()
    }

    /// The HTML.
    ///
    /// # Errors
    /// If a chart cannot be drawn.
    pub fn to_html(&self) -> Result<String, Error> {
        let page = html! {
            (DOCTYPE)
            html lang="en" {
                head {
                    meta charset="utf-8";
                    meta name="viewport" content="width=device-width, initial-scale=1";
                    link rel="icon" href="data:,";
                    title { (self.title) }
                    style { (PreEscaped(include_str!("page.css"))) }
                }
                body {
                    h1 { (self.title) }
                    div.verdict.failed[!self.passed] {
                        p { strong { (prose(&self.verdict)) } }
                        @for fact in &self.facts { p { (prose(fact)) } }
                    }
                    @if !self.warnings.is_empty() { ul.warnings { @for warning in &self.warnings { li { (prose(warning)) } } } }
                    @for section in &self.sections { (section.render()?) }
                }
            }
        };
        Ok(page.into_string())
    }
}
