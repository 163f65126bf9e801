//! `spikerun steps`: the reference of step kinds, made from their parameter structs.

use anyhow::Result;
use serde_json::{Value, json};

use super::console;
use crate::experiment::{CommonKeys, UsageError, suggest_kind};
use crate::kind::{Action, Input, Output, schema_of};
use crate::steps::REGISTRY;
use crate::{schema, text};

/// The width of text that is not printed to a terminal.
const DEFAULT_WIDTH: usize = 80;
const MAX_WIDTH: usize = 100;

/// The reference entry of one kind of step.
pub struct Entry {
    pub name: &'static str,
    pub schema: Value,
    pub inputs: &'static [Input],
    outputs: &'static [Output],
}

/// A key, input or output.
struct Row {
    name: String,
    form: Form,
    about: String,
}

enum Form {
    /// The type, range, default and the like, in words.
    Facts(String),
    /// The row describes one of the values that a key may have.
    Choice,
}

pub fn entries() -> Vec<Entry> {
    let entry = |action: Action| Entry {
        name: action.name(),
        schema: action.schema(),
        inputs: action.inputs(),
        outputs: action.outputs(),
    };
    REGISTRY.actions().map(entry).collect()
}

pub fn describe(kind: Option<&str>, markdown: bool, as_json: bool) -> Result<()> {
    let all = entries();
    let chosen: Vec<&Entry> = all.iter().filter(|entry| kind.is_none_or(|kind| kind == entry.name)).collect();
    if let (Some(kind), []) = (kind, chosen.as_slice()) {
        let advice = suggest_kind(kind, &REGISTRY);
        return Err(UsageError::new(format!("unknown kind of step `{kind}`; {advice}")).into());
    }
    console::print(match (kind, markdown) {
        (Some(_), _) if as_json => chosen[0].json().to_string(),
        (None, _) if as_json => json!({ "kinds": all.iter().map(Entry::json).collect::<Vec<_>>() }).to_string(),
        (Some(_), true) => chosen[0].markdown(),
        (Some(_), false) => chosen[0].plain(),
        (None, true) => manual(&all),
        (None, false) => {
            let indent = all.iter().map(|entry| entry.name.len() + 2).max().unwrap_or(0);
            let line = |entry: &Entry| {
                console::wrap(&format!("{:indent$}", entry.name), &entry.summary(), indent, width()) + "\n"
            };
            format!("{}\n`spikerun steps KIND` describes one.", all.iter().map(line).collect::<String>())
        }
    })
}

fn manual(entries: &[Entry]) -> String {
    let index: String =
        entries.iter().map(|entry| format!("\n| [`{0}`](#{0}) | {1} |", entry.name, entry.summary())).collect();
    let common = markdown_table("key", &keys(&schema_of::<CommonKeys>(), ""));
    let pages: Vec<String> = entries.iter().map(Entry::markdown).collect();
    format!(
        "# Steps\n\nThis page is the output of `spikerun steps --markdown`.\n\n| kind | what it does |\n|---|---|{index}\n\n\
         Every step has a `kind`, and may have these keys.\n\n{common}\n\n{}",
        pages.join("\n\n")
    )
}

impl Entry {
    fn paragraphs(&self) -> Vec<String> {
        self.schema["description"].as_str().unwrap_or_default().split("\n\n").map(str::to_owned).collect()
    }

    fn summary(&self) -> String {
        unwrapped(&self.paragraphs()[0])
    }

    fn sections(&self) -> Vec<(&'static str, Vec<Row>)> {
        let input = |input: &Input| Row {
            name: input.key.to_owned(),
            form: Form::Facts(format!("the name of a step; {}", if input.required { "required" } else { "optional" })),
            about: unwrapped(input.about),
        };
        let output = |output: &Output| Row {
            name: output.name.to_owned(),
            form: Form::Facts(if output.bulky { "a table, published with `publish = true`" } else { "a table" }.into()),
            about: unwrapped(output.about),
        };
        let sections = [
            ("input", self.inputs.iter().map(input).collect()),
            ("key", keys(&self.schema, "")),
            ("output", self.outputs.iter().map(output).collect()),
        ];
        sections.into_iter().filter(|(_, rows)| !rows.is_empty()).collect()
    }

