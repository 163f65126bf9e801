//! SQL over tables, on the bundled SQLite.

mod access;
mod functions;
mod memory;
mod rows;
mod statement;

use anyhow::{Result, anyhow, bail};
use rusqlite::config::DbConfig;
use rusqlite::limits::Limit;
use rusqlite::types::ValueRef;
use rusqlite::{Connection, Error, ErrorCode};

pub use memory::Allowance;
pub use statement::{SqlMistake, Statement};

use crate::table::{Cell, Column, Table};
use crate::text;

/// The longest text that a query may make. Memory is checked only between instructions, so a single instruction must
/// not allocate much.
const MAX_TEXT_BYTES: i32 = 100_000_000;
/// Inserting several rows with one statement is about twice as fast as inserting them singly.
const VALUES_PER_INSERT: usize = 512;
const MAX_COLUMNS_SHOWN: usize = 40;

/// A database in memory, which queries can only read.
pub struct Database {
    connection: Connection,
    /// The names of the columns of each table.
    tables: Vec<(String, Vec<String>)>,
}

impl Database {
    pub fn new() -> Result<Self> {
        memory::start_counting();
        let connection = Connection::open_in_memory()?;
        connection.execute_batch("pragma temp_store = memory; pragma journal_mode = off; pragma page_size = 16384")?;
        // SQLite would otherwise take a misspelt "name" for a text.
        connection.set_db_config(DbConfig::SQLITE_DBCONFIG_DQS_DML, false)?;
        connection.set_limit(Limit::SQLITE_LIMIT_LENGTH, MAX_TEXT_BYTES)?;
        functions::register(&connection)?;
        Ok(Self { connection, tables: Vec::new() })
    }

    /// Copies a table into the database.
    pub fn add(&mut self, name: &str, table: &Table, allowance: &Allowance) -> Result<()> {
        let names: Vec<&str> = table.names().collect();
        let limit = self.connection.limit(Limit::SQLITE_LIMIT_COLUMN)? as usize;
        if names.is_empty() || names.len() > limit {
            bail!("it has {}, and a table in SQL has 1 to {limit}", text::count(names.len(), "column"));
        }
        for (index, name) in names.iter().enumerate() {
            if let Some(twin) = names[..index].iter().find(|other| other.eq_ignore_ascii_case(name)) {
                bail!("SQL cannot tell its columns `{twin}` and `{name}` apart, since it ignores case");
            }
        }
        let declare = |(name, column): (&str, &Column)| format!("{} {}", quoted(name), rows::declared_type(column));
        let declared: Vec<String> = table.columns().map(declare).collect();
        self.connection.execute_batch(&format!("create table {} ({}); begin", quoted(name), declared.join(", ")))?;

        let row = format!("({})", vec!["?"; names.len()].join(", "));
        let insert = |rows| {
            self.connection.prepare(&format!("insert into {} values {}", quoted(name), vec![&*row; rows].join(",")))
        };
        let batch = (VALUES_PER_INSERT / names.len()).max(1);
        let mut statement = insert(batch)?;
        for start in (0..table.rows()).step_by(batch) {
            let rows = start..table.rows().min(start + batch);
            if rows.len() < batch {
                statement = insert(rows.len())?;
            }
            let cells = rows.flat_map(|row| table.columns().map(move |(_, column)| column.cell(row)));
            for (cell, parameter) in cells.zip(1usize..) {
                statement.raw_bind_parameter(parameter, value_of(cell))?;
            }
            statement.raw_execute()?;
            allowance.cover()?;
        }
        self.connection.execute_batch("commit")?;
        self.tables.push((name.to_owned(), names.into_iter().map(str::to_owned).collect()));
        Ok(())
    }

    /// Finds a mistake in a statement before its tables exist. Unknown tables and columns are therefore not reported.
    pub fn check_syntax(&mut self, statement: &Statement) -> Option<SqlMistake> {
        let mistake = self.prepare(statement).err()?.downcast::<SqlMistake>().ok()?;
        (!mistake.message.starts_with("no such table") && !mistake.message.starts_with("no such column"))
            .then_some(mistake)
    }

