//! Reading one `[steps.NAME]` table, before the other steps are known.

use std::collections::{BTreeMap, HashMap};
use std::rc::Rc;

use schemars::JsonSchema;
use serde::Deserialize;
use serde_json::{Map, Value};

use super::mistakes::{KeyPath, Mistakes};
use super::step::{InputKey, Port, Step};
use super::template::{Compiler, Placeholders, Template};
use super::validate::{self, shown};
use super::values::Values;
use super::{Axes, Axis, Resources, check_name, chosen, source};
use crate::kind::{Action, Command, CommandOutput, Input, OutputType, Registry};
use crate::text::placeholder;
use crate::{schema, text};

/// The keys of every step, beside `kind`.
#[derive(Deserialize, JsonSchema)]
#[expect(dead_code, reason = "its schema is what editors and the reference show")]
pub struct CommonKeys {
    /// Axes along which the step's inputs are stacked, so that it has one job for all their values.
    gather: Option<Vec<String>>,
    /// Fields such as `session.animal`. The step gathers their axis within each of their values, so that it has one job
    /// for each animal.
    per: Option<Vec<String>>,
    /// With `true`, a job that fails is left out of whatever gathers it, and the run goes on and succeeds.
    may_fail: Option<bool>,
    /// The path of each job's published file below `files/`, such as `"{session}/units.tsv"`. A step with several
    /// outputs takes a table of paths, each under the name of its output.
    publish_as: Option<PublishAs>,
    /// `true` also publishes bulky outputs such as traces, and `false` publishes none.
    publish: Option<bool>,
    /// With `true`, the step's outputs are removed from the cache once the jobs that read them are done.
    temporary: Option<bool>,
    /// What each job asks of the machine or the cluster. It is not in the cache key.
    resources: Option<Resources>,
}

pub const COMMON_KEYS: &[&str] =
    &["kind", "gather", "per", "may_fail", "publish", "publish_as", "temporary", "resources"];

#[derive(Deserialize, JsonSchema)]
#[serde(untagged)]
pub enum PublishAs {
    /// The path for the step's only file or folder, or else for its only table.
    Path(String),
    /// A path for each of some outputs.
    ByOutput(BTreeMap<String, String>),
}

/// A step whose table has been read, but whose references and placeholders are not resolved yet.
pub struct Draft {
    /// The step so far. Its links, inherited axes and variants are added later.
    pub step: Step,
    pub gather: Option<Vec<String>>,
    pub per: Vec<String>,
    pub publish_as: Option<PublishAs>,
    pub references: Vec<Reference>,
    pub schema: Rc<Value>,
    pub parameters: Template,
    /// The value of each placeholder in the keys marked `x-bound`, under its name.
    pub bound: Vec<(String, Template)>,
    pub resources: Option<Template>,
    pub found: Placeholders,
}

/// A key that names another step.
pub struct Reference {
    pub key: InputKey,
    pub target: String,
    pub accepts: Accepts,
    pub place: KeyPath,
}

