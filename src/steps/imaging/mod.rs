//! Steps between traces and spikes.

use crate::kind::Kind;

pub static KINDS: &[Kind] = &[];
