//! The built-in kinds of step, a file each.

mod connectivity;
mod imaging;
mod loops;
mod models;
mod reading;
mod shared;
mod summarize;

use crate::kind::Kind;

static GENERAL: &[Kind] = &[Kind::of::<summarize::Summarize>()];

/// Every built-in kind, in the order of the manual.
pub fn kinds() -> impl Iterator<Item = &'static Kind> {
    [reading::KINDS, imaging::KINDS, connectivity::KINDS, loops::KINDS, models::KINDS, GENERAL].into_iter().flatten()
}
