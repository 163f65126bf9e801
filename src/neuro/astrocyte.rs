//! The neuron-astrocyte network.
