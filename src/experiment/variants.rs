//! Expanding and checking a step's parameters at every combination of the axes that it names.

use std::collections::HashSet;
use std::path::Path;
use std::sync::Arc;

use serde::Deserialize;
use serde_json::value::to_raw_value;
use serde_json::{Map, Value};

use super::axis::{Axes, Axis, Shape};
use super::draft::{COMMON_KEYS, Draft, is_used};
use super::environments::Environments;
use super::files::FileList;
use super::grid::{Combinations, Point};
use super::mistakes::{KeyPath, Mistakes};
use super::step::Variant;
use super::template::Template;
use super::validate::{self, validate_table};
use super::{Resources, chosen, command, fields, grid, unlisted};
use crate::id::FileId;
use crate::kind::{Action, Command, Kind};
use crate::table::Cell;
use crate::{schema, text};

/// The limit on the total size of all jobs' parameters as JSON.
const MAX_BYTES: f64 = 1e9;

/// Makes the variants of each step in turn.
pub struct Expander<'a> {
    pub axes: &'a Axes,
    pub files: FileList,
    pub environments: Environments,
    /// The experiment's `[resources]`.
    pub resources: Arc<Resources>,
    /// The total size of the parameters of the steps expanded so far.
    pub bytes: f64,
    /// The experiment's folder.
    pub folder: &'a Path,
    /// The arguments and variables of the current step that have been searched for unlisted paths.
    pub command_texts: HashSet<String>,
}

