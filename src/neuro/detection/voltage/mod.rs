//! Threshold crossings in extracellular voltage, found in two passes over blocks of frames.

mod filter;
mod noise;
mod sieve;

use std::ops::Range;
use std::sync::atomic::{AtomicUsize, Ordering};

use anyhow::{Context, Result};
use rayon::prelude::*;

use super::outcome::{
    AnalysedTrace, Condition, Correction, MIN_SAMPLES, Measurements, Outcome, TraceQuality, fingerprint,
};
use super::series::{Series, stretches};
use super::{Detection, Event, Stages};
use crate::neuro::recording::{Imaging, Neurons, Train};
use crate::neuro::statistics::median;
use crate::neuro::traces::{Frame, LANES, Traces};
use filter::{Block, Filter};
use noise::{Brackets, Histograms, MIN_NOISE};
use sieve::{Excursion, Picked, Sieve};

/// The first frames of this many blocks give the histograms their width.
const SAMPLED_BLOCKS: usize = 16;
const SAMPLED_FRAMES: usize = 256;
/// A thread takes up to this many blocks at a time, since a reader is fastest when it goes forward.
const BLOCKS_PER_TASK: usize = 64;
/// A spike leaves ripples of up to this share of its size, for this many periods of the high-pass's cutoff. Only once a
/// low-pass has lowered the noise do they reach the threshold.
const RINGING_SHARE: f64 = 0.06;
const RINGING_PERIODS: f64 = 1.0;

#[derive(Clone, Copy, Debug)]
pub struct Crossings {
    /// Both cutoffs are below half the sampling rate.
    pub highpass_hz: f64,
    pub lowpass_hz: Option<f64>,
    pub threshold_sd: f64,
    pub dead_time_s: f64,
    /// This is -1 for spikes that point down, and 1 for those that point up.
    pub sign: f64,
    /// The usual interval between samples.
    pub frame_s: f64,
}

/// The filtered blocks of a recording, in groups of [`LANES`] channels.
struct Scan<'a> {
    traces: &'a dyn Traces,
    filter: Filter,
    stretches: Vec<Range<usize>>,
    blocks: Vec<Block>,
    progress: &'a (dyn Fn(f64) + Sync),
    blocks_done: AtomicUsize,
}

impl Crossings {
    /// Finds one event at the tip of each excursion beyond the threshold, and at most one in a dead time.
    pub fn run(&self, traces: &dyn Traces, progress: &(dyn Fn(f64) + Sync)) -> Result<Outcome> {
        let mut found = Vec::new();
        for (channel, result) in self.detect(traces, progress)?.into_iter().enumerate() {
            found.push(match result {
                Some(result) => result,
                None => self.detect_around_holes(traces, channel)?,
            });
        }
        Ok(Outcome::new(traces, self.frame_s, found, Correction::Keep))
    }

    /// The memory that the blocks and histograms of all threads need.
    pub fn bytes(&self, traces: &dyn Traces) -> f64 {
        let filter = self.filter();
        let frames = (filter.block_frames() + 2 * filter.settling_frames).min(3 * traces.frames());
        let channels = (traces.count() + LANES) as f64;
        let threads = rayon::current_num_threads().min(traces.frames().div_ceil(filter.block_frames())) as f64;
        threads * channels * (8.0 * frames as f64 + 4.0 * Histograms::bins(traces.frames()) as f64)
    }

