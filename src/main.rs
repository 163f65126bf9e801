//! The `spikerun` program.

fn main() -> std::process::ExitCode {
    spikerun::main()
}