/// What an input accepts from the step that it names.
#[derive(Clone, Copy)]
pub enum Accepts {
    /// The tables that the kind declares for this key.
    Declared(&'static Input),
    AnyTable,
    AnyOutput,
}

/// The schema of each kind met so far.
pub type Schemas = HashMap<&'static str, Rc<Value>>;

/// The step `sweep`, whose outputs are the tables of the axes that have fields or that are asked for. An experiment
/// that has a step of that name has no such tables.
pub fn of_sweep_tables(root: &Value, axes: &Axes, registry: &Registry) -> Option<Draft> {
    let is_asked_for = source::texts_outside_sweep(root).iter().any(|text| text.starts_with("sweep."));
    // An axis of plain values has nothing to publish, but steps may still take its table.
    let port =
        |axis: &Axis| Port { name: axis.name.clone(), output_type: OutputType::Table, bulky: !axis.has_fields() };
    let outputs: Vec<Port> =
        axes.iter().filter(|axis| axis.is_swept() && (is_asked_for || axis.has_fields())).map(port).collect();
    (!outputs.is_empty() && root["steps"].get("sweep").is_none()).then(|| Draft {
        step: Step {
            holds_sweep_tables: true,
            ..Step::new("sweep", Action::BuiltIn(super::sheet::reader(registry)), outputs)
        },
        gather: None,
        per: Vec::new(),
        publish_as: None,
        references: Vec::new(),
        schema: Rc::default(),
        parameters: Template::Table(Vec::new()),
        bound: Vec::new(),
        resources: None,
        found: Placeholders::default(),
    })
}

/// Reads one step's table. It gives `None` if the step has no valid `kind`.
pub fn read(
    name: &str,
    value: &Value,
    axes: &Axes,
    values: &Values,
    registry: &Registry,
    schemas: &mut Schemas,
    mistakes: &mut Mistakes,
) -> Option<Draft> {
    let place = KeyPath::top("steps").join(name);
    check_name(name, "a step", &place, mistakes);
    let Some(table) = value.as_object() else {
        mistakes.add(&place, format!("a step is a table, such as `[steps.{name}]`, not {}", shown(value)));
        return None;
    };
    let action = read_kind(table, registry, &place, mistakes)?;
    let mut step = Step::new(name, action, outputs(action, value, &place, mistakes));
    step.publish = common(table, "publish", &place, values, mistakes);
    step.may_fail = common(table, "may_fail", &place, values, mistakes).unwrap_or(false);
    step.is_temporary = common(table, "temporary", &place, values, mistakes).unwrap_or(false);
    step.publish = step.publish.or(step.is_temporary.then_some(false));
    let schema = schemas.entry(step.kind_name()).or_insert_with(|| Rc::new(action.schema())).clone();
    let mut references = references(action, table, &place, mistakes);
    references.extend(file_references(action, table, &schema, &place));
    let gather = common(table, "gather", &place, values, mistakes);
    let per =
        table.get("per").and_then(|value| validate::read(value, &place.join("per"), mistakes)).unwrap_or_default();
    let publish_as =
        table.get("publish_as").and_then(|value| validate::read(value, &place.join("publish_as"), mistakes));

    let names =
        |group: &'static str| value[group].as_object().into_iter().flat_map(Map::keys).map(move |name| (group, name));
    let paths = Command::PATH_GROUPS.into_iter().flat_map(names).map(|(group, name)| format!("{group}.{name}"));
    // An axis that is called `resources` keeps its placeholders.
    let resources = Command::RESOURCES.into_iter().filter(|_| axes.iter().all(|axis| axis.name != "resources"));
    let paths = paths.chain(resources.map(String::from)).collect();
    let mut compiler = Compiler { axes, values, paths, found: Placeholders::default(), mistakes };
    let is_input = |key: &str| action.inputs().iter().any(|input| input.key == key);
    let (mut parameters, mut bound) = (Vec::new(), Vec::new());
    for (key, value) in table.iter().filter(|(key, _)| !COMMON_KEYS.contains(&key.as_str()) && !is_input(key)) {
        parameters.push(match key.as_str() {
            "inputs" if action.has_named_inputs() => (key.clone(), Template::Fixed(value.clone())),
            _ if schema["properties"][key]["x-bound"] == true => {
                bind(value, &place.join(key), &mut compiler, &mut bound);
                (key.clone(), Template::Fixed(value.clone()))
            }
            "run" | "version" | "env" if action.is_command() => {
                (key.clone(), compiler.compile(value, true, &place.join(key)))
            }
            _ => (key.clone(), compiler.compile(value, false, &place.join(key))),
        });
    }
    let resources = table.get("resources").map(|value| compiler.compile(value, false, &place.join("resources")));
    let found = compiler.found;
    step.own_axes = axes.keys().filter(|&axis| found.lookups.iter().any(|lookup| lookup.axis == axis)).collect();
    step.written = written(values.fill(value).as_object()?, &references, &schema);
    for choice in &found.choices {
        if references.iter().any(|reference| reference.key.is_named(&choice.key)) {
            mistakes.add(&choice.place, format!("the step has an input called `{}` too; rename that", choice.key));
        }
        let (key, target, place) = (InputKey::Named(choice.key.clone()), choice.from.clone(), choice.place.clone());
        references.push(Reference { key, target, accepts: Accepts::AnyTable, place });
    }
    let parameters = Template::Table(parameters);
    Some(Draft { step, gather, per, publish_as, references, schema, parameters, bound, resources, found })
}

/// Reads one of the keys that every step may have, which cannot be swept.
fn common<T: serde::de::DeserializeOwned + JsonSchema>(
    table: &Map<String, Value>,
    key: &str,
    place: &KeyPath,
    values: &Values,
    mistakes: &mut Mistakes,
) -> Option<T> {
    validate::read(&values.fill(table.get(key)?), &place.join(key), mistakes)
}

/// Compiles each placeholder in the texts of `value` by itself, so that its value keeps its type.
fn bind(value: &Value, place: &KeyPath, compiler: &mut Compiler, bound: &mut Vec<(String, Template)>) {
    for (key, inner) in value.as_object().into_iter().flatten() {
        bind(inner, &place.join(key), compiler, bound);
    }
    let pieces = placeholder::split(value.as_str().unwrap_or_default());
    for piece in pieces.map_err(|message| compiler.mistakes.add(place, message)).unwrap_or_default() {
        if let placeholder::Piece::Name(name) = piece {
            bound.push((name.to_owned(), compiler.compile(&format!("{{{name}}}").into(), false, place)));
        }
    }
}

fn read_kind(
    table: &Map<String, Value>,
    registry: &Registry,
    place: &KeyPath,
    mistakes: &mut Mistakes,
) -> Option<Action> {
    let Some(written) = table.get("kind") else {
        mistakes.add_key(place, format!("the step {} needs a `kind`; `spikerun steps` lists them", place.subject()));
        return None;
    };
    let name = written.as_str().unwrap_or_default();
    let found = registry.action(name);
    if found.is_none() {
        let advice = suggest_kind(name, registry);
        mistakes.add(&place.join("kind"), format!("unknown kind of step {}; {advice}", shown(written)));
    }
    found
}

/// Advice for an unknown `kind`. The user may have written the name of a method.
pub fn suggest_kind(name: &str, registry: &Registry) -> String {
    let has_method = |action: &Action| {
        let schema = action.schema();
        schema::choices(&schema["properties"]["method"]).unwrap_or_default().iter().any(|(choice, _)| *choice == name)
    };
    let owners: Vec<String> =
        registry.actions().filter(has_method).map(|action| format!("`{}`", action.name())).collect();
    match owners.is_empty() {
        true => text::suggest(name, registry.actions().map(Action::name)),
        false => format!("`{name}` is a `method` of {}", owners.join(" and of ")),
    }
}

fn outputs(action: Action, step: &Value, place: &KeyPath, mistakes: &mut Mistakes) -> Vec<Port> {
    if let Action::BuiltIn(kind) = action {
        let port = |name: &str, bulky| Port { name: name.to_owned(), output_type: OutputType::Table, bulky };
        let named = (kind.named_outputs)(step);
        if named.is_empty() {
            return kind.outputs.iter().map(|output| port(output.name, output.bulky)).collect();
        }
        named.iter().for_each(|name| check_name(name, &format!("an output, unlike `{name}`,"), place, mistakes));
        return named.iter().map(|name| port(name, false)).collect();
    }
    for group in Command::PATH_GROUPS {
        for name in step[group].as_object().into_iter().flat_map(Map::keys) {
            check_name(name, &format!("one of `{group}`"), &place.join(group).join(name), mistakes);
        }
    }
    let port = |(name, file): (&String, &Value)| {
        let output_type = CommandOutput::deserialize(file).map_or(OutputType::Table, |output| output.output_type());
        Port { name: name.clone(), output_type, bulky: false }
    };
    let mut ports: Vec<Port> = step["outputs"].as_object().into_iter().flatten().map(port).collect();
    ports.sort_by(|first, second| first.name.cmp(&second.name));
    ports
}

/// The inputs of a step that name other steps.
fn references(action: Action, table: &Map<String, Value>, place: &KeyPath, mistakes: &mut Mistakes) -> Vec<Reference> {
    if action.has_named_inputs() {
        let accepts = if action.is_command() { Accepts::AnyOutput } else { Accepts::AnyTable };
        let inputs = table.get("inputs").and_then(Value::as_object).into_iter().flatten();
        let reference = |(key, target): (&String, &Value)| {
            let place = place.join("inputs").join(key);
            Some(Reference { key: InputKey::Named(key.clone()), target: target.as_str()?.to_owned(), accepts, place })
        };
        return inputs.filter_map(reference).collect();
    }
    let mut references = Vec::new();
    for input in action.inputs() {
        let (key, at) = (InputKey::Named(input.key.to_owned()), place.join(input.key));
        let is_misspelt = || table.keys().any(|other| text::closest(other, [input.key]).is_some());
        match table.get(input.key) {
            Some(Value::String(target)) => {
                references.push(Reference {
                    key,
                    target: target.clone(),
                    accepts: Accepts::Declared(input),
                    place: at,
                });
            }
            Some(other) => mistakes.add(&at, format!("`{key}` must name a step, not be {}", shown(other))),
            None if input.required && !is_misspelt() => {
                mistakes
                    .add_key(place, format!("{} needs `{key}`, the name of a step. {}", place.subject(), input.about));
            }
            None => {}
        }
    }
    references
}

/// The references in a step's file keys, such as `path = { from = "sort.phy" }`.
fn file_references(action: Action, table: &Map<String, Value>, schema: &Value, place: &KeyPath) -> Vec<Reference> {
    let (keys, place) = match action {
        Action::Command => (table.get("files").and_then(Value::as_object), place.join("files")),
        Action::BuiltIn(_) => (Some(table), place.clone()),
    };
    let reference = |(key, value): (&String, &Value)| {
        let target = value.get("from").filter(|_| !chosen::is_choice(value))?.as_str()?.to_owned();
        let place = place.join(key).join("from");
        (action.is_command() || schema::is_file(&schema["properties"][key])).then(|| Reference {
            key: InputKey::File(key.clone()),
            target,
            accepts: Accepts::AnyOutput,
            place,
        })
    };
    keys.into_iter().flatten().filter_map(reference).collect()
}

/// The step's keys as the report shows them: with defaults, and without the keys that its method does not use.
fn written(table: &Map<String, Value>, references: &[Reference], schema: &Value) -> Map<String, Value> {
    let inputs = references.iter().filter(|reference| matches!(reference.accepts, Accepts::Declared(_)));
    let mut written: Map<String, Value> =
        inputs.map(|input| (input.key.to_string(), input.target.clone().into())).collect();
    let method = table.get("method").unwrap_or(&schema["properties"]["method"]["default"]);
    let is_swept = method.as_str().is_some_and(|method| method.contains('{'));
    for (key, property) in schema["properties"].as_object().into_iter().flatten() {
        let is_empty = |default: &Value| default.is_null() || default.as_object().is_some_and(Map::is_empty);
        let default = property.get("default").filter(|default| !is_empty(default));
        if let Some(value) = table.get(key).or(default).filter(|_| is_swept || is_used(property, method, table)) {
            written.insert(key.clone(), value.clone());
        }
    }
    written.extend(
        ["gather", "per", "may_fail"].into_iter().filter_map(|key| Some((key.to_owned(), table.get(key)?.clone()))),
    );
    written
}

/// Whether a key has any effect: either `method` uses it, or `table` has the key that its `x-used-with` names.
pub fn is_used(property: &Value, method: &Value, table: &Map<String, Value>) -> bool {
    schema::get(property, "x-methods").as_array().is_none_or(|methods| methods.contains(method))
        || schema::get(property, "x-used-with").as_str().is_some_and(|key| table.contains_key(key))
}
