//! Checks and baselines.
