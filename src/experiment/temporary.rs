//! Refusing to publish, report or check a temporary step's outputs, which are gone by then.

use serde_json::Value;

use super::mistakes::{KeyPath, Mistakes};
use super::step::Step;

/// The keys of report blocks, checks and the baseline that name results.
const REFERRING_KEYS: [&str; 4] = ["table", "tables", "image", "tests"];

pub fn check(root: &Value, steps: &[Step], mistakes: &mut Mistakes) {
    for step in steps.iter().filter(|step| step.is_temporary) {
        let written = &root["steps"][&step.name];
        for key in
            ["publish", "publish_as"].into_iter().filter(|key| written.get(key).is_some_and(|value| value != false))
        {
            mistakes.add_key(
                &step.place().join(key),
                "a temporary step's outputs are removed, so they cannot be published",
            );
        }
        for section in ["report", "checks", "baseline"] {
            refuse_references(&root[section], false, step, &KeyPath::top(section), mistakes);
        }
    }
}

fn refuse_references(value: &Value, is_reference: bool, step: &Step, place: &KeyPath, mistakes: &mut Mistakes) {
    match value {
        Value::String(target) if is_reference && target.split('.').next() == Some(&step.name) => {
            let message = format!("`{}` is temporary, so only other steps can read its outputs", step.name);
            mistakes.add(place, message);
        }
        Value::Array(items) => {
            for (index, item) in items.iter().enumerate() {
                refuse_references(item, is_reference, step, &place.join(index), mistakes);
            }
        }
        Value::Object(table) => {
            for (key, item) in table.iter().filter(|(key, _)| *key != "where") {
                refuse_references(item, REFERRING_KEYS.contains(&key.as_str()), step, &place.join(key), mistakes);
            }
        }
        _ => {}
    }
}
