//! The arrays that one built-in job reads in place, or gives as its outputs.

use std::fs;
use std::path::PathBuf;

use anyhow::Result;

use super::{Artifact, Cache, OpenedFiles, Record};
use crate::digest::Digest;
use crate::table::array::ArrayTable;

#[derive(Default)]
pub struct JobArrays {
    pub opened: Vec<OpenedFiles>,
    /// The files that the job may write arrays of its own to.
    pub scratch: Vec<PathBuf>,
    /// The outputs that are stored as descriptions.
    pub outputs: Vec<Artifact>,
    /// The objects that hold the job's own arrays.
    written: Vec<Artifact>,
    /// The digests of the input files that the descriptions refer to.
    sources: Vec<Digest>,
}

impl JobArrays {
    pub fn store(&mut self, name: &str, table: &ArrayTable, cache: &Cache) -> Result<()> {
        let mut digests = Vec::new();
        for array in table.channels.arrays() {
            if self.scratch.contains(&array.file) {
                let object = cache.store_file(&format!("{name}.values"), &array.file)?;
                digests.push(object.sha256);
                self.written.push(object);
            } else {
                let digest = cache.add_source(&array.file)?;
                digests.push(digest);
                self.sources.push(digest);
            }
        }
        self.outputs.push(cache.store_bytes(name, &table.encode(&digests)?)?);
        Ok(())
    }

    /// Adds to a record the objects and input files that its array descriptions refer to.
    pub fn complete(&self, mut record: Record) -> Record {
        record.outputs.extend(self.written.iter().cloned());
        record.sources.clone_from(&self.sources);
        record
    }
}

impl Drop for JobArrays {
    fn drop(&mut self) {
        // The files that were moved into the cache are gone already.
        self.scratch.iter().for_each(|path| drop(fs::remove_file(path)));
    }
}