impl Expander<'_> {
    /// Gives the step a variant for each combination of its own axes that has a job. Variants with a mistake are left
    /// out.
    pub fn expand(&mut self, draft: &mut Draft, mistakes: &mut Mistakes) {
        let (axes, step, place) = (self.axes, &draft.step, draft.step.place());
        let mut numbers: Vec<usize> = match step.job_count() {
            // A step that has no jobs because of another mistake is still checked once.
            0 if mistakes.count() > 0 && !step.holds_sweep_tables => vec![0],
            jobs if jobs == grid::size(axes, &step.axes) && axes.iter().all(Axis::is_swept) => {
                (0..grid::size(axes, &step.own_axes)).collect()
            }
            jobs => (0..jobs).map(|job| grid::number(axes, &step.own_axes, &step.point(axes, job))).collect(),
        };
        numbers.sort_unstable();
        numbers.dedup();
        self.bytes += numbers.len() as f64 * draft.parameters.mean_bytes(axes);
        if self.bytes > MAX_BYTES {
            let limit = text::size(MAX_BYTES);
            mistakes.add_key(&place, format!("the parameters of all jobs come to more than the limit of {limit}"));
            (self.bytes, numbers) = (0.0, Vec::new());
        }
        let mut variants: Vec<Variant> = Vec::with_capacity(numbers.len());
        let mut point = grid::origin(axes);
        self.command_texts.clear();
        for &number in &numbers {
            grid::locate(axes, &step.own_axes, number, &mut point);
            let mut found = Mistakes::default();
            let variant = self.variant(draft, &point, variants.last(), &place, &mut found);
            if found.count() > 0 {
                explain(draft, axes, &point, &mut found);
                let swept =
                    draft.found.lookups.iter().map(|lookup| (lookup.place.clone(), lookup.origin(axes, &point)));
                mistakes.absorb(found, swept.chain(draft.found.constants.iter().cloned()));
            } else {
                mistakes.take_warnings(found);
            }
            if variant.is_none() && mistakes.count() == 0 {
                mistakes.add_key(&place, "the step's keys do not fit its kind");
            }
            variants.extend(variant);
        }
        (draft.step.variants, draft.step.variant_combinations) = (variants, Combinations(numbers));
    }

    fn variant(
        &mut self,
        draft: &Draft,
        point: &Point,
        previous: Option<&Variant>,
        place: &KeyPath,
        mistakes: &mut Mistakes,
    ) -> Option<Variant> {
        let mut given = draft.parameters.expand(self.axes, point)?;
        for lookup in draft.found.lookups.iter().filter(|lookup| self.axes[lookup.axis].has_guessed_types()) {
            retype(&mut given, &draft.schema, &lookup.place.0[place.0.len()..]);
        }
        let Value::Object(given) = given else { return None };
        let inputs = draft.step.action.inputs().iter().map(|input| input.key);
        let others: Vec<&str> = COMMON_KEYS.iter().copied().chain(inputs).collect();
        let mut table = validate_table(&given, &draft.schema, &others, place, mistakes);
        if !draft.bound.is_empty() {
            let value =
                |(name, template): &(String, Template)| Some((name.clone(), template.expand(self.axes, point)?));
            table.insert("bound".to_owned(), Value::Object(draft.bound.iter().filter_map(value).collect()));
        }
        let resources = self.resources(draft, point, previous, place, mistakes);
        let mut variant = match draft.step.action {
            Action::BuiltIn(kind) => self.built_in(kind, table, draft, place, mistakes)?,
            Action::Command => self.command(draft, table, place, mistakes)?,
        };
        variant.resources = resources;
        Some(variant)
    }

    fn resources(
        &self,
        draft: &Draft,
        point: &Point,
        previous: Option<&Variant>,
        place: &KeyPath,
        mistakes: &mut Mistakes,
    ) -> Arc<Resources> {
        let Some(template) = &draft.resources else { return self.resources.clone() };
        let place = place.join("resources");
        if let Some(previous) =
            previous.filter(|_| !draft.found.lookups.iter().any(|lookup| lookup.place.is_within(&place)))
        {
            return previous.resources.clone();
        }
        let own =
            template.expand(self.axes, point).and_then(|value| validate::read::<Resources>(&value, &place, mistakes));
        Arc::new(own.unwrap_or_default().over(&self.resources))
    }

    /// A variant with just its parameters and files, and defaults for the rest.
    fn plain(
        &self,
        draft: &Draft,
        parameters: &impl serde::Serialize,
        files: Vec<(String, FileId)>,
    ) -> Option<Variant> {
        let parameters = match &draft.found.choices[..] {
            [] => to_raw_value(parameters),
            choices => to_raw_value(&chosen::with_columns(serde_json::to_value(parameters).ok()?, choices)),
        };
        Some(Variant {
            parameters: parameters.ok()?.into(),
            files,
            resources: self.resources.clone(),
            environment: None,
            version: None,
            timeout_s: None,
            retries: 0,
            warning_if_shared: None,
            method: None,
            named_columns: Vec::new(),
        })
    }

    fn built_in(
        &mut self,
        kind: &Kind,
        mut table: Map<String, Value>,
        draft: &Draft,
        place: &KeyPath,
        mistakes: &mut Mistakes,
    ) -> Option<Variant> {
        let method = table.get("method").cloned().unwrap_or_default();
        let mut files = Vec::new();
        for (key, property) in draft.schema["properties"].as_object().into_iter().flatten() {
            if !is_used(property, &method, &table) && !validate::is_stand_in(&method) {
                match validate::validate(&property["default"], property, place, mistakes) {
                    Value::Null => table.shift_remove(key),
                    default => table.insert(key.clone(), default),
                };
            } else if let Some(value) = table.get(key).filter(|value| !value.is_null() && schema::is_file(property)) {
                if validate::is_stand_in(value) {
                    mistakes.add(
                        &place.join(key),
                        "a file cannot come from a column; name a step's file as `{ from = \"step.output\" }`",
                    );
                    continue;
                }
                files.extend(
                    self.files.add_for_reader(draft, key, &mut table, place, mistakes).map(|id| (key.clone(), id)),
                );
            }
        }
        let mut parameters = Value::Object(table);
        if mistakes.count() > 0 || has_null(&parameters) {
            return None;
        }
        let review = match chosen::with_examples(&parameters, &draft.schema) {
            Some(example) => {
                let mut review = (kind.review)(&example).unwrap_or_default();
                // The mistakes may depend on a chosen value, so they are looked for when the job runs.
                review.mistakes.clear();
                review
            }
            None => (kind.review)(&parameters).map_err(|error| mistakes.add_key(place, error.to_string())).ok()?,
        };
        for input in kind.inputs.iter().filter(|input| review.needed_inputs.contains(&input.key)) {
            if draft.references.iter().all(|reference| !reference.key.is_named(input.key)) {
                mistakes.add_key(
                    place,
                    format!("{} needs `{}`, the name of a step. {}", place.subject(), input.key, input.about),
                );
            }
        }
        review.mistakes.into_iter().for_each(|mistake| mistakes.add(&place.join(mistake.key), mistake.message));
        review.text_mistakes.iter().for_each(|mistake| mistakes.add_in_text(place, mistake));
        // Files and inputs reach the cache key by their content.
        let is_input = |key: &str| kind.has_named_inputs && key == "inputs";
        parameters
            .as_object_mut()?
            .retain(|key, _| !is_input(key) && !schema::is_file(&draft.schema["properties"][key]));
        let (warning_if_shared, named_columns) = (review.warning_if_shared, review.named_columns);
        let method = method.as_str().map(str::to_owned);
        Some(Variant { warning_if_shared, method, named_columns, ..self.plain(draft, &parameters, files)? })
    }

    fn command(
        &mut self,
        draft: &Draft,
        table: Map<String, Value>,
        place: &KeyPath,
        mistakes: &mut Mistakes,
    ) -> Option<Variant> {
        let mut command = Command::deserialize(Value::Object(table)).ok()?;
        let files = command::files(&mut command, draft, &mut self.files, place, mistakes);
        command::check(&command, draft, place, mistakes);
        unlisted::warn_of_paths(&command, &draft.step, self.folder, &mut self.command_texts, mistakes);
        let environment = (command.environment.as_ref())
            .and_then(|name| self.environments.find(name, &mut self.files, &place.join("environment"), mistakes));
        Some(Variant {
            version: command::version(&self.files, &command, &files, environment.clone(), place, mistakes),
            environment,
            timeout_s: command.timeout_s,
            retries: command.retries,
            ..self.plain(draft, &command, files)?
        })
    }
}

