//! `spikerun cache`.

use std::path::Path;
use std::time::Duration;

use anyhow::Result;
use clap::Subcommand;
use serde_json::json;

use super::{Status, console};
use crate::cache::Cache;
use crate::cache::upkeep::{self, Amount, Policy};
use crate::text;

const DAY_S: f64 = 86_400.0;
const DEFAULT_AGE: Duration = Duration::from_secs(30 * DAY_S as u64);

#[derive(Subcommand)]
pub enum Upkeep {
    /// Say how much the cache holds
    Size,
    /// Hash everything, and remove what is damaged so that the next run computes it again; fails if it found any
    Verify,
    /// Drop the results that were used longest ago; with no limit given, those unused for 30 days
    Gc {
        /// Drop what no run has used for this long, such as 12h, 30d or 8w
        #[arg(long, value_name = "AGE", value_parser = parse_age)]
        older_than: Option<Duration>,
        /// Drop results until the cache is no larger than this, such as 500MB or 20GiB
        #[arg(long, value_name = "SIZE", value_parser = parse_size)]
        max_size: Option<u64>,
        /// Only say what would be dropped
        #[arg(long)]
        dry_run: bool,
    },
}

pub fn run(command: &Upkeep, folder: &Path, as_json: bool) -> Result<Status> {
    let cache = Cache::for_reading(folder)?;
    let worded =
        |amount: &Amount| format!("{} in {}", text::size(amount.bytes as f64), text::count(amount.files, "file"));
    let warn = |problems: &[String]| problems.iter().for_each(|problem| console::say(format!("warning: {problem}")));
    let (status, json, words) = match *command {
        Upkeep::Size => {
            let amount = upkeep::size(&cache);
            (Status::Fine, json!(amount), format!("{}: {}", folder.display(), worded(&amount)))
        }
        Upkeep::Verify => {
            let found = upkeep::verify(&cache);
            warn(&found.problems);
            found
                .damaged
                .iter()
                .for_each(|path| console::say(format!("damaged or incomplete, and removed: {}", path.display())));
            let words = format!("checked {}: {} damaged", text::count(found.files, "file"), found.damaged.len());
            (Status::fine_if(found.damaged.is_empty()), json!(found), words)
        }
        Upkeep::Gc { older_than, max_size, dry_run } => {
            let older_than = older_than.or(max_size.is_none().then_some(DEFAULT_AGE));
            let done = upkeep::collect(&cache, &Policy { older_than, max_bytes: max_size, dry_run });
            warn(&done.problems);
            let verb = if dry_run { "would remove" } else { "removed" };
            let spared = if done.spared { ", some of it for a run in progress" } else { "" };
            (
                Status::Fine,
                json!(done),
                format!("{verb} {}, keeping {}{spared}", worded(&done.removed), worded(&done.kept)),
            )
        }
    };
    console::print(if as_json { json.to_string() } else { words })?;
    Ok(status)
}

/// A number and one of the units, which are matched without regard to case.
fn quantity(text: &str, units: &[(&str, f64)]) -> Option<f64> {
    let number = text.trim_end_matches(char::is_alphabetic);
    let (_, factor) = units.iter().find(|(unit, _)| unit.eq_ignore_ascii_case(&text[number.len()..]))?;
    number.trim().parse::<f64>().ok().filter(|number| *number >= 0.0).map(|number| number * factor)
}

fn parse_age(text: &str) -> Result<Duration, &'static str> {
    let units = [("s", 1.0), ("min", 60.0), ("h", 3600.0), ("d", DAY_S), ("", DAY_S), ("w", 7.0 * DAY_S)];
    let seconds = quantity(text, &units).and_then(|seconds| Duration::try_from_secs_f64(seconds).ok());
    seconds.ok_or("give a number and one of s, min, h, d and w")
}

fn parse_size(text: &str) -> Result<u64, &'static str> {
    let scaled = ["k", "M", "G", "T"].into_iter().zip(1..).flat_map(|(prefix, power)| {
        [("", 1000f64), ("B", 1000.0), ("iB", 1024.0)].map(|(rest, base)| (format!("{prefix}{rest}"), base.powi(power)))
    });
    let scaled: Vec<(String, f64)> = scaled.collect();
    let units: Vec<(&str, f64)> =
        scaled.iter().map(|(unit, factor)| (unit.as_str(), *factor)).chain([("", 1.0), ("B", 1.0)]).collect();
    quantity(text, &units).map(|bytes| bytes as u64).ok_or("give a number and a unit such as MB, GB or GiB")
}
