//! Rates, bursts and synchrony.
