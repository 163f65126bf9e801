//! Steps between traces and spikes.
