//! A network of spike response neurons.
