//! The `read-table` step.

use anyhow::Result;
use schemars::JsonSchema;
use serde::Deserialize;

use super::common;
use crate::formats::read;
use crate::formats::request::{Format, Request, TextOptions};
use crate::kind::{Context, File, Mistake, Output, Outputs, StepKind};

/// Reads any table, such as a plate map or a paper's figures, for reports, checks and commands.
///
/// It reads CSV, Parquet and Excel files, and a table, a matrix or a group of vectors in a MATLAB, HDF5 or NumPy file.
/// Each column of text gets the narrowest type that holds all of it; `neuron`, `source` and `target` stay text.
#[derive(Deserialize, JsonSchema)]
pub struct ReadTable {
    /// The file.
    path: File,
    /// The format. By default it is recognised from the content.
    format: Option<Format>,
    /// The sheet, array or group to read. It is needed only if the file has several.
    variable: Option<String>,
    #[serde(flatten)]
    text: TextOptions,
}

impl StepKind for ReadTable {
    const KIND: &'static str = "read-table";
    const OUTPUTS: &'static [Output] = &[Output::new("table", "The file's rows and columns.").with_any_columns()];
    const VIEWS: &'static str = r#"
        [[report]]
        table = "table"
    "#;

    fn mistakes(&self) -> Vec<Mistake> {
        common::text_mistakes(&self.text)
    }

    fn run(&self, context: &Context) -> Result<Outputs> {
        let request = Request {
            format: self.format,
            variable: self.variable.clone(),
            text: TextOptions { is_plain_table: true, ..self.text.clone() },
            ..Request::default()
        };
        let table = common::read(&self.path, &request, context, |source| read::table(source, &request, context))?;
        Ok(vec![("table", table)])
    }
}
