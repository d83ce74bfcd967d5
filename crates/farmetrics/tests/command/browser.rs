//! Every report, in a real browser.

use std::process::Command;

use serde_json::Value;

use crate::{DEMOS, Desk};

/// Put at the end of a page, it states whether the page overflows its screen, and what it asked for.
const PROBE: &str = "<script>addEventListener('load', () => { const top = document.documentElement;
    const links = document.querySelectorAll('[src], [href]:not([href^=\"data:\"])').length;
    parent.postMessage({ overflow: top.scrollWidth - top.clientWidth, requests: performance.getEntriesByType('resource').length + links,
        charts: [...document.querySelectorAll('svg')].filter(chart => chart.getBBox().width > 50).length }, '*') })</script>";

/// What the probe found on a screen of this width, and what the console said.
fn visit(desk: &Desk, page: &str, width: usize) -> (Value, Vec<String>) {
    desk.write("page.html", format!("{page}{PROBE}"));
    // A window cannot be as narrow as a phone, and a frame can.
    desk.write("frame.html", format!("<script>onmessage = event => document.title = JSON.stringify(event.data)</script><iframe src=page.html width={width} height=800></iframe>"));
    let is_root = Command::new("id").arg("-u").output().is_ok_and(|run| run.stdout == b"0\n");
    let mut browser = Command::new(std::env::var("CHROMIUM").unwrap_or("chromium".to_owned()));
    browser
        .args([
            "--headless",
            "--disable-gpu",
            "--disable-quic",
            "--no-first-run",
            "--disable-background-networking",
            "--disable-component-update",
            "--disable-sync",
        ])
        .args([
            "--host-resolver-rules=MAP * ~NOTFOUND",
            "--enable-logging=stderr",
            "--virtual-time-budget=2000",
            "--dump-dom",
        ])
        .args(is_root.then_some("--no-sandbox"))
        .arg(format!("--user-data-dir={}", desk.path("profile").display()))
        .arg(desk.path("frame.html"));
    let mut start =
        || browser.output().expect("this test needs Chromium on the path, or named by CHROMIUM");
    // Chromium now and then crashes as it starts, before it has seen the page.
    let output = (0..3).map(|_| start()).find(|run| run.status.success()).unwrap_or_else(start);
    let (dom, log) =
        (String::from_utf8_lossy(&output.stdout), String::from_utf8_lossy(&output.stderr));
    let title = dom
        .split("<title>")
        .nth(1)
        .and_then(|rest| rest.split('<').next())
        .unwrap_or_else(|| panic!("{log}"));
    (
        serde_json::from_str(title).unwrap(),
        log.lines().filter(|line| line.contains(":CONSOLE")).map(String::from).collect(),
    )
}

#[test]
#[ignore = "needs Chromium"]
fn each_report_draws_its_charts_within_the_screen_with_no_error_and_no_request() {
    for (model, _, scenario) in DEMOS {
        let desk = Desk::with_demo(model, 30);
        for (name, width) in [Some(model), scenario]
            .into_iter()
            .flatten()
            .flat_map(|name| [(name, 1280), (name, 360)])
        {
            let page = desk.read(&format!("results/{name}/report.html"));
            let expected = serde_json::json!({ "overflow": 0, "requests": 0, "charts": page.matches("<figure>").count() });
            assert_eq!(visit(&desk, &page, width), (expected, Vec::new()), "{name} at {width}");
        }
    }
    let (found, console) = visit(
        &Desk::empty(),
        "<!DOCTYPE html><svg><rect width=x /></svg><img src=absent.png><p style=width:900px>wide",
        360,
    );
    assert!(
        found["overflow"].as_i64() > Some(0)
            && found["requests"].as_i64() > Some(0)
            && !console.is_empty(),
        "the probe sees no fault: {found} {console:?}"
    );
}
