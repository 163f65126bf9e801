//! Traces that are read a block at a time, so that a recording of any size can be analysed.

use std::ops::Range;
use std::sync::atomic::{AtomicUsize, Ordering};

use anyhow::Result;
use rayon::prelude::*;

use super::recording::{Clock, Imaging, Neurons};

/// The number of channels that a filter works on at once. A block of more would not stay in the processor's cache.
pub const LANES: usize = 8;

/// The values of up to [`LANES`] channels in one frame.
pub type Frame = [f64; LANES];

/// Fluorescence or voltage, sampled at the same times for every neuron. NaN is a missing frame.
pub trait Traces: Sync {
    fn neurons(&self) -> &Neurons;
    fn clock(&self) -> Clock;
    fn frames(&self) -> usize;
    /// The time of a frame. The times are finite and strictly ascending.
    fn time_s(&self, frame: usize) -> f64;
    /// The interval between frames, if they are known to be evenly spaced.
    fn steady_frame_s(&self) -> Option<f64>;
    /// How many whole traces are best read together.
    fn batch(&self) -> usize;
    fn reader(&self) -> Result<Box<dyn TraceReader + '_>>;
}

/// One thread's access to traces.
pub trait TraceReader {
    /// The values of each of some neurons in some frames.
    fn traces(&mut self, neurons: Range<usize>, frames: Range<usize>) -> Result<Vec<Vec<f64>>>;
    /// Fills the first lanes of `out` with the values of some neurons, from the frame `first` on.
    fn frames(&mut self, neurons: Range<usize>, first: usize, out: &mut [Frame]) -> Result<()>;
}

impl dyn Traces + '_ {
    pub fn count(&self) -> usize {
        self.neurons().names.len()
    }

    pub fn times_s(&self) -> Vec<f64> {
        (0..self.frames()).map(|frame| self.time_s(frame)).collect()
    }

    pub fn trace(&self, neuron: usize) -> Result<Vec<f64>> {
        Ok(self.reader()?.traces(neuron..neuron + 1, 0..self.frames())?.remove(0))
    }

    /// Calls `work` with each neuron's index and whole trace, on all threads. Each thread holds one batch of traces at
    /// a time.
    pub fn map<T: Send>(&self, work: impl Fn(usize, Vec<f64>) -> T + Sync) -> Result<Vec<T>> {
        // Freeing one large block raises glibc's threshold for returning memory to the system. Otherwise each trace's
        // memory is returned and then faulted in again for the next, which costs a fifth of the time.
        drop(std::hint::black_box(Vec::<u8>::with_capacity(8 << 20)));
        let batch = self.batch().min(self.count().div_ceil(rayon::current_num_threads())).max(1);
        let of_batch = |reader: &mut dyn TraceReader, done: &mut Vec<(usize, T)>, number: usize| {
            let neurons = number * batch..self.count().min((number + 1) * batch);
            let traces = reader.traces(neurons.clone(), 0..self.frames())?;
            done.extend(neurons.zip(traces).map(|(neuron, trace)| (neuron, work(neuron, trace))));
            Ok(())
        };
        let mut done: Vec<(usize, T)> =
            self.share_out(self.count().div_ceil(batch), Vec::new, of_batch)?.into_iter().flatten().collect();
        done.sort_unstable_by_key(|&(neuron, _)| neuron);
        Ok(done.into_iter().map(|(_, result)| result).collect())
    }

    /// Shares `tasks` numbered tasks among the threads, each with a reader and a state of its own, and returns the
    /// states. Which thread does which task varies between runs, so the caller must merge the states in a way that does
    /// not depend on it.
    pub fn share_out<S: Send>(
        &self,
        tasks: usize,
        new_state: impl Fn() -> S + Sync,
        work: impl Fn(&mut dyn TraceReader, &mut S, usize) -> Result<()> + Sync,
    ) -> Result<Vec<S>> {
        let next = AtomicUsize::new(0);
        let take = || Some(next.fetch_add(1, Ordering::Relaxed)).filter(|&task| task < tasks);
        let worker = |first: usize| {
            let (mut reader, mut state) = (self.reader()?, new_state());
            for task in [first].into_iter().chain(std::iter::from_fn(take)) {
                work(&mut *reader, &mut state, task).inspect_err(|_| next.store(tasks, Ordering::Relaxed))?;
            }
            Ok(state)
        };
        (0..rayon::current_num_threads()).into_par_iter().with_max_len(1).filter_map(|_| take().map(worker)).collect()
    }
}

impl Traces for Imaging {
    fn neurons(&self) -> &Neurons {
        &self.neurons
    }

    fn clock(&self) -> Clock {
        self.clock
    }

    fn frames(&self) -> usize {
        self.times_s.len()
    }

    fn time_s(&self, frame: usize) -> f64 {
        self.times_s[frame]
    }

    fn steady_frame_s(&self) -> Option<f64> {
        None
    }

    fn batch(&self) -> usize {
        1
    }

    fn reader(&self) -> Result<Box<dyn TraceReader + '_>> {
        Ok(Box::new(&self.traces[..]))
    }
}

impl TraceReader for &[Vec<f64>] {
    fn traces(&mut self, neurons: Range<usize>, frames: Range<usize>) -> Result<Vec<Vec<f64>>> {
        Ok(self[neurons].iter().map(|trace| trace[frames.clone()].to_vec()).collect())
    }

    fn frames(&mut self, neurons: Range<usize>, first: usize, out: &mut [Frame]) -> Result<()> {
        for (lane, trace) in self[neurons].iter().enumerate() {
            out.iter_mut().zip(&trace[first..]).for_each(|(frame, &value)| frame[lane] = value);
        }
        Ok(())
    }
}
