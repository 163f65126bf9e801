//! A recording of spikes as a file gives it.

use std::collections::HashMap;
use std::mem;

use crate::formats::extract::curation::{keep, keep_neurons};
use crate::neuro::recording::{Neurons, Recording};

pub struct Spikes {
    pub recording: Recording,
    /// Whether the file lists its neurons. If not, they are those that fired, in natural order.
    pub lists_neurons: bool,
    /// Whether the format keeps only the electrodes that had spikes.
    pub omits_silent: bool,
    /// The wells of a plate that the file lists, with or without spikes.
    pub wells: Vec<String>,
}

impl Spikes {
    /// A recording whose file lists all its neurons, silent ones included.
    pub fn listed(recording: Recording) -> Self {
        Self { recording, lists_neurons: true, omits_silent: false, wells: Vec::new() }
    }

    /// Puts the neurons in the order of `listed`, which may add silent ones. Neurons that it lacks go at the end.
    pub fn set_neuron_list(&mut self, mut listed: Neurons) {
        let Recording { neurons, trains, .. } = &mut self.recording;
        let mut unlisted: HashMap<&String, usize> = neurons.names.iter().zip(0..).collect();
        let mut places: Vec<Option<usize>> = listed.names.iter().map(|name| unlisted.remove(name)).collect();
        for place in (0..trains.len()).filter(|&place| unlisted.contains_key(&neurons.names[place])) {
            listed.names.push(neurons.names[place].clone());
            listed.positions.push(None);
            places.push(Some(place));
        }
        *trains = places
            .into_iter()
            .map(|place| place.map(|place| mem::take(&mut trains[place])).unwrap_or_default())
            .collect();
        (*neurons, self.lists_neurons, self.omits_silent) = (listed, true, false);
    }

    /// Keeps the neurons with these indices, which must ascend.
    pub fn keep(&mut self, places: &[usize]) {
        keep_neurons(&mut self.recording.neurons, places);
        keep(&mut self.recording.trains, places);
    }

    /// Takes the start and stop that the file gives, if they make sense.
    pub fn set_stated_span(&mut self, start_s: f64, stop_s: f64) {
        if start_s.is_finite() && stop_s.is_finite() && start_s < stop_s {
            (self.recording.clock.start_s, self.recording.clock.stop_s) = (start_s, Some(stop_s));
        }
    }
}
