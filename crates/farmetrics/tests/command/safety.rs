//! Users' names stay text, and a run that cannot finish harms nothing.

use crate::groups::add_regions;
use crate::{DEMOS, Desk};

const MARKUP: &str = "<script>x</script>";

#[test]
fn names_that_are_markup_formulas_or_paths_stay_text() {
    for (model, data, scenario) in
        DEMOS.into_iter().filter(|demo| !["pstr", "dea"].contains(&demo.0))
    {
        let desk = Desk::with_demo(model, 60);
        add_regions(&desk, data, |farm| ["../../up", "=1+<script>"][farm % 2]);
        for file in [data, &format!("{model}.toml")] {
            let text = desk
                .read(file)
                .replace("wheat =", "\"wheat\" =")
                .replace("barley =", "\"barley\" =");
            desk.write(
                file,
                text.replace("barley", MARKUP)
                    .replace("wheat", "=cmd()|../x")
                    .replace("[data]", "[data]\nby = \"region\""),
            );
        }
        let before = desk.snapshot(".");
        let commands = [
            Some(format!("fit {model}.toml --out deep/er/fit")),
            scenario.map(|name| format!("simulate deep/er/fit {name}.toml --out deep/er/scenario")),
        ];
        for command in commands.into_iter().flatten() {
            let output = desk.run(&format!("{command} --export latex,markdown,svg"));
            assert!([0, 3].contains(&output.status), "{model}: {}", output.errors);
        }
        assert!(
            desk.read("deep/er/fit/______up/report.html").contains("&lt;script&gt;x"),
            "{model}"
        );
        for (name, bytes) in
            desk.snapshot(".").into_iter().filter(|file| !before.contains_key(&file.0))
        {
            assert!(
                name.starts_with("deep/er/fit/") || name.starts_with("deep/er/scenario/"),
                "{name}"
            );
            let text = String::from_utf8(bytes).unwrap();
            match name.rsplit('.').next().unwrap() {
                "csv" => assert!(
                    !text
                        .split([',', '\n'])
                        .any(|cell| cell.trim_start_matches('"').starts_with('=')),
                    "{name}"
                ),
                "json" => {}
                _ => assert!(
                    !text.lines().any(|line| line.contains("<script>") && !line.starts_with('%')),
                    "{name}"
                ),
            }
        }
    }
}

/// A limit on the size of files kills the run in the middle of one. With that signal ignored, the
/// write fails as on a full disk.
#[cfg(unix)]
#[test]
fn a_killed_run_and_a_full_disk_leave_earlier_results_whole() {
    let desk = Desk::with_demo("pmp", 200);
    let before = desk.snapshot("results/pmp");
    desk.edit("pmp.toml", "[pmp]", "[pmp]\nmax_elasticity = 2");
    for (trap, status) in [("trap '' XFSZ;", Some(1)), ("", None)] {
        let script = format!("{trap} ulimit -c 0; ulimit -f 20; exec \"$0\" fit pmp.toml");
        let output = std::process::Command::new("sh")
            .args(["-c", &script, env!("CARGO_BIN_EXE_farmetrics")])
            .current_dir(desk.path(""))
            .output()
            .unwrap();
        assert_eq!(output.status.code(), status);
        assert!(before == desk.snapshot("results/pmp"));
        if status.is_some() {
            assert!(String::from_utf8_lossy(&output.stderr).contains("cannot write"));
            assert!(!desk.snapshot("results").keys().any(|name| name.starts_with('.')));
        }
    }
    desk.succeed("fit pmp.toml");
    assert!(before != desk.snapshot("results/pmp"));
}

#[cfg(target_os = "linux")]
#[test]
fn a_file_past_a_limit_is_refused_under_a_cap_of_1_gb() {
    let desk = Desk::new();
    let (lines, gib) = ("1,2011,3\n".repeat(20_000_002), 1_u64 << 30);
    for (start, size, part) in [
        ("", 5 * gib, "4 GiB"),
        (&lines, 2 * gib, "20 million rows"),
        (&"a,".repeat(30_000), 2 * gib, "20,000 columns"),
    ] {
        desk.write("farms.csv", start);
        std::fs::File::options()
            .append(true)
            .open(desk.path("farms.csv"))
            .unwrap()
            .set_len(size)
            .unwrap();
        let script = "ulimit -v 1000000; exec \"$0\" check allocation.toml --threads 2";
        let output = std::process::Command::new("sh")
            .args(["-c", script, env!("CARGO_BIN_EXE_farmetrics")])
            .current_dir(desk.path(""))
            .output()
            .unwrap();
        assert!(
            output.status.code() == Some(2)
                && String::from_utf8_lossy(&output.stderr).contains(part),
            "{output:?}"
        );
    }
}

#[cfg(unix)]
#[test]
fn ctrl_c_stops_a_fit_and_leaves_earlier_results_as_they_were() {
    use std::io::{BufRead, BufReader};
    use std::os::unix::process::ExitStatusExt;
    use std::process::{Command, Stdio};

    let desk = Desk::new();
    desk.succeed("fit allocation.toml");
    let before = desk.snapshot("results");
    let long = "[allocation]\nmax_iterations = 100000\nsaem.exploration = 50000\n";
    desk.write("allocation.toml", desk.read("allocation.toml") + long);
    let mut child = Command::new(env!("CARGO_BIN_EXE_farmetrics"))
        .args(["fit", "allocation.toml", "--verbose"])
        .current_dir(desk.path(""))
        .stderr(Stdio::piped())
        .spawn()
        .unwrap();
    let mut log = BufReader::new(child.stderr.take().unwrap()).lines().map(Result::unwrap);
    assert!(log.any(|line| line.contains("exploring")));
    let interrupt = format!("kill -INT {}", child.id());
    assert!(Command::new("sh").args(["-c", &interrupt]).status().unwrap().success());
    assert!(log.any(|line| line.starts_with("Cancelled.")));
    assert_eq!(child.wait().unwrap().signal(), Some(2));
    assert!(before == desk.snapshot("results"));
}
