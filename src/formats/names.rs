//! What the name of a column or variable says about it.

use super::request::TimeUnit;

/// What a column or variable holds, as far as its name shows.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Role {
    Time,
    Neuron,
    Amplitude,
    Source,
    Target,
    Weight,
    Linked,
    X,
    Y,
    /// A matrix of x and y.
    Positions,
    /// A list or matrix of links.
    Network,
    /// What neurons are numbered within, such as a channel or a well.
    Site,
    /// An electrode channel. It may only say where a spike was largest, and so need not identify the neuron.
    Channel,
    /// A sorter's or a curator's verdict, such as `good` or `noise`.
    Quality,
    /// A trial, sweep or session, in each of which the times may start from 0 again.
    Trial,
    /// The number of spikes in a frame or in a burst.
    SpikeCount,
    /// How long a burst lasts.
    Duration,
    /// A flag that is set for the cells to keep, or a list of them.
    Accepted,
    /// A flag that is set for the cells to leave out, or a list of them.
    Rejected,
    /// A statistic over all the cells, such as their mean.
    Summary,
    /// A signal that is recorded beside the cells, such as the background or a stimulus.
    NotACell,
    /// A group of a program's settings.
    Settings,
}

impl Role {
    /// The pairs of columns by which a header is recognised: those of spikes, of edges and of positions.
    pub const HEADER_PAIRS: [[Self; 2]; 3] =
        [[Self::Time, Self::Neuron], [Self::Source, Self::Target], [Self::X, Self::Y]];

    /// The names that suggest the role, the most specific first, in the form that [`stem`] gives.
    fn stems(self) -> &'static str {
        match self {
            Self::Time => {
                "time spiketime eventtime timestamp spiketimestamp t ts st spiket onset onsettime peaktime frametime \
                 fluotime frame sample spikeframe spikesample timestep frameno framenumber sampleno samplenumber"
            }
            Self::Neuron => {
                "neuron unit cell cluster spikecluster spikeunit clu sender roi gid node electrode channel chan \
                 ch name id uid label i"
            }
            Self::Amplitude => "amplitude amp spikeamplitude value",
            Self::Source => "source pre presynaptic from origin src preneuron sourceneuron",
            Self::Target => "target post postsynaptic to dst tgt postneuron targetneuron",
            Self::Weight => "weight w strength synapticweight value",
            Self::Linked => "linked connected",
            Self::X => "x xx posx xpos xposition positionx xcoord centroidx xcentroid centerx xm xpix",
            Self::Y => "y yy posy ypos yposition positiony ycoord centroidy ycentroid centery ym ypix",
            Self::Positions => "xy xyz position pos epos coordinate coord centroid center centre location",
            Self::Network => "edge adjacency adj connectivity connection weight w wsyn synapse network link",
            Self::Site => {
                "channel chan ch electrode elec tetrode tt shank probe well population pop plane channelgroup \
                 electrodegroup region area layer array plate"
            }
            Self::Channel => "channel chan ch electrode elec",
            Self::Quality => {
                "quality clusterquality unitquality sortingquality qualitylabel kslabel phylabel clustergroup status"
            }
            Self::Trial => "trial sweep repeat repetition rep run block segment session episode recording file",
            Self::SpikeCount => {
                "spike nspike numspike numberofspike sizespike spikecount spikesperburst burstsize count fired \
                 firing active isspike"
            }
            Self::Duration => "duration burstduration burstlength",
            Self::Accepted => {
                "iscell accepted isaccepted good isgood goodcell goodroi goodunit valid isvalid keep include \
                 included idxcomponent"
            }
            Self::Rejected => {
                "rejected isrejected bad isbad badcell badroi badunit isnoise exclude excluded artifact artefact \
                 idxcomponentsbad"
            }
            Self::Summary => {
                "average avg mean median sum total err error sem sd std stdev stddev max maximum min minimum"
            }
            Self::NotACell => "background bg bkg neuropil stim stimulus trigger ttl sync speed velocity area",
            Self::Settings => "op param parameter setting option config",
        }
    }

    /// The rank of a name among those that suggest the role, with 0 the best, or `None` if it is not among them.
    pub fn rank(self, name: &str) -> Option<usize> {
        let words = words(name);
        let place = |stem: &str| {
            let is_plural_of = |known: &str| stem.strip_suffix('s') == Some(known) && known.len() > 1;
            self.stems().split_whitespace().position(|known| stem == known || is_plural_of(known))
        };
        match self {
            // A name with a unit such as seconds ranks before all without one. A bare unit, such as `ms`, ranks after
            // the known names.
            Self::Time => {
                let is_bare_unit = words.len() == 1 && words[0].len() > 1 && time_unit(name).is_some();
                // As in `Time [m:s]`.
                let before_bracket = || place(&stem(&self::words(name.split_once(['(', '['])?.0)));
                let rank = place(&stem(&words)).or_else(before_bracket).or(is_bare_unit.then_some(50))?;
                Some(if time_unit(name).is_some_and(|unit| !unit.is_count()) { rank } else { rank + 100 })
            }
            Self::Positions | Self::Network => {
                words.iter().find_map(|word| place(word)).or_else(|| place(&words.concat()))
            }
            _ => place(&words.concat()).or_else(|| place(&stem(&words))),
        }
    }

    pub fn fits(self, name: &str) -> bool {
        self.rank(name).is_some()
    }

    /// The index of the name that fits the role best.
    pub fn find<'a>(self, names: impl IntoIterator<Item = &'a str>) -> Option<usize> {
        let ranked = names.into_iter().enumerate().filter_map(|(place, name)| Some((self.rank(name)?, place)));
        ranked.min().map(|(_, place)| place)
    }
}

