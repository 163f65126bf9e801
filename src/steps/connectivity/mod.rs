//! Steps that infer, score and use networks.

use crate::kind::Kind;

pub static KINDS: &[Kind] = &[];
