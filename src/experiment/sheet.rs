//! Sample sheets: an axis with a record for each row of a table.

use std::collections::BTreeMap;
use std::path::PathBuf;

use anyhow::{Result, bail};
use schemars::JsonSchema;
use serde::Deserialize;
use serde_json::{Map, Value};

use super::files::{FileList, Origin};
use super::mistakes::{KeyPath, Mistakes};
use super::{Loader, validate};
use crate::digest::Digest;
use crate::kind::{Context, File, Host, Kind, Registry, schema_of};
use crate::table::array::ArrayTable;
use crate::table::selection::Selection;
use crate::table::{Cell, Names, Table};
use crate::text;

const MAX_BYTES: f64 = 2e9;

/// A sample sheet: each row is a record, and each column is a field. The keys of `read-table` say how to read it.
#[derive(Deserialize, JsonSchema)]
struct Sheet {
    /// The file: CSV, Excel or any other table that `read-table` reads.
    #[schemars(with = "File")]
    table: Value,
    /// The column that labels the rows, or several, whose cells are joined by `/`. By default, the column that is
    /// called `name` or has the name of the axis.
    #[schemars(extend("minItems" = 1))]
    name: Option<Names>,
    /// The rows to keep, as in a report block. By default, all.
    #[serde(rename = "where")]
    selection: Option<Selection>,
}

/// The rows of a sheet.
#[derive(Default)]
pub struct Rows {
    /// The file as the experiment names it.
    pub file: String,
    pub labels: Vec<Value>,
    pub records: Vec<Value>,
}

/// The kind of step that reads a sheet.
pub fn reader(registry: &Registry) -> &'static Kind {
    (registry.kinds)().into_iter().find(|kind| kind.name == "read-table").expect("a kind of step reads tables")
}

/// The keys of a sheet, with those of its reader.
pub fn schema(registry: &Registry) -> Value {
    let (mut schema, reader) = (schema_of::<Sheet>(), (reader(registry).schema)());
    for (key, property) in reader["properties"].as_object().into_iter().flatten().filter(|(key, _)| *key != "path") {
        schema["properties"][key] = property.clone();
    }
    schema
}

/// Reads the sample sheet that the axis at `place` names. It gives `None` if it has reported a mistake.
pub fn read(
    written: &Value,
    place: &KeyPath,
    loader: &Loader,
    files: &mut FileList,
    mistakes: &mut Mistakes,
) -> Option<Rows> {
    let before = mistakes.count();
    let mut keys = validate::validate(written, &schema(loader.registry), place, mistakes);
    let sheet = Sheet::deserialize(&keys).ok().filter(|_| mistakes.count() == before)?;
    let at_table = place.join("table");
    let id = files.add(&sheet.table, &at_table, mistakes)?;
    let named = &files.files[id];
    let file = text::url::without_secrets(&named.name).to_string();
    let path = match &named.origin {
        Origin::Local(path) => Ok(path.clone()),
        Origin::Remote(sha256) => (loader.fetch)(&named.name, *sha256),
    };
    keys.as_object_mut()?.retain(|key, _| !["table", "name", "where"].contains(&key.as_str()));
    let table = path.and_then(|path| {
        keys["path"] = File::parameter(&path, &file);
        load(&keys, place, loader.registry, mistakes)
    });
    let table = table.map_err(|error| mistakes.add(&at_table, format!("{error:#}"))).ok()?;

    let mut rows: Vec<usize> = (0..table.rows()).collect();
    if let Some(selection) = &sheet.selection {
        let at_where = place.join("where");
        selection.mistakes().into_iter().for_each(|message| mistakes.add(&at_where, message));
        rows = selection.rows(&table).map_err(|error| mistakes.add(&at_where, format!("{file}: {error}"))).ok()?;
        for error in selection.names().filter_map(|name| selection.require_values(&table, name).err()) {
            mistakes.warn(&at_where, format!("{file}: {error}"));
        }
    }
    let axis = place.0.last()?.as_str();
    let columns = match sheet.name {
        Some(names) => names.as_slice().to_vec(),
        None => {
            ["name", axis].into_iter().find(|name| table.get(name).is_some()).map(str::to_owned).into_iter().collect()
        }
    };
    let found = records(&table, &rows, &columns);
    let (labels, records) =
        found.map_err(|error| mistakes.add(&place.join("name"), format!("{file}: {error}"))).ok()?;
    Some(Rows { file, labels, records })
}