/// Converts the value at `keys` to the type that the schema asks for, if it can be. A sample sheet's cell `7` can then
/// be the name of a neuron, and `60` is a number even if another cell of its column is a word.
fn retype(value: &mut Value, schema: &Value, keys: &[String]) {
    let Some((key, rest)) = keys.split_first() else {
        let other = match &*value {
            _ if validate::has_type(value, schema) => None,
            Value::String(text) => {
                serde_json::from_str(text).ok().filter(|read: &Value| read.is_number() || read.is_boolean())
            }
            Value::Number(_) | Value::Bool(_) => Some(Cell::of_value(value).to_string().into()),
            _ => None,
        };
        if let Some(other) = other.filter(|other| validate::has_type(other, schema)) {
            *value = other;
        }
        return;
    };
    let schema = schema::branches(schema).find(|branch| validate::has_type(value, branch)).unwrap_or(schema);
    match value {
        Value::Array(items) => {
            if let Some(item) = key.parse().ok().and_then(|index: usize| items.get_mut(index)) {
                retype(item, schema::get(schema, "items"), rest);
            }
        }
        Value::Object(table) => {
            let inner =
                schema::get(schema, "properties").get(key).unwrap_or(schema::get(schema, "additionalProperties"));
            if let Some(item) = table.get_mut(key) {
                retype(item, inner, rest);
            }
        }
        _ => {}
    }
}

/// Adds to the mistakes of one variant what helps to mend them: the row of a sheet, a missing field, or how to sweep.
fn explain(draft: &Draft, axes: &Axes, point: &Point, found: &mut Mistakes) {
    let step = draft.step.place();
    for lookup in &draft.found.lookups {
        let (axis, index) = (&axes[lookup.axis], point[lookup.axis]);
        let label = text::label(&axis.labels[index]);
        if lookup.find(axes, index).is_none() {
            let note = format!(" ({} = {label} has no `{}`)", axis.name, lookup.fields.join("."));
            found.append(|place| lookup.place.is_within(place), &note);
        } else if let Shape::Sheet(file) = &axis.shape {
            found.append(|place| place.is_within(&lookup.place), &format!(" (in the row {label} of {file})"));
        } else if let [part] = &lookup.fields[..]
            && let Some(Value::String(spelt)) = axis.spelling(index, part)
            && lookup.find(axes, index).is_some_and(|value| Cell::of_value(value).to_string() != *spelt)
        {
            let name = format!("{}.{part}", axis.name);
            let note = format!(" (`{{{name}}}` is a number; `{{{name}.text}}` is `{spelt}`, as in the path)");
            found.append(|place| place.is_within(&lookup.place), &note);
        }
    }
    for (key, value) in &draft.step.written {
        let property = &draft.schema["properties"][key];
        let advice = match value {
            _ if property.is_null() || validate::has_type(value, property) && schema::choices(property).is_none() => {
                continue;
            }
            Value::Array(_) => format!(
                "; to try each value, write `{key} = {value}` under `[sweep]`, and `{key} = \"{{{key}}}\"` here"
            ),
            Value::Object(table) if table.get("from").is_some_and(Value::is_string) => {
                "; to take it from a result, write `{ from = \"STEP.OUTPUT\", column = \"NAME\" }`".to_owned()
            }
            Value::Object(table) if table.contains_key("from") => {
                format!("; to try each value, write this range under `[sweep]`, and `{key} = \"{{{key}}}\"` here")
            }
            Value::String(name) if fields::property(axes, name).is_ok() => {
                format!("; to sweep it, write `\"{{{name}}}\"`")
            }
            _ => continue,
        };
        found.append(|place| *place == step.join(key), &advice);
    }
}

fn has_null(value: &Value) -> bool {
    match value {
        Value::Array(items) => items.iter().any(has_null),
        Value::Object(table) => table.values().any(has_null),
        other => other.is_null(),
    }
}
