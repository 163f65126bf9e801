//! SpikeGLX's pairs of files: interleaved 16-bit samples in `NAME.bin`, and a line for each setting in `NAME.meta`.

use std::collections::HashMap;
use std::fs;
use std::path::Path;

use anyhow::{Context as _, Result, bail, ensure};

use super::folders;
use crate::formats::arrays::raw::Layout;
use crate::formats::extract::positions::{self, Position};
use crate::formats::extract::timing;
use crate::formats::extract::traces::Traces;
use crate::formats::log::Log;
use crate::formats::request::{NumberType, Request};
use crate::neuro::recording::Neurons;
use crate::text::{self, encoding};

/// A run's folder holds a folder for each probe.
const MAX_DEPTH: usize = 1;

/// No device has more channels.
const MAX_CHANNELS: usize = 1 << 16;

/// The settings of one stream, by their names without the `~` that starts those of lists.
struct Meta(HashMap<String, String>);

/// A channel that the device acquires, whether or not it was saved.
struct Channel {
    name: String,
    /// The volts of one step of the converter. Digital words are left as they are.
    gain: f64,
    is_electrode: bool,
}

/// Whether a path is one file of a pair, or a folder that holds a pair.
pub fn is_spikeglx(path: &Path) -> bool {
    if path.is_dir() { !streams(path).is_empty() } else { !companions(path).is_empty() }
}

/// The names of both files of a pair, if `file` is one of them.
pub fn companions(file: &Path) -> Vec<String> {
    let pair = ["bin", "meta"].map(|extension| file.with_extension(extension));
    let is_pair = pair.iter().any(|own| own == file)
        && pair[0].is_file()
        && Meta::read(&pair[1]).is_ok_and(|meta| meta.0.contains_key("nSavedChans"));
    pair.iter().filter(|_| is_pair).filter_map(|own| Some(own.file_name()?.to_str()?.to_owned())).collect()
}

fn streams(folder: &Path) -> Vec<String> {
    let mut files = folders::find(folder, MAX_DEPTH, &|name| name.ends_with(".bin"));
    files.retain(|name| !companions(&folder.join(name)).is_empty());
    files
}

/// The electrodes of one stream, in volts. Its first sample is at 0 s, as it is for a sorter.
pub fn read(path: &Path, request: &Request, log: &dyn Log) -> Result<Traces> {
    let file = if path.is_dir() {
        let files = streams(path).into_iter().map(|name| (name.clone(), "a file".to_owned(), path.join(name)));
        folders::choose(files.collect(), "streams", |name| name.ends_with(".ap.bin"), request, log)?
    } else {
        path.with_extension("bin")
    };
    let meta = Meta::read(&file.with_extension("meta"))?;
    let (channels, stated_hz) =
        meta.saved_channels().and_then(|channels| Ok((channels, meta.rate_hz()?))).context("its `.meta` file")?;
    let size = file.metadata()?.len() as f64;
    if let Some(stated) = meta.number("fileSizeBytes").ok().filter(|&stated| stated != size) {
        log.warn(format!(
            "the `.meta` file gives a size of {stated} bytes, and the `.bin` file has {size}: it \
            was cut short or changed"
        ));
    }
    let mut values = Layout { channels: channels.len(), kind: NumberType::Int16, offset_bytes: 0 }.in_file(&file)?;
    values.scale(|place| [channels[place].gain, 0.0]);
    let mut neurons = Neurons::named(channels.iter().map(|channel| channel.name.clone()).collect());
    neurons.positions.iter_mut().zip(meta.positions()).for_each(|(position, found)| *position = found);
    let mut traces = Traces::at_rate(neurons, values, 0.0, timing::rate_hz(Some(stated_hz), request, log)?)?;
    let unused = channels
        .iter()
        .zip(meta.rows("snsGeomMap").chain(meta.rows("snsShankMap")))
        .filter(|(_, site)| site.get(3) == Some(&0.0));
    let unused: Vec<&String> = unused.map(|(channel, _)| &channel.name).collect();
    if !unused.is_empty() {
        log.note(format!(
            "the probe's map marks {} as a reference or as not in use; `select` leaves channels out",
            text::quoted_list(unused, 8)
        ));
    }
    folders::keep_electrodes(&mut traces, |place| channels[place].is_electrode, request, log);
    Ok(traces)
}

impl Meta {
    fn read(file: &Path) -> Result<Self> {
        let text = encoding::decode(&fs::read(file)?)?;
        let pairs = text.lines().filter_map(|line| line.split_once('='));
        Ok(Self(
            pairs
                .map(|(name, value)| (name.trim().trim_start_matches('~').to_owned(), value.trim().to_owned()))
                .collect(),
        ))
    }

    fn text(&self, name: &str) -> &str {
        self.0.get(name).map_or("", String::as_str)
    }

    fn number(&self, name: &str) -> Result<f64> {
        let number = self.text(name).parse().ok().filter(|number: &f64| number.is_finite());
        number.with_context(|| format!("`{name}` is missing, or is not a number"))
    }

    /// The contents of the brackets in a list such as `(0,384)(0 0 0 500 250 1)`. The first entry is the list's header.
    fn entries(&self, name: &str) -> impl Iterator<Item = &str> {
        self.text(name).split(['(', ')']).filter(|entry| !entry.is_empty())
    }

    /// The numbers in each entry of a list but the first.
    fn rows(&self, name: &str) -> impl Iterator<Item = Vec<f64>> {
        self.entries(name).skip(1).map(numbers)
    }

