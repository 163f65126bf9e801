//! Open Ephys's binary format. A recording's `structure.oebin` describes its streams in JSON, and each stream has its
//! samples in `continuous/NAME/continuous.dat`.

use std::fs;
use std::path::{Path, PathBuf};

use anyhow::{Context as _, Result, bail, ensure};
use serde::Deserialize;

use super::folders;
use crate::formats::arrays::npy;
use crate::formats::arrays::raw::Layout;
use crate::formats::arrays::values::Values;
use crate::formats::extract::timing;
use crate::formats::extract::traces::Traces;
use crate::formats::log::Log;
use crate::formats::request::{Axis, NumberType, Request};
use crate::neuro::recording::Neurons;
use crate::text::{self, encoding};

const STRUCTURE: &str = "structure.oebin";

/// The files that are read: the description, the samples, and the sample numbers under their new and their old name.
pub const FILES: &[&str] = &[STRUCTURE, "continuous.dat", "sample_numbers.npy", "timestamps.npy"];

/// A session's folder holds `Record Node 101/experiment1/recording1/structure.oebin`.
const MAX_DEPTH: usize = 3;

#[derive(Deserialize)]
struct Structure {
    continuous: Vec<Stream>,
}

#[derive(Deserialize)]
struct Stream {
    folder_name: String,
    sample_rate: f64,
    num_channels: usize,
    channels: Vec<Channel>,
}

#[derive(Deserialize)]
struct Channel {
    channel_name: String,
    bit_volts: f64,
    #[serde(default)]
    units: String,
}

impl Channel {
    /// Whether the channel is an accelerometer, an analogue input or a sync line, and not an electrode.
    fn is_auxiliary(&self) -> bool {
        ["AUX", "ADC", "SYNC"].iter().any(|mark| self.channel_name.to_uppercase().contains(mark))
    }

    /// Without a unit, an electrode is in microvolts and an analogue input in volts.
    fn volts_per_bit(&self) -> f64 {
        match self.units.trim() {
            "V" => self.bit_volts,
            "mV" => self.bit_volts / 1e3,
            "" if self.is_auxiliary() && !self.channel_name.contains("SYNC") => self.bit_volts,
            _ => self.bit_volts / 1e6,
        }
    }
}

pub fn is_open_ephys(folder: &Path) -> bool {
    !folders::find(folder, MAX_DEPTH, &|name| name == STRUCTURE).is_empty()
}

/// The files of the streams that a `structure.oebin` describes.
pub fn companions(file: &Path) -> Vec<String> {
    let streams = if file.extension().is_some_and(|extension| extension == "oebin") {
        streams(file).unwrap_or_default()
    } else {
        Vec::new()
    };
    streams
        .iter()
        .flat_map(|stream| FILES[1..].iter().map(move |name| format!("continuous/{}/{name}", stream.folder_name)))
        .collect()
}

fn streams(structure: &Path) -> Result<Vec<Stream>> {
    let text = encoding::decode(&fs::read(structure)?)?;
    let Structure { mut continuous } =
        serde_json::from_str(&text).with_context(|| format!("`{STRUCTURE}` is damaged"))?;
    for stream in &mut continuous {
        let name = stream.folder_name.trim_end_matches(['/', '\\']);
        ensure!(
            !name.contains(['/', '\\', ':']) && !["", ".", ".."].contains(&name),
            "`{STRUCTURE}` names a folder outside the recording"
        );
        stream.folder_name = name.to_owned();
    }
    Ok(continuous)
}

/// The electrodes of one stream, in volts. Its first sample is at 0 s, as it is for a sorter.
pub fn read(path: &Path, request: &Request, log: &dyn Log) -> Result<Traces> {
    let structures: Vec<(String, PathBuf)> = match path.is_dir() {
        true => folders::find(path, MAX_DEPTH, &|name| name == STRUCTURE)
            .into_iter()
            .map(|name| (name.replace(STRUCTURE, ""), path.join(name)))
            .collect(),
        false => vec![(String::new(), path.to_owned())],
    };
    let mut all = Vec::new();
    for (recording, structure) in &structures {
        for stream in streams(structure)? {
            let name = format!("{}{}", if structures.len() > 1 { recording.as_str() } else { "" }, stream.folder_name);
            let about =
                format!("{} at {} Hz", text::count(stream.num_channels, "channel"), text::number(stream.sample_rate));
            all.push((name, about, (structure.with_file_name("continuous").join(&stream.folder_name), stream)));
        }
    }
    let (folder, stream) = folders::choose(all, "streams", |name| name.ends_with("-AP"), request, log)?;
    if stream.channels.len() != stream.num_channels || stream.channels.is_empty() {
        bail!(
            "`{STRUCTURE}` describes {} of the {} channels of `{}`",
            stream.channels.len(),
            stream.num_channels,
            stream.folder_name
        );
    }
    let layout = Layout { channels: stream.num_channels, kind: NumberType::Int16, offset_bytes: 0 };
    let mut values = layout
        .in_file(&folder.join("continuous.dat"))
        .with_context(|| format!("`continuous/{}/continuous.dat`", stream.folder_name))?;
    values.scale(|place| [stream.channels[place].volts_per_bit(), 0.0]);
    let rate_hz = timing::rate_hz(Some(stream.sample_rate), request, log)?;
    check_sample_numbers(&folder, values.frames(), rate_hz, log);
    let neurons = Neurons::named(stream.channels.iter().map(|channel| channel.channel_name.clone()).collect());
    let mut traces = Traces::at_rate(neurons, values, 0.0, rate_hz)?;
    folders::keep_electrodes(&mut traces, |place| !stream.channels[place].is_auxiliary(), request, log);
    Ok(traces)
}

/// Says where the recording starts on the clock of its events, and warns if samples were lost on the way.
fn check_sample_numbers(folder: &Path, frames: usize, rate_hz: f64, log: &dyn Log) -> Option<()> {
    let array = FILES[2..].iter().find_map(|name| npy::open(&folder.join(name), log).ok())?;
    let numbers = Values::of_node(&array, Axis::Columns, log).ok().filter(|numbers| numbers.count() == 1)?;
    let number = |frame: usize| {
        numbers.read(frame..frame + 1).ok().map(|values| values[0][0]).filter(|number| number.fract() == 0.0)
    };
    let count = numbers.frames();
    let (first, last) = (number(0)?, number(count - 1)?);
    if first > 0.0 {
        log.note(format!(
            "times count from the first sample, which is at {} s on the clock of the events",
            text::number(first / rate_hz)
        ));
    }
    if count != frames {
        log.warn(format!(
            "the stream has {frames} frames and {count} sample numbers, so one of its files is cut short"
        ));
    } else if last - first + 1.0 != count as f64 {
        let lost = last - first + 1.0 - count as f64;
        log.warn(format!(
            "the sample numbers show that {lost} samples were lost, so the times after them are too early"
        ));
    }
    Some(())
}
