//! Finds the columns that name the neuron of each row. In a table with no header, it finds the column of times too.

use std::collections::HashSet;

use anyhow::Result;

use super::columns;
use crate::formats::audit::leftovers;
use crate::formats::log::Log;
use crate::formats::names::{self, Role};
use crate::formats::request::Request;
use crate::formats::text::number::is_whole;
use crate::formats::text::sheet::Sheet;
use crate::table::Texts;
use crate::text;

/// The columns that `neuron_column` names, or else the one that is named as neurons are. If neurons are numbered anew
/// within a channel, well or the like, that column comes first.
pub fn find(sheet: &Sheet, request: &Request, log: &dyn Log) -> Result<Vec<usize>> {
    if let Some(labels) = request.neuron_column() {
        return labels.iter().map(|label| sheet.column_by_label("neuron_column", label)).collect();
    }
    let Some(neuron) = sheet.find(Role::Neuron, "neuron_column", None)? else { return Ok(Vec::new()) };
    // Beside a `cluster`, a `channel` may only say where each spike was largest. Beside a `unit`, as Plexon writes it,
    // the channel is part of the neuron's name.
    let could_hold = |&site: &usize| {
        let name = sheet.name(site);
        site != neuron
            && Role::Site.fits(name)
            && (!Role::Channel.fits(name) || sheet.name(neuron).to_lowercase().starts_with("unit"))
    };
    let mut neuron_columns: Vec<usize> =
        (0..sheet.width()).filter(could_hold).filter(|&site| is_numbered_within(sheet, neuron, site)).collect();
    if !neuron_columns.is_empty() {
        let (inner, outer) = (sheet.title(neuron), text::list(neuron_columns.iter().map(|&site| sheet.title(site)), 4));
        log.note(format!(
            "{inner} starts again within {outer}, so they are joined to name a neuron; `neuron_column` overrides this"
        ));
    }
    neuron_columns.push(neuron);
    Ok(neuron_columns)
}

/// Whether neurons are numbered anew at each site. The sign is one neuron name at over three quarters of the sites.
fn is_numbered_within(sheet: &Sheet, neuron: usize, site: usize) -> bool {
    let Some(sites) = leftovers::classes(sheet, site).filter(|sites| !sites.labels.contains(&String::new())) else {
        return false;
    };
    let pairs: HashSet<(u32, u32)> = sheet.texts(neuron).codes.into_iter().zip(sites.codes).collect();
    let mut neurons: Vec<u32> = pairs.into_iter().map(|(neuron, _)| neuron).collect();
    neurons.sort_unstable();
    neurons.chunk_by(|a, b| a == b).any(|shared| 4 * shared.len() > 3 * sites.labels.len())
}

/// In a table with no column names, guesses from the values whichever of the neuron and time columns is not yet known.
pub fn guess(sheet: &Sheet, neuron_columns: &mut Vec<usize>, time: &mut Option<usize>, log: &dyn Log) -> Result<()> {
    if !sheet.names().all(names::is_column_number) || (time.is_some() && !neuron_columns.is_empty()) {
        return Ok(());
    }
    let is_neuron_unknown = neuron_columns.is_empty() && sheet.width() > 1;
    if is_neuron_unknown {
        neuron_columns.push(fewest_values(sheet, (0..2).filter(|&column| Some(column) != *time))?);
    }
    if time.is_none() {
        let others: Vec<usize> = (0..sheet.width()).filter(|column| !neuron_columns.contains(column)).collect();
        *time = likeliest_time(sheet, &others)?;
    }
    if let (Some(&neuron), Some(time)) = (neuron_columns.first(), *time) {
        log.note(format!(
            "column {} is read as the neuron and column {} as the time; `neuron_column` and `time_column` \
             override this",
            neuron + 1,
            time + 1
        ));
    }
    Ok(())
}

/// The likeliest column of neurons: one that holds words, or else the one with the fewest distinct whole numbers.
fn fewest_values(sheet: &Sheet, columns: impl Iterator<Item = usize>) -> Result<usize> {
    let mut ranked = Vec::new();
    for column in columns {
        let distinct = if sheet.is_mostly_words(column) {
            Some(0)
        } else {
            count_distinct_integers(&sheet.finite_numbers(column)?)
        };
        ranked.extend(distinct.map(|distinct| (distinct, column)));
    }
    ranked.into_iter().min().map(|(_, column)| column).ok_or_else(|| sheet.missing_column("neurons", "neuron_column"))
}

/// The likeliest column of times: the first, unless a later one ascends and the first does not or has far fewer values.
fn likeliest_time(sheet: &Sheet, columns: &[usize]) -> Result<Option<usize>> {
    let &[first, ref later @ ..] = columns else { return Ok(None) };
    // Whether a column mostly rises without merely counting the rows, and how many values it has.
    let course = |column: usize| {
        let mut values = sheet.finite_numbers(column).unwrap_or_default();
        let steps = |test: fn(&f64, &f64) -> bool| values.windows(2).filter(|pair| test(&pair[0], &pair[1])).count();
        let is_rising = steps(f64::lt) > 2 * steps(f64::gt) + 2 && !columns::counts(sheet, column);
        values.sort_by(f64::total_cmp);
        values.dedup();
        (is_rising, values.len())
    };
    if later.is_empty() {
        return Ok(Some(first));
    }
    let (first_rises, first_values) = course(first);
    let rivals = || later.iter().map(|&column| (column, course(column)));
    if let Some((column, _)) =
        rivals().find(|&(_, (rises, values))| rises && (!first_rises || values > 2 * first_values))
    {
        return Ok(Some(column));
    }
    // A first column with a few repeated values may number the units of a channel, so the user has to choose.
    if !first_rises
        && 3 * first_values <= sheet.rows()
        && first_values <= 12
        && rivals().any(|(_, (_, values))| values > 2 * first_values)
    {
        return Err(sheet.missing_column("clear column of times", "time_column"));
    }
    Ok(Some(first))
}

/// How many different numbers there are, if all are whole.
pub fn count_distinct_integers(values: &[f64]) -> Option<usize> {
    let wholes = values.iter().map(|&value| is_whole(value).then_some(value as i64));
    wholes.collect::<Option<HashSet<i64>>>().map(|set| set.len())
}

/// The neuron of each row: its cells in these columns, joined. With no column, all rows are one neuron's.
pub fn neuron_of_each_row(sheet: &Sheet, columns: &[usize]) -> Result<Texts> {
    let mut parts: Vec<Texts> = columns.iter().map(|&column| sheet.labels(column)).collect::<Result<_>>()?;
    Ok(match parts.len() {
        0 => Texts { labels: ["1".to_owned()].into(), codes: vec![0; sheet.rows()] },
        1 => parts.remove(0),
        _ => (0..sheet.rows())
            .map(|row| Some(parts.iter().filter_map(|part| part.get(row)).collect::<Vec<_>>().join("_")))
            .collect(),
    })
}

/// Each neuron with its rows, in the natural order of their names.
pub fn rows_by_neuron(neurons: &Texts) -> Vec<(String, Vec<usize>)> {
    let mut rows = vec![Vec::new(); neurons.labels.len()];
    neurons.codes.iter().enumerate().for_each(|(row, &code)| rows[code as usize].push(row));
    let mut named: Vec<_> = neurons.labels.iter().cloned().zip(rows).filter(|(_, rows)| !rows.is_empty()).collect();
    named.sort_by(|a, b| text::natural_order(&a.0, &b.0));
    named
}