    /// The letters that start the names of the device's settings.
    fn device(&self) -> &'static str {
        ["im", "ni", "ob"].into_iter().find(|device| self.0.contains_key(&format!("{device}SampRate"))).unwrap_or("im")
    }

    fn rate_hz(&self) -> Result<f64> {
        self.number(&format!("{}SampRate", self.device()))
    }

    /// The channels of the file, in its order.
    fn saved_channels(&self) -> Result<Vec<Channel>> {
        let (saved, acquired) = match self.device() {
            "im" => ("snsApLfSy", "acqApLfSy"),
            "ni" => ("snsMnMaXaDw", "acqMnMaXaDw"),
            _ => ("snsXaDwSy", "acqXaDwSy"),
        };
        let kinds: &[&str] = match self.device() {
            "im" => &["AP", "LF", "SY"],
            "ni" => &["MN", "MA", "XA", "XD"],
            _ => &["XA", "XD", "SY"],
        };
        let [mut saved_counts, acquired_counts] = [saved, acquired].map(|name| numbers(self.text(name)));
        let total = self.number("nSavedChans")?;
        if saved_counts.is_empty() {
            // The head of the list of channels has the same counts, for a file in which all were saved.
            saved_counts = self.entries("snsChanMap").next().map(numbers).unwrap_or_default();
        }
        let are_counts =
            saved_counts.len() == kinds.len() && saved_counts.iter().all(|&count| count >= 0.0 && count.fract() == 0.0);
        if !are_counts || saved_counts.iter().sum::<f64>() != total || !(1.0..=MAX_CHANNELS as f64).contains(&total) {
            bail!("`{saved}` is missing, or does not add up to the {total} channels of `nSavedChans`");
        }
        let (mut subset, mut channels) =
            (self.subset().filter(|subset| subset.len() == total as usize).map(Vec::into_iter), Vec::new());
        for (place, (&kind, &count)) in kinds.iter().zip(&saved_counts).enumerate() {
            // The numbers in the subset run on from one kind of channel to the next.
            let first = acquired_counts
                .get(..place)
                .filter(|_| acquired_counts.len() == kinds.len())
                .map(|before| before.iter().sum::<f64>() as usize);
            for order in 0..count as usize {
                let overall = subset.as_mut().and_then(Iterator::next);
                let number = overall
                    .zip(first.or((place == 0).then_some(0)))
                    .and_then(|(overall, first)| overall.checked_sub(first))
                    .unwrap_or(order);
                let is_electrode = ["AP", "LF", "MN"].contains(&kind);
                channels.push(Channel {
                    name: format!("{kind}{number}"),
                    gain: self.volts_per_step(kind, number)?,
                    is_electrode,
                });
            }
        }
        Ok(channels)
    }

    /// The numbers of the saved channels, from a list such as `0:383,768`. It is `None` where the file says `all`.
    fn subset(&self) -> Option<Vec<usize>> {
        let mut all = Vec::new();
        for part in self.text("snsSaveChanSubset").split(',') {
            let (first, last) = part.split_once([':', '-']).unwrap_or((part, part));
            let last: usize =
                last.trim().parse().ok().filter(|&last| last < MAX_CHANNELS && all.len() < MAX_CHANNELS)?;
            all.extend(first.trim().parse().ok()?..=last);
        }
        Some(all)
    }

    fn volts_per_step(&self, kind: &str, number: usize) -> Result<f64> {
        let device = self.device();
        let gain = match kind {
            "SY" | "XD" => return Ok(1.0),
            "XA" => 1.0,
            "MN" | "MA" => self.number(&format!("ni{kind}Gain"))?,
            _ => self.probe_gain(kind == "LF", number).context("the gain of this type of probe is not in it")?,
        };
        let usual_steps = match (device, self.text("imDatPrb_type")) {
            ("im", "21" | "24") => 8192.0,
            ("im", _) => 512.0,
            _ => 32768.0,
        };
        let steps = self.number(&format!("{device}MaxInt")).unwrap_or(usual_steps);
        let volts = self.number(&format!("{device}AiRangeMax"))? / steps / gain;
        ensure!(volts.is_normal(), "the gain of `{kind}{number}` is 0");
        Ok(volts)
    }

    /// Neuropixels 1.0 has a gain for each channel and band in its table. Later probes have one gain.
    fn probe_gain(&self, is_low_band: bool, channel: usize) -> Option<f64> {
        let field = 3 + usize::from(is_low_band);
        let stated = || self.number(if is_low_band { "imChan0lfGain" } else { "imChan0apGain" }).ok();
        match self.number("imDatPrb_type").unwrap_or(0.0) as u32 {
            21 | 24 => stated().or(Some(80.0)),
            2000..3000 => stated().or(Some(100.0)),
            1110 => numbers(self.entries("imroTbl").next()?).get(field).copied(),
            0 | 1000..2000 => self
                .entries("imroTbl")
                .nth(channel + 1)
                .and_then(|entry| numbers(entry).get(field).copied())
                .or_else(stated),
            _ => stated(),
        }
    }

    /// The position of each saved electrode in µm. An entry of the map is its shank, its x on that shank and its y.
    fn positions(&self) -> Vec<Position> {
        let shank_pitch =
            self.entries("snsGeomMap").next().and_then(|whole| whole.split(',').nth(2)?.trim().parse().ok());
        let position =
            |site: Vec<f64>| positions::pair(site.first()? * shank_pitch.unwrap_or(0.0) + site.get(1)?, *site.get(2)?);
        self.rows("snsGeomMap").map(position).collect()
    }
}

/// The numbers between the spaces, commas or colons of a text. Anything else is NaN.
fn numbers(text: &str) -> Vec<f64> {
    text.split([' ', ',', ':']).filter(|part| !part.is_empty()).map(|part| part.parse().unwrap_or(f64::NAN)).collect()
}
