//! A folder that may leave a data room.

use std::collections::{BTreeMap, BTreeSet};

use crate::groups::add_regions;
use crate::{DEMOS, Desk, number};

fn text(desk: &Desk, folder: &str) -> String {
    desk.snapshot(folder)
        .into_iter()
        .map(|(name, bytes)| name + &String::from_utf8(bytes).unwrap())
        .collect()
}

#[test]
fn no_models_folder_has_a_farm_and_what_it_has_is_unchanged() {
    for (model, data, scenario) in DEMOS {
        let desk = Desk::with_demo(model, 40);
        // A slip in one farm's last column, which a warning may name.
        let mut lines: Vec<String> =
            desk.read(data).lines().map(|line| format!("secret{line}")).collect();
        lines[0] = lines[0].replace("secret", "");
        let (start, last) = lines[5].rsplit_once(',').unwrap();
        lines[5] = format!("{start},{}", 8.0 * last.parse::<f64>().unwrap());
        desk.write(data, lines.join("\n"));
        let commands = [
            Some((format!("fit {model}.toml"), model)),
            scenario.map(|name| (format!("simulate results/{model} {name}.toml"), name)),
        ];
        for (command, name) in commands.into_iter().flatten() {
            let statuses = ["", " --confidential --export latex,markdown,svg"]
                .map(|flags| desk.run(&format!("{command}{flags}")).status);
            assert!(statuses == [0, 0] || statuses == [3, 3], "{command}");
            let (whole, safe) = (format!("results/{name}"), format!("results/{name}-confidential"));
            assert!(text(&desk, &whole).contains("secret"), "{command}");
            assert!(
                !["secret", "<circle"].iter().any(|part| text(&desk, &safe).contains(part)),
                "{command}"
            );
            let file = if name == model { "parameters.csv" } else { "changes.csv" };
            let (all, kept) =
                (desk.table(&format!("{whole}/{file}")), desk.table(&format!("{safe}/{file}")));
            assert!(
                !kept.is_empty()
                    && kept.iter().all(|row| all
                        .iter()
                        .any(|whole| row.iter().all(|cell| whole[cell.0] == *cell.1))),
                "{command}"
            );
        }
    }
}

#[test]
fn a_crop_or_a_pair_with_too_few_growers_is_withheld() {
    let desk = Desk::with_demo("risk", 60);
    let accounts = desk.table("holdings.csv");
    let growers = |crops: [&str; 2]| {
        let grows = |row: &BTreeMap<String, String>| {
            crops.iter().all(|crop| row[&format!("area_{crop}")] != "0")
        };
        accounts
            .windows(2)
            .filter(|pair| pair[0]["farm"] == pair[1]["farm"] && pair.iter().all(grows))
            .map(|pair| &pair[0]["farm"])
            .collect::<BTreeSet<_>>()
            .len()
    };
    for least in [5, 15, 30] {
        desk.succeed(&format!("fit risk.toml --confidential --min-farms {least}"));
        let pairs = |folder: &str| {
            desk.table(&format!("results/{folder}/covariance.csv"))
                .iter()
                .map(|row| [row["crop"].clone(), row["other_crop"].clone()])
                .collect::<Vec<_>>()
        };
        let allowed: Vec<_> =
            pairs("risk").into_iter().filter(|[a, b]| growers([a, b]) >= least).collect();
        assert!(
            (1..81).contains(&allowed.len()) && allowed == pairs("risk-confidential"),
            "{least}"
        );
    }
    let rarest = growers(["other_cereals"; 2]);
    assert!(rarest < 30 && !text(&desk, "results/risk-confidential").contains("other_cereals"));

    // Total land is fixed, so one crop that is withheld could be worked out from the others.
    desk.succeed(&format!(
        "simulate results/risk payment.toml --confidential --min-farms {}",
        rarest + 1
    ));
    assert_eq!(
        desk.table("results/payment-confidential/changes.csv")
            .iter()
            .filter(|row| row["quantity"] == "area")
            .count(),
        7
    );
    // The other crops' changes would be those of its few growers.
    desk.write("s.toml", "[subsidy]\nother_cereals = [\"+0\", \"-100\"]\n");
    desk.succeed(&format!(
        "simulate results/risk s.toml --confidential --min-farms {}",
        rarest + 1
    ));
    assert_eq!(
        BTreeSet::from_iter(
            desk.table("results/s-confidential/changes.csv").iter().map(|row| row["step"].clone())
        ),
        ["1".to_owned()].into()
    );
    desk.refuse("simulate results/risk-confidential payment.toml", &["it is confidential"]);
    desk.refuse("fit risk.toml --confidential --min-farms 61", &["fewer than 61 farms"]);
    desk.refuse("fit risk.toml --min-farms 20", &["only in the confidential mode"]);
}

#[test]
fn a_small_group_is_not_even_named() {
    let desk = Desk::with_demo("pmp", 100);
    add_regions(&desk, "arable.csv", |farm| if farm < 12 { "Tinyvale" } else { "Broadacre" });
    desk.edit("pmp.toml", "[data]", "[output]\nconfidential = true\n[data]\nby = \"region\"");
    assert!(desk.run("fit pmp.toml").text.contains("Tinyvale: NO RESULTS"));
    let written = text(&desk, "results/pmp-confidential");
    assert!(written.contains("Broadacre/parameters.csv") && !written.contains("Tinyvale"));
}

#[test]
fn a_mean_score_needs_enough_farms_above_zero() {
    let desk = Desk::with_demo("dea", 60);
    desk.succeed("fit dea.toml --confidential");
    let (scores, means) =
        (desk.table("results/dea/scores.csv"), desk.table("results/dea-confidential/means.csv"));
    assert!((1..desk.table("results/dea/means.csv").len()).contains(&means.len()));
    for mean in means {
        let of_mean = scores
            .iter()
            .filter(|row| ["direction", "year"].iter().all(|&key| row[key] == mean[key]));
        assert!(
            of_mean.filter(|row| number(row, "inefficiency") > 0.0).count() >= 15
                && !mean.contains_key("share_at_zero"),
            "{mean:?}"
        );
    }
}