    /// The stages of the first `frames` of one channel, in which `outcome` has the spikes.
    pub fn work(&self, traces: &dyn Traces, outcome: &Outcome, channel: usize, frames: usize) -> Result<AnalysedTrace> {
        let Some(measurements) = outcome.qualities[channel].measurements() else { return Ok(AnalysedTrace::default()) };
        let filter = self.filter();
        let series = self.series(traces, channel, traces.frames().min(frames + filter.settling_frames))?;
        let (mut filtered, mut buffer) = (Vec::new(), Vec::new());
        for block in filter.blocks(&series.stretches) {
            let rows = filter.apply(&mut std::slice::from_ref(&series.values), 0..1, &block, &mut buffer)?;
            filtered.extend(rows.iter().map(|row| row[0]));
        }
        let Train { times_s, amplitudes } = &outcome.recording.trains[channel];
        let event = |(time_s, &amplitude): (&f64, &f64)| {
            Some(Event::at(series.times_s.binary_search_by(|other| other.total_cmp(time_s)).ok()?, amplitude))
        };
        let events = times_s.iter().zip(amplitudes.iter().flatten()).map_while(event).collect();
        let threshold = Some(self.sign * (self.threshold_sd * measurements.noise));
        let detection =
            Detection { events, stages: Stages { filtered, threshold, ..Stages::default() }, ..Detection::default() };
        Ok(AnalysedTrace { series, baseline: Vec::new(), detection })
    }

    fn filter(&self) -> Filter {
        Filter::new(self.highpass_hz * self.frame_s, self.lowpass_hz.map(|cutoff_hz| cutoff_hz * self.frame_s))
    }

    fn series(&self, traces: &dyn Traces, channel: usize, frames: usize) -> Result<Series> {
        let times_s: Vec<f64> = (0..frames).map(|frame| traces.time_s(frame)).collect();
        let trace = traces.reader()?.traces(channel..channel + 1, 0..frames)?.remove(0);
        Ok(Series::new(&times_s, &trace, f64::is_finite, self.frame_s, 0.0))
    }

    /// A channel with missing samples has stretches of its own, so it is read whole and analysed alone.
    fn detect_around_holes(&self, traces: &dyn Traces, channel: usize) -> Result<(Train, TraceQuality)> {
        let Series { times_s, values, .. } = self.series(traces, channel, traces.frames())?;
        let missing_frames = traces.frames() - values.len();
        if values.len() < MIN_SAMPLES {
            let trace_quality = TraceQuality { missing_frames, blank_frames: 0, condition: Condition::TooShort };
            return Ok((Train::new(Vec::new(), Some(Vec::new())), trace_quality));
        }
        let alone = Imaging { neurons: Neurons::numbered(1), clock: traces.clock(), times_s, traces: vec![values] };
        let (train, trace_quality) = (self.detect(&alone, &|_| ())?.remove(0))
            .with_context(|| format!("the values of `{}` are too large to filter", traces.neurons().names[channel]))?;
        Ok((train, TraceQuality { missing_frames, ..trace_quality }))
    }

    /// The result for each channel that has no missing sample.
    fn detect(
        &self,
        traces: &dyn Traces,
        progress: &(dyn Fn(f64) + Sync),
    ) -> Result<Vec<Option<(Train, TraceQuality)>>> {
        let (filter, frames) = (self.filter(), traces.frames());
        let stretches = match traces.steady_frame_s() {
            Some(_) => std::iter::once(0..frames).collect(),
            None => stretches(frames, |frame| traces.time_s(frame), self.frame_s, 0.0),
        };
        let blocks = filter.blocks(&stretches);
        let scan = Scan { traces, filter, stretches, blocks, progress, blocks_done: AtomicUsize::new(0) };
        let brackets = scan.brackets()?;
        let sieves: Vec<Sieve> = brackets.chunks(LANES).map(|group| Sieve::new(group, self)).collect();
        let pick = |picked: &mut Vec<Picked>, channels: Range<usize>, block: &Block, rows: &[Frame]| {
            sieves[channels.start / LANES].pick(rows, block.frames.start, &mut picked[channels]);
        };
        let mut by_channel: Vec<Vec<Picked>> = vec![Vec::new(); traces.count()];
        for of_thread in scan.pass(&scan.blocks, || vec![Picked::default(); traces.count()], pick)? {
            by_channel.iter_mut().zip(of_thread).for_each(|(all, picked)| all.push(picked));
        }
        let finish = |(brackets, picked): (Option<Brackets>, Vec<Picked>)| Some(self.finish(&scan, &brackets?, picked));
        Ok(brackets.into_par_iter().zip(by_channel).map(finish).collect())
    }

