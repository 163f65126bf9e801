//! For tests: the folder of recordings and expected values that `SPIKERUN_REFERENCE` names.

use std::path::PathBuf;

use crate::table::{self, Table};

pub fn path(relative: &str) -> PathBuf {
    PathBuf::from(std::env::var_os("SPIKERUN_REFERENCE").expect("SPIKERUN_REFERENCE is set")).join(relative)
}

pub fn csv(relative: &str) -> Table {
    table::csv::read(&std::fs::read_to_string(path(relative)).unwrap()).unwrap()
}
