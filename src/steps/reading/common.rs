//! What the reading steps have in common: shared keys, opening a file, and the positions and selection of neurons.

use std::collections::{BTreeSet, HashMap};

use anyhow::{Context as _, Result, bail};
use schemars::JsonSchema;
use serde::Deserialize;

use crate::formats::extract::positions::Positions;
use crate::formats::log::{Log, MIN_CLAIM_BYTES};
use crate::formats::request::{Axis, Label, Request, TextOptions, TimeUnit};
use crate::formats::source::{self, Source};
use crate::formats::{audit, read};
use crate::kind::{Context, File, Mistake};
use crate::neuro::recording::Neurons;
use crate::text::{self, encoding};

impl Log for Context<'_> {
    fn note(&self, text: String) {
        Context::note(self, text);
    }

    fn warn(&self, text: String) {
        Context::warn(self, text);
    }

    fn reserve(&self, numbers: f64) -> Result<()> {
        let bytes = 8.0 * numbers;
        if bytes < MIN_CLAIM_BYTES { Ok(()) } else { Context::reserve(self, "path", bytes) }
    }
}

/// Opens a file and reads it, with its name before any error, and warns of the keys that were of no use.
pub fn read<T>(
    file: &File,
    request: &Request,
    context: &Context,
    reader: impl FnOnce(&Source) -> Result<T>,
) -> Result<T> {
    source::open(&file.path, &file.name, request, context)
        .and_then(|source| reader(&source).inspect(|_| audit::keys(request, source.format, context)))
        .with_context(|| file.name.clone())
}

pub fn text_mistakes(options: &TextOptions) -> Vec<Mistake> {
    let error = options.encoding.as_deref().and_then(|label| encoding::by_label(label).err());
    error.map(|error| Mistake::new("encoding", error.to_string())).into_iter().collect()
}

#[derive(Deserialize, JsonSchema)]
#[serde(untagged)]
enum Labels {
    One(Label),
    Several(#[schemars(length(min = 1))] Vec<Label>),
}

impl Labels {
    fn as_slice(&self) -> &[Label] {
        match self {
            Self::One(label) => std::slice::from_ref(label),
            Self::Several(labels) => labels,
        }
    }
}

// The keys of `read-spikes` and `read-traces` that say where a file has its neurons, times and values.
#[derive(Deserialize, JsonSchema)]
pub struct RecordingOptions {
    /// Whether the neurons are the rows or the columns of a matrix. By default they are on the side that has labels, or
    /// else on the shorter side.
    neurons_in: Option<Axis>,
    /// The frames or samples per second. It is needed where the file gives no rate, and has no times or has times that
    /// are frame or sample numbers.
    #[schemars(range(min = 1e-6, max = 1e12))]
    rate_hz: Option<f64>,
    /// The unit of the times, where the file does not state it.
    time_unit: Option<TimeUnit>,
    /// The column, or the vector beside `variable`, that holds the time of each spike or frame: its name, or its number
    /// from 1. By default it is recognised by its name.
    time_column: Option<Label>,
    /// The column, or vector, that names the neuron of each row. The cells of a list of columns, such as
    /// `["channel", "unit"]`, are joined with `_`. By default it is recognised by its name.
    neuron_column: Option<Labels>,
    /// The column of values in a table with a row for each neuron in each frame. For spikes, a value is their count or
    /// amplitude, and 0 is no spike. It is needed only if several columns could be meant.
    value_column: Option<Label>,
}

impl RecordingOptions {
    /// A request with only these keys set.
    pub fn request(&self) -> Request {
        Request {
            neurons_in: self.neurons_in,
            rate_hz: self.rate_hz,
            time_unit: self.time_unit,
            time_column: self.time_column.clone(),
            neuron_column: self.neuron_column.as_ref().map(|columns| columns.as_slice().to_vec()),
            value_column: self.value_column.clone(),
            ..Request::default()
        }
    }
}

#[derive(Deserialize, JsonSchema)]
pub struct NeuronOptions {
    /// A file with the position of each neuron: a table with `x`, `y` and perhaps `neuron`, or a matrix in the order
    /// of the neurons. By default, positions come from `path` if it has any.
    positions: Option<File>,
    /// The variable or sheet that holds the positions, in `positions` or else in `path`.
    positions_variable: Option<String>,
    /// The neurons to keep: a name or a pattern such as `"A3_*"`, or a list of them. `*` stands for any text and `?`
    /// for one character. By default, all.
    select: Option<Labels>,
}

impl NeuronOptions {
    /// The positions that the user has pointed to, for `count` neurons read from `path`.
    pub fn positions(
        &self,
        path: &File,
        text: &TextOptions,
        count: usize,
        context: &Context,
    ) -> Result<Option<Positions>> {
        let Some(file) = self.positions.as_ref().or(self.positions_variable.as_ref().map(|_| path)) else {
            return Ok(None);
        };
        let text = TextOptions { header_line: None, separator: None, ..text.clone() };
        let request =
            Request { variable: self.positions_variable.clone(), text, is_for_positions: true, ..Request::default() };
        // The keys for text may be meant for `path` alone.
        request.mark_used(&["encoding", "decimal_mark"]);
        read(file, &request, context, |source| read::positions(source, &request, count, context))
            .map(Some)
            .context("`positions`")
    }

