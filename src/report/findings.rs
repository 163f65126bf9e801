//! The parts of a report that say how far to trust it: the checks, and what the steps warned of.

use std::hash::Hash;

use indexmap::IndexMap;
use serde_json::Value;

use super::document::Document;
use super::outline::{JobMessage, Outline, StepOutline};
use crate::check::Verdict;
use crate::table::Cell;
use crate::table::selection::describe;
use crate::text;
use crate::text::escape::{code, markdown, message};
use crate::text::url::without_secrets;

/// The most warnings and notes that the report lists for one step.
const MAX_WARNINGS: usize = 10;
const MAX_NOTES: usize = 4;
const MAX_CAUSES: usize = 3;

/// Warns that `--set` has changed the experiment, so that the report's text may not fit the results.
pub fn write_settings(document: &mut Document, settings: &[String]) {
    if !settings.is_empty() {
        let flags: Vec<String> =
            settings.iter().map(|setting| code(&format!("--set {}", without_secrets(setting)))).collect();
        document.paragraph(&format!(
            "> **This run changes the experiment with** {}. Its text was written for the experiment without that change.",
            flags.join(" ")
        ));
    }
}

/// Says at the top that checks failed or steps warned, since the details come only at the end.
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
    let found = |verdict: &Verdict| if verdict.was_tested() { markdown(&verdict.found) } else { "–".to_owned() };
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
        document.heading(3, "Published values beside ours");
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

/// Lists why checks failed. An advisory check is listed only if it could not be tested.
fn write_causes(document: &mut Document, verdicts: &[&Verdict]) {
    let unexplained = verdicts.iter().filter(|verdict| verdict.is_failure() || !verdict.was_tested());
    document.list(unexplained.map(|verdict| {
        let mut causes: Vec<String> = verdict.detail.lines().take(MAX_CAUSES).map(message).collect();
        causes.extend((verdict.detail.lines().count() > MAX_CAUSES).then(|| "and more".to_owned()));
        format!("{}\n  - {}", markdown(&verdict.name), causes.join("\n  - "))
    }));
}

/// Lists the steps' warnings and notes. A message is listed once, however many jobs and steps gave it. Of messages that
/// differ only in their numbers, the first is listed and the others are counted.
pub fn write_messages(document: &mut Document, outline: &Outline) {
    let mut items = Vec::new();
    for (is_warning, kind, most) in [(true, "**Warning**", MAX_WARNINGS), (false, "Note", MAX_NOTES)] {
        let mut said = Vec::new();
        for step in &outline.steps {
            let own: Vec<&JobMessage> =
                step.messages.iter().filter(|job| job.message.is_warning == is_warning).collect();
            let author = |job: &JobMessage| job.labels.iter().map(|(_, label)| label.to_string()).collect::<Vec<_>>();
            let gists = text::gists(own.iter().map(|job| (author(job), job.message.text.as_str())));
            let groups = grouped(gists.into_iter().zip(own));
            for jobs in groups.values().take(most) {
                let text = &jobs[0].message.text;
                let entry = if jobs.iter().all(|job| job.message.text == *text) {
                    (origin(outline, step, jobs), message(text))
                } else {
                    let rest = format!("{text} (and {} like it, in `run.json`)", jobs.len() - 1);
                    (origin(outline, step, &jobs[..1]), message(&rest))
                };
                said.push((entry, code(&step.name)));
            }
            if groups.len() > most {
                let rest = format!("{} more are left out here", groups.len() - most);
                said.push(((String::new(), rest), code(&step.name)));
            }
        }
        let item =
            |((origin, text), steps): (_, Vec<String>)| format!("{kind} from {}{origin}: {text}", steps.join(", "));
        items.extend(grouped(said).into_iter().map(item));
    }
    if !items.is_empty() {
        document.heading(2, "Warnings and notes");
        document.list(items);
    }
}

/// Groups the values by their keys, with the keys in order of first appearance.
fn grouped<K: Eq + Hash, V>(pairs: impl IntoIterator<Item = (K, V)>) -> IndexMap<K, Vec<V>> {
    let mut groups: IndexMap<K, Vec<V>> = IndexMap::new();
    for (key, value) in pairs {
        groups.entry(key).or_default().push(value);
    }
    groups
}

/// Says in brackets which jobs gave a message. If they are all the step's jobs with certain sweep values, it names
/// those values. Otherwise it names the first job and counts the rest.
fn origin(outline: &Outline, step: &StepOutline, jobs: &[&JobMessage]) -> String {
    let words = |labels: &[(String, Value)]| {
        markdown(&describe(labels.iter().map(|(axis, label)| (axis.as_str(), Cell::of_value(label)))))
    };
    let mut shared = jobs[0].labels.clone();
    shared.retain(|label| jobs.iter().all(|job| job.labels.contains(label)));
    let shared_axes = outline.axes.iter().filter(|axis| shared.iter().any(|(name, _)| *name == axis.name));
    let alike = shared_axes.fold(step.jobs, |count, axis| count / axis.labels.len().max(1));
    if jobs.len() < alike && !jobs[0].labels.is_empty() {
        format!(" ({}, and {})", words(&jobs[0].labels), text::count(jobs.len() - 1, "other job"))
    } else if shared.is_empty() {
        String::new()
    } else {
        format!(" ({})", words(&shared))
    }
}
