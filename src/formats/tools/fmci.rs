//! The text files of the Ikegaya laboratory's fMCI archive: a line that gives the frames, then a line per cell.
//!
//! ```text
//! Total No of Frames = 11000  (1 frame = 0.1 sec)
//!
//! Cell No.   X      Y    N_Spikes  Frames
//! Cell#006  317.6  232.3   002 :   3177  4020
//! ```

use anyhow::{Context as _, Result, bail};

use crate::formats::extract::frames::steady_clock;
use crate::formats::extract::timing;
use crate::formats::log::Log;
use crate::formats::names;
use crate::formats::request::{Request, TimeUnit};
use crate::formats::text::number::decimal;
use crate::formats::text::sheet::excerpt;
use crate::neuro::recording::{Neurons, Recording, Train};

const OPENING: &str = "total no of frames";

pub fn is_fmci(text: &str) -> bool {
    text.lines().take(20).any(|line| opening(line).is_some())
}

pub fn read(text: &str, request: &Request, log: &dyn Log) -> Result<Recording> {
    let mut lines = text.lines().map(str::trim).zip(1..).filter(|(line, _)| !line.is_empty() && !line.starts_with('#'));
    let (rest, number) = (lines.find_map(|(line, number)| Some((opening(line)?, number))))
        .context("no line starts with `Total No of Frames`, as one does in an fMCI file")?;
    let (frames, stated_hz) =
        frames_and_rate(&rest).with_context(|| format!("line {number} does not give the number of frames"))?;
    let rate_hz = timing::rate_hz(stated_hz, request, log)?;

    let (mut neurons, mut listed) = (Neurons::default(), Vec::new());
    let is_heading = |line: &str| !line.contains(':') && line.to_lowercase().contains("frames");
    for (line, number) in lines.skip_while(|(line, _)| is_heading(line)) {
        let (name, position, frames) = cell(line).with_context(|| format!("line {number}"))?;
        neurons.names.push(name.to_owned());
        neurons.positions.push(Some(position));
        listed.push(frames);
    }
    let first = listed.iter().flatten().fold(1, |first, &frame| frame.min(first));
    if first == 0 {
        log.note("the file has a frame 0, so its frames count from 0 and not from 1".to_owned());
    }
    let train = |frames: Vec<u32>| {
        Train::new(frames.into_iter().map(|frame| f64::from(frame - first) / rate_hz).collect(), None)
    };
    let clock = steady_clock(0.0, frames as usize, rate_hz);
    Ok(Recording::new(neurons, clock, listed.into_iter().map(train).collect()))
}

/// The rest of the opening line, in lower case.
fn opening(line: &str) -> Option<String> {
    let words: Vec<&str> = line.split_whitespace().take(20).map(|word| word.trim_end_matches('.')).collect();
    words.join(" ").to_lowercase().strip_prefix(OPENING).map(str::to_owned)
}

/// Reads `= 11000 (1 frame = 0.1 sec)`.
fn frames_and_rate(rest: &str) -> Option<(u32, Option<f64>)> {
    let mut values = rest.split('=').skip(1).map(|part| {
        let part = part.trim_start();
        part.split_at(
            part.find(|character: char| !character.is_ascii_digit() && !".,".contains(character)).unwrap_or(part.len()),
        )
    });
    let frames = values.next()?.0.parse().ok()?;
    let rate_hz = values.next().and_then(|(frame, unit)| match names::time_unit(unit)? {
        TimeUnit::S => Some(1.0 / decimal(frame)?),
        TimeUnit::Ms => Some(1000.0 / decimal(frame)?),
        _ => None,
    });
    Some((frames, rate_hz))
}

/// The name, position and frames of one cell.
fn cell(line: &str) -> Result<(&str, [f64; 2], Vec<u32>)> {
    let (head, listed) =
        line.split_once(':').context("a cell's line has a colon before its frames, and this has none")?;
    let [name, x, y, count] = head.split_whitespace().collect::<Vec<_>>()[..] else {
        bail!("a name, x, y and the number of spikes must stand before the colon");
    };
    let coordinate =
        |text: &str| decimal(text).with_context(|| format!("the position `{}` is not a number", excerpt(text)));
    let whole =
        |text: &str| text.parse::<u32>().ok().with_context(|| format!("`{}` is not a whole number", excerpt(text)));
    let frames: Vec<u32> = listed.split_whitespace().map(whole).collect::<Result<_>>()?;
    if frames.len() != whole(count)? as usize {
        bail!(
            "`{name}` is said to have {} spikes, and lists {}: the file is cut short or damaged",
            whole(count)?,
            frames.len()
        );
    }
    Ok((name, [coordinate(x)?, coordinate(y)?], frames))
}
