//! The end of a report: the graph of steps, their parameters and the inputs' hashes.

use serde_json::Value;

use super::document::Document;
use super::outline::{AxisOutline, Outline, StepOutline};
use super::{export, graph};
use crate::table::Cell;
use crate::text;
use crate::text::escape::{code, markdown};
use crate::text::url::without_secrets;

const MAX_LABELS: usize = 20;
const MAX_INPUTS: usize = 200;
const MAX_VALUE_CHARACTERS: usize = 300;

pub fn write(document: &mut Document, outline: &Outline) {
    if outline.steps.is_empty() {
        return;
    }
    document.heading(2, "How this was made");
    let jobs = text::count(outline.steps.iter().map(|step| step.jobs).sum(), "job");
    let file = code(&format!("{}.toml", outline.name));
    document.paragraph(&format!(
        "spikerun {} ran {file} as {jobs} in {}.",
        env!("CARGO_PKG_VERSION"),
        text::count(outline.steps.len(), "step")
    ));
    document.picture("steps", "svg", graph::TITLE, export::svg(&graph::draw(&outline.steps)).into_bytes());

    document.heading(3, "Parameters");
    if !outline.axes.is_empty() {
        document.rows(["Axis", "Values"], &outline.axes.iter().map(axis_row).collect::<Vec<_>>());
    }
    document.list(outline.steps.iter().map(step_item));

    if !outline.inputs.is_empty() {
        document.heading(3, "Inputs");
        let inputs = outline.inputs.iter().take(MAX_INPUTS);
        document.list(
            inputs.map(|input| format!("{}<br>SHA-256 {}", code(&without_secrets(&input.name)), code(&input.sha256))),
        );
    }
    if outline.inputs.len() > MAX_INPUTS {
        document.paragraph(&format!("The other {} are in `run.json`.", outline.inputs.len() - MAX_INPUTS));
    }
}

fn axis_row(axis: &AxisOutline) -> [String; 2] {
    let labels = axis.labels.iter().map(|label| without_secrets(&Cell::of_value(label).to_string()).into_owned());
    [markdown(&axis.name), markdown(&text::list(labels, MAX_LABELS))]
}

fn step_item(step: &StepOutline) -> String {
    let parameters =
        step.parameters.iter().filter(|(key, value)| *key != "kind" && !value.is_null()).map(|(key, value)| {
            let mut value = as_toml(value);
            if let Some((end, _)) = value.char_indices().nth(MAX_VALUE_CHARACTERS) {
                value.replace_range(end.., "…");
            }
            code(&format!("{key} = {value}"))
        });
    format!("**{}** ({}): {}", markdown(&step.name), markdown(&step.kind), parameters.collect::<Vec<_>>().join(", "))
}

fn as_toml(value: &Value) -> String {
    // The URL is shortened, since the list of inputs gives it in full with its hash.
    if let (Some(url), Some(_)) = (value["url"].as_str(), value.get("sha256")) {
        let url = without_secrets(url);
        return format!("{{ url = \"…/{}\" }}", url.rsplit('/').next().unwrap_or(&url));
    }
    match value {
        Value::Array(items) => format!("[{}]", items.iter().map(as_toml).collect::<Vec<_>>().join(", ")),
        Value::Object(fields) if !fields.is_empty() => {
            let fields = fields.iter().filter(|(_, value)| !value.is_null());
            format!(
                "{{ {} }}",
                fields.map(|(key, value)| format!("{key} = {}", as_toml(value))).collect::<Vec<_>>().join(", ")
            )
        }
        Value::Number(_) => Cell::of_value(value).to_string(),
        Value::String(text) => Value::from(without_secrets(text)).to_string(),
        _ => value.to_string(),
    }
}
