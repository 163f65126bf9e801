//! Recognising the reports and baselines that spikerun writes, so that a run does not take them for input.

use std::path::Path;

/// The file that marks a report's folder, and lists what was published there.
pub const MANIFEST: &str = ".spikerun-manifest";

pub fn is_report(folder: &Path) -> bool {
    folder.join(MANIFEST).is_file()
}

pub fn is_baseline(folder: &Path) -> bool {
    folder.extension().is_some_and(|end| end == "baseline") && folder.join("manifest.json").is_file()
}
