//! Steps that read files.

use crate::kind::Kind;

pub static KINDS: &[Kind] = &[];
