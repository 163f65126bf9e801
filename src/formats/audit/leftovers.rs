//! Reports the columns and variables that a reader did not use, and warns where one could change the result.

use std::borrow::Cow;
use std::collections::{HashMap, HashSet};

use crate::formats::arrays::variable::Variable;
use crate::formats::log::Log;
use crate::formats::names::{self, Role};
use crate::formats::request::TimeUnit;
use crate::formats::text::number;
use crate::formats::text::sheet::Sheet;
use crate::table::Texts;
use crate::text;

/// A column with more distinct values than this, in no order, is taken for a measurement and not for a category.
const MAX_SCATTERED_CLASSES: usize = 24;

/// A list of spikes as it was read.
pub struct Events<'a> {
    pub sheet: &'a Sheet,
    /// The columns that name the neuron.
    pub neuron_columns: &'a [usize],
    /// The neuron and the time of each row.
    pub neurons: &'a Texts,
    pub times: &'a [f64],
    /// Whether the user has named the columns of the neuron.
    pub is_chosen: bool,
}

/// Names the `unused` columns of a list of spikes: in a warning if one could change its meaning, or else in a note.
pub fn check_event_columns(events: &Events, unused: &[usize], log: &dyn Log) {
    let doubt = |column| {
        events
            .burst_warning(column)
            .or_else(|| rejection_warning(events.sheet, column))
            .or_else(|| events.split_warning(column))
    };
    report_unused(events.sheet, unused, doubt, log);
}

/// Names the `unused` columns of a table with a row for each neuron in each frame.
pub fn check_long_columns(sheet: &Sheet, unused: &[usize], log: &dyn Log) {
    report_unused(sheet, unused, |column| rejection_warning(sheet, column), log);
}

/// For a list of edges with no weights, warns of unused numeric columns that could be the weights.
pub fn check_unweighted_edges(sheet: &Sheet, unused: impl Iterator<Item = usize>, log: &dyn Log) {
    let could_be_weight = |&column: &usize| {
        !names::is_row_label(sheet.name(column))
            && sheet.numbers(column).is_ok_and(|values| values.iter().any(|value| value.is_finite() && *value != 1.0))
    };
    let titles: Vec<String> = unused.filter(could_be_weight).map(|column| sheet.title(column)).collect();
    if !titles.is_empty() {
        log.warn(format!(
            "every weight is taken to be 1; if the weights are in {}, set `weight_column`",
            text::list(titles, 8)
        ));
    }
}

/// Warns of the columns of a matrix of traces whose names show that they hold something else.
pub fn check_trace_names(sheet: &Sheet, columns: &[usize], log: &dyn Log) {
    let roles = [Role::Trial, Role::Accepted, Role::Rejected, Role::NotACell];
    let has = |role: Role| columns.iter().any(|&column| role.fits(sheet.name(column)));
    // A table of two or three columns may call its traces x and y.
    let has_positions = columns.len() > 3 && has(Role::X) && has(Role::Y);
    let is_odd = |&&column: &&usize| {
        let fits = |role: &Role| role.fits(sheet.name(column));
        roles.iter().any(fits) || (has_positions && [Role::X, Role::Y].iter().any(fits))
    };
    let titles: Vec<String> = columns.iter().filter(is_odd).map(|&column| sheet.title(column)).collect();
    if !titles.is_empty() {
        let titles = text::list(titles, 8);
        log.warn(format!(
            "{titles}: the name is not that of a cell, but the values are read as activity; \
            `select` chooses the neurons"
        ));
    }
}

/// Warns of vectors that are read as spike trains but are named like the columns of a spike list, such as `times`.
pub fn check_train_names(names: &[String], log: &dyn Log) {
    let is_field = |name: &&String| {
        name.len() > 2 && [Role::Time, Role::Neuron, Role::Amplitude].iter().any(|role| role.fits(name))
    };
    let fields: Vec<&String> = names.iter().filter(is_field).collect();
    if !fields.is_empty() && names.len() > 1 {
        let fields = text::quoted_list(fields, 8);
        log.warn(format!(
            "{fields} is read as the train of a neuron; if the vectors are the columns of a list, \
            set `time_column` and `neuron_column`"
        ));
    }
}

