//! Biophysical models.

use crate::kind::Kind;

pub static KINDS: &[Kind] = &[];
