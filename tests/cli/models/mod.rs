//! Biophysical models.
