//! Result folders on a desktop or a shared drive, where other programs and other users touch them too.

use std::process::Command;

use crate::Desk;

#[test]
fn what_a_file_manager_or_excel_leaves_blocks_no_fit() {
    let desk = Desk::with_demo("pmp", 30);
    desk.succeed("fit pmp.toml --export svg");
    for name in
        [".DS_Store", "Desktop.ini", "~$tables.xlsx", ".~lock.costs.csv#", "charts/Thumbs.db"]
    {
        desk.write(&format!("results/pmp/{name}"), "");
    }
    desk.succeed("fit pmp.toml");
    assert!(!desk.path("results/pmp/charts").exists());
    desk.write("results/pmp/~notes.txt", "mine");
    desk.refuse("fit pmp.toml", &["it holds `~notes.txt`"]);
}

#[test]
fn results_can_go_in_the_current_folder_which_stays_the_same_folder() {
    let (desk, here) = (Desk::with_demo("pmp", 30), Desk::empty());
    let spec = desk.path("pmp.toml");
    #[cfg(unix)]
    let identity = || std::os::unix::fs::MetadataExt::ino(&here.path("").metadata().unwrap());
    #[cfg(not(unix))]
    let identity = || here.path("").metadata().unwrap().created().unwrap();
    let before = identity();
    for flags in [&["--export", "svg"][..], &[]] {
        let mut command = Command::new(env!("CARGO_BIN_EXE_farmetrics"));
        let output = command
            .arg("fit")
            .arg(&spec)
            .args(["--out", "."])
            .args(flags)
            .current_dir(here.path(""))
            .output()
            .unwrap();
        assert!(output.status.success(), "{output:?}");
        assert_eq!(identity(), before);
    }
    assert!(here.snapshot(".") == desk.snapshot("results/pmp"));
    assert_eq!(std::fs::read_dir(here.path("")).unwrap().count(), here.snapshot(".").len());
}

#[cfg(unix)]
#[test]
fn a_refit_keeps_the_group_and_the_permissions() {
    use std::fs::{Permissions, set_permissions};
    use std::os::unix::fs::{MetadataExt, PermissionsExt, chown};

    let desk = Desk::with_demo("pmp", 30);
    let access = |name: &str| {
        desk.path(name).metadata().map(|found| (found.gid(), found.mode() & 0o7777)).unwrap()
    };
    // Root can give any group, and another user only one of their own.
    let groups = String::from_utf8(Command::new("id").arg("-G").output().unwrap().stdout).unwrap();
    let groups = groups.split_whitespace().rev().map(|group| group.parse().unwrap());
    let group = [4321]
        .into_iter()
        .chain(groups)
        .find(|&group| chown(desk.path("results/pmp"), None, Some(group)).is_ok())
        .unwrap();
    chown(desk.path("results/pmp/fit.json"), None, Some(group)).unwrap();
    set_permissions(desk.path("results/pmp"), Permissions::from_mode(0o2750)).unwrap();
    set_permissions(desk.path("results/pmp/fit.json"), Permissions::from_mode(0o640)).unwrap();
    desk.succeed("fit pmp.toml --export svg");
    assert_eq!(
        ["results/pmp", "results/pmp/charts", "results/pmp/costs.csv"].map(access),
        [(group, 0o2750), (group, 0o2750), (group, 0o640)]
    );
}

#[cfg(unix)]
#[test]
fn what_a_killed_run_leaves_is_closed_to_others_and_goes_with_the_next_run() {
    use std::os::unix::fs::MetadataExt;

    let desk = Desk::with_demo("pmp", 200);
    for (folder, command) in [("results", "cd ."), ("results/pmp", "cd results/pmp")] {
        let run = |limit: &str| {
            let script = format!(
                "top=$PWD; {command}; umask 022; ulimit -c 0; {limit} exec \"$0\" fit \"$top/pmp.toml\""
            );
            let mut shell = Command::new("sh");
            shell
                .args(["-c", &script, env!("CARGO_BIN_EXE_farmetrics")])
                .current_dir(desk.path(""))
                .output()
                .unwrap()
                .status
                .code()
        };
        let hidden = || {
            let entries = std::fs::read_dir(desk.path(folder)).unwrap().map(Result::unwrap);
            let hidden =
                entries.filter(|entry| entry.file_name().to_str().unwrap().starts_with('.'));
            hidden.map(|entry| entry.metadata().unwrap().mode() & 0o777).collect::<Vec<u32>>()
        };
        assert_eq!((run("ulimit -f 20;"), hidden()), (None, vec![0o700]));
        assert_eq!((run(""), hidden()), (Some(0), Vec::new()));
    }
}

/// The log of an engine that compiles a folder's tables in a plain article.
fn typeset(desk: &Desk, folder: &str, engine: &str) -> String {
    desk.write(
        "paper.tex",
        format!("\\documentclass{{article}}\\usepackage{{array,booktabs,longtable}}\\begin{{document}}\\listoftables\\input{{{folder}/tables}}\\end{{document}}"),
    );
    let output = Command::new(engine)
        .args(["-interaction=nonstopmode", "paper.tex"])
        .current_dir(desk.path(""))
        .output();
    let output = output.unwrap_or_else(|_| panic!("this test needs {engine} on the path"));
    let log = String::from_utf8_lossy(&std::fs::read(desk.path("paper.log")).unwrap()).into_owned();
    let errors: Vec<&str> = log.lines().filter(|line| line.starts_with('!')).collect();
    assert!(output.status.success() && log.contains("Output written"), "{folder}: {errors:#?}");
    log
}

#[test]
#[ignore = "needs pdflatex and lualatex"]
fn latex_tables_fit_the_page_and_compile_in_any_script() {
    let names = [
        ("barley", "κριθάρι"),
        ("wheat", "пшеница_озимая"),
        ("maize", "玉米"),
        ("soya", "soję_świeżą"),
        ("oats", "Winterhafer".repeat(4).leak()),
    ];
    for (model, data, scenario) in crate::DEMOS {
        let desk = Desk::with_demo(model, 40);
        for file in [data.to_owned()]
            .into_iter()
            .chain(scenario.into_iter().chain([model]).map(|name| format!("{name}.toml")))
        {
            let quoted = names.iter().fold(desk.read(&file), |text, (name, _)| {
                text.replace(&format!("{name} ="), &format!("\"{name}\" ="))
            });
            desk.write(
                &file,
                names.iter().fold(quoted, |text, (name, foreign)| text.replace(name, foreign)),
            );
        }
        let commands = [
            Some((format!("fit {model}.toml"), model)),
            scenario.map(|name| (format!("simulate results/{model} {name}.toml"), name)),
        ];
        for (command, name) in commands.into_iter().flatten() {
            let output = desk.run(&format!("{command} --export latex"));
            assert!([0, 3].contains(&output.status), "{command}: {}", output.errors);
            let folder = format!("results/{name}");
            if model == "pmp" {
                assert!(desk.read(&format!("{folder}/tables.tex")).contains("{κριθάρι}{krithari}"));
            }
            // The second pass reads the captions back from the list of tables.
            let engines = if model == "pmp" {
                &["pdflatex", "pdflatex", "lualatex"][..]
            } else {
                &["pdflatex"]
            };
            for engine in engines {
                let log = typeset(&desk, &folder, engine);
                let faults: Vec<&str> = log
                    .lines()
                    .filter(|line| {
                        line.starts_with("Overfull \\hbox") || line.starts_with("Missing character")
                    })
                    .collect();
                assert!(faults.is_empty(), "{name}, {engine}: {faults:#?}");
            }
        }
    }
}
