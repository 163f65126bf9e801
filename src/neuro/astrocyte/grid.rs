//! The tree laid out for vector arithmetic.
//!
//! All microdomains have the same shape, so a row holds the same compartment of eight microdomains, one in each vector
//! lane. The soma and the thick branch fill the first rows. Unused lanes are computed too, but are coupled to no real
//! compartment.

use super::lanes::WIDTH;
use super::tree::{Compartment, Part, THIN_SLICES, TRUNK, Tree};

/// Where a compartment's values are.
#[derive(Clone, Copy, Debug)]
pub struct Slot {
    pub row: usize,
    pub lane: usize,
}

/// Diffusion between two rows, or two slots. The rates, per µm², multiply the difference in concentration.
#[derive(Clone, Copy)]
pub struct Link<Place> {
    pub child: Place,
    pub parent: Place,
    pub child_rate: f64,
    pub parent_rate: f64,
}

pub struct Grid {
    /// The part of the cell in each row. The soma has the same equations as the thick branch, and is listed as `Thick`.
    pub parts: Vec<Part>,
    /// The diffusion within the microdomains.
    pub row_links: Vec<Link<usize>>,
    /// The diffusion along the soma and the thick branch, and from there to the microdomains.
    pub slot_links: Vec<Link<Slot>>,
    /// The slot of each compartment.
    pub slots: Vec<Slot>,
    /// The greatest rate, per µm², at which diffusion drains any compartment.
    pub fastest_drain: f64,
}

impl Grid {
    pub fn new(tree: &Tree) -> Self {
        Self::with_rows_for(tree, tree.synapses)
    }

    /// A smaller grid for a cell without input, in which a microdomain's synapses share their rows if they are alike.
    pub fn without_input(tree: &Tree) -> Self {
        Self::with_rows_for(tree, if tree.process_spread == 0.0 { 1 } else { tree.synapses })
    }

    fn with_rows_for(tree: &Tree, synapses: usize) -> Self {
        let (trunk_rows, group_rows) = (TRUNK.div_ceil(WIDTH), THIN_SLICES + 3 * synapses);
        let slot = |(index, compartment): (usize, &Compartment)| {
            let Some(microdomain) = compartment.microdomain else {
                return Slot { row: index / WIDTH, lane: index % WIDTH };
            };
            let offset = match compartment.part {
                Part::Thin => compartment.number,
                part => THIN_SLICES + 3 * (compartment.number % synapses) + (part as usize - Part::Fine as usize),
            };
            Slot { row: trunk_rows + microdomain / WIDTH * group_rows + offset, lane: microdomain % WIDTH }
        };
        let slots: Vec<Slot> = tree.compartments.iter().enumerate().map(slot).collect();

        let mut parts = vec![Part::Thick; trunk_rows + tree.microdomains.div_ceil(WIDTH) * group_rows];
        let (mut row_links, mut slot_links, mut drains) = (Vec::new(), Vec::new(), vec![0.0; slots.len()]);
        for (index, own) in tree.compartments.iter().enumerate() {
            let Some(parent) = own.parent else { continue };
            let other = &tree.compartments[parent];
            let [child_rate, parent_rate] = [own, other].map(|side| own.coupling(other) / side.area());
            drains[index] += child_rate;
            drains[parent] += parent_rate;
            let (child, parent) = (slots[index], slots[parent]);
            parts[child.row] = own.part.max(Part::Thick);
            if other.microdomain.is_none() {
                slot_links.push(Link { child, parent, child_rate, parent_rate });
            } else if child.lane == 0 && (own.part == Part::Thin || own.number < synapses) {
                let copies = if own.part == Part::Fine { (tree.synapses / synapses) as f64 } else { 1.0 };
                row_links.push(Link {
                    child: child.row,
                    parent: parent.row,
                    child_rate,
                    parent_rate: copies * parent_rate,
                });
            }
        }
        Self { parts, row_links, slot_links, slots, fastest_drain: drains.into_iter().fold(0.0, f64::max) }
    }
}
