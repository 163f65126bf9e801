//! Finds where the tests of a `compare-groups` or `correlate` step belong on a figure.

use std::cell::Cell as Flag;
use std::collections::HashMap;

use super::data::{Data, column, numbers};
use crate::kind::Mistake;
use crate::report::block::{Block, FigureKind};
use crate::report::drawing::brackets::Bracket;
use crate::report::drawing::colour::INK;
use crate::report::outline::Outline;
use crate::report::rows::{self, step_of};
use crate::table::selection::describe;
use crate::table::{Column, Results, Table};
use crate::text::rounded;

/// A panel with more comparisons than this marks only the significant ones.
const MAX_BRACKETS_WITH_NS: usize = 12;
const MAX_BRACKETS: usize = 60;
/// The caption gives the coefficients of at most this many lines.
const MAX_QUOTED_FITS: usize = 8;
const STARS: [(f64, &str); 3] = [(0.001, "***"), (0.01, "**"), (0.05, "*")];

/// The `tests` of the step that a block names.
pub struct Tests {
    table: Table,
    /// The step's `by` columns, and any axes: a separate test was made for each combination of their values.
    by: Vec<String>,
    subject: Subject,
    method: Option<String>,
    unit: Option<String>,
    is_paired: bool,
    /// Whether any test has been marked on the figure so far.
    is_shown: Flag<bool>,
}

enum Subject {
    /// Two values of this column are compared.
    Groups(String),
    /// The second of these columns is correlated with the first.
    Correlation([String; 2]),
}

/// Where a row of the figure's table is drawn.
#[derive(Clone, Copy, PartialEq)]
pub struct MarkPosition {
    pub position: f64,
    /// An index into the panel's series.
    pub series: usize,
}

pub struct Comparison {
    pub ends: [MarkPosition; 2],
    pub q_value: f64,
}

/// A least-squares line, over the positions of the points to which it was fitted.
pub struct Fit {
    pub slope: f64,
    pub intercept: f64,
    pub spots: Vec<MarkPosition>,
}

impl Tests {
    /// Gives `None` if the block names no tests, or if their step has no result.
    pub fn load(block: &Block, outline: &Outline, results: &dyn Results) -> Result<Option<Self>, Mistake> {
        let Some(reference) = &block.tests else { return Ok(None) };
        let step = outline.steps.iter().find(|step| step.name == step_of(reference));
        let (Some(step), Ok(table)) = (step, rows::load(results, "tests", reference, &[])) else { return Ok(None) };
        let parameter = |key: &str| Some(step.parameters.get(key)?.as_str()?.to_owned());
        let is_scatter = block.figure == Some(FigureKind::Scatter);
        let (subject, first_own) = match (parameter("group"), parameter("x").zip(parameter("y"))) {
            (Some(group), _) if !is_scatter => (Subject::Groups(group), "column"),
            (_, Some((x, y))) if is_scatter => (Subject::Correlation([x, y]), "n"),
            _ => {
                let kind = if is_scatter { "correlate" } else { "compare-groups" };
                return Err(Mistake::new("tests", format!("this figure takes the tests of a `{kind}` step")));
            }
        };
        let by: Vec<String> = table.names().take_while(|name| *name != first_own).map(str::to_owned).collect();
        let table = rows::admitted(&table, block, |name| by.iter().any(|own| own == name));
        Ok(Some(Self {
            table,
            by,
            subject,
            method: parameter("method"),
            unit: parameter("unit"),
            is_paired: step.parameters.get("paired").is_some_and(|paired| paired == true),
            is_shown: false.into(),
        }))
    }

    /// The columns by which rows of the figure's table are matched with tests.
    pub fn grouping_columns(&self) -> impl Iterator<Item = &str> {
        let group = if let Subject::Groups(group) = &self.subject { Some(group) } else { None };
        self.by.iter().chain(group).map(String::as_str)
    }

