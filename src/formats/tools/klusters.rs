//! The text files of Klusters and NeuroScope. For each shank, `NAME.res.1` has the sample of each spike, and
//! `NAME.clu.1` the number of clusters and then the cluster of each spike. `NAME.xml` has the rate.

use std::collections::BTreeMap;
use std::fs;
use std::path::Path;

use anyhow::{Context as _, Result, bail, ensure};

use super::folders;
use crate::formats::binary::{SORTED, Sorting, UNSORTED, Unit};
use crate::formats::extract::{curation, timing};
use crate::formats::log::Log;
use crate::formats::request::{MissingKey, Request};
use crate::formats::text::sheet::excerpt;
use crate::text::{self, encoding};

/// The files of one shank.
struct Shank {
    /// The name of the recording, which all its files start with.
    stem: String,
    /// What follows `.res` and `.clu`, such as `.1`. It is empty if the files have no number.
    ending: String,
}

impl Shank {
    fn of(name: &str) -> Option<Self> {
        let (stem, ending) = name.rsplit_once(".res").or_else(|| name.rsplit_once(".clu"))?;
        let is_numbered = ending.strip_prefix('.').is_some_and(|number| number.parse::<u32>().is_ok());
        (ending.is_empty() || is_numbered).then(|| Self { stem: stem.to_owned(), ending: ending.to_owned() })
    }

    fn file(&self, kind: &str) -> String {
        format!("{}.{kind}{}", self.stem, self.ending)
    }

    fn settings(&self) -> String {
        format!("{}.xml", self.stem)
    }
}

/// The folder that holds the files, and the shanks to read: the one that a file belongs to, or all those in a folder.
fn shanks(path: &Path) -> (&Path, Vec<Shank>) {
    if !path.is_dir() {
        let (folder, shank) =
            (path.parent().unwrap_or(path), path.file_name().and_then(|name| Shank::of(name.to_str()?)));
        // Other programs use the extension `.res` too.
        return (
            folder,
            shank
                .filter(|shank| !shank.ending.is_empty() || folder.join(shank.file("clu")).is_file())
                .into_iter()
                .collect(),
        );
    }

    let shank = |name: &String| Shank::of(name).filter(|shank| *name == shank.file("res"));
    (path, folders::find(path, 0, &|_| true).iter().filter_map(shank).collect())
}

pub fn is_klusters(path: &Path) -> bool {
    !shanks(path).1.is_empty()
}

/// The other files that are read along with one of a shank's.
pub fn companions(file: &Path) -> Vec<String> {
    shanks(file).1.iter().flat_map(|shank| [shank.file("res"), shank.file("clu"), shank.settings()]).collect()
}

/// Reads the clusters, which keep their numbers. With several shanks, cluster 4 of shank 2 is `2_4`.
pub fn read(path: &Path, request: &Request, log: &dyn Log) -> Result<Sorting> {
    let (folder, mut shanks) = shanks(path);
    if shanks.iter().any(|shank| shank.stem != shanks[0].stem) {
        let mut choices: Vec<_> = shanks.iter().map(|shank| (shank.stem.clone(), "a recording".to_owned())).collect();
        choices.dedup();
        shanks.retain(|shank| Some(&shank.stem) == request.variable());
        if shanks.is_empty() {
            return Err(MissingKey::several("variable", "recordings", choices));
        }
    }
    let first = shanks.first().context("there is no `.res` file")?;
    let rate_hz = timing::rate_hz(sampling_rate(&folder.join(first.settings())), request, log)?;
    let mut units = Vec::new();
    for shank in &shanks {
        let (res, clu) = (shank.file("res"), shank.file("clu"));
        ensure!(folder.join(&clu).is_file(), "`{clu}`, which gives the neuron of each spike, is not beside `{res}`");
        let [samples, clusters] =
            [&res, &clu].map(|name| numbers(&folder.join(name), log).with_context(|| format!("`{name}`")));
        let (samples, clusters) = (samples?, clusters?);
        let clusters = clusters.get(1..).unwrap_or_default();
        if clusters.len() != samples.len() {
            bail!(
                "`{res}` has {}, and `{clu}` has {} after its first line",
                text::count(samples.len(), "spike"),
                clusters.len()
            );
        }
        let mut trains: BTreeMap<u64, Vec<f64>> = BTreeMap::new();
        clusters
            .iter()
            .zip(samples)
            .for_each(|(&cluster, sample)| trains.entry(cluster).or_default().push(sample as f64 / rate_hz));
        let prefix =
            if shanks.len() > 1 { format!("{}_", shank.ending.trim_start_matches('.')) } else { String::new() };
        units.extend(trains.into_iter().map(|(cluster, times_s)| {
            let label = [curation::NOISE, UNSORTED, SORTED][cluster.min(2) as usize];
            Unit { name: format!("{prefix}{cluster}"), label, times_s }
        }));
    }
    Ok(Sorting { units, span_s: None })
}

/// The whole number on each line.
fn numbers(file: &Path, log: &dyn Log) -> Result<Vec<u64>> {
    log.reserve(file.metadata()?.len() as f64)?;
    let text = encoding::decode(&fs::read(file)?)?;
    let lines = text.lines().map(str::trim).zip(1..).filter(|(line, _)| !line.is_empty());
    let parse = |(line, number): (&str, usize)| {
        line.parse().ok().with_context(|| format!("line {number}: `{}` is not a whole number", excerpt(line)))
    };
    lines.map(parse).collect()
}

fn sampling_rate(settings: &Path) -> Option<f64> {
    let text = encoding::decode(&fs::read(settings).ok()?).ok()?;
    // The video has a rate of its own, under the same name.
    let (_, system) = text.split_once("<acquisitionSystem")?;
    system.split_once("<samplingRate>")?.1.split_once('<')?.0.trim().parse().ok()
}
