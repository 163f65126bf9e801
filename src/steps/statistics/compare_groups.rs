//! The `compare-groups` step.

use anyhow::{Context as _, Result, bail, ensure};
use rayon::prelude::*;
use schemars::JsonSchema;
use serde::Deserialize;

use super::group_test::{self, Method, Samples};
use super::units;
use crate::kind::{Context, Input, Mistake, Output, Outputs, StepKind};
use crate::neuro::hypothesis::Difference;
use crate::steps::shared::columns::{self, Filter, Names};
use crate::steps::shared::seed::Seed;
use crate::table::selection::Scalar;
use crate::table::{Column, Table};
use crate::text;

/// The most groups. A `group` with more values is probably a measurement that was named by mistake.
const MAX_GROUPS: usize = 1000;

/// Tests whether groups differ, with the animal, plating or well as the unit.
///
/// Rows are first averaged within each `unit`, and the test is on those means. Groups come in order of first
/// appearance, and `difference` is the second minus the first. All tests are two-sided. The 95% interval is Welch's, or
/// that of the paired t test, whatever the method. The step gathers every axis of the sweep unless it has a `gather` of
/// its own.
#[derive(Deserialize, JsonSchema)]
pub struct CompareGroups {
    /// The columns to test. By default, the numeric ones that no other key names and that are not axes.
    columns: Option<Names>,
    /// The column, axis or field whose values are the groups.
    group: String,
    /// The column that says which rows come from one independent unit, or several that say so together. If each group
    /// numbers its animals from 1, list the `group` column too. Without `unit`, each row is a unit.
    #[schemars(extend("default" = []))]
    unit: Names,
    /// Columns that split the table. The groups are compared separately for each combination of their values.
    #[schemars(extend("default" = []))]
    by: Names,
    /// The group with which each of the others is compared. Without it, all pairs of groups are compared.
    control: Option<Scalar>,
    /// Whether the same units were measured in every group. It is true for `paired-t` and `wilcoxon`, and otherwise
    /// false by default.
    paired: Option<bool>,
    /// The test.
    #[schemars(extend("default" = "permutation"))]
    method: Method,
    #[serde(flatten)]
    filter: Filter,
    /// Seeds the random permutations that are used when there are too many for an exact test.
    #[schemars(extend("x-methods" = ["permutation"]))]
    seed: Seed,
}

/// One row of `tests`. `by_row` and `group_rows` are rows of `units` from which its labels can be read.
struct Comparison<'a> {
    by_row: usize,
    column: &'a str,
    group_rows: [usize; 2],
    samples: Samples,
}

impl StepKind for CompareGroups {
    const KIND: &'static str = "compare-groups";
    const INPUTS: &'static [Input] = units::INPUTS;
    const OUTPUTS: &'static [Output] = &[
        Output::new(
            "tests",
            "One row per comparison: the `by` columns, `column`, the groups `first` and `second`, their units `n_first` \
             and `n_second`, `mean_first`, `mean_second`, `difference` with its interval `ci_low` and `ci_high`, \
             `effect_size` (Hedges' g, or for pairs the mean difference over its SD), `p_value`, and `q_value` (adjusted \
             for the false discovery rate over all rows).",
        ),
        Output::new(
            "units",
            "The values that were tested: the `by`, `group` and `unit` columns, and the mean of each of `columns`.",
        )
        .with_input_columns(&[""]),
    ];
    const GATHERS_ALL: bool = true;
    const VIEWS: &'static str = units::VIEWS;

    fn mistakes(&self) -> Vec<Mistake> {
        let mut mistakes = columns::repeated(&self.keys());
        mistakes.extend(self.filter.mistakes());
        let mut add = |key, message: &str| mistakes.push(Mistake::new(key, message));
        match (self.method, self.paired) {
            (Method::Welch, Some(true)) => {
                add("method", "`welch` is for independent groups; with `paired`, use `paired-t`")
            }
            (Method::MannWhitney, Some(true)) => {
                add("method", "`mann-whitney` is for independent groups; with `paired`, use `wilcoxon`");
            }
            (Method::PairedT | Method::Wilcoxon, Some(false)) => {
                add("paired", "this `method` is for pairs; for independent groups, use `welch` or `mann-whitney`");
            }
            _ if self.is_paired() && self.is_unit_within_group() => {
                add("unit", "a pair is one unit in two groups, so `unit` cannot list the `group` column");
            }
            _ if self.is_paired() && self.unit.list().is_empty() => {
                add(
                    if self.paired.is_some() { "paired" } else { "method" },
                    "a paired test needs `unit`, which says which rows are a pair",
                );
            }
            _ => {}
        }
        mistakes
    }

    fn named_columns(&self) -> Vec<&str> {
        units::named_columns(self.keys(), &self.filter)
    }

    fn run(&self, context: &Context) -> Result<Outputs> {
        let table = units::read_input(context, self.keys())?;
        let tested = match &self.columns {
            Some(names) => names.list(),
            None => columns::measurements(context, &table, &self.named_columns())?,
        };
        ensure!(!tested.is_empty(), "there is no column of numbers to test; name one in `columns`");
        let units = self.units(context, &table, &tested)?;
        let comparisons = self.comparisons(context, &units, &tested)?;
        let stream = self.seed.stream();
        let results: Vec<Difference> =
            comparisons.par_iter().map(|own| own.samples.test(self.method, stream)).collect();
        self.warn_of_weak_tests(context, &units, &comparisons, &results);

        let group = units.column(&self.group)?;
        let side = |side: usize| group.take(&comparisons.iter().map(|own| own.group_rows[side]).collect::<Vec<_>>());
        let names = Table::new()
            .with("column", Column::texts(comparisons.iter().map(|own| own.column)))
            .with("first", side(0))
            .with("second", side(1));
        let samples: Vec<&Samples> = comparisons.iter().map(|own| &own.samples).collect();
        let by = columns::pick(&units, &self.by.list(), &comparisons.iter().map(|own| own.by_row).collect::<Vec<_>>())?;
        let tests = columns::beside(by, group_test::with_results(names, &samples, &results))?;
        Ok(vec![("tests", tests), ("units", units)])
    }
}

