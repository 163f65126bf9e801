//! The three rules that keep a misreading from passing in silence, whatever the format.
//!
//! 1. Every column, field or variable is used or accounted for. One that could change the meaning, because it splits a
//!    neuron, restarts the time or marks a cell as rejected, is used or gets a warning. See [`leftovers`].
//! 2. A key that the user set is used, or gets a warning. See [`keys`].
//! 3. The result is checked for sense. See [`plausibility`].
//!
//! A correct reading may get notes, but must get no warning.

pub mod leftovers;
pub mod plausibility;

use super::log::Log;
use super::request::{Format, Request};

/// Warns of each key that was set, and that no reader has asked for.
pub fn keys(request: &Request, format: Format, log: &dyn Log) {
    for key in request.unused() {
        let reason = match key {
            "variable" => "this format has no variables",
            "labels" => "the file has no labels such as \"good\" and \"noise\"",
            "keep_rejected" => "the file does not mark any cell as accepted or rejected",
            "neuropil" => "the file has no neuropil for these traces",
            "time_unit" => "the reading needs no unit of time",
            _ => "it has no meaning for this file",
        };
        let key = if key == "variable" { request.variable_key() } else { key };
        log.warn(format!("`{key}` is not used, since {reason} (the format is \"{}\")", format.name()));
    }
}