    /// Turns what each thread has picked from a channel into its spikes.
    fn finish(&self, scan: &Scan, brackets: &Brackets, of_threads: Vec<Picked>) -> (Train, TraceQuality) {
        let Picked { mut samples, mut excursions } = Picked::default();
        for picked in of_threads {
            samples.append(picked.samples);
            excursions.extend(picked.excursions);
        }
        let (centre, noise) = brackets.centre_and_noise(samples, scan.traces.frames());
        excursions.retain(|excursion| excursion.amplitude > self.threshold_sd * noise);
        excursions.sort_unstable_by_key(|excursion| excursion.start);
        let starts_stretch = |frame: usize| scan.stretches.binary_search_by_key(&frame, |own| own.start).is_ok();
        excursions.dedup_by(|next: &mut Excursion, last| {
            let is_joined = last.end == next.start && !starts_stretch(next.start);
            is_joined.then(|| last.extend(*next)).is_some()
        });
        let tips = excursions.iter().map(|excursion| (scan.traces.time_s(excursion.tip), excursion.amplitude));
        let (times_s, amplitudes) = self.spikes(tips.collect(), self.threshold_sd * noise).into_iter().unzip();

        let measurements = Measurements {
            noise,
            fingerprint: fingerprint(&[centre, noise, brackets.largest]),
            ..Measurements::default()
        };
        let condition = if brackets.largest > 0.0 { Condition::Usable(measurements) } else { Condition::Flat };
        (
            Train { times_s, amplitudes: Some(amplitudes) },
            TraceQuality { missing_frames: 0, blank_frames: 0, condition },
        )
    }

    /// The spikes among the `tips`, each a time and an amplitude. Of two within the dead time, the larger is the spike.
    fn spikes(&self, mut tips: Vec<(f64, f64)>, threshold: f64) -> Vec<(f64, f64)> {
        tips.dedup_by(|next, last| {
            let is_near = next.0 - last.0 < self.dead_time_s - 0.01 * self.frame_s;
            if is_near && next.1 > last.1 {
                *last = *next;
            }
            is_near
        });
        if self.lowpass_hz.is_none() {
            return tips;
        }
        let is_ripple = |at: usize| {
            let (time_s, amplitude) = tips[at];
            let is_near = |other: &&(f64, f64)| (other.0 - time_s).abs() < RINGING_PERIODS / self.highpass_hz;
            let mut near = tips[..at].iter().rev().take_while(is_near).chain(tips[at + 1..].iter().take_while(is_near));
            near.any(|&(_, size)| size > 2.0 * amplitude && amplitude - RINGING_SHARE * size < threshold)
        };
        (0..tips.len()).filter(|&at| !is_ripple(at)).map(|at| tips[at]).collect()
    }
}

