//! The `correlate` step.

use anyhow::Result;
use schemars::JsonSchema;
use serde::Deserialize;

use super::units;
use crate::kind::{Context, Input, Mistake, Output, Outputs, StepKind};
use crate::neuro::hypothesis::{Correlation, fitted_line};
use crate::neuro::statistics::q_values;
use crate::steps::shared::columns::{self, Filter, Names};
use crate::table::{Column, Table};
use crate::text;

/// Tests whether two columns rise and fall together, with the animal, plating or well as the unit.
///
/// Rows that lack either value are left out, and the rest are averaged within each `unit`. The 95% interval is
/// Fisher's, and the two-sided p-value comes from the t approximation. The step gathers every axis of the sweep unless
/// it has a `gather` of its own.
#[derive(Deserialize, JsonSchema)]
pub struct Correlate {
    /// The first column, axis or field.
    x: String,
    /// The second column, axis or field, which the fitted line predicts.
    y: String,
    /// The column that says which rows come from one independent unit, or several that say so together. Without it,
    /// each row is a unit.
    #[schemars(extend("default" = []))]
    unit: Names,
    /// Columns that split the table. A separate correlation is found for each combination of their values.
    #[schemars(extend("default" = []))]
    by: Names,
    /// The coefficient.
    #[schemars(extend("default" = "spearman"))]
    method: Method,
    #[serde(flatten)]
    filter: Filter,
}

#[derive(Clone, Copy, Deserialize, JsonSchema)]
#[serde(rename_all = "kebab-case")]
enum Method {
    /// The correlation of the ranks, which suits any steady rise or fall.
    Spearman,
    /// The correlation of the values, which suits a straight line.
    Pearson,
}

impl StepKind for Correlate {
    const KIND: &'static str = "correlate";
    const INPUTS: &'static [Input] = units::INPUTS;
    const OUTPUTS: &'static [Output] = &[
        Output::new(
            "tests",
            "One row per correlation: the `by` columns, `n` (its units), `r` with its interval `ci_low` and `ci_high`, the \
             `slope` and `intercept` of the least-squares line, `p_value`, and `q_value` (adjusted for the false \
             discovery rate over all rows).",
        ),
        Output::new("units", "The values that were tested: the `by` and `unit` columns, and the means of `x` and `y`."),
    ];
    const GATHERS_ALL: bool = true;
    const VIEWS: &'static str = units::VIEWS;

    fn mistakes(&self) -> Vec<Mistake> {
        columns::repeated(&self.keys()).into_iter().chain(self.filter.mistakes()).collect()
    }

    fn named_columns(&self) -> Vec<&str> {
        units::named_columns(self.keys(), &self.filter)
    }

    fn run(&self, context: &Context) -> Result<Outputs> {
        let table = units::read_input(context, self.keys())?;
        let (by, units) = (self.by.list(), self.units(context, &table)?);
        let strata = columns::groups(&units, &by, &(0..units.rows()).collect::<Vec<_>>())?;
        let (xs, ys) = (units.numbers(&self.x)?, units.numbers(&self.y)?);
        let (mut sizes, mut found, mut lines, mut untested) = (Vec::new(), Vec::new(), Vec::new(), Vec::new());
        for rows in &strata {
            let points = rows.iter().map(|&row| (xs[row], ys[row])).filter(|(x, _)| !x.is_nan());
            let (x, y): (Vec<f64>, Vec<f64>) = points.unzip();
            let correlation = match self.method {
                Method::Spearman => Correlation::spearman(&x, &y),
                Method::Pearson => Correlation::pearson(&x, &y),
            };
            if correlation.r.is_nan() {
                untested.push(rows.first().map(|&row| columns::describe(&units, &by, row)).unwrap_or_default());
            }
            sizes.push(x.len());
            lines.push(fitted_line(&x, &y));
            found.push(correlation);
        }
        if !untested.is_empty() {
            let places = if by.is_empty() { String::new() } else { format!(": {}", text::list(untested, 5)) };
            context.warn(format!(
                "there are fewer than three units, or a column does not vary, so the test is null{places}"
            ));
        }
        // With four units, even a perfect rank correlation has an exact p of 2/24.
        if matches!(self.method, Method::Spearman) && sizes.iter().any(|size| (3..=4).contains(size)) {
            context.warn("there are too few units for ranks to reach p = 0.05, and the t approximation understates p; it takes five");
        }

        let p_values: Vec<f64> = found.iter().map(|own| own.p_value).collect();
        let results = Table::new()
            .with("n", Column::counts(sizes))
            .with("r", Column::floats(found.iter().map(|own| own.r)))
            .with("ci_low", Column::floats(found.iter().map(|own| own.interval[0])))
            .with("ci_high", Column::floats(found.iter().map(|own| own.interval[1])))
            .with("slope", Column::floats(lines.iter().map(|line| line.0)))
            .with("intercept", Column::floats(lines.iter().map(|line| line.1)))
            .with("p_value", Column::floats(p_values.iter().copied()))
            .with("q_value", Column::floats(q_values(&p_values)));
        let tests = columns::beside(columns::pick(&units, &by, &columns::first_rows(&strata))?, results)?;
        Ok(vec![("tests", tests), ("units", units)])
    }
}

impl Correlate {
    fn keys(&self) -> units::ColumnKeys<'_> {
        [("by", self.by.list()), ("unit", self.unit_columns()), ("x", vec![&self.x]), ("y", vec![&self.y])]
    }

    fn unit_columns(&self) -> Vec<&str> {
        units::own_columns(self.unit.list(), &self.by.list())
    }

    /// Averages the selected rows within each unit, which gives the output `units`.
    fn units(&self, context: &Context, table: &Table) -> Result<Table> {
        let unit = self.unit_columns();
        if unit.is_empty() {
            units::warn_if_nested(context, table)?;
            if table.get("source").and(table.get("target")).is_some() {
                context.note("pairs that share a neuron are not independent, so `r` describes these pairs, and its interval and p-value claim too much");
            }
        }
        let rows = units::labelled_rows(context, table, &unit, self.filter.rows(context, table)?)?;
        let mut x = units::values(context, table, "x", &self.x, &rows)?;
        let mut y = units::values(context, table, "y", &self.y, &rows)?;
        for (x, y) in x.iter_mut().zip(&mut y).filter(|(x, y)| x.is_nan() || y.is_nan()) {
            (*x, *y) = (f64::NAN, f64::NAN);
        }
        units::means(table, &rows, &self.by.list(), &unit, &[(&self.x, x), (&self.y, y)])
    }
}