/// Warns of the variables beside a recording of `count` neurons that mark some of them as rejected.
pub fn check_rejection_flags(recording: &Variable, count: usize, log: &dyn Log) {
    for (name, node) in recording.parent.members().iter().filter(|(name, _)| name != recording.name()) {
        let is_named = Role::Accepted.fits(name) || Role::Rejected.fits(name);
        let has_rejection = || node.names(log).unwrap_or_default().iter().any(|cell| is_rejection(name, cell));
        let rejects_some = match (node.column_len(), node.matrix_shape()) {
            (Some(length), _) if length == count => (is_named || node.sides().is_none()) && has_rejection(),
            // A shorter list holds the numbers of the accepted or the rejected cells.
            (Some(1..), _) => is_named && node.size() < count as f64 && node.sides().is_some(),
            // suite2p has a flag and a probability for each ROI.
            (None, Ok([rows, 2])) => rows == count && is_named && has_rejection(),
            _ => false,
        };
        if rejects_some {
            log.warn(format!("`{name}` marks some neurons as rejected, but all are read; `select` chooses among them"));
        }
    }
}

/// Warns of each `unused` column for which `doubt` gives a reason, and lists the others in one note.
fn report_unused(sheet: &Sheet, unused: &[usize], doubt: impl Fn(usize) -> Option<String>, log: &dyn Log) {
    let mut harmless = Vec::new();
    for &column in unused {
        match doubt(column) {
            Some(doubt) => log.warn(format!("{} is not used, but {doubt}", sheet.title(column))),
            None => harmless.push(sheet.title(column)),
        }
    }
    if !harmless.is_empty() {
        log.note(format!("not used: {}", text::list(harmless, 8)));
    }
}

/// Whether the value `cell`, in a column or variable called `name`, marks a neuron or a spike as rejected.
fn is_rejection(name: &str, cell: &str) -> bool {
    match number::parse_bool(cell).or_else(|| cell.parse::<f64>().ok().map(|value| value != 0.0)) {
        Some(true) => Role::Rejected.fits(name),
        Some(false) => Role::Accepted.fits(name),
        None => ["noise", "rejected", "bad", "artifact", "artefact", "excluded"]
            .iter()
            .any(|word| cell.eq_ignore_ascii_case(word)),
    }
}

/// The text of a warning, if a column marks some rows as rejected.
fn rejection_warning(sheet: &Sheet, column: usize) -> Option<String> {
    let classes = classes(sheet, column)?;
    let mark = classes.labels.iter().find(|label| is_rejection(sheet.name(column), label))?;
    let advice = if Role::Quality.fits(sheet.name(column)) {
        "`labels` chooses which to keep"
    } else {
        "`select` leaves neurons out"
    };
    Some(format!("its value `{mark}` marks some rows as rejected, and they are read; {advice}"))
}

/// A column as categories. It is `None` if the column looks like a measurement or has only one value.
pub fn classes(sheet: &Sheet, column: usize) -> Option<Texts> {
    let is_named = [Role::Trial, Role::Site, Role::Neuron].iter().any(|role| role.fits(sheet.name(column)));
    let (mut codes, mut known, mut changes) = (Vec::new(), HashMap::<Cow<str>, u32>::new(), 0);
    for row in 0..sheet.rows() {
        let (cell, next) = (sheet.text(row, column), known.len() as u32);
        let code = *known.entry(cell).or_insert(next);
        changes += usize::from(codes.last() != Some(&code));
        codes.push(code);
        let is_fraction =
            code == next && sheet.number(row, column).is_ok_and(|value| value.is_finite() && !number::is_whole(value));
        if !is_named && (is_fraction || (known.len() > MAX_SCATTERED_CLASSES && 2 * changes > row)) {
            return None;
        }
    }
    let mut labels = vec![String::new(); known.len()];
    known.into_iter().for_each(|(label, code)| labels[code as usize] = label.into_owned());
    (labels.len() > 1).then(|| Texts { labels: labels.into(), codes })
}

