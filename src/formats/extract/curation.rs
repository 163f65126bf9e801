//! Leaves out the ROIs and units that a sorter, a pipeline or a curator has rejected, whatever the file's format.

use std::collections::BTreeMap;

use anyhow::{Result, bail};

use crate::formats::arrays::matrix::Matrix;
use crate::formats::arrays::node::Node;
use crate::formats::log::Log;
use crate::formats::request::{Axis, Request};
use crate::neuro::recording::Neurons;
use crate::text;

pub const NOISE: &str = "noise";

/// The indices of the units to keep: those with a label in the key `labels`, or else all without an `unwanted` label.
pub fn by_label(
    labels: &[&str],
    unwanted: &[&str],
    noun: &str,
    request: &Request,
    log: &dyn Log,
) -> Result<Vec<usize>> {
    let wanted = request.labels();
    let is_kept = |label: &str| match wanted {
        Some(wanted) => wanted.iter().any(|other| other.eq_ignore_ascii_case(label)),
        None => !unwanted.iter().any(|other| other.eq_ignore_ascii_case(label)),
    };
    let kept: Vec<usize> = (0..labels.len()).filter(|&place| is_kept(labels[place])).collect();
    let mut left_out: BTreeMap<&str, usize> = BTreeMap::new();
    labels.iter().filter(|label| !is_kept(label)).for_each(|&label| *left_out.entry(label).or_default() += 1);
    let counts =
        text::list(left_out.iter().map(|(label, &count)| format!("{} marked {label}", text::count(count, noun))), 10);
    if !left_out.is_empty() {
        if kept.is_empty() {
            bail!("`labels` keeps no {noun}: the recording has {counts}");
        }
        log.note(format!("left out {counts}; `labels` chooses which to keep"));
    }
    Ok(kept)
}

/// The indices of the accepted ROIs, or of all with `keep_rejected`. `source` names the flags' origin, for the error.
pub fn accepted(are_cells: &[bool], source: &str, request: &Request, log: &dyn Log) -> Result<Vec<usize>> {
    let keeps_all = request.keep_rejected().is_some();
    let kept: Vec<usize> = (0..are_cells.len()).filter(|&roi| keeps_all || are_cells[roi]).collect();
    if kept.is_empty() && !are_cells.is_empty() {
        bail!("{source} marks no ROI as a cell; `keep_rejected = true` reads them all");
    }
    note_rejected(are_cells.len() - kept.len(), are_cells.len(), log);
    Ok(kept)
}

/// Reads a flag for each ROI from a vector, or from the first column of a matrix such as suite2p's `iscell`.
pub fn flags(node: &Node, rois: usize, log: &dyn Log) -> Result<Vec<bool>> {
    let values = match node.vector_len() {
        Some(length) if length == rois => node.values(log)?,
        _ => Matrix::of_node(node, log)?.lines(Axis::Columns, log)?.into_iter().next().unwrap_or_default(),
    };
    if values.len() != rois {
        bail!("it has {}, and the traces have {rois}", text::count(values.len(), "ROI"));
    }
    Ok(values.into_iter().map(|flag| flag > 0.5).collect())
}

pub fn note_rejected(rejected: usize, all: usize, log: &dyn Log) {
    if rejected > 0 {
        log.note(format!(
            "left out {rejected} of {all} ROIs that are not marked as cells; `keep_rejected = true` reads them all"
        ));
    }
}

/// Keeps the items with these indices, which must ascend.
pub fn keep<T>(items: &mut Vec<T>, places: &[usize]) {
    let mut all = 0..;
    items.retain(|_| all.next().is_some_and(|place| places.binary_search(&place).is_ok()));
}

pub fn keep_neurons(neurons: &mut Neurons, places: &[usize]) {
    keep(&mut neurons.names, places);
    keep(&mut neurons.positions, places);
}
