//! Columns of times in a user's table of trials, epochs or events.

use anyhow::{Context as _, Result, bail};

use crate::table::Table;
use crate::text;

/// The columns in which the times of events are sought, unless the step names one.
pub const EVENT_COLUMNS: [&str; 3] = ["time_s", "start_s", "start_time"];

/// The column that `key` names or, if it names none, the first of the `usual` ones that the table has.
pub fn column_name<'a>(table: &Table, key: &str, named: Option<&'a str>, usual: &[&'a str]) -> Result<&'a str> {
    named.or_else(|| usual.iter().copied().find(|name| table.get(name).is_some())).with_context(|| {
        let quoted = |name: &str| format!("`{name}`");
        let usual: Vec<String> = usual.iter().copied().map(quoted).collect();
        format!(
            "the table has no column {}; set `{key}` to one of {}",
            usual.join(" or "),
            text::list(table.names().map(quoted), 30)
        )
    })
}

/// The times in the column that `key` names, with NaN where a row has none.
pub fn seconds(table: &Table, key: &str, name: &str) -> Result<Vec<f64>> {
    let times_s = table.numbers(name).with_context(|| format!("`{key}`"))?;
    if let Some(row) = times_s.iter().position(|time_s| time_s.is_infinite()) {
        bail!("`{key}`: column `{name}`, row {}: the time is infinite", row + 1);
    }
    Ok(times_s.into_owned())
}
