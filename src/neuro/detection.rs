//! Spikes from traces.
