//! Feedback loops by Granger causality.
