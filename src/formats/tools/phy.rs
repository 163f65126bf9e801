//! The folder in which Kilosort and Phy keep sorted spikes.

use std::collections::{BTreeMap, HashMap};
use std::fs;
use std::path::Path;

use anyhow::{Context as _, Result, bail};
use rayon::prelude::*;

use crate::formats::arrays::matrix::Matrix;
use crate::formats::arrays::npy;
use crate::formats::binary::UNSORTED;
use crate::formats::extract::curation::{self, NOISE};
use crate::formats::extract::positions::{self, Position};
use crate::formats::extract::spikes::Spikes;
use crate::formats::extract::timing;
use crate::formats::log::Log;
use crate::formats::request::{Axis, Request, TextOptions};
use crate::formats::text::delimited;
use crate::formats::text::number::is_whole;
use crate::formats::text::sheet::Sheet;
use crate::neuro::recording::{Clock, Neurons, Recording, Train};
use crate::text::{self, encoding};

/// The tables that label clusters, with the curator's first, and the columns that hold the labels.
const LABEL_FILES: [&str; 4] = ["cluster_group.tsv", "cluster_groups.csv", "cluster_info.tsv", "cluster_KSLabel.tsv"];
const LABEL_COLUMNS: [&str; 2] = ["group", "KSLabel"];

pub fn is_phy(folder: &Path) -> bool {
    folder.join("spike_times.npy").is_file()
}

/// The file that gives the neuron of each spike, if `file` is the array of times in a folder that has one.
pub fn companion(file: &Path) -> Option<&'static str> {
    let is_times = file.file_name()?.to_str()?.starts_with("spike_times");
    ["spike_clusters.npy", "spike_templates.npy"]
        .into_iter()
        .find(|name| is_times && file.with_file_name(name).is_file())
}

pub fn read(folder: &Path, request: &Request, log: &dyn Log) -> Result<Spikes> {
    let samples = counts(folder, "spike_times.npy", log)?;
    // Curation merges and splits clusters, and writes the result only here.
    let mut cluster_file = "spike_clusters.npy";
    if !folder.join(cluster_file).is_file() && folder.join("spike_templates.npy").is_file() {
        cluster_file = "spike_templates.npy";
        log.note("there is no `spike_clusters.npy`, so the neurons are the templates before any curation".to_owned());
    }
    let clusters = counts(folder, cluster_file, log)?;
    if clusters.len() != samples.len() {
        bail!("`spike_times.npy` has {} spikes, and `{cluster_file}` has {}", samples.len(), clusters.len());
    }
    let rate_hz = timing::rate_hz(sample_rate(folder).context("`params.py`")?, request, log)?;

    let mut members = Members::new(clusters);
    let by_cluster = labels(folder, log)?;
    let label = |cluster: &i64| by_cluster.get(&cluster.to_string()).map_or(UNSORTED, String::as_str);
    let kept =
        curation::by_label(&members.groups.keys().map(label).collect::<Vec<_>>(), &[NOISE], "cluster", request, log)?;
    let mut places = 0..;
    members.groups.retain(|_, _| places.next().is_some_and(|place| kept.binary_search(&place).is_ok()));
    let mut neurons = Neurons::named(members.groups.keys().map(i64::to_string).collect());
    if let Some(found) = spike_positions(folder, &members, log).or_else(|| channel_positions(folder, &neurons, log)) {
        neurons.positions = found;
    }
    let train = |samples: Vec<f64>| Train::new(samples.into_iter().map(|sample| sample / rate_hz).collect(), None);
    let trains = members.split(&samples).into_par_iter().map(train).collect();
    Ok(Spikes::listed(Recording::new(neurons, Clock::default(), trains)))
}

/// Which spikes belong to which cluster. Each cluster has a group, and groups are numbered in order of appearance.
struct Members {
    /// The group of each cluster that is read.
    groups: BTreeMap<i64, u32>,
    of_spikes: Vec<u32>,
    /// The number of spikes in each group.
    sizes: Vec<usize>,
}

impl Members {
    fn new(clusters: Vec<f64>) -> Self {
        /// Recent clusters are remembered by their lowest bits, which spares nearly every spike a search of the tree.
        const REMEMBERED: usize = 4096;
        let (mut groups, mut sizes, mut recent) = (BTreeMap::new(), Vec::new(), vec![None; REMEMBERED]);
        let group_of = |&cluster: &f64| {
            let cluster = cluster as i64;
            let group = match &mut recent[cluster as usize % REMEMBERED] {
                Some((known, group)) if *known == cluster => *group,
                slot => {
                    let group = *groups.entry(cluster).or_insert(sizes.len() as u32);
                    sizes.resize(groups.len(), 0);
                    slot.insert((cluster, group)).1
                }
            };
            sizes[group as usize] += 1;
            group
        };
        let of_spikes = clusters.iter().map(group_of).collect();
        Self { groups, of_spikes, sizes }
    }

