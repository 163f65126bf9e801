//! Chooses the neurons that can be tested, and holds their binned spikes. A channel is one such neuron.

use std::collections::HashMap;
use std::ops::Range;

use crate::neuro::connectivity::is_constant;
use crate::neuro::recording::Raster;

/// Why a channel cannot be tested.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Flaw {
    TooFewSpikes,
    Constant,
    /// The channel has the same counts as the earlier neuron with this index.
    Duplicate(usize),
}

/// For each neuron, the reason why it cannot be tested, if there is one.
pub fn flaws(raster: &Raster, min_spikes: usize) -> Vec<Option<Flaw>> {
    let mut first_with: HashMap<&[(u32, u32)], usize> = HashMap::new();
    let flaws = raster.counts.iter().enumerate().map(|(neuron, counts)| {
        if counts.iter().map(|&(_, count)| count as usize).sum::<usize>() < min_spikes.max(1) {
            Some(Flaw::TooFewSpikes)
        } else if is_constant(counts, raster.frames) {
            Some(Flaw::Constant)
        } else {
            let first = *first_with.entry(counts).or_insert(neuron);
            (first != neuron).then_some(Flaw::Duplicate(first))
        }
    });
    flaws.collect()
}

/// The spikes of one channel in one bin.
#[derive(Clone, Copy, Debug)]
pub(super) struct Event {
    pub bin: usize,
    pub channel: usize,
    pub count: f64,
}

/// The binned spike counts of all channels, stored sparsely in order of time.
#[derive(Clone, Debug)]
pub struct Series {
    pub bins: usize,
    pub channels: usize,
    pub(super) events: Vec<Event>,
    /// The bins of each interval of the recording. No lag may reach from one to the next.
    pub(super) segments: Vec<Range<usize>>,
}

impl Series {
    /// The given neurons of a raster, as channels 0, 1, 2 and so on.
    pub fn new(raster: &Raster, segments: Vec<Range<usize>>, neurons: &[usize]) -> Self {
        let events_of = |(channel, &neuron): (usize, &usize)| {
            let counts = raster.counts[neuron].iter();
            counts.map(move |&(bin, count)| Event { bin: bin as usize, channel, count: f64::from(count) })
        };
        let mut events: Vec<Event> = neurons.iter().enumerate().flat_map(events_of).collect();
        events.sort_by_key(|event| event.bin);
        Self { bins: raster.frames, channels: neurons.len(), events, segments }
    }

    /// The bins that an autoregression of this `order` can predict: all but the first `order` bins of each interval.
    pub(super) fn predicted(&self, order: usize) -> impl Iterator<Item = Range<usize>> {
        self.segments.iter().map(move |segment| segment.start + order..segment.end).filter(|run| !run.is_empty())
    }

    /// The number of bins in [`Self::predicted`].
    pub(super) fn rows(&self, order: usize) -> usize {
        self.predicted(order).map(|run| run.len()).sum()
    }

    /// A copy with `gap` empty bins between consecutive intervals. The added bins belong to no interval.
    pub(super) fn spaced(&self, gap: usize) -> Self {
        let mut spaced = Self { bins: 0, channels: self.channels, events: Vec::new(), segments: Vec::new() };
        for (gaps, segment) in self.predicted(0).enumerate() {
            let events = self.between(segment.start, segment.end).iter();
            spaced.events.extend(events.map(|event| Event { bin: event.bin + gaps * gap, ..*event }));
            spaced.bins = segment.end + gaps * gap;
            spaced.segments.push(segment.start + gaps * gap..spaced.bins);
        }
        spaced
    }

    /// The events from bin `from` up to, and not including, bin `to`.
    pub(super) fn between(&self, from: usize, to: usize) -> &[Event] {
        let place = |bin| self.events.partition_point(|event| event.bin < bin);
        &self.events[place(from)..place(to)]
    }

    /// Each channel as a series of its own.
    pub(super) fn split(&self) -> Vec<Self> {
        let mut parts = vec![
            Self { bins: self.bins, channels: 1, events: Vec::new(), segments: self.segments.clone() };
            self.channels
        ];
        for event in &self.events {
            parts[event.channel].events.push(Event { channel: 0, ..*event });
        }
        parts
    }

    /// The bins in which each channel fired.
    pub(super) fn trains(&self) -> Vec<Vec<usize>> {
        let mut trains = vec![Vec::new(); self.channels];
        self.events.iter().for_each(|event| trains[event.channel].push(event.bin));
        trains
    }

    /// The series with every run of empty bins cut to at most `longest`.
    pub(super) fn with_short_silences(&self, longest: usize) -> Self {
        let mut short = Self { bins: 0, channels: self.channels, events: Vec::new(), segments: Vec::new() };
        for segment in &self.segments {
            // The index of the first bin after the latest event, in the original series and in the shortened one.
            let (mut old_next, mut new_next) = (segment.start, short.bins);
            let mut moved = |bin: usize| {
                if bin >= old_next {
                    (old_next, new_next) = (bin + 1, new_next + (bin - old_next).min(longest) + 1);
                }
                new_next - 1
            };
            let events = self.between(segment.start, segment.end).iter();
            short.events.extend(events.map(|event| Event { bin: moved(event.bin), ..*event }));
            short.segments.push(short.bins..moved(segment.end));
            short.bins = short.segments[short.segments.len() - 1].end;
        }
        short
    }
}
