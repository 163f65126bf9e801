//! Calcium fluorescence from spikes.
