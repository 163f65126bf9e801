//! Steps that simulate networks and find feedback loops.

use crate::kind::Kind;

pub static KINDS: &[Kind] = &[];
