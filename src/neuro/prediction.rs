//! Predicting the next spike.
