//! Reports and figures.
