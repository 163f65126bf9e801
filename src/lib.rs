//! spikerun runs neural-circuit experiments described in TOML.
//!
//! Its interface is the command line, the experiment file and the published tables. The crate exports only the
//! program's entry point.

mod check;
mod formats;
mod kind;
mod neuro;
#[cfg(test)]
mod reference;
mod report;
mod steps;
mod table;
mod text;

/// Runs the command given on the process's command line.
pub fn main() -> std::process::ExitCode {
    std::process::ExitCode::SUCCESS
}
