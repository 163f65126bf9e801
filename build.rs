//! Fingerprints the program's source and locked dependencies, and lists the experiments that it bundles.
//!
//! The fingerprint is in the cache key of every built-in job, so that a warm cache cannot hide a changed result.

use std::path::{Path, PathBuf};
use std::{env, fs, io};

use sha2::{Digest, Sha256};

fn main() -> io::Result<()> {
    println!("cargo::rustc-env=SPIKERUN_FINGERPRINT={}", fingerprint()?);
    let entry = |path: &PathBuf| {
        let name = path.strip_prefix("experiments").unwrap_or(path);
        format!("({name:?}, include_bytes!(concat!(env!(\"CARGO_MANIFEST_DIR\"), \"/\", {path:?}))),")
    };
    let experiments: String =
        files("experiments".as_ref(), &["toml", "csv", "json", "py"])?.iter().map(entry).collect();
    let out = PathBuf::from(env::var_os("OUT_DIR").expect("cargo sets OUT_DIR"));
    fs::write(out.join("experiments.rs"), format!("&[{experiments}]"))?;
    for watched in ["src", "experiments", "Cargo.lock"] {
        println!("cargo::rerun-if-changed={watched}");
    }
    Ok(())
}

fn fingerprint() -> io::Result<String> {
    let mut hasher = Sha256::new();
    for file in files("src".as_ref(), &["rs"])?.into_iter().chain(["Cargo.lock".into()]).filter(|file| file.exists()) {
        let content = fs::read(&file)?;
        hasher.update(format!("{} {}\n", file.display(), content.len()));
        hasher.update(content);
    }
    Ok(hasher.finalize().iter().map(|byte| format!("{byte:02x}")).collect())
}

/// Sorted, and without what a run leaves in the folder.
fn files(folder: &Path, extensions: &[&str]) -> io::Result<Vec<PathBuf>> {
    let mut found = Vec::new();
    for entry in fs::read_dir(folder)? {
        let path = entry?.path();
        if path.is_dir() && !path.ends_with("experiments/cache") && !path.ends_with("experiments/reports") {
            found.extend(files(&path, extensions)?);
        } else if path.extension().is_some_and(|own| extensions.iter().any(|wanted| own == *wanted)) {
            found.push(path);
        }
    }
    found.sort();
    Ok(found)
}
