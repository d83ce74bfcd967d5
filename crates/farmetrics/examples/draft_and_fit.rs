//! Drafts a spec for a synthetic file, checks it and fits it, in a scratch folder.

use farmetrics::{Model, Options};

fn main() -> Result<(), Box<dyn std::error::Error>> {
    let (folder, options) = (tempfile::tempdir()?, Options::default());
    farmetrics::demo(
        Some(Model::Pmp),
        Some(100),
        &options.clone().with_out(folder.path().to_owned()),
        drop,
    )?;

    let spec = folder.path().join("mine.toml");
    std::fs::write(&spec, farmetrics::init(Model::Pmp, &folder.path().join("arable.csv"))?)?;
    println!("{}\n", farmetrics::check(&spec, &options)?);
    println!("{}", farmetrics::fit(&spec, &options)?);
    Ok(())
}
