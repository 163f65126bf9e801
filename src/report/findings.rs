//! The parts of a report that say how far to trust it: the checks, and what the steps warned of.

use std::collections::HashMap;

use super::document::Document;
use super::escape::{code, markdown, message};
use super::outline::{JobMessage, Outline, StepOutline};
use super::selection::describe;
use crate::check::Verdict;
use crate::table::Cell;
use crate::text;

/// For each step.
const MOST_MESSAGES: usize = 8;
const MOST_CAUSES: usize = 3;

/// Tells a reader at the top what they might miss at the end.
pub fn write_alert(document: &mut Document, outline: &Outline) {
    let binding = outline.verdicts.iter().filter(|verdict| !verdict.advisory).count();
    let failed = outline.verdicts.iter().filter(|verdict| verdict.is_failure()).count();
    let warned = outline.steps.iter().filter(|step| step.messages.iter().any(|job| job.message.is_warning));
    let warned: Vec<String> = warned.map(|step| code(&step.name)).collect();
    let alerts = [
        (failed > 0).then(|| format!("**{failed} of {} failed**; see Checks.", text::count(binding, "check"))),
        (!warned.is_empty())
            .then(|| format!("There are warnings from {}; see Warnings and notes.", text::list(&warned, 6))),
    ];
    let alerts: Vec<String> = alerts.into_iter().flatten().collect();
    if !alerts.is_empty() {
        document.paragraph(&format!("> {}", alerts.join(" ")));
    }
}

pub fn write_checks(document: &mut Document, verdicts: &[Verdict]) {
    let (published, own): (Vec<&Verdict>, Vec<&Verdict>) =
        verdicts.iter().partition(|verdict| verdict.source.is_some());
    let found = |verdict: &Verdict| if verdict.found.is_empty() { "–".to_owned() } else { markdown(&verdict.found) };
    if !verdicts.is_empty() {
        document.heading(2, "Checks");
    }
    if !own.is_empty() {
        let row = |verdict: &&Verdict| {
            [
                markdown(&verdict.name),
                markdown(&verdict.expected),
                found(verdict),
                outcome(verdict, ["passes", "fails"]),
            ]
        };
        document.rows(["Check", "Expected", "Found", "Verdict"], &own.iter().map(row).collect::<Vec<_>>());
        write_causes(document, &own);
    }
    if !published.is_empty() {
        let row = |verdict: &&Verdict| {
            let (source, outcome) =
                (markdown(verdict.source.as_deref().unwrap_or_default()), outcome(verdict, ["agrees", "differs"]));
            [markdown(&verdict.name), source, markdown(&verdict.expected), found(verdict), outcome]
        };
        document.heading(3, "Published figures beside ours");
        document
            .rows(["Claim", "Source", "Published", "Ours", "Verdict"], &published.iter().map(row).collect::<Vec<_>>());
        write_causes(document, &published);
    }
}

fn outcome(verdict: &Verdict, [good, bad]: [&str; 2]) -> String {
    match (verdict.passed, verdict.advisory) {
        (true, _) => format!("✓\u{a0}{good}"),
        (false, true) => format!("**✗\u{a0}{bad}** (advisory)"),
        (false, false) => format!("**✗\u{a0}{bad}**"),
    }
}

/// An advisory check that could be tested has said all in its row.
fn write_causes(document: &mut Document, verdicts: &[&Verdict]) {
    let unexplained = verdicts.iter().filter(|verdict| verdict.is_failure() || verdict.found.is_empty());
    document.list(unexplained.map(|verdict| {
        let mut causes: Vec<String> = verdict.detail.lines().take(MOST_CAUSES).map(message).collect();
        causes.extend((verdict.detail.lines().count() > MOST_CAUSES).then(|| "and more".to_owned()));
        format!("{}\n  - {}", markdown(&verdict.name), causes.join("\n  - "))
    }));
}

pub fn write_messages(document: &mut Document, steps: &[StepOutline]) {
    let items: Vec<String> = [true, false]
        .into_iter()
        .flat_map(|is_warning| steps.iter().flat_map(move |step| messages(step, is_warning)))
        .collect();
    if !items.is_empty() {
        document.heading(2, "Warnings and notes");
        document.list(items);
    }
}

/// A step's warnings or its notes, each said once for all the jobs that gave it.
fn messages(step: &StepOutline, is_warning: bool) -> Vec<String> {
    let mut places = HashMap::new();
    let mut groups: Vec<Vec<&JobMessage>> = Vec::new();
    for job in step.messages.iter().filter(|job| job.message.is_warning == is_warning) {
        let place = *places.entry(&job.message.text).or_insert(groups.len());
        groups.resize_with(groups.len().max(place + 1), Vec::new);
        groups[place].push(job);
    }
    let (kind, name) = (if is_warning { "**Warning**" } else { "Note" }, code(&step.name));
    let item = |jobs: &Vec<&JobMessage>| {
        format!("{kind} from {name}{}: {}", origin(step, jobs), message(&jobs[0].message.text))
    };
    let mut items: Vec<String> = groups.iter().take(MOST_MESSAGES).map(item).collect();
    if groups.len() > MOST_MESSAGES {
        items.push(format!("{kind} from {name}: {} more are left out here", groups.len() - MOST_MESSAGES));
    }
    items
}

fn origin(step: &StepOutline, jobs: &[&JobMessage]) -> String {
    let first = describe(jobs[0].labels.iter().map(|(axis, label)| (axis.as_str(), Cell::of_value(label))));
    match jobs.len() {
        _ if first.is_empty() => String::new(),
        1 => format!(" ({})", markdown(&first)),
        count if count == step.jobs => format!(" (all {count} jobs)"),
        count => format!(" ({}, and {})", markdown(&first), text::count(count - 1, "other job")),
    }
}
