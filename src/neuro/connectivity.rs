//! Networks from spikes, and their validation.