    /// Divides values, one for each spike, among the clusters that are read.
    fn split(&self, values: &[f64]) -> Vec<Vec<f64>> {
        let mut parts: Vec<Vec<f64>> = self.sizes.iter().map(|&size| Vec::with_capacity(size)).collect();
        self.of_spikes.iter().zip(values).for_each(|(&group, &value)| parts[group as usize].push(value));
        self.groups.values().map(|&group| std::mem::take(&mut parts[group as usize])).collect()
    }
}

/// Reads an array that must be a vector of whole numbers.
fn counts(folder: &Path, name: &str, log: &dyn Log) -> Result<Vec<f64>> {
    let array = npy::read_member(folder, name, log)?;
    match array.values(log) {
        Ok(values) if array.vector_len().is_some() && values.iter().all(|&value| is_whole(value)) => Ok(values),
        _ => bail!("`{name}` must hold one whole number for each spike, and is {} that are not so", array.describe()),
    }
}

/// The rate in `params.py`, which is parsed and never run.
fn sample_rate(folder: &Path) -> Result<Option<f64>> {
    let Some(text) = optional_text(folder, "params.py")? else { return Ok(None) };
    let assignments = text.lines().filter_map(|line| line.split('#').next()?.split_once('='));
    let value = assignments.rev().find(|(name, _)| name.trim() == "sample_rate").map(|(_, value)| value);
    // NumPy 2 prints a number as `np.float64(30000.0)`.
    let bare =
        value.and_then(|value| value.rsplit('(').next()).map(|value| value.replace(['_', ')', ';', ' ', '\t'], ""));
    Ok(bare.and_then(|value| value.parse().ok()))
}

fn optional_text(folder: &Path, name: &str) -> Result<Option<String>> {
    let path = folder.join(name);
    path.is_file().then(|| encoding::decode(&fs::read(path)?)).transpose()
}

/// The cells of a table's column, by cluster.
fn by_cluster(folder: &Path, name: &str, column: &str, log: &dyn Log) -> Result<Vec<(String, String)>> {
    let Some(text) = optional_text(folder, name)?.filter(|text| !text.trim().is_empty()) else { return Ok(Vec::new()) };
    let options = TextOptions { header_line: Some(1), ..TextOptions::default() };
    let sheet = Sheet::of_grid(delimited::read(&text, "tsv", &options)?, &options, log)?;
    let Some(column) = sheet.names().position(|own| own.eq_ignore_ascii_case(column)) else { return Ok(Vec::new()) };
    let (clusters, cells) = (sheet.finite_numbers(0)?, sheet.texts(column));
    Ok(clusters
        .into_iter()
        .zip(cells.iter())
        .filter_map(|(cluster, cell)| Some((text::number(cluster), cell?.to_lowercase())))
        .collect())
}

/// Each cluster's label: the curator's, or else Kilosort's.
fn labels(folder: &Path, log: &dyn Log) -> Result<HashMap<String, String>> {
    let mut labels = HashMap::new();
    for column in LABEL_COLUMNS {
        for name in LABEL_FILES {
            for (cluster, label) in by_cluster(folder, name, column, log).with_context(|| format!("`{name}`"))? {
                labels.entry(cluster).or_insert(label);
            }
        }
    }
    Ok(labels)
}

/// The mean position of each cluster's spikes, as Kilosort 4 estimates them.
fn spike_positions(folder: &Path, members: &Members, log: &dyn Log) -> Option<Vec<Position>> {
    let axes = coordinates(folder, "spike_positions.npy", log).filter(|[x, _]| x.len() == members.of_spikes.len())?;
    let [x, y] = axes.map(|axis| members.split(&axis));
    Some(positions::centres(&x, &y))
}

/// The position of each cluster's best channel. Phy records that channel by its number in the raw file.
fn channel_positions(folder: &Path, neurons: &Neurons, log: &dyn Log) -> Option<Vec<Position>> {
    let channels: HashMap<String, String> =
        by_cluster(folder, "cluster_info.tsv", "ch", log).ok()?.into_iter().collect();
    let [x, y] = coordinates(folder, "channel_positions.npy", log)?;
    let map =
        counts(folder, "channel_map.npy", log).unwrap_or_else(|_| (0..x.len()).map(|channel| channel as f64).collect());
    let position = |name: &String| {
        let channel: f64 = channels.get(name)?.parse().ok()?;
        let row = map.iter().position(|&own| own == channel)?;
        positions::pair(*x.get(row)?, *y.get(row)?)
    };
    Some(neurons.names.iter().map(position).collect())
}

fn coordinates(folder: &Path, name: &str, log: &dyn Log) -> Option<[Vec<f64>; 2]> {
    Matrix::of_node(&npy::read_member(folder, name, log).ok()?, log)
        .ok()?
        .lines(Axis::Columns, log)
        .ok()?
        .try_into()
        .ok()
}
