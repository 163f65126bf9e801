//! The `query` step.

use std::collections::BTreeMap;

use anyhow::{Context as _, Result, ensure};
use schemars::JsonSchema;
use serde::Deserialize;
use serde_json::{Map, Value};

use crate::kind::{Context, Mistake, Output, Outputs, StepKind, TextMistake};
use crate::sql::{Allowance, Database, SqlMistake, Statement};
use crate::table::{Column, LITERAL_NAN, Table};
use crate::text;

/// Filters, joins, groups and derives columns with SQL.
///
/// The dialect is SQLite's, with the maths functions, `median`, `percentile`, `stddev` and `variance`, and `/` gives
/// the true quotient. The step gathers every axis of the sweep unless it has a `gather` of its own.
#[derive(Deserialize, JsonSchema)]
pub struct Query {
    /// The tables that the SQL reads, each as `step.output` under the name by which the SQL knows it.
    #[serde(default)]
    inputs: BTreeMap<String, String>,
    /// One `select`, which gives the output `table`, or several, each under the name of its output. A placeholder is
    /// bound as a value, and never becomes part of the SQL.
    #[schemars(extend("x-bound" = true))]
    sql: Sql,
    /// The values of the placeholders in `sql`. The engine fills this in, and users cannot set it.
    #[serde(default)]
    #[schemars(skip)]
    bound: Map<String, Value>,
}

#[derive(Deserialize, JsonSchema)]
#[serde(untagged)]
enum Sql {
    One(String),
    Named(BTreeMap<String, String>),
}

impl StepKind for Query {
    const KIND: &'static str = "query";
    const HAS_NAMED_INPUTS: bool = true;
    const OUTPUTS: &'static [Output] =
        &[Output::new("table", "The result. If `sql` names several queries, the outputs have those names instead.")];
    const GATHERS_ALL: bool = true;
    const VIEWS: &'static str = r#"
        [[report]]
        table = "table"
    "#;

    fn named_outputs(written: &Value) -> Vec<String> {
        written["sql"].as_object().into_iter().flat_map(Map::keys).cloned().collect()
    }

    fn mistakes(&self) -> Vec<Mistake> {
        let names: Vec<String> = self.inputs.keys().map(|name| name.to_ascii_lowercase()).collect();
        let misnamed = names.iter().enumerate().filter_map(|(index, name)| match name {
            _ if name.starts_with("sqlite_") || name.starts_with("pragma_") => {
                Some(format!("SQLite keeps the name `{name}` for itself"))
            }
            _ if names[..index].contains(name) => {
                Some(format!("two inputs are called `{name}`, since SQL ignores case"))
            }
            _ => None,
        });
        let mut mistakes = Mistake::each("inputs", misnamed.collect());
        mistakes.extend(self.queries().is_empty().then(|| Mistake::new("sql", "`sql` names no query")));
        mistakes
    }

    fn text_mistakes(&self) -> Vec<TextMistake> {
        let Ok(mut database) = Database::new() else { return Vec::new() };
        let check = |(name, sql): (&str, &str)| {
            let mistake = Statement::new(sql, &self.bound).map_or_else(Some, |sql| database.check_syntax(&sql))?;
            Some(self.placed(name, mistake))
        };
        self.queries().into_iter().filter_map(check).collect()
    }

    fn run(&self, context: &Context) -> Result<Outputs> {
        let limit = context.memory_limit();
        let claim = |granted: f64, more: f64| {
            let advice = "look for a join without a condition or a recursion without an end";
            ensure!(
                granted + more <= limit,
                "the query needs more than the {} of memory that this job may have; {advice}",
                text::size(limit)
            );
            context.reserve("sql", more)
        };
        let allowance = Allowance::new(&claim);
        let mut database = Database::new()?;
        for name in context.input_names() {
            let table = context.table(name, "table")?;
            warn_of_nan(name, &table, context);
            database.add(name, &table, &allowance).with_context(|| format!("the input `{name}`"))?;
        }
        for (name, sql) in self.queries() {
            let table = database.select(&Statement::new(sql, &self.bound)?, &allowance);
            let table = table.map_err(|error| {
                error.downcast().map_or_else(|other| other, |mistake| self.placed(name, mistake).into())
            })?;
            context.output(name, &table.with_text_columns(&[]))?;
        }
        Ok(Vec::new())
    }
}

impl Query {
    /// Each query under the name of its output.
    fn queries(&self) -> Vec<(&str, &str)> {
        match &self.sql {
            Sql::One(sql) => vec![("table", sql)],
            Sql::Named(queries) => queries.iter().map(|(name, sql)| (name.as_str(), sql.as_str())).collect(),
        }
    }

    fn placed(&self, output: &str, SqlMistake { offset, message }: SqlMistake) -> TextMistake {
        let mut keys = vec!["sql".to_owned()];
        keys.extend(matches!(self.sql, Sql::Named(_)).then(|| output.to_owned()));
        TextMistake { keys, offset, message }
    }
}

fn warn_of_nan(input: &str, table: &Table, context: &Context) {
    for (name, column) in table.columns() {
        if matches!(column, Column::Float(values) if values.iter().any(|value| value.to_bits() == LITERAL_NAN.to_bits()))
        {
            context.warn(format!("`{name}` of `{input}` holds NaN, which SQL takes for null"));
        }
    }
}
