//! What an experiment is allowed to say, but probably does not mean.

use std::collections::{BTreeSet, HashSet};

use indexmap::IndexSet;
use serde_json::Value;

use super::axis::{Axes, Shape};
use super::draft::{Draft, is_used};
use super::mistakes::{KeyPath, Mistakes};
use super::source::{self, Source};
use super::{fields, grid};
use crate::id::AxisId;
use crate::text;

/// Adds the warnings about unused axes, fields and keys. `root` is the whole experiment as it is written.
pub fn find(root: &Value, source: &Source, drafts: &[Draft], axes: &Axes, mistakes: &mut Mistakes) {
    let texts = source::texts_outside_sweep(root);
    for (index, axis) in axes.iter_enumerated().filter(|(_, axis)| axis.is_swept()) {
        let is_named = drafts.iter().flat_map(|draft| &draft.step.own_axes).any(|&own| grid::swept(axes, own) == index);
        if !is_named && !texts.contains(format!("sweep.{}", axis.name).as_str()) {
            let message = format!("no step names `{{{}}}`, so this axis changes nothing", axis.name);
            mistakes.warn_of_key(&KeyPath::top("sweep").join(&axis.name), message);
        }
        misspelt_fields(index, axes, drafts, &texts, source, mistakes);
    }
    for draft in drafts {
        unused_keys(draft, &root["steps"][&draft.step.name], mistakes);
        unknown_fields(draft, axes, mistakes);
    }
}

/// Warns of a field that nothing uses and that resembles one in use, unless every record has both.
fn misspelt_fields(
    index: AxisId,
    axes: &Axes,
    drafts: &[Draft],
    texts: &HashSet<&str>,
    source: &Source,
    mistakes: &mut Mistakes,
) {
    let axis = &axes[index];
    let lookups = drafts.iter().flat_map(|draft| &draft.found.lookups).filter(|lookup| lookup.axis == index);
    let mut used: BTreeSet<Vec<&str>> =
        lookups.map(|lookup| lookup.fields.iter().map(String::as_str).collect()).collect();
    let is_mentioned = |field: &&str| texts.contains(format!("{}.{field}", axis.name).as_str());
    used.extend(axis.field_names().into_iter().filter(is_mentioned).map(|field| vec![field]));
    let outers: BTreeSet<&[&str]> = used.iter().flat_map(|keys| (0..keys.len()).map(|depth| &keys[..depth])).collect();
    for outer in outers.into_iter().filter(|_| matches!(axis.shape, Shape::Records | Shape::Sheet(_))) {
        let known: Vec<&str> = used.iter().filter_map(|keys| keys.strip_prefix(outer)?.first().copied()).collect();
        let tables = || axis.values.iter().map(|record| outer.iter().fold(record, |value, key| &value[key]));
        let given: BTreeSet<&String> = tables().filter_map(Value::as_object).flat_map(|table| table.keys()).collect();
        for field in given.into_iter().filter(|field| !known.contains(&field.as_str()) && *field != "name") {
            let Some(meant) = text::closest(field, known.iter().copied()) else { continue };
            let is_everywhere = tables().all(|table| table.get(field).is_some());
            for (record, table) in tables().enumerate().filter(|(_, table)| table.get(field).is_some()) {
                let record = KeyPath::top("sweep").join(&axis.name).join(record);
                let place = outer.iter().fold(record, |place, key| place.join(key)).join(field);
                let is_set = source.settings.iter().any(|(set, _)| *set == place);
                let is_odd = !is_everywhere && matches!(axis.shape, Shape::Records) && !texts.contains(field.as_str());
                if table.get(meant).is_none() || is_set || is_odd {
                    mistakes.warn_of_key(&place, format!("nothing uses the field `{field}`; did you mean `{meant}`?"));
                }
            }
        }
    }
}

/// Warns of a key that is set, and that no method of the step uses.
fn unused_keys(draft: &Draft, written: &Value, mistakes: &mut Mistakes) {
    let place = draft.step.place();
    let is_swept = |key: &str| draft.found.lookups.iter().any(|lookup| lookup.place.is_within(&place.join(key)));
    let method = |variant: &super::Variant| variant.method.clone();
    let methods: Option<IndexSet<String>> = draft.step.variants.iter().map(method).collect();
    let methods: Vec<Value> = methods.into_iter().flatten().map(Value::from).collect();
    for (key, property) in draft.schema["properties"].as_object().into_iter().flatten() {
        let is_unused = !methods.iter().any(|method| is_used(property, method, &draft.step.written));
        if !methods.is_empty() && is_unused && written.get(key).is_some() && !is_swept(key) {
            let names = |methods: &[Value]| {
                text::list(methods.iter().filter_map(Value::as_str).map(|method| format!("`{method}`")), 12)
            };
            let subject = match methods.len() {
                1 => format!("the method {} does", names(&methods)),
                _ => format!("the methods {} do", names(&methods)),
            };
            let users = names(property["x-methods"].as_array().map_or(&[][..], Vec::as_slice));
            let also = property["x-used-with"].as_str().map(|other| format!(", or along with `{other}`"));
            let advice = format!("it is used by {users}{}", also.unwrap_or_default());
            mistakes
                .warn_of_key(&place.join(key), format!("{subject} not use `{key}`, so it changes nothing; {advice}"));
        }
    }
}

/// Warns of a column named `AXIS.FIELD` where the axis has no such field.
fn unknown_fields(draft: &Draft, axes: &Axes, mistakes: &mut Mistakes) {
    let names: BTreeSet<&String> =
        draft.step.variants.iter().flat_map(|variant| variant.named_columns.iter()).collect();
    for name in names.into_iter().filter(|name| !fields::is_field(axes, name)) {
        if let Some((axis, field)) = name.split_once('.').filter(|(axis, _)| fields::swept_axis(axes, axis).is_some()) {
            let message = format!("the axis `{axis}` has no field `{field}`; {}", fields::suggest(axes, name));
            let mentions = |value: &Value| source::texts([value]).contains(name.as_str());
            let key = draft.step.written.iter().find_map(|(key, value)| mentions(value).then_some(key));
            mistakes.warn(&key.into_iter().fold(draft.step.place(), |place, key| place.join(key)), message);
        }
    }
}
