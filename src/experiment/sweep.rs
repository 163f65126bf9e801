//! Reading the `[sweep]` table.

use std::collections::HashSet;
use std::path::Path;

use schemars::JsonSchema;
use serde::Deserialize;
use serde_json::{Map, Value};

use super::axis::{Axes, Axis, Shape};
use super::files::FileList;
use super::glob::{Match, Search, Syntax};
use super::mistakes::{KeyPath, Mistakes};
use super::validate::{self, shown};
use super::values::Values;
use super::{Loader, MAX_JOBS, check_name, sheet};
use crate::kind::{Command, Registry, schema_of};
use crate::table::Cell;
use crate::text;

/// Evenly spaced numbers.
#[derive(Deserialize, JsonSchema)]
struct Range {
    /// The first value.
    from: f64,
    /// The last value, which is included if the steps reach it.
    to: f64,
    /// The difference between neighbours.
    #[schemars(extend("default" = 1))]
    step: f64,
}

/// The files that match a pattern, sorted, and labelled by what its wildcards matched.
#[derive(Deserialize, JsonSchema)]
struct Files {
    /// A path relative to the experiment, with `*`, `?`, `[…]` or `**`.
    #[schemars(length(min = 1))]
    glob: String,
}

/// The files that match a pattern whose named parts become fields.
#[derive(Deserialize, JsonSchema)]
struct Pattern {
    /// A glob in which each `{NAME}` matches within one part of the path, such as `data/{animal}/day{day}.nwb`.
    #[schemars(length(min = 1))]
    pattern: String,
}

/// The schema of each form of axis that is written as a table.
pub fn axis_schemas(registry: &Registry) -> [Value; 4] {
    [schema_of::<Range>(), schema_of::<Files>(), schema_of::<Pattern>(), sheet::schema(registry)]
}

/// Reads the axes of the sweep.
pub(super) struct Reader<'a> {
    /// The experiment's name.
    pub name: &'a str,
    pub folder: &'a Path,
    pub values: &'a Values<'a>,
    pub loader: &'a Loader<'a>,
    /// The experiment's files, to which each sample sheet is added.
    pub files: &'a mut FileList,
}

impl Reader<'_> {
    pub fn read(&mut self, sweep: &Value, mistakes: &mut Mistakes) -> Axes {
        // `room` is how many more values the axes may have. Each value of an axis after its first makes at least one
        // more job.
        let mut room = MAX_JOBS;
        let read = |(name, written): (&String, &Value)| {
            let axis = self.axis(name, written, room, mistakes);
            room = room.saturating_sub(axis.labels.len().saturating_sub(1));
            axis
        };
        sweep.as_object().into_iter().flatten().map(read).collect()
    }

    fn axis(&mut self, name: &str, written: &Value, room: usize, mistakes: &mut Mistakes) -> Axis {
        let place = KeyPath::top("sweep").join(name);
        let before = mistakes.count();
        check_name(name, "an axis", &place, mistakes);
        if Command::PATH_GROUPS.contains(&name) {
            mistakes.add_key(&place, format!("an axis cannot be called `{name}`, which commands use for their paths"));
        }
        let written = &self.values.fill(written);
        let keys = || written.as_object().into_iter().flat_map(Map::keys);
        let form = keys().find_map(|key| text::closest(key, ["glob", "pattern", "table"]));
        let listed = |shape: Shape, values: Vec<Value>, mistakes: &mut Mistakes| {
            (labels(&values, &shape, &place, mistakes), values, shape)
        };
        let (mut labels, values, shape) = match (written, form) {
            (Value::Array(items), _) if items.iter().any(Value::is_object) => {
                listed(Shape::Records, items.clone(), mistakes)
            }
            (Value::Array(items), _) => listed(Shape::Values, items.clone(), mistakes),
            (_, Some("table")) => {
                let rows = sheet::read(written, &place, self.loader, self.files, mistakes).unwrap_or_default();
                (rows.labels, rows.records, Shape::Sheet(rows.file))
            }
            (_, Some(key)) => {
                let found = self.find(written, key, &place, mistakes);
                let spelt =
                    |file: &Match| file.parts.iter().map(|(name, text)| (name.clone(), text.as_str().into())).collect();
                let shape = Shape::Files(found.iter().map(spelt).collect());
                (found.iter().map(|file| file.label().into()).collect(), records(&found), shape)
            }
            (Value::Object(_), None) => listed(Shape::Values, range(written, room, &place, mistakes), mistakes),
            (other, None) => {
                let forms = "a list, `{ from, to, step }`, `{ glob }`, `{ pattern }`, `{ table, name }` or records";
                mistakes.add(&place, format!("an axis is {forms}; for one value, write [{}]", shown(other)));
                (Vec::new(), Vec::new(), Shape::Values)
            }
        };
        if mistakes.count() > before {
            labels.clear();
        } else if labels.is_empty() {
            mistakes.add(&place, format!("the axis `{name}` has no values"));
        }
        Axis::new(name, labels, values, shape)
    }

    /// The files that the `glob` or `pattern` under `key` matches.
    fn find(&self, written: &Value, key: &str, place: &KeyPath, mistakes: &mut Mistakes) -> Vec<Match> {
        let read = match key {
            "glob" => validate::read(written, place, mistakes).map(|Files { glob }| (glob, Syntax::Glob)),
            _ => validate::read(written, place, mistakes).map(|Pattern { pattern }| (pattern, Syntax::NamedParts)),
        };
        let Some((pattern, syntax)) = read else { return Vec::new() };
        let mut search =
            Search { folder: self.folder, experiment: self.name, max_matches: MAX_JOBS, unreachable: Vec::new() };
        let (found, at_key) = (search.find(&pattern, syntax), place.join(key));
        let unreachable = text::list(&search.unreachable, 20);
        match &found {
            Ok(found) if found.is_empty() => {
                let advice = match () {
                    _ if !unreachable.is_empty() => format!("; {unreachable}"),
                    _ if syntax == Syntax::Glob && pattern.contains('{') => {
                        "; for named parts, write `pattern`".to_owned()
                    }
                    _ => String::new(),
                };
                mistakes
                    .add_missing(&at_key, format!("no file matches `{pattern}` in {}{advice}", self.folder.display()));
            }
            Ok(_) if !unreachable.is_empty() => mistakes.warn(&at_key, format!("files may be missing: {unreachable}")),
            Ok(_) => {}
            Err(cause) => mistakes.add(&at_key, cause),
        }
        let (found, mut seen) = (found.unwrap_or_default(), HashSet::new());
        for file in found.iter().filter(|file| !seen.insert(file.label())) {
            mistakes.add(&at_key, format!("{} has the label {:?} twice", place.subject(), file.label()));
        }
        found
    }
}

