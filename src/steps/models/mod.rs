//! Biophysical models.

mod astrocyte;
mod pyramidal_cell;

use crate::kind::Kind;

pub static KINDS: &[Kind] = &[Kind::of::<pyramidal_cell::PyramidalCell>(), Kind::of::<astrocyte::Astrocyte>()];

/// The most updates of a compartment that a job may ask for: about a day of one processor.
const MOST_UPDATES: f64 = 1e13;
/// From this many, a job says that it will be long.
const MANY_UPDATES: f64 = 1e10;