impl CompareGroups {
    fn keys(&self) -> units::ColumnKeys<'_> {
        let tested = self.columns.as_ref().map(Names::list).unwrap_or_default();
        [("by", self.by.list()), ("group", vec![&self.group]), ("unit", self.unit_columns()), ("columns", tested)]
    }

    /// The columns of `unit` that tell apart the units of one group within one value of `by`.
    fn unit_columns(&self) -> Vec<&str> {
        units::own_columns(self.unit.list(), &[self.by.list(), vec![&self.group]].concat())
    }

    /// Whether units of different groups are different units, even if they have the same name.
    fn is_unit_within_group(&self) -> bool {
        self.unit.list().contains(&self.group.as_str())
    }

    fn is_paired(&self) -> bool {
        self.paired.unwrap_or(matches!(self.method, Method::PairedT | Method::Wilcoxon))
    }

    /// Averages the selected rows within each unit, which gives the output `units`.
    fn units(&self, context: &Context, table: &Table, tested: &[&str]) -> Result<Table> {
        let (group, unit) = ([self.group.as_str()], self.unit_columns());
        if unit.is_empty() {
            units::warn_if_nested(context, table)?;
        }
        let rows =
            units::labelled_rows(context, table, &[&group[..], &unit].concat(), self.filter.rows(context, table)?)?;
        let measured = tested.iter().map(|&name| Ok((name, units::values(context, table, "columns", name, &rows)?)));
        let measured: Vec<_> = measured.collect::<Result<_>>()?;
        units::means(table, &rows, &[&self.by.list()[..], &group].concat(), &unit, &measured)
    }

    /// One comparison for each value of `by`, each tested column and each pair of groups.
    fn comparisons<'a>(&self, context: &Context, units: &Table, tested: &[&'a str]) -> Result<Vec<Comparison<'a>>> {
        let all: Vec<usize> = (0..units.rows()).collect();
        let groups = columns::groups(units, &[&self.group], &all)?;
        let (group_rows, group_of) = (columns::first_rows(&groups), numbers(&groups, units.rows()));
        let pairs = self.pairs_of_groups(context, units.column(&self.group)?, &group_rows)?;
        context.reserve("group", 8.0 * (tested.len() * groups.len()) as f64 * units.rows() as f64)?;
        let unit_of = self.unit_numbers(units)?;
        let (mut comparisons, mut unpaired) = (Vec::new(), 0);
        for stratum in columns::groups(units, &self.by.list(), &all)?.iter().filter(|rows| !rows.is_empty()) {
            let mut members = vec![Vec::new(); groups.len()];
            stratum.iter().for_each(|&row| members[group_of[row]].push(row));
            // Groups that are absent from this stratum are skipped. If no pair is left, all are kept, so that the
            // stratum still shows in `tests`, with null results.
            let is_present = |pair: &&[usize; 2]| pair.iter().all(|&group| !members[group].is_empty());
            let has_any = pairs.iter().any(|pair| is_present(&pair));
            for &column in tested {
                let values = units.numbers(column)?;
                for pair in pairs.iter().filter(|pair| !has_any || is_present(pair)) {
                    let [first, second] = pair.map(|group| {
                        let defined = members[group].iter().filter(|&&row| !values[row].is_nan());
                        defined.map(|&row| (unit_of[row], values[row])).collect::<Vec<_>>()
                    });
                    let offered = first.len() + second.len();
                    let samples = self.samples(first, second);
                    unpaired = unpaired.max(offered - samples.first.len() - samples.second.len());
                    let group_rows = pair.map(|group| group_rows[group]);
                    comparisons.push(Comparison { by_row: stratum[0], column, group_rows, samples });
                }
            }
        }
        if unpaired > 0 {
            let most = text::count(unpaired, "unit");
            context.note(format!(
                "a unit with a value in only one of two groups is left out of their test: at most {most}"
            ));
        }
        Ok(comparisons)
    }

    /// The pairs of groups to compare, as indices into `rows`. For each group, `rows` has a row of `labels` that holds
    /// its name.
    fn pairs_of_groups(&self, context: &Context, labels: &Column, rows: &[usize]) -> Result<Vec<[usize; 2]>> {
        let (name, count) = (&self.group, rows.len());
        ensure!(
            count <= MAX_GROUPS,
            "`group`: `{name}` has {count} different values, and the limit is {MAX_GROUPS} groups"
        );
        if count < 2 {
            context.warn(format!("nothing is compared, since `{name}` has {}", text::count(count, "value")));
        }
        let Some(control) = self.control.as_ref().filter(|_| count > 0) else {
            return Ok((0..count).flat_map(|first| (first + 1..count).map(move |second| [first, second])).collect());
        };
        let first = rows.iter().position(|&row| control.is(labels.cell(row))).with_context(|| {
            let known = text::list(rows.iter().map(|&row| format!("`{}`", labels.cell(row))), 12);
            format!("`control`: no row has `{}` as its `{name}`; the groups are {known}", control.cell())
        })?;
        Ok((0..count).filter(|&second| second != first).map(|second| [first, second]).collect())
    }

    /// Numbers the unit of each row of `units`. It fails if a unit lies in two groups and the test is not paired.
    fn unit_numbers(&self, units: &Table) -> Result<Vec<usize>> {
        let (all, unit): (Vec<usize>, _) = ((0..units.rows()).collect(), self.unit_columns());
        if unit.is_empty() || self.is_unit_within_group() {
            return Ok(all);
        }
        let members = columns::groups(units, &[self.by.list(), unit.clone()].concat(), &all)?;
        if let Some(rows) = members.iter().find(|rows| rows.len() > 1).filter(|_| !self.is_paired()) {
            let group = units.column(&self.group)?;
            bail!(
                "the unit {} lies in two groups, `{}` and `{}`. If it was measured in both, set `paired = true`. If two \
                 units share that name, add `{}` to `unit`",
                columns::describe(units, &unit, rows[0]),
                group.cell(rows[0]),
                group.cell(rows[1]),
                self.group
            );
        }
        Ok(numbers(&members, units.rows()))
    }

    /// Makes the two samples from each group's unit numbers and values. A paired test keeps the units that are in both.
    fn samples(&self, first: Vec<(usize, f64)>, mut second: Vec<(usize, f64)>) -> Samples {
        let values = |units: Vec<(usize, f64)>| units.into_iter().map(|(_, value)| value).collect();
        if !self.is_paired() {
            return Samples { first: values(first), second: values(second), is_paired: false };
        }
        second.sort_by_key(|&(unit, _)| unit);
        let partner = |unit: usize| Some(second[second.binary_search_by_key(&unit, |&(unit, _)| unit).ok()?].1);
        let (first, second) = first.into_iter().filter_map(|(unit, value)| Some((value, partner(unit)?))).unzip();
        Samples { first, second, is_paired: true }
    }

    fn warn_of_weak_tests(&self, context: &Context, units: &Table, comparisons: &[Comparison], results: &[Difference]) {
        let name = |own: &Comparison| {
            let [first, second] =
                own.group_rows.map(|row| units.get(&self.group).map(|group| group.cell(row).to_string()));
            let place = Some(columns::describe(units, &self.by.list(), own.by_row)).filter(|place| !place.is_empty());
            let place = place.map(|place| format!(" at {place}")).unwrap_or_default();
            format!("`{}` in {} against {}{place}", own.column, second.unwrap_or_default(), first.unwrap_or_default())
        };
        let warn = |what: &str, applies: &dyn Fn(&Samples, &Difference) -> bool| {
            let found = comparisons.iter().zip(results).filter(|(own, result)| applies(&own.samples, result));
            let names: Vec<String> = found.map(|(own, _)| name(own)).collect();
            if !names.is_empty() {
                context.warn(format!("{what}: {}", text::list(names, 3)));
            }
        };
        warn("a group has fewer than two units, so the test is null", &|samples, _| !samples.is_testable());
        warn("the values do not vary, so the test is null", &|samples, result| {
            samples.is_testable() && result.p_value.is_nan()
        });
        warn("there are too few units for any result of this test to reach p = 0.05", &|samples, _| {
            samples.is_testable() && samples.smallest_p_value(self.method) > 0.05
        });
    }
}

/// For each row, the number of the group that holds it.
fn numbers(groups: &[Vec<usize>], rows: usize) -> Vec<usize> {
    let mut numbers = vec![0; rows];
    groups.iter().enumerate().for_each(|(number, rows)| rows.iter().for_each(|&row| numbers[row] = number));
    numbers
}