impl Scan<'_> {
    /// The brackets of each channel that has no missing sample.
    fn brackets(&self) -> Result<Vec<Option<Brackets>>> {
        let histograms = self.histograms(&self.sampled_reaches()?)?;
        let (channels, group) = (0..self.traces.count(), |channel: usize| &histograms[channel / LANES]);
        let whole = |channel: usize| group(channel).defects[channel % LANES] == 0.0;
        let of_channel = |channel: usize| group(channel).brackets(channel % LANES).filter(|_| whole(channel));
        let mut brackets: Vec<Option<Brackets>> = channels.clone().map(of_channel).collect();

        let missed: Vec<usize> =
            channels.clone().filter(|&channel| whole(channel) && brackets[channel].is_none()).collect();
        if !missed.is_empty() {
            // No deviation from the median can exceed twice the largest magnitude.
            let wider =
                self.histograms(&channels.map(|at| 4.0 * group(at).largest[at % LANES]).collect::<Vec<f64>>())?;
            missed.into_iter().for_each(|channel| brackets[channel] = wider[channel / LANES].brackets(channel % LANES));
        }
        Ok(brackets)
    }

    /// For each channel, a magnitude that very likely exceeds the median and its deviation together.
    fn sampled_reaches(&self) -> Result<Vec<f64>> {
        let shortened = |Block { frames, stretch }: &Block| Block {
            frames: frames.start..frames.end.min(frames.start + SAMPLED_FRAMES),
            stretch: stretch.clone(),
        };
        let blocks: Vec<Block> =
            self.blocks.iter().step_by(self.blocks.len().div_ceil(SAMPLED_BLOCKS)).map(shortened).collect();
        let keep = |kept: &mut Vec<Vec<f32>>, channels: Range<usize>, _: &Block, rows: &[Frame]| {
            for (lane, kept) in kept[channels].iter_mut().enumerate() {
                kept.extend(rows.iter().map(|row| row[lane].abs() as f32));
            }
        };
        let of_threads = self.pass(&blocks, || vec![Vec::new(); self.traces.count()], keep)?;
        let reach = |channel: usize| {
            let mut sizes: Vec<f64> =
                of_threads.iter().flat_map(|kept| &kept[channel]).copied().map(f64::from).collect();
            let largest = sizes.iter().copied().fold(0.0, f64::max);
            (2.5 * median(&mut sizes)).max(MIN_NOISE * largest)
        };
        Ok((0..self.traces.count()).into_par_iter().map(reach).collect())
    }

    fn histograms(&self, reaches: &[f64]) -> Result<Vec<Histograms>> {
        let of_group = |reaches: &[f64]| {
            let reach = std::array::from_fn(|lane| {
                reaches.get(lane).map_or(1.0, |&reach| if reach > 1e-290 { reach.min(1e300) } else { 1e-290 })
            });
            Histograms::new(reach, self.traces.frames())
        };
        let count = |groups: &mut Vec<Histograms>, channels: Range<usize>, _: &Block, rows: &[Frame]| {
            groups[channels.start / LANES].add(rows, channels.len());
        };
        let of_threads = self.pass(&self.blocks, || reaches.chunks(LANES).map(of_group).collect(), count)?;
        let merge = |all: Vec<Histograms>, own| all.into_iter().zip(own).map(|(all, own)| all.merged(own)).collect();
        Ok(of_threads.into_iter().reduce(merge).unwrap_or_default())
    }

    /// Shows every group of channels in every block to `visit`, with the state of the thread that has filtered it.
    fn pass<S: Send>(
        &self,
        blocks: &[Block],
        new_state: impl Fn() -> S + Sync,
        visit: impl Fn(&mut S, Range<usize>, &Block, &[Frame]) + Sync,
    ) -> Result<Vec<S>> {
        let per_task = (blocks.len() / (8 * rayon::current_num_threads())).clamp(1, BLOCKS_PER_TASK);
        let (tasks, channels): (Vec<&[Block]>, usize) = (blocks.chunks(per_task).collect(), self.traces.count());
        let states = self.traces.share_out(
            tasks.len(),
            || (new_state(), Vec::new()),
            |reader, (state, buffer), task| {
                for block in tasks[task] {
                    for first in (0..channels).step_by(LANES) {
                        let group = first..channels.min(first + LANES);
                        visit(state, group.clone(), block, self.filter.apply(reader, group, block, buffer)?);
                    }
                }
                let done = self.blocks_done.fetch_add(tasks[task].len(), Ordering::Relaxed);
                (self.progress)((done as f64 / (2 * self.blocks.len() + SAMPLED_BLOCKS) as f64).min(1.0));
                Ok(())
            },
        )?;
        Ok(states.into_iter().map(|(state, _)| state).collect())
    }
}