    pub fn selects(&self, name: &str) -> bool {
        self.select
            .as_ref()
            .is_none_or(|patterns| patterns.as_slice().iter().any(|pattern| text::matches(&pattern.to_string(), name)))
    }

    /// The indices of the neurons that `select` keeps. It is an error if the patterns match none.
    pub fn selected(&self, neurons: &Neurons, context: &Context) -> Result<Vec<usize>> {
        let kept = self.places(neurons, context);
        let unmatched = self.unmatched_patterns(neurons, &[]);
        if kept.is_empty() && !unmatched.is_empty() {
            bail!(no_match(&unmatched, neurons, &[]));
        }
        warn_of_unmatched(&unmatched, context);
        Ok(kept)
    }

    /// The indices of the neurons that `select` keeps, which may be none. A note says if they span several wells.
    pub fn places(&self, neurons: &Neurons, context: &Context) -> Vec<usize> {
        let kept: Vec<usize> = (0..neurons.names.len()).filter(|&place| self.selects(&neurons.names[place])).collect();
        let wells = wells(kept.iter().map(|&place| &neurons.names[place]));
        if let (Some(first), 2..) = (wells.first(), wells.len()) {
            context.note(format!(
                "the electrodes are in {} wells, which are separate cultures; `select = \"{first}_*\"` reads one",
                wells.len()
            ));
        }
        kept
    }

    pub fn patterns(&self) -> impl Iterator<Item = String> {
        self.select.iter().flat_map(Labels::as_slice).map(Label::to_string)
    }

    /// The patterns of `select` that match neither a neuron nor an electrode that one of the `wells` could have.
    pub fn unmatched_patterns(&self, neurons: &Neurons, wells: &[String]) -> Vec<String> {
        let fits_well = |pattern: &str, well: &String| {
            (11..=88).any(|electrode| text::matches(pattern, &format!("{well}_{electrode}")))
        };
        let is_idle = |pattern: &String| {
            !neurons.names.iter().any(|name| text::matches(pattern, name))
                && !wells.iter().any(|well| fits_well(pattern, well))
        };
        self.patterns().filter(is_idle).collect()
    }
}

/// The error message for a `select` that keeps nothing. It lists the neurons or wells that exist.
pub fn no_match(unmatched: &[String], neurons: &Neurons, listed_wells: &[String]) -> String {
    let known = match wells(neurons.names.iter()) {
        _ if !listed_wells.is_empty() => format!("the wells are {}", text::list(listed_wells, 96)),
        wells if wells.is_empty() => format!("they are {}", text::list(&neurons.names, 12)),
        wells => format!("the wells with spikes are {}", text::list(wells, 96)),
    };
    format!("`select`: no neuron matches {}; {known}", text::quoted_list(unmatched, 10))
}

pub fn warn_of_unmatched(unmatched: &[String], context: &Context) {
    if !unmatched.is_empty() {
        context.warn(format!("`select`: no neuron matches {}", text::quoted_list(unmatched, 10)));
    }
}

/// The wells of a plate, if every name has the form `A3_11` (well and electrode). Otherwise the set is empty.
fn wells<'a>(names: impl Iterator<Item = &'a String>) -> BTreeSet<&'a str> {
    let are_digits = |text: &str| (1..=2).contains(&text.len()) && text.bytes().all(|byte| byte.is_ascii_digit());
    let well = |name: &'a String| {
        let (well, electrode) = name.split_once('_')?;
        (are_digits(well.strip_prefix(|row: char| ('A'..='H').contains(&row))?) && are_digits(electrode))
            .then_some(well)
    };
    names.map(well).collect::<Option<_>>().unwrap_or_default()
}

/// Gives the neurons their positions.
pub fn assign_positions(neurons: &mut Neurons, positions: Positions, context: &Context) -> Result<()> {
    let count = neurons.names.len();
    match positions {
        Positions::InOrder(positions) if positions.len() == count => neurons.positions = positions,
        Positions::InOrder(positions) => bail!(
            "`positions` has {} for {}; to match them by name, give it a `neuron` column",
            text::count(positions.len(), "position"),
            text::count(count, "neuron")
        ),
        Positions::ByName(listed) => {
            check_overlap(neurons, &listed)?;
            let by_name: HashMap<&String, _> = listed.names.iter().zip(listed.positions).collect();
            neurons.positions = neurons.names.iter().map(|name| *by_name.get(name)?).collect();
            let unlisted: Vec<&String> = neurons.names.iter().filter(|name| !by_name.contains_key(name)).collect();
            // The same neurons numbered from 0 and from 1 would each get a neighbour's position.
            if !unlisted.is_empty() && listed.names.len() == count {
                bail!(
                    "`positions` has a row for each neuron, but under other names: it lacks {}",
                    text::list(unlisted, 10)
                );
            }
            if !unlisted.is_empty() {
                context.warn(format!("`positions` lacks {}", text::list(unlisted, 10)));
            }
        }
    }
    Ok(())
}

/// Fails if a list of positions names none of the neurons.
pub fn check_overlap(neurons: &Neurons, listed: &Neurons) -> Result<()> {
    let names: BTreeSet<&String> = listed.names.iter().collect();
    if !neurons.names.is_empty() && !neurons.names.iter().any(|name| names.contains(name)) {
        bail!(
            "`positions` names {}, and the neurons are {}",
            text::list(&listed.names, 3),
            text::list(&neurons.names, 3)
        );
    }
    Ok(())
}