    /// The comparisons of the column `y` that can be marked in a panel, whose rows are `table`. Each of the two groups
    /// must be drawn at a single position, which `spot` gives for each row.
    pub fn comparisons(
        &self,
        data: &Data,
        table: &Table,
        y: &str,
        spot: impl Fn(usize) -> MarkPosition,
    ) -> Result<Vec<Comparison>, Mistake> {
        let Subject::Groups(group) = &self.subject else { return Ok(Vec::new()) };
        let own_group = same_column(table, group).ok_or_else(|| {
            Mistake::new("tests", format!("the tests compare values of `{group}`, which the figure's table lacks"))
        })?;
        let [first, second, tested] = ["first", "second", "column"].map(|name| column(&self.table, "tests", name));
        let (ends, tested, q_values) = ([first?, second?], tested?, numbers(&self.table, "tests", "q_value")?);
        let (mut own_keys, mut test_keys) = self.shared_columns(table);
        // A table in long form says in each row what was measured.
        let measures = table.get("column");
        own_keys.extend(measures.into_iter().chain([own_group]));
        test_keys.extend(measures.map(|_| tested));
        let spots = spots_by_key(table, &own_keys, spot);

        let mut found: Vec<Comparison> = Vec::new();
        let is_of_y = |&row: &usize| measures.is_some() || is_measure_of(y, &tested.cell(row).to_string());
        for row in (0..self.table.rows()).filter(is_of_y).filter(|&row| !q_values[row].is_nan()) {
            let [Some(first), Some(second)] = ends.map(|end| spots.get(&key(&[&test_keys[..], &[end]].concat(), row)))
            else {
                continue;
            };
            let is_single = |spots: &[MarkPosition]| spots.iter().all(|spot| *spot == spots[0]);
            let ends = [first[0], second[0]];
            if !is_single(first)
                || !is_single(second)
                || ends[0] == ends[1]
                || found.iter().any(|other| other.ends == ends)
            {
                let columns: Vec<String> = self.grouping_columns().map(|name| format!("`{name}`")).collect();
                data.note(format!(
                    "The tests are not marked, since the figure is not split by just {}.",
                    columns.join(", ")
                ));
                return Ok(Vec::new());
            }
            found.push(Comparison { ends, q_value: q_values[row] });
        }
        self.is_shown.set(self.is_shown.get() || !found.is_empty());
        Ok(found)
    }

    /// The fitted lines of the column `y` whose points are in a panel. Their coefficients are added to the caption.
    pub fn fits(
        &self,
        data: &Data,
        table: &Table,
        y: &str,
        spot: impl Fn(usize) -> MarkPosition,
    ) -> Result<Vec<Fit>, Mistake> {
        let Subject::Correlation(tested) = &self.subject else { return Ok(Vec::new()) };
        let drawn = [data.block.x.as_deref().unwrap_or_default(), y];
        if tested.iter().zip(drawn).any(|(tested, drawn)| field_of(tested) != field_of(drawn)) {
            let message =
                format!("the tests are of `{}` against `{}`, which the figure does not show", tested[1], tested[0]);
            return Err(Mistake::new("tests", message));
        }
        if self.unit.is_none() && table.get("source").and(table.get("target")).is_some() {
            data.note("Pairs that share a neuron are not independent, so p claims too much.".to_owned());
        }
        let (own_keys, test_keys) = self.shared_columns(table);
        let spots = spots_by_key(table, &own_keys, spot);
        let mut fits = Vec::new();
        for row in 0..self.table.rows() {
            let value = |name| Ok::<_, Mistake>(numbers(&self.table, "tests", name)?[row]);
            let (slope, intercept) = (value("slope")?, value("intercept")?);
            let Some(spots) = spots.get(&key(&test_keys, row)).filter(|_| (slope + intercept).is_finite()) else {
                continue;
            };
            if self.table.rows() <= MAX_QUOTED_FITS && value("r")?.is_finite() {
                let labels = self.by.iter().filter_map(|name| Some((name.as_str(), self.table.get(name)?.cell(row))));
                let within = if self.by.is_empty() { String::new() } else { format!("For {}: ", describe(labels)) };
                let [r, p] = [value("r")?, value("p_value")?].map(|value| rounded(value, 2));
                data.note(format!("{within}r = {r}, p = {p}, n = {}.", value("n")?));
            }
            self.is_shown.set(true);
            fits.push(Fit { slope, intercept, spots: spots.clone() });
        }
        Ok(fits)
    }