    /// The result of a query. A fault in its text is a [`SqlMistake`].
    pub fn select(&mut self, statement: &Statement, allowance: &Allowance) -> Result<Table> {
        let (mut prepared, connection) = self.prepare(statement)?;
        let names: Vec<&str> = prepared.column_names().map(|name| statement.as_written(name)).collect();
        let names: Vec<String> = names.into_iter().map(str::to_owned).collect();
        if let Some((_, name)) = names.iter().enumerate().find(|(index, name)| names[..*index].contains(name)) {
            bail!(statement.mistake(0, format!("two columns of the result are called `{name}`; rename one with `as`")));
        }
        for (value, parameter) in statement.values().zip(1usize..) {
            prepared.raw_bind_parameter(parameter, value_of(value))?;
        }
        let columns = allowance.watch(connection, || rows::collect(&mut prepared, &names))?;
        let columns = columns.map_err(|error| statement.mistake(0, format!("{error:#}")))?;
        Ok(names.into_iter().zip(columns).fold(Table::new(), |table, (name, column)| table.with(name, column)))
    }

    fn prepare(&mut self, statement: &Statement) -> Result<(rusqlite::Statement<'_>, &Connection)> {
        let refusal = access::allow_only_reading(&mut self.connection)?;
        let prepared = self.connection.prepare(statement.sql()).map_err(|error| match refusal.get() {
            Some(refusal) => anyhow!(statement.mistake(offset_of(&error).unwrap_or(0), refusal)),
            None => self.explain(error, statement),
        })?;
        if !prepared.readonly() || prepared.column_count() == 0 || prepared.is_explain() > 0 {
            bail!(statement.mistake(0, access::ONLY_SELECT));
        }
        Ok((prepared, &self.connection))
    }

    /// Turns SQLite's error into a mistake at its place in the statement, and adds the names that the user may have
    /// meant.
    fn explain(&self, error: Error, statement: &Statement) -> anyhow::Error {
        let message = match &error {
            Error::MultipleStatement => "a query is one statement; name several in `sql = { NAME = \"…\" }`".to_owned(),
            _ if error.sqlite_error_code() == Some(ErrorCode::OutOfMemory) => return error.into(),
            Error::SqlInputError { msg, .. } | Error::SqliteFailure(_, Some(msg)) => msg.clone(),
            _ => error.to_string(),
        };
        let (kind, name) = message.split_once(": ").unwrap_or_default();
        let name = name.split(" - should this be").next().unwrap_or_default().trim_matches('"');
        let tables = self.tables.iter().map(|(name, _)| name.as_str());
        let message = match kind {
            "no such table" => format!("no such table: `{name}`; {}", text::suggest(name, tables)),
            "no such column" => format!("no such column: `{name}`{}", self.suggest_column(name) + &self.list_columns()),
            _ if message.contains("column") => format!("{message}{}", self.list_columns()),
            _ => message.clone(),
        };
        let offset = offset_of(&error).or_else(|| statement.sql().find(name)).unwrap_or(0);
        statement.mistake(offset, message).into()
    }

    /// The end of a message that offers the column closest to an unknown one. It is empty if none is close.
    fn suggest_column(&self, given: &str) -> String {
        let all = || self.tables.iter().flat_map(|(_, columns)| columns).map(String::as_str);
        let close = text::closest(given, all()).or_else(|| text::closest(given.rsplit('.').next()?, all()));
        match close.filter(|_| !given.is_empty()) {
            Some(close) if close.contains(['.', '-', ' ']) => format!("; did you mean `{}`, in quotes?", quoted(close)),
            Some(close) => format!("; did you mean `{close}`?"),
            None => String::new(),
        }
    }

    /// A line for each table, with its columns.
    fn list_columns(&self) -> String {
        let line = |(name, columns): &(String, Vec<String>)| {
            format!(
                "\n  `{name}` has {}",
                text::list(columns.iter().map(|name| format!("`{name}`")), MAX_COLUMNS_SHOWN)
            )
        };
        self.tables.iter().map(line).collect()
    }
}

/// The byte of the statement that an error is about, if SQLite names one.
fn offset_of(error: &Error) -> Option<usize> {
    if let Error::SqlInputError { offset, .. } = error { usize::try_from(*offset).ok() } else { None }
}

/// A name as an identifier of SQL.
fn quoted(name: &str) -> String {
    format!("\"{}\"", name.replace('"', "\"\""))
}

fn value_of(cell: Cell<'_>) -> ValueRef<'_> {
    match cell {
        Cell::Null => ValueRef::Null,
        Cell::Bool(value) => ValueRef::Integer(value.into()),
        Cell::Int(value) => ValueRef::Integer(value),
        Cell::Float(value) => ValueRef::Real(value),
        Cell::Text(value) => ValueRef::Text(value.as_bytes()),
    }
}
