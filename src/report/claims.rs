//! Ties a block's text to the checks that it rests on: the warning for `requires`, and the table of `claims`.

use super::block::{Block, Claim, Names};
use super::document::Document;
use super::prose;
use crate::check::Verdict;
use crate::text::escape::{markdown, message};
use crate::text::one_line;

/// Warns of each required check that does not pass, and of each quoted value that is missing.
pub fn write_warnings(document: &mut Document, block: &Block, verdicts: &[Verdict], missing_values: &[String]) {
    let mut warnings = Vec::new();
    for name in block.requires.iter().flat_map(Names::as_slice) {
        let own: Vec<&Verdict> = named(verdicts, name).collect();
        let name = markdown(name);
        if own.is_empty() {
            warnings.push(format!("The check “{name}” has not been run."));
        }
        warnings.extend(own.into_iter().filter(|verdict| !verdict.passed).map(
            |verdict| match verdict.found.as_str() {
                "" => format!("The check “{name}” fails: {}.", message(&verdict.detail)),
                found => format!(
                    "The check “{name}” fails: expected {}, found {}.",
                    markdown(&verdict.expected),
                    markdown(found)
                ),
            },
        ));
    }
    warnings.extend(missing_values.iter().map(|gap| message(gap)));
    if !warnings.is_empty() {
        document.paragraph(&format!("> **What follows may not hold for these results.** {}", warnings.join(" ")));
    }
}

/// Writes a row for each published claim, with our value and whether the claim's checks pass.
pub fn write_table(document: &mut Document, claims: &[Claim], verdicts: &[Verdict]) {
    let cell = |words: &str| prose::sanitised(one_line(words).trim()).replace("\\|", "|").replace('|', "\\|");
    let row = |claim: &Claim| {
        let names = claim.checks.as_slice();
        let own: Vec<&Verdict> = names.iter().flat_map(|name| named(verdicts, name)).collect();
        let found = || own.iter().map(|verdict| markdown(&verdict.found)).collect::<Vec<_>>().join("; ");
        let is_tested = names.iter().all(|name| named(verdicts, name).next().is_some())
            && own.iter().all(|verdict| verdict.was_tested());
        let verdict = match own.iter().filter(|verdict| verdict.passed).count() {
            _ if !is_tested => "**not tested**",
            0 => "**✗\u{a0}differs**",
            passed if passed == own.len() => "✓\u{a0}agrees",
            _ => "**in\u{a0}part**",
        };
        [cell(&claim.claim), cell(&claim.published), claim.ours.as_deref().map_or_else(found, cell), verdict.to_owned()]
    };
    document.rows(["Claim", "Published", "Ours", "Verdict"], &claims.iter().map(row).collect::<Vec<_>>());
}

fn named<'a>(verdicts: &'a [Verdict], name: &'a str) -> impl Iterator<Item = &'a Verdict> {
    verdicts.iter().filter(move |verdict| verdict.name == name)
}
