//! The positions of the rows of NWB's tables of electrodes, units and ROIs.

use std::collections::HashSet;

use crate::formats::arrays::node::Node;
use crate::formats::extract::positions::{self, Position};
use crate::formats::extract::spikes;
use crate::formats::log::Log;

/// Masks with more pixels than this in all are not worth reading for the sake of positions.
const MAX_MASK_PIXELS: f64 = 1e8;

/// The position of each unit, or else of its first electrode.
pub fn of_units(root: &Node, units: &Node, log: &dyn Log) -> Option<Vec<Position>> {
    coordinates(units, log).or_else(|| {
        let all = coordinates(root.get(units.get("electrodes")?.attribute("table")?)?, log)?;
        let rows = ragged(units, "electrodes", "electrodes_index", log)?;
        Some(rows.iter().map(|rows| *all.get(*rows.first()? as usize)?).collect())
    })
}

/// The position of each electrode, or the centre of each ROI.
pub fn of_rows(table: &Node, log: &dyn Log) -> Option<Vec<Position>> {
    let of_pixels = |mask: &str| {
        let [x, y] = ["x", "y"].map(|field| ragged(table, &format!("{mask}/{field}"), &format!("{mask}_index"), log));
        Some(positions::centres(&x?, &y?))
    };
    coordinates(table, log)
        .or_else(|| of_pixels("pixel_mask"))
        .or_else(|| of_pixels("voxel_mask"))
        .or_else(|| mask_centres(table, log))
}

/// The positions in a table's columns. `rel_x` and `rel_y` are preferred, but start anew in each group of electrodes,
/// so with several groups `x` and `y` are taken if they vary.
fn coordinates(table: &Node, log: &dyn Log) -> Option<Vec<Position>> {
    let pair = |[x, y]: [&str; 2]| {
        let found = positions::pairs(&table.values_at(x, log).ok()?, &table.values_at(y, log).ok()?);
        found.iter().any(Option::is_some).then_some(found)
    };
    let groups = table.get("group_name").or(table.get("group")).and_then(Node::texts).unwrap_or_default();
    let has_groups = groups.iter().collect::<HashSet<_>>().len() > 1;
    let absolute = pair(["x", "y"]).filter(|found| has_groups && found.iter().any(|position| *position != found[0]));
    absolute.or_else(|| {
        let relative = pair(["rel_x", "rel_y"]);
        let distinct = |found: &[Position]| {
            found.iter().flatten().map(|position| position.map(f64::to_bits)).collect::<HashSet<_>>().len()
        };
        if has_groups && relative.as_ref().is_some_and(|found| distinct(found) < found.iter().flatten().count()) {
            log.warn(
                "the positions are `rel_x` and `rel_y`, which start anew in each group of electrodes; \
                `positions` gives others"
                    .to_owned(),
            );
        }
        relative.or_else(|| pair(["x", "y"])).or_else(|| pair(["unit_x", "unit_y"]))
    })
}

fn mask_centres(table: &Node, log: &dyn Log) -> Option<Vec<Position>> {
    let masks = table.get("image_mask").filter(|masks| masks.size() <= MAX_MASK_PIXELS)?;
    let [_, width, height] = masks.sides()?[..] else { return None };
    let centre = |mask: &[f64]| {
        positions::weighted_centre(
            mask.iter().enumerate().map(|(pixel, &weight)| [(pixel / height) as f64, (pixel % height) as f64, weight]),
        )
    };
    Some(masks.values(log).ok()?.chunks(width * height).map(centre).collect())
}

/// A column with several values in each row.
fn ragged(table: &Node, column: &str, index: &str, log: &dyn Log) -> Option<Vec<Vec<f64>>> {
    spikes::split(&table.values_at(column, log).ok()?, &table.values_at(index, log).ok()?, index).ok()
}