    fn markdown(&self) -> String {
        let tables = self.sections().into_iter().map(|(title, rows)| markdown_table(title, &rows));
        [format!("## {}", self.name)]
            .into_iter()
            .chain(self.paragraphs())
            .chain(tables)
            .collect::<Vec<_>>()
            .join("\n\n")
    }

    fn plain(&self) -> String {
        let row = |row: &Row| {
            let Form::Facts(facts) = &row.form else {
                return format!("\n{}", console::wrap("      ", &format!("{}: {}", row.name, row.about), 10, width()));
            };
            let head = console::wrap("  ", &format!("{} ({facts})", row.name), 4, width());
            format!("\n{head}\n{}", console::wrap("      ", &row.about, 6, width()).trim_end())
        };
        let section = |(title, rows): (&str, Vec<Row>)| {
            format!("{}S{}", title.to_uppercase(), rows.iter().map(row).collect::<String>())
        };
        let about = self.paragraphs().into_iter().map(|paragraph| console::wrap("", &paragraph, 0, width()));
        let parts = [format!("kind = \"{}\"", self.name)]
            .into_iter()
            .chain(about)
            .chain(self.sections().into_iter().map(section));
        parts.collect::<Vec<_>>().join("\n\n")
    }

    fn json(&self) -> Value {
        let input = |input: &Input| json!({ "name": input.key, "about": input.about, "required": input.required, "tables": input.tables });
        let output = |output: &Output| json!({ "name": output.name, "about": output.about, "bulky": output.bulky });
        json!({
            "kind": self.name,
            "about": self.summary(),
            "inputs": self.inputs.iter().map(input).collect::<Vec<_>>(),
            "parameters": self.schema,
            "outputs": self.outputs.iter().map(output).collect::<Vec<_>>(),
        })
    }
}

/// A row for each key, followed by rows for its described choices and for the keys of its tables.
fn keys(table: &Value, prefix: &str) -> Vec<Row> {
    let mut rows = Vec::new();
    for (key, property) in table["properties"].as_object().into_iter().flatten() {
        let name = format!("{prefix}{key}");
        let is_empty =
            |default: &&Value| default.is_null() || default.as_object().is_some_and(|table| table.is_empty());
        let methods = property["x-methods"].as_array().map(|methods| methods.iter().filter_map(Value::as_str));
        let facts = [
            Some(schema::describe(property)),
            schema::range(property),
            schema::is_required(table, key)
                .then(|| "required".to_owned())
                .filter(|_| property.get("default").is_none()),
            property.get("default").filter(|default| !is_empty(default)).map(|default| format!("default `{default}`")),
            methods.map(|methods| {
                format!("used by {}", text::list(methods.map(|method| format!("`{method}`")), usize::MAX))
            }),
        ];
        let about = unwrapped(property["description"].as_str().unwrap_or_default());
        let form = Form::Facts(facts.into_iter().flatten().collect::<Vec<_>>().join("; "));
        rows.push(Row { name: name.clone(), form, about });
        for (choice, about) in schema::choices(property).unwrap_or_default() {
            rows.extend(about.map(|about| Row {
                name: format!("{name} = {choice}"),
                form: Form::Choice,
                about: unwrapped(about),
            }));
        }
        if !schema::is_file(property) {
            for branch in [property].into_iter().chain(schema::branches(property)) {
                rows.extend(keys(branch, &format!("{name}.")));
                rows.extend(keys(&branch["items"], &format!("{name}[].")));
            }
        }
    }
    rows
}

fn markdown_table(title: &str, rows: &[Row]) -> String {
    let line = |row: &Row| {
        let form = if let Form::Facts(facts) = &row.form { facts.as_str() } else { "a choice" };
        format!("\n| `{}` | {} | {} |", row.name, form.replace('|', "\\|"), row.about.replace('|', "\\|"))
    };
    format!("| {title} | form | meaning |\n|---|---|---|{}", rows.iter().map(line).collect::<String>())
}

fn unwrapped(text: &str) -> String {
    text.split_whitespace().collect::<Vec<_>>().join(" ")
}

fn width() -> usize {
    console::width().unwrap_or(DEFAULT_WIDTH).min(MAX_WIDTH)
}
