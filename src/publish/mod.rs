//! Publishing a run: its tables, its report and `run.json`.
//!
//! Every published file but `run.json` is made in the cache first, under a key of what it is made from. So a run with
//! nothing to do opens no table and draws nothing.

mod files;
pub mod folder;
mod manifest;
mod notices;
mod origins;
mod outline;
mod results;
pub mod run_record;
mod verdicts;

use anyhow::{Result, bail};

pub use results::{Output, RunResults};

use crate::FINGERPRINT;
use crate::cache::{Artifact, Cache};
use crate::check::Verdict;
use crate::digest::Digest;
use crate::experiment::{KeyPath, Mistakes};
use crate::id::StepId;
use crate::report;

pub struct Publication {
    /// The files to publish, each named by its path in the report's folder.
    pub files: Vec<Artifact>,
    /// `steps[i]` is the step whose result `files[i]` is. The files beyond the end of this list are the report and its
    /// figures.
    pub steps: Vec<StepId>,
    pub verdicts: Vec<Verdict>,
}

/// Makes the files for every step that has run. `baseline` has the verdicts on the baseline. The report shows only
/// those that failed, so that `run` and a `check` that passes publish the same bytes.
pub fn prepare(outputs: &RunResults, baseline: &[Verdict], cache: &Cache) -> Result<Publication> {
    let (mut files, mut steps) = (Vec::new(), Vec::new());
    for (reference, output) in outputs.iter().filter(|(_, output)| output.is_published) {
        files.extend(files::of_jobs(outputs, reference, cache)?);
        if output.port.output_type.is_table() {
            let write = || cache.store("table", |out| outputs.stack(reference)?.write_parquet(out));
            let made = cache.derive(&("table", FINGERPRINT, output.digest), || Ok(vec![write()?]))?;
            files.extend(
                made.into_iter()
                    .map(|table| Artifact { name: format!("tables/{}.parquet", output.file_stem), ..table }),
            );
        }
        steps.resize(files.len(), output.step);
    }
    let digests: Vec<(&String, Digest)> =
        outputs.iter().map(|(reference, output)| (reference, output.digest)).collect();
    let digest = Digest::of_json(&digests);
    let mut verdicts = verdicts::of_checks(outputs, digest, cache)?;
    let shown = verdicts.iter().chain(baseline.iter().filter(|verdict| !verdict.passed));
    files.extend(draw(outputs, digest, shown.cloned().collect(), cache)?);
    verdicts.extend_from_slice(baseline);
    Ok(Publication { files, steps, verdicts })
}

fn draw(outputs: &RunResults, digest: Digest, verdicts: Vec<Verdict>, cache: &Cache) -> Result<Vec<Artifact>> {
    let (outline, positions) = outline::compose(outputs, verdicts)?;
    cache.derive(&("report", FINGERPRINT, digest, Digest::of_json(&outline)), || {
        let drawn = report::render(&outline, outputs);
        outputs.require_sound()?;
        match drawn {
            Ok(files) => files.iter().map(|(path, bytes)| cache.store_bytes(path, bytes)).collect(),
            Err(faults) => {
                let mut mistakes = Mistakes::default();
                for fault in faults {
                    let block = positions.get(fault.block).map(|position| KeyPath::top("report").join(position));
                    mistakes.add(&block.unwrap_or_default().join(fault.key), fault.message);
                }
                mistakes.verdict(&outputs.plan.experiment.source)?;
                bail!("the report cannot be drawn")
            }
        }
    })
}
