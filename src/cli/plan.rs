//! `spikerun plan`.

use std::path::Path;

use anyhow::Result;
use serde_json::{Map, json};

use super::arguments::{Global, GraphFormat, Work};
use super::{console, run};
use crate::cache::Cache;
use crate::experiment::Experiment;
use crate::id::StepId;
use crate::plan::forecast::{Forecast, Reason, forecast};
use crate::text;

const MAX_REASONS_SHOWN: usize = 8;

pub fn plan(
    file: &Path,
    steps: &[String],
    only: &[String],
    graph: Option<GraphFormat>,
    work: &Work,
    global: &Global,
) -> Result<()> {
    let experiment = &run::load(file, only, work, global)?;
    if let Some(format) = graph {
        return console::print(draw(experiment, format));
    }
    let cache = Cache::for_reading(&global.cache)?.with_read_cache(run::read_cache(global));
    let (plan, options) = run::request(steps, work, global).plan(experiment, &cache, &|_| ())?;
    let forecasts = forecast(&plan, &cache, &options.wanted, &options.forced);
    run::show_read_cache_news(&cache);
    let total = |count: fn(&Forecast) -> usize| forecasts.iter().map(|(_, forecast)| count(forecast)).sum::<usize>();
    let (jobs, cached) = (total(|step| step.jobs), total(|step| step.cached));
    let (will_run, may_run) = (total(|step| step.will_run), total(|step| step.may_run));
    if global.json {
        let steps: Map<_, _> = forecasts.iter().map(|(name, forecast)| ((*name).to_owned(), json!(forecast))).collect();
        return console::print(json!({
            "experiment": file.to_string_lossy(),
            "jobs": jobs, "will_run": will_run, "may_run": may_run, "cached": cached, "steps": steps,
        }));
    }
    let mut lines: Vec<String> = forecasts.iter().flat_map(|(name, forecast)| describe(name, forecast)).collect();
    lines.push(format!("{}: {will_run} will run, {may_run} may run, {cached} cached", text::count(jobs, "job")));
    console::print(console::plain(&lines.join("\n")))
}

fn describe(name: &str, forecast: &Forecast) -> Vec<String> {
    let mut lines = vec![format!("{name}: {}, {} cached", text::count(forecast.jobs, "job"), forecast.cached)];
    for Reason { reason, certain, jobs, example } in forecast.reasons.iter().take(MAX_REASONS_SHOWN) {
        let example = if *jobs == forecast.jobs { String::new() } else { format!("; first {example}") };
        lines.push(format!("  {jobs} {} run: {reason}{example}", if *certain { "will" } else { "may" }));
    }
    let rest: usize = forecast.reasons.iter().skip(MAX_REASONS_SHOWN).map(|reason| reason.jobs).sum();
    lines.extend((rest > 0).then(|| format!("  {rest} more for other reasons, which --json lists")));
    lines
}

/// The graph of steps in Mermaid or Dot. Names of steps and inputs have no characters that need escaping in either.
fn draw(experiment: &Experiment, format: GraphFormat) -> String {
    let (mut nodes, mut edges) = (String::new(), String::new());
    for (StepId(index), step) in experiment.steps.iter_enumerated() {
        if step.holds_sweep_tables && !experiment.steps.iter().any(|other| other.upstream().contains(&StepId(index))) {
            continue;
        }
        let (name, about) = match step.holds_sweep_tables {
            true => (&step.name, "the tables of the axes".to_owned()),
            false => (&step.name, format!("{}, {}", step.kind_name(), text::count(step.job_count(), "job"))),
        };
        nodes += &match format {
            GraphFormat::Mermaid => format!("\n  s{index}[\"{name}<br>{about}\"]"),
            GraphFormat::Dot => format!("\n  \"{name}\" [label=\"{name}\\n{about}\"];"),
        };
        for link in &step.links {
            edges += &match format {
                GraphFormat::Mermaid => format!("\n  s{} -->|\"{}\"| s{index}", link.step.0, link.key),
                GraphFormat::Dot => {
                    format!("\n  \"{}\" -> \"{name}\" [label=\"{}\"];", experiment.steps[link.step].name, link.key)
                }
            };
        }
    }
    match format {
        GraphFormat::Mermaid => format!("flowchart LR{nodes}{edges}"),
        GraphFormat::Dot => format!("digraph experiment {{\n  rankdir=LR;\n  node [shape=box];{nodes}{edges}\n}}"),
    }
}
