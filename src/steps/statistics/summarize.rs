//! The `summarize` step.

use anyhow::{Context as _, Result};
use schemars::JsonSchema;
use serde::Deserialize;

use crate::kind::{Context, Input, Mistake, Output, Outputs, StepKind};
use crate::neuro::statistics::{mean, quantile, standard_deviation, standard_error};
use crate::steps::shared::columns::{self, Filter};
use crate::table::{Column, Table};

/// Reduces a table to the mean, spread, extremes and sum of its columns, group by group.
///
/// The step gathers every axis of the sweep unless it has a `gather` of its own. Groups come in order of first
/// appearance. Nulls are left out of each statistic, and `sd` divides by one less than the number of values. `count` is
/// that number, `sem` the standard error of the mean, and `q25` and `q75` the quartiles, interpolated as in R and
/// NumPy.
#[derive(Deserialize, JsonSchema)]
pub struct Summarize {
    /// The columns, gathered axes or fields whose values make a group. Without any, all rows are one group.
    #[schemars(extend("default" = []))]
    by: Vec<String>,
    /// The columns to reduce; true counts as 1 and false as 0. By default, the numeric ones that are not in `by` and
    /// are not axes.
    columns: Option<Vec<String>>,
    /// More statistics to give, beside the mean, SD, minimum, maximum and sum that every column gets.
    #[schemars(extend("default" = []))]
    statistics: Vec<Statistic>,
    #[serde(flatten)]
    filter: Filter,
}

#[derive(Clone, Copy, Deserialize, JsonSchema, PartialEq)]
#[serde(rename_all = "kebab-case")]
enum Statistic {
    Mean,
    Sd,
    Min,
    Max,
    Sum,
    Median,
    Sem,
    Q25,
    Q75,
    Count,
}

impl Statistic {
    const ALWAYS: [Self; 5] = [Self::Mean, Self::Sd, Self::Min, Self::Max, Self::Sum];

    /// The suffix of the statistic's column, and its value for each sample. The value for an empty sample is null.
    fn column(self, samples: &[Vec<f64>]) -> (&'static str, Column) {
        let (suffix, statistic): (_, fn(&[f64]) -> f64) = match self {
            Self::Mean => ("mean", mean),
            Self::Sd => ("sd", standard_deviation),
            Self::Min => ("min", |values| values.iter().copied().fold(f64::INFINITY, f64::min)),
            Self::Max => ("max", |values| values.iter().copied().fold(f64::NEG_INFINITY, f64::max)),
            Self::Sum => ("sum", |values| values.iter().sum()),
            Self::Median => ("median", |values| quantile(values, 0.5)),
            Self::Sem => ("sem", standard_error),
            Self::Q25 => ("q25", |values| quantile(values, 0.25)),
            Self::Q75 => ("q75", |values| quantile(values, 0.75)),
            Self::Count => return ("count", Column::counts(samples.iter().map(Vec::len))),
        };
        (suffix, Column::floats(samples.iter().map(|sample| (!sample.is_empty()).then(|| statistic(sample)))))
    }
}

impl StepKind for Summarize {
    const KIND: &'static str = "summarize";
    const INPUTS: &'static [Input] =
        &[Input { key: "table", about: "The table to reduce.", tables: &[], required: true }];
    const OUTPUTS: &'static [Output] = &[Output::new(
        "table",
        "One row per group: the `by` columns, `n` (its rows), and `C_mean`, `C_sd`, `C_min`, `C_max`, `C_sum` for each column C, \
         with `C_median` and so on for `statistics`.",
    ).with_input_columns(&["_mean", "_sd", "_min", "_max", "_sum", "_median", "_sem", "_q25", "_q75", "_count"])];
    const GATHERS_ALL: bool = true;
    const VIEWS: &'static str = r#"
        [[report]]
        table = "table"
    "#;

    fn mistakes(&self) -> Vec<Mistake> {
        let repeated = |key, names: &[String]| columns::repeated(&[(key, as_strs(names))]);
        [
            repeated("by", &self.by),
            repeated("columns", self.columns.as_deref().unwrap_or_default()),
            self.filter.mistakes(),
        ]
        .concat()
    }

    fn named_columns(&self) -> Vec<&str> {
        self.by.iter().chain(self.columns.iter().flatten()).map(String::as_str).chain(self.filter.names()).collect()
    }

    fn run(&self, context: &Context) -> Result<Outputs> {
        let (table, by) = (context.table("table", "table")?, as_strs(&self.by));
        let groups = columns::groups(&table, &by, &self.filter.rows(context, &table)?).context("`by`")?;
        let reduced = match &self.columns {
            Some(names) => as_strs(names),
            None => columns::measurements(context, &table, &self.named_columns())?,
        };
        let mut statistics = Statistic::ALWAYS.to_vec();
        for statistic in &self.statistics {
            if !statistics.contains(statistic) {
                statistics.push(*statistic);
            }
        }

        let mut results = Table::new().with("n", Column::counts(groups.iter().map(Vec::len)));
        for name in reduced {
            let values = table.numbers(name).context("`columns`")?;
            if let Some(row) = table.column(name)?.cells().position(|cell| cell.number().is_some_and(f64::is_nan)) {
                context.warn(format!("`{name}` holds NaN, first in row {}; such values are left out", row + 1));
            }
            let present =
                |rows: &Vec<usize>| rows.iter().map(|&row| values[row]).filter(|value| !value.is_nan()).collect();
            let samples: Vec<Vec<f64>> = groups.iter().map(present).collect();
            for (suffix, column) in statistics.iter().map(|statistic| statistic.column(&samples)) {
                results = results.with(format!("{name}_{suffix}"), column);
            }
        }
        Ok(vec![("table", columns::beside(columns::pick(&table, &by, &columns::first_rows(&groups))?, results)?)])
    }
}

fn as_strs(names: &[String]) -> Vec<&str> {
    names.iter().map(String::as_str).collect()
}
