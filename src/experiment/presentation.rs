//! Reading what is done with the results: `[figures]`, `[[report]]`, `[[checks]]` and `[baseline]`.
//!
//! Every reference in them comes out in full, as `step.output`.

use serde_json::Value;

use super::links::{StepIndex, or_report};
use super::mistakes::{KeyPath, Mistakes};
use super::validate;
use crate::check::{Baseline, Check};
use crate::kind::Mistake;
use crate::report::{Block, FigureStyle, Reference};
use crate::text;

pub const PICTURE_EXTENSIONS: [&str; 4] = [".png", ".jpg", ".jpeg", ".svg"];

pub fn figures(written: &Value, mistakes: &mut Mistakes) -> FigureStyle {
    let written = Some(written).filter(|written| !written.is_null());
    written.and_then(|written| validate::read(written, &KeyPath::top("figures"), mistakes)).unwrap_or_default()
}

pub fn blocks(written: &Value, checks: &Value, known: &StepIndex, mistakes: &mut Mistakes) -> Vec<Block> {
    let check_names: Vec<&str> =
        checks.as_array().into_iter().flatten().filter_map(|check| check["name"].as_str()).collect();
    each(written, "report", mistakes, |block: &mut Block, place, mistakes| {
        for Reference { keys, target, implied } in block.table_references() {
            let place = keys.iter().fold(place.clone(), |place, key| place.join(key));
            let is_there = |output: &&&str| known.table(target, Some(output)).is_ok();
            // A query or a file may hold what the key needs, under the name `table`.
            let output = implied.iter().chain(&["table"]).find(is_there).or(implied.first());
            spell_out(target, output.copied(), known, &place, mistakes);
        }
        if let Some(target) = &mut block.image
            && let Some((step, port)) = or_report(known.output(target, None), &place.join("image"), mistakes)
        {
            if !PICTURE_EXTENSIONS.contains(&port.output_type.extension()) {
                mistakes.add(&place.join("image"), format!("`{target}` is not a PNG, JPEG or SVG file"));
            }
            *target = known.full_name((step, port));
        }
        let unknown =
            block.named_checks().filter(|(_, name)| !check_names.contains(&name.as_str())).map(|(key, name)| {
                Mistake::new(
                    key,
                    format!("no check has the name `{name}`; {}", text::suggest(name, check_names.iter().copied())),
                )
            });
        unknown.chain(block.mistakes()).collect()
    })
}

pub fn checks(written: &Value, known: &StepIndex, mistakes: &mut Mistakes) -> Vec<Check> {
    each(written, "checks", mistakes, |check: &mut Check, place, mistakes| {
        spell_out(&mut check.table, None, known, &place.join("table"), mistakes);
        check.mistakes()
    })
}

pub fn baseline(written: &Value, known: &StepIndex, mistakes: &mut Mistakes) -> Option<Baseline> {
    let place = KeyPath::top("baseline");
    let mut baseline: Baseline = validate::read(Some(written).filter(|written| !written.is_null())?, &place, mistakes)?;
    for (index, target) in baseline.tables.iter_mut().enumerate() {
        spell_out(target, None, known, &place.join("tables").join(index), mistakes);
    }
    Some(baseline)
}

/// Rewrites a reference to a table in its full form, `step.output`.
fn spell_out(target: &mut String, implied: Option<&str>, known: &StepIndex, place: &KeyPath, mistakes: &mut Mistakes) {
    if let Some(found) = or_report(known.table(target, implied), place, mistakes) {
        *target = known.full_name(found);
    }
}

/// Reads each table of a list, and lets `finish` complete it and name its mistakes.
fn each<T: serde::de::DeserializeOwned + schemars::JsonSchema>(
    written: &Value,
    key: &str,
    mistakes: &mut Mistakes,
    finish: impl Fn(&mut T, &KeyPath, &mut Mistakes) -> Vec<Mistake>,
) -> Vec<T> {
    if !written.is_null() && !written.is_array() {
        mistakes.add_key(&KeyPath::top(key), format!("`{key}` is a list of tables: start each with `[[{key}]]`"));
    }
    let read = |(index, value): (usize, &Value)| {
        let place = KeyPath::top(key).join(index);
        let mut item = validate::read(value, &place, mistakes)?;
        for mistake in finish(&mut item, &place, mistakes) {
            mistakes.add(&place.join(mistake.key), mistake.message);
        }
        Some(item)
    };
    written.as_array().into_iter().flatten().enumerate().filter_map(read).collect()
}