    /// Says in the caption what the marks mean, or that there are none.
    pub fn explain(&self, data: &Data) {
        let method = self.method.as_deref().map(|method| format!("`{method}` ")).unwrap_or_default();
        let unit =
            self.unit.as_deref().map(|unit| format!(" with one mean for each value of `{unit}`")).unwrap_or_default();
        let paired = if self.is_paired { "paired " } else { "" };
        data.note(match self.subject {
            _ if !self.is_shown.get() => "No test is shown for these rows.".to_owned(),
            Subject::Groups(_) => format!(
                "Marks are from a {paired}{method}test{unit}, corrected for false discoveries: *** q < 0.001, ** q < 0.01, \
                 * q < 0.05, and ns otherwise."
            ),
            Subject::Correlation(_) => format!("Lines are least-squares fits, and r is the {method}correlation{unit}."),
        });
    }

    /// The `by` columns that both tables have: first as columns of the figure's `table`, and then of the tests' table.
    fn shared_columns<'a>(&'a self, table: &'a Table) -> (Vec<&'a Column>, Vec<&'a Column>) {
        self.by.iter().filter_map(|name| same_column(table, name).zip(self.table.get(name))).unzip()
    }
}

/// A bracket for each comparison whose two groups are drawn. `spots` has the position of each of the panel's groups.
pub fn brackets(data: &Data, comparisons: &[Comparison], spots: &[MarkPosition]) -> Vec<Bracket> {
    let bracket = |Comparison { ends, q_value }: &Comparison| {
        let label = STARS.iter().find(|(limit, _)| q_value < limit).map_or("ns", |(_, stars)| stars);
        let [first, second] = ends.map(|end| spots.iter().position(|spot| *spot == end));
        Some(Bracket { ends: [first?, second?], label, colour: INK })
    };
    let mut brackets: Vec<Bracket> = comparisons.iter().filter_map(bracket).collect();
    if brackets.len() > MAX_BRACKETS_WITH_NS {
        data.note(format!(
            "In a panel of more than {MAX_BRACKETS_WITH_NS} comparisons, only the significant ones are marked."
        ));
        brackets.retain(|bracket| bracket.label != "ns");
    }
    if brackets.len() > MAX_BRACKETS {
        data.note(format!("The first {MAX_BRACKETS} of {} significant comparisons are marked.", brackets.len()));
        brackets.truncate(MAX_BRACKETS);
    }
    brackets
}

/// A field's name without its axis, since `well.treatment` and `treatment` are the same field.
fn field_of(name: &str) -> &str {
    name.split_once('.').map_or(name, |(_, field)| field)
}

fn same_column<'t>(table: &'t Table, name: &str) -> Option<&'t Column> {
    table
        .get(name)
        .or_else(|| table.columns().find(|(own, _)| field_of(own) == field_of(name)).map(|(_, column)| column))
}

/// Whether a drawn column is the tested column itself, or its mean or median from `summarize`.
fn is_measure_of(drawn: &str, tested: &str) -> bool {
    drawn.strip_prefix(tested).is_some_and(|rest| ["", "_mean", "_median"].contains(&rest))
}

fn key(columns: &[&Column], row: usize) -> Vec<String> {
    columns.iter().map(|column| column.cell(row).to_string()).collect()
}

/// The positions of the drawn rows, grouped by the rows' values in `columns`.
fn spots_by_key(
    table: &Table,
    columns: &[&Column],
    spot: impl Fn(usize) -> MarkPosition,
) -> HashMap<Vec<String>, Vec<MarkPosition>> {
    let mut spots: HashMap<_, Vec<MarkPosition>> = HashMap::new();
    for row in (0..table.rows()).filter(|&row| !spot(row).position.is_nan()) {
        spots.entry(key(columns, row)).or_default().push(spot(row));
    }
    spots
}