/// The unit that ends a name such as `Time (ms)`, `time_s` or `frame`.
pub fn time_unit(name: &str) -> Option<TimeUnit> {
    // A column called `Min` holds minima, not minutes.
    parse_time_unit(name).filter(|_| words_up_to_unit(name) != ["min"])
}

/// The words of a name, without a last word such as `No.` that may follow a unit.
fn words_up_to_unit(name: &str) -> Vec<String> {
    let mut words = words(name);
    words.pop_if(|word| NUMBERING.contains(&word.as_str()));
    words
}

/// The unit of time in text that stands where a unit is expected, such as `[ms]` or `min`.
pub fn parse_time_unit(text: &str) -> Option<TimeUnit> {
    let words = words_up_to_unit(text);
    // In `time (0.1 ms)` the unit is not the millisecond.
    if words.iter().any(|word| word.starts_with(|first: char| first.is_ascii_digit())) {
        return None;
    }
    Some(match words.last()?.as_str() {
        "s" | "sec" | "secs" | "second" | "seconds" => TimeUnit::S,
        "ms" | "msec" | "millisecond" | "milliseconds" => TimeUnit::Ms,
        "us" | "µs" | "μs" | "usec" | "microsecond" | "microseconds" => TimeUnit::Us,
        "ns" | "nanosecond" | "nanoseconds" => TimeUnit::Ns,
        "min" | "minute" | "minutes" => TimeUnit::Min,
        "frame" | "frames" | "frameno" | "framenumber" => TimeUnit::Frames,
        "sample" | "samples" | "sampleno" | "samplenumber" | "step" | "steps" => TimeUnit::Samples,
        _ => return None,
    })
}

/// Whether a column's name is one that programs give to a column of row numbers or labels.
pub fn is_row_label(name: &str) -> bool {
    matches!(words(name).concat().as_str(), "" | "index" | "unnamed0" | "row" | "rowname" | "rownames")
}

/// Whether a name is one that pandas gives to an index when it saves a table, or reads it back.
pub fn is_index_of_pandas(name: &str) -> bool {
    ["Unnamed: 0", "Unnamed..0", "__index_level_"].iter().any(|start| name.starts_with(start))
}

/// Whether a name is one that a column of row numbers may have. R calls it `X`, `X.1` or `...1`.
pub fn could_number_rows(name: &str) -> bool {
    let word = words(name).concat();
    is_row_label(name)
        || is_index_of_pandas(name)
        || name.starts_with("...")
        || matches!(
            word.trim_end_matches(char::is_numeric),
            "x" | "unnamed" | "level" | "idx" | "n" | "no" | "slice" | "count"
        )
}

/// Whether a name has a word for time or ends in a unit of time, as `Elapsed (s)` does, and does not name a duration.
pub fn could_be_time(name: &str) -> bool {
    let words = words(name);
    let has = |wanted: &[&str]| words.iter().any(|word| wanted.contains(&word.as_str()));
    let has_unit = words.len() > 1 && time_unit(name).is_some_and(|unit| !unit.is_count());
    (has_unit || has(&["time", "timestamp", "elapsed", "clock", "datetime", "date", "zeit", "temps"]))
        && !has(&["duration", "width", "isi", "interval", "rise", "decay", "exposure", "length"])
}

