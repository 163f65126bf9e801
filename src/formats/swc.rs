//! SWC morphologies.