fn load(keys: &Value, place: &KeyPath, registry: &Registry, mistakes: &mut Mistakes) -> Result<Table> {
    let reader = reader(registry);
    if let Some(mistake) = (reader.review)(keys)?.mistakes.first() {
        bail!("`{}`: {}", mistake.key, mistake.message);
    }
    let inputs = BTreeMap::new();
    let context = Context::new(&NoJob, &inputs);
    let Some((_, table)) = (reader.run)(keys, &context)?.pop() else { bail!("the file holds no table") };
    for message in context.into_messages().into_iter().filter(|message| message.is_warning) {
        mistakes.warn(&place.join("table"), message.text);
    }
    Ok(table)
}

/// The label and the record of each row. Empty rows are skipped.
fn records(table: &Table, rows: &[usize], label_columns: &[String]) -> Result<(Vec<Value>, Vec<Value>)> {
    if label_columns.is_empty() {
        bail!("`name` must say which column labels the rows; {}", text::suggest("", table.names()));
    }
    label_columns.iter().try_for_each(|name| table.column(name).map(drop))?;
    let (mut labels, mut records, mut first_rows) = (Vec::new(), Vec::new(), std::collections::HashMap::new());
    for &row in rows {
        let field = |(name, column): (&str, &crate::table::Column)| Some((name.to_owned(), value(column.cell(row))?));
        let record: Map<String, Value> = table.columns().filter_map(field).collect();
        if record.is_empty() {
            continue;
        }
        if let Some(name) = label_columns.iter().find(|name| !record.contains_key(*name)) {
            bail!("row {} below the header has no `{name}` to label it", row + 1);
        }
        let texts: Vec<String> = label_columns.iter().map(|name| Cell::of_value(&record[name]).to_string()).collect();
        let text = texts.join("/");
        if let Some(first) = first_rows.insert(text.clone(), row) {
            let advice = "`name` may be a list of columns that tell the rows apart together";
            bail!("rows {} and {} below the header have the label `{text}` twice; {advice}", first + 1, row + 1);
        }
        labels.push(if let [name] = label_columns { record[name].clone() } else { text.into() });
        records.push(record.into());
    }
    Ok((labels, records))
}

/// A cell as the value of a field, with its text trimmed. An empty cell gives no field.
fn value(cell: Cell) -> Option<Value> {
    Some(match cell {
        Cell::Text(text) => text.trim().into(),
        other => other.to_value(),
    })
    .filter(|value| !value.is_null() && value != "")
}

/// The [`Host`] for reading a sample sheet. That happens while the experiment is loaded, outside any job.
struct NoJob;

impl Host for NoJob {
    fn load(&self, _: &Digest) -> Result<Table> {
        bail!("a sample sheet has no inputs")
    }

    fn output(&self, _: &str, _: &Table) -> Result<()> {
        bail!("a sample sheet is one table")
    }

    fn open_array(&self, _: &Digest) -> Result<Option<ArrayTable>> {
        Ok(None)
    }

    fn store_array(&self, _: &str, _: &ArrayTable) -> Result<()> {
        bail!("the table is too large for a sample sheet")
    }

    fn scratch_file(&self) -> Result<PathBuf> {
        bail!("the table is too large for a sample sheet")
    }

    fn announce(&self, _: &str) {}

    fn progress(&self, _: f64) {}

    fn reserve(&self, bytes: f64) -> Result<()> {
        if bytes > MAX_BYTES {
            bail!("a sample sheet may take {}", text::size(MAX_BYTES));
        }
        Ok(())
    }
}
