//! The commands, a file each, and how their outcomes become exit statuses.

mod arguments;
mod cache;
mod check;
mod console;
mod diff;
mod export;
mod logs;
mod new;
mod plan;
mod progress;
mod run;
mod schema;
mod show;
mod steps;
mod summary;

use std::process::ExitCode;
use std::thread;

use anyhow::Result;
use clap::{CommandFactory, Parser};

use crate::execute::slurm;
use crate::experiment::UsageError;
use crate::inspect;
use crate::interrupt;
use crate::steps::REGISTRY;
use arguments::{Arguments, Command, Global};

/// How a command ended, from best to worst.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum Status {
    Fine = 0,
    Failed = 1,
    Refused = 2,
}

impl Status {
    fn fine_if(is_fine: bool) -> Self {
        if is_fine { Self::Fine } else { Self::Failed }
    }

    /// Prints an error, and returns the exit status for it.
    fn of_error(error: &anyhow::Error) -> Self {
        interrupt::halt_if_interrupted();
        match error.downcast_ref::<UsageError>() {
            Some(error) => {
                console::say(console::plain(&error.0));
                Self::Refused
            }
            None => {
                console::say(console::plain(&format!("error: {error:#}")));
                Self::Failed
            }
        }
    }
}

pub fn main() -> ExitCode {
    let Arguments { command, global } = Arguments::parse();
    let status = crate::panics::guarded(|| dispatch(command, &global)).unwrap_or_else(|error| Status::of_error(&error));
    interrupt::halt_if_interrupted();
    ExitCode::from(status as u8)
}

fn dispatch(command: Command, global: &Global) -> Result<Status> {
    interrupt::listen()?;
    if !matches!(command, Command::Worker { .. }) {
        rayon::ThreadPoolBuilder::new().num_threads(global.jobs.unwrap_or(usize::MAX).min(cores())).build_global()?;
    }
    match command {
        Command::Run { files, steps, only, work } => return run::run(&files, &steps, &only, &work, global),
        Command::Check { files, update, junit, work } => {
            return check::check(&files, update, junit.as_deref(), &work, global);
        }
        Command::Diff(arguments) => return diff::diff(&arguments, global.json),
        Command::Export(arguments) => return export::export(&arguments, global),
        Command::Cache(upkeep) => return cache::run(&upkeep, &global.cache, global.json),
        Command::Plan { file, steps, only, graph, work } => plan::plan(&file, &steps, &only, graph, &work, global)?,
        Command::Show { file, output, only, csv, settings } => {
            show::show(&file, output.as_deref(), csv, &settings, &only, global)?
        }
        Command::Logs { file, step, only, follow, settings } => {
            logs::logs(&run::load_quietly(&file, &settings, &only, global)?, &step, follow, &global.cache)?;
        }
        Command::Inspect { path } => console::print(console::plain(inspect::describe(&path)?.trim_end()))?,
        Command::Steps { kind, markdown } => steps::describe(kind.as_deref(), markdown, global.json)?,
        Command::New { name: Some(name), folder } => new::write(&name, &folder)?,
        Command::New { name: None, .. } => new::list()?,
        Command::Schema => console::print(format_args!("{:#}", schema::of_experiments()))?,
        Command::Completions { shell } => {
            let mut script = Vec::new();
            clap_complete::generate(shell, &mut Arguments::command(), "spikerun", &mut script);
            console::write(|out| Ok(out.write_all(&script)?))?;
        }
        Command::Worker { store, submission, task } => slurm::worker::work(&store, &submission, task, &REGISTRY)?,
    }
    Ok(Status::Fine)
}

fn cores() -> usize {
    thread::available_parallelism().map_or(1, usize::from)
}