/// Whether a cell is nothing but a unit of measurement.
pub fn is_unit(cell: &str) -> bool {
    let word = words(cell).concat();
    UNITS.contains(&word.as_str())
        || ["v", "pa", "na", "hz", "au", "dff", "δff"].contains(&word.as_str())
        || cell == "%"
        || parse_time_unit(&word).is_some_and(|unit| !unit.is_count())
}

/// Whether a column's name is only its number, as `7`, `V7` and `frame_7` are.
pub fn is_column_number(name: &str) -> bool {
    let prefix = name.trim_end_matches(|last: char| last.is_ascii_digit() || last == '.');
    prefix.len() < name.len()
        && matches!(words(prefix).concat().as_str(), "" | "v" | "var" | "x" | "t" | "frame" | "column")
}

/// Whether the path of a series says that it holds background or neuropil fluorescence.
pub fn is_background(path: &str) -> bool {
    words(path).iter().any(|word| ["background", "neuropil", "fneu"].contains(&word.as_str()))
}

/// Whether the path of a variable says that it holds the shapes of the cells.
pub fn is_outline(path: &str) -> bool {
    words(path).iter().any(|word| {
        ["roi", "outline", "contour", "mask", "footprint", "xpix", "ypix"].contains(&word.trim_end_matches('s'))
    })
}

/// Whether two names differ only in case, spaces and punctuation.
pub fn are_alike(first: &str, second: &str) -> bool {
    words(first).concat() == words(second).concat()
}

const NUMBERING: [&str; 11] = ["id", "ids", "name", "names", "index", "indices", "idx", "no", "nr", "num", "number"];
const UNITS: [&str; 11] = ["mv", "uv", "µv", "μv", "um", "µm", "μm", "mm", "px", "pixel", "pixels"];

/// The words of a name joined together, without a trailing unit or a word such as `id`.
fn stem(words: &[String]) -> String {
    let is_spare = |word: &str| {
        word == "in"
            || NUMBERING.contains(&word)
            || UNITS.contains(&word)
            || parse_time_unit(word).is_some_and(|unit| !unit.is_count() || words[0].starts_with("time"))
    };
    let kept = words.iter().rposition(|word| !is_spare(word)).map_or(1, |last| last + 1);
    let stem = words[..kept.min(words.len())].concat();
    // As in `neuronid`.
    stem.strip_suffix("id").filter(|rest| rest.len() > 2).map_or_else(|| stem.clone(), str::to_owned)
}

/// The lower-case words of a name, split at punctuation and, as in `spikeTimes`, at a capital.
fn words(name: &str) -> Vec<String> {
    let mut words = Vec::new();
    for part in name.split(|character: char| !character.is_alphanumeric()).filter(|part| !part.is_empty()) {
        let mut start = 0;
        for (place, character) in part.char_indices() {
            // A word needs three letters before a capital ends it, so that `mV` and `mS` stay whole.
            if character.is_uppercase() && place - start > 2 && part[..place].ends_with(char::is_lowercase) {
                words.push(part[start..place].to_lowercase());
                start = place;
            }
        }
        words.push(part[start..].to_lowercase());
    }
    words
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_time_is_known_by_any_spelling_and_has_a_unit_only_if_it_says_so() {
        let cases = [
            ("time_s", Some(TimeUnit::S)),
            (" Time (ms) ", Some(TimeUnit::Ms)),
            ("TIME [mS]", Some(TimeUnit::Ms)),
            ("spikeTimes_µs", Some(TimeUnit::Us)),
            ("time in seconds", Some(TimeUnit::S)),
            ("Frame No.", Some(TimeUnit::Frames)),
            ("times", None),
            ("ts", None),
        ];
        for (name, unit) in cases {
            assert!(Role::Time.fits(name), "{name}");
            assert_eq!(time_unit(name), unit, "{name}");
        }
        assert_eq!(time_unit("time (0.1 ms)"), None);
        assert!(!Role::Time.fits("Min"));
    }

    #[test]
    fn the_most_telling_name_wins() {
        assert_eq!(Role::Neuron.find(["id", "channel", "Cell Name"]), Some(2));
        assert_eq!(Role::Time.find(["frame", "time", "t_ms"]), Some(2));
        assert_eq!(Role::Neuron.find(["cell_1", "Neuron 2"]), None);
    }
}