impl Events<'_> {
    /// The text of a warning, if a column shows that each row is a burst or a count and not one spike.
    fn burst_warning(&self, column: usize) -> Option<String> {
        let name = self.sheet.name(column);
        let counts_spikes = || self.sheet.numbers(column).is_ok_and(|counts| counts.iter().any(|&count| count > 1.0));
        // An electrode's spike lasts a millisecond or two.
        let is_long = || {
            let longest = if self.sheet.time_unit(column) == Some(TimeUnit::S) { 0.02 } else { 20.0 };
            self.neuron_columns.iter().any(|&neuron| Role::Channel.fits(self.sheet.name(neuron)))
                && self.sheet.numbers(column).is_ok_and(|lengths| lengths.iter().any(|&length| length > longest))
        };
        let has_sizes = || self.sheet.names().any(|name| Role::SpikeCount.fits(name));
        ((Role::SpikeCount.fits(name) && counts_spikes()) || (Role::Duration.fits(name) && !has_sizes() && is_long()))
            .then(|| "it shows that the rows are bursts or counts of spikes, and each is read as one spike".to_owned())
    }

    /// The text of a warning, if a column shows that the rows of one neuron come from several neurons or trials.
    fn split_warning(&self, column: usize) -> Option<String> {
        let (name, classes) = (self.sheet.name(column), classes(self.sheet, column)?);
        let (rows, count) = (self.times.len(), classes.labels.len());
        // The first and the last time of each class within each neuron.
        let mut spans: HashMap<(u32, u32), [f64; 2]> = HashMap::new();
        for ((&neuron, &class), &time) in self.neurons.codes.iter().zip(&classes.codes).zip(self.times) {
            let [first, last] = spans.entry((neuron, class)).or_insert([time; 2]);
            (*first, *last) = (first.min(time), last.max(time));
        }
        let mut spans: Vec<(u32, [f64; 2])> = spans.into_iter().map(|((neuron, _), span)| (neuron, span)).collect();
        spans.sort_by(|a, b| a.0.cmp(&b.0).then(a.1[0].total_cmp(&b.1[0])).then(a.1[1].total_cmp(&b.1[1])));
        let splits = spans.windows(2).any(|pair| pair[0].0 == pair[1].0);
        let overlaps = spans.windows(2).any(|pair| pair[0].0 == pair[1].0 && pair[1].1[0] <= pair[0].1[1]);
        if Role::Trial.fits(name) {
            return self.is_out_of_order(&classes).then(|| {
                format!(
                    "the times start again in each of its {count} values, and so are laid over each other; \
                    put them on one clock first"
                )
            });
        }
        let is_doubtful = if Role::Site.fits(name) {
            splits
        } else if Role::Neuron.fits(name) {
            // A user who names the channel as the neuron has chosen to pool its units.
            splits && 2 * count <= rows && !self.is_chosen
        } else {
            overlaps && 2 * count <= rows && self.share_of_changes(&classes.codes) > 0.25
        };
        let label = |column: usize| match self.sheet.name(column) {
            "" => (column + 1).to_string(),
            name => format!("{name:?}"),
        };
        let joined = text::list([column].iter().chain(self.neuron_columns).map(|&column| label(column)), 8);
        if is_doubtful
            && count == 2
            && classes.labels.iter().all(|label| label == "0" || label == "1")
            && !Role::Site.fits(name)
        {
            let own = label(column);
            return Some(format!(
                "it is 0 in some of a neuron's rows; if those are no spikes, set `value_column = {own}`, and if \
                 they are another neuron's, `neuron_column = [{joined}]`"
            ));
        }
        is_doubtful.then(|| {
            format!(
                "its {count} values divide the spikes of one neuron; if they are different neurons, set \
                `neuron_column = [{joined}]`"
            )
        })
    }

    /// The classes of the rows in the order of their times.
    fn in_time_order(&self, codes: &[u32]) -> Vec<u32> {
        let mut rows: Vec<usize> = (0..codes.len()).collect();
        rows.sort_by(|&a, &b| self.times[a].total_cmp(&self.times[b]));
        rows.into_iter().map(|row| codes[row]).collect()
    }

    /// Whether a class recurs after another in time order. Trials that share one clock never do.
    fn is_out_of_order(&self, classes: &Texts) -> bool {
        let (mut ordered, mut seen) = (self.in_time_order(&classes.codes), HashSet::new());
        // The spikes between trials may have no value, or a negative one.
        let is_between = |label: &str| number::is_missing(label) || label.starts_with('-');
        ordered.retain(|&code| !is_between(&classes.labels[code as usize]));
        ordered.dedup();
        !ordered.into_iter().all(|code| seen.insert(code))
    }

    /// How often the class changes between successive spikes, relative to chance. The ratio is near 0 for a stimulus or
    /// an epoch, which lasts for many spikes.
    fn share_of_changes(&self, codes: &[u32]) -> f64 {
        let mut counts: HashMap<u32, usize> = HashMap::new();
        codes.iter().for_each(|&code| *counts.entry(code).or_default() += 1);
        let rows = codes.len() as f64;
        let by_chance = rows - counts.values().map(|&count| count * count).sum::<usize>() as f64 / rows;
        self.in_time_order(codes).windows(2).filter(|pair| pair[0] != pair[1]).count() as f64 / by_chance
    }
}
