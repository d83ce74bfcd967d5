//! The README and the tutorial, followed step by step.

use std::fs;

use crate::{Desk, fixtures};

/// Saves each TOML block under the name in its first line, and runs each `farmetrics` command.
/// Each line of a block of output must have been printed, but for its figures.
fn follow(desk: &Desk, page: &str) -> usize {
    let text = fs::read_to_string(fixtures().join("..").join(page)).unwrap();
    let (mut printed, mut commands) = (String::new(), 0);
    let shape = |text: &str| {
        text.split_whitespace()
            .filter(|word| !word.contains(char::is_numeric))
            .collect::<Vec<&str>>()
            .join(" ")
    };
    for (kind, block) in
        text.split("```").skip(1).step_by(2).filter_map(|block| block.split_once('\n'))
    {
        match kind {
            "toml" => desk.write(block.lines().next().unwrap().trim_start_matches("# "), block),
            "text" => block.lines().filter(|line| line.trim() != "...").for_each(|line| {
                assert!(shape(&printed).contains(&shape(line)), "{line}\n{printed}")
            }),
            _ => {
                printed.clear();
                for line in block
                    .lines()
                    .filter_map(|line| line.split(" #").next().map(str::trim))
                    .filter_map(|line| {
                        line.strip_prefix("farmetrics ").or(line.strip_prefix("cargo run -- "))
                    })
                {
                    let (command, file) = line.split_once(" > ").unwrap_or((line, "printed.txt"));
                    printed += &desk.succeed(command);
                    desk.write(file, &printed);
                    commands += 1;
                }
            }
        }
    }
    commands
}

#[test]
fn the_readme_and_the_tutorial_work_as_written() {
    let desk = Desk::empty();
    assert!(follow(&desk, "README.md") >= 5);
    assert_eq!(follow(&desk, "docs/tutorial-policy.md"), 4);
    assert!(follow(&Desk::empty(), "docs/tutorial.md") >= 8);
}

#[test]
#[ignore = "needs FARMETRICS_DATA"]
fn the_tutorial_on_a_real_panel_works_as_written() {
    let desk = crate::public_data::desk(&[], &["us_states_crops_prices.csv"]);
    assert_eq!(follow(&desk, "docs/tutorial-us-states.md"), 4);
}

#[test]
fn every_link_leads_to_a_file_and_a_heading() {
    let root = fixtures().join("..");
    for page in fs::read_dir(root.join("docs"))
        .unwrap()
        .map(|entry| entry.unwrap().path())
        .chain([root.join("README.md")])
    {
        let text = fs::read_to_string(&page).unwrap();
        for link in text
            .split("](")
            .skip(1)
            .filter_map(|rest| rest.split(')').next())
            .filter(|link| !link.starts_with("https:"))
        {
            let (file, anchor) = link.split_once('#').unwrap_or((link, ""));
            let target = fs::read_to_string(if file.is_empty() {
                page.clone()
            } else {
                page.with_file_name(file)
            })
            .unwrap_or_else(|_| panic!("{link} in {page:?}"));
            let slug = |line: &str| {
                line.trim_start_matches(['#', ' '])
                    .to_lowercase()
                    .replace(' ', "-")
                    .replace(|letter: char| !letter.is_alphanumeric() && !"-_".contains(letter), "")
            };
            assert!(
                anchor.is_empty()
                    || target.lines().any(|line| line.starts_with('#') && slug(line) == anchor),
                "{link} in {page:?}"
            );
        }
    }
}