/// The label of each listed value: the value itself, or a record's `name`.
fn labels(values: &[Value], shape: &Shape, place: &KeyPath, mistakes: &mut Mistakes) -> Vec<Value> {
    let is_plain = matches!(shape, Shape::Values);
    let mut seen = HashSet::new();
    let mut labels = Vec::with_capacity(values.len());
    for (index, value) in values.iter().enumerate() {
        let label = match if is_plain { Some(value) } else { value.get("name") } {
            Some(list @ Value::Array(_)) if is_plain => list.to_string().into(),
            Some(label) if !label.is_array() && !label.is_object() => label.clone(),
            _ => {
                mistakes
                    .add(&place.join(index), format!("each record of {} needs a `name` to label it", place.subject()));
                continue;
            }
        };
        if !seen.insert(Cell::of_value(&label).to_string()) {
            mistakes.add(&place.join(index), format!("{} has the label {} twice", place.subject(), shown(&label)));
        }
        labels.push(label);
    }
    labels
}

/// The fields of each file: the named parts, `path` and `name`. A part is a number if it is one in every file.
fn records(files: &[Match]) -> Vec<Value> {
    let mut records = vec![Map::new(); files.len()];
    for part in 0..files.first().map_or(0, |file| file.parts.len()) {
        let numbers: Option<Vec<Value>> = files.iter().map(|file| number(&file.parts[part].1)).collect();
        for (index, (record, file)) in records.iter_mut().zip(files).enumerate() {
            let (name, text) = &file.parts[part];
            record
                .insert(name.clone(), numbers.as_ref().map_or(text.as_str().into(), |numbers| numbers[index].clone()));
        }
    }
    for (record, file) in records.iter_mut().zip(files) {
        record.insert("path".to_owned(), file.path.as_str().into());
        record.entry("name").or_insert(file.label().into());
    }
    records.into_iter().map(Value::Object).collect()
}

/// Parses a part of a path as a number. `1E5` counts as a name, and so does an integer too long for 64 bits.
fn number(text: &str) -> Option<Value> {
    let is_decimal = text.bytes().all(|byte| byte.is_ascii_digit() || b"-.e".contains(&byte));
    let is_fraction = is_decimal && (text.contains('.') || text.contains("e-"));
    let fraction = || text.parse::<f64>().ok().filter(|number| is_fraction && number.is_finite());
    text.parse::<i64>().ok().map(Value::from).or_else(|| fraction().map(Value::from))
}

/// The values of `{ from, to, step }`, of which there may be at most `room`.
fn range(written: &Value, room: usize, place: &KeyPath, mistakes: &mut Mistakes) -> Vec<Value> {
    let Some(Range { from, to, step }) = validate::read(written, place, mistakes) else { return Vec::new() };
    let whole = |key: &str| written.get(key).map_or(Some(1), Value::as_i64).map(i128::from);
    let integers = whole("from").zip(whole("to")).zip(whole("step")).filter(|_| step != 0.0);
    let strides = match integers {
        Some(((from, to), step)) => (to - from) as f64 / step as f64,
        // The tolerance lets 0.1 + 0.1 + 0.1 reach 0.3.
        None => (to - from) / step + 1e-9,
    };
    if step == 0.0 || strides < 0.0 {
        let (from, to, step) = (text::number(from), text::number(to), text::number(step));
        mistakes.add(place, format!("a `step` of {step} never leads from {from} to {to}"));
        return Vec::new();
    }
    if strides >= MAX_JOBS as f64 {
        mistakes.add(place, format!("{} has more values than the limit of {MAX_JOBS} jobs", place.subject()));
        return Vec::new();
    }
    if strides >= room as f64 {
        mistakes.add_key(
            &KeyPath::top("sweep"),
            format!("the axes together have more values than the limit of {MAX_JOBS} jobs"),
        );
        return Vec::new();
    }
    let decimals = |number: f64| number.to_string().split_once('.').map_or(0, |(_, fraction)| fraction.len());
    let decimals = decimals(from).max(decimals(step));
    let value = |index: usize| match integers {
        Some(((from, _), step)) => Value::from((from + step * index as i128) as i64),
        // Rounded to the digits that were written, so that a value is the number that one would have typed.
        None => Value::from(format!("{:.decimals$}", from + step * index as f64).parse().unwrap_or(from) + 0.0),
    };
    (0..=strides as usize).map(value).collect()
}
