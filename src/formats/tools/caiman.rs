//! The HDF5 file that CaImAn saves: `estimates` has a row for each component, and `params` has the settings.

use anyhow::{Context as _, Result, ensure};

use crate::formats::arrays::node::Node;
use crate::formats::arrays::values::Values;
use crate::formats::arrays::variable::Variable;
use crate::formats::extract::positions::{self, Position};
use crate::formats::extract::traces::Traces;
use crate::formats::extract::{curation, spikes, timing};
use crate::formats::log::Log;
use crate::formats::request::{Axis, Request};

pub const DENOISED: &str = "estimates/C";

pub fn is_caiman(root: &Node) -> bool {
    root.get(DENOISED).is_some_and(|traces| traces.sides().is_some())
}

/// Whether a variable is one of the estimates that have a trace for each component.
pub fn is_signal(variable: &Variable) -> bool {
    matches!(variable.path.strip_prefix("estimates/"), Some("C" | "S" | "YrA" | "R" | "F_dff" | "F_dff_dec" | "S_dff"))
}

/// Reads the traces of the components, which keep CaImAn's own numbers from 0.
pub fn read(root: &Node, signal: &Variable, request: &Request, log: &dyn Log) -> Result<Traces> {
    if request.variable.is_none() {
        let has_dff = root.get("estimates/F_dff").is_some_and(|dff| dff.sides().is_some());
        let other =
            if has_dff { "`variable = \"F_dff\"` reads dF/F" } else { "`variable = \"S\"` reads the deconvolved ones" };
        log.note(format!("the traces are the denoised ones in `C`; {other}"));
    }
    let values = Values::of_node(&signal.node, Axis::Rows, log)?;
    let count = values.count();
    let neurons = positions::numbered_rois(count, centres(root, log));
    let rate_hz = timing::rate_hz(root.get("params/data/fr").and_then(Node::scalar), request, log)?;
    let mut traces = Traces::at_rate(neurons, values, 0.0, rate_hz)?;
    // The list is the text `NoneType` before the components are evaluated, and after the accepted ones are selected.
    if let Some(list) = root.get("estimates/idx_components").filter(|list| list.sides().is_some()) {
        let mut are_cells = vec![false; count];
        for number in list.values(log)? {
            ensure!(number >= 0.0, "`idx_components` has a negative number");
            *are_cells
                .get_mut(number as usize)
                .with_context(|| format!("`idx_components` has {number}, and there are {count} components"))? = true;
        }
        traces.keep(&curation::accepted(&are_cells, "`idx_components`", request, log)?);
    }
    Ok(traces)
}

/// The centre of each column of the sparse matrix `A`, whose rows run through the pixels column by column.
fn centres(root: &Node, log: &dyn Log) -> Option<Vec<Position>> {
    let sides =
        ["estimates/dims", "dims", "params/data/dims"].iter().find_map(|path| root.values_at(path, log).ok())?;
    let [height, width, ..] = sides[..] else { return None };
    let part = |name: &str| root.values_at(&format!("estimates/A/{name}"), log).ok();
    let starts = part("indptr")?;
    let [pixels, weights] =
        ["indices", "data"].map(|name| spikes::split(&part(name)?, starts.get(1..)?, "indptr").ok());
    let centre = |(pixels, weights): (Vec<f64>, Vec<f64>)| {
        let placed = pixels
            .into_iter()
            .zip(weights)
            .map(|(pixel, weight)| [(pixel / height).floor() % width, pixel % height, weight]);
        positions::weighted_centre(placed)
    };
    Some(pixels?.into_iter().zip(weights?).map(centre).collect())
}
