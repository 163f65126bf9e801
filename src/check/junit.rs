//! Verdicts as JUnit XML, which CI servers show test by test.

use std::collections::HashSet;

use super::Verdict;
use crate::text::escape::xml;
use crate::text::url::without_secrets;

/// The verdicts of one experiment.
#[derive(Clone, Debug)]
pub struct Suite {
    pub name: String,
    pub seconds: f64,
    pub verdicts: Vec<Verdict>,
}

/// Writes the XML. An advisory check that fails becomes a skipped test, so that it is visible and does not fail the
/// build.
pub fn render(suites: &[Suite]) -> String {
    let verdicts = suites.iter().flat_map(|suite| &suite.verdicts);
    let failures = verdicts.clone().filter(|verdict| verdict.is_failure()).count();
    let seconds = suites.iter().fold(0.0, |sum, suite| sum + suite.seconds);
    format!(
        "<?xml version=\"1.0\" encoding=\"UTF-8\"?>\n\
         <testsuites name=\"spikerun\" tests=\"{}\" failures=\"{failures}\" errors=\"0\" time=\"{seconds:.3}\">\n\
         {}</testsuites>\n",
        verdicts.count(),
        suites.iter().map(suite).collect::<String>()
    )
}

fn suite(Suite { name, seconds, verdicts }: &Suite) -> String {
    let failures = verdicts.iter().filter(|verdict| verdict.is_failure()).count();
    let skipped = verdicts.iter().filter(|verdict| !verdict.passed).count() - failures;
    // GitLab keeps only the first test of a name, which would hide a later failure.
    let mut used = HashSet::new();
    let mut distinct = |name: &String| {
        let numbered = (2..).map(|number| format!("{name} ({number})"));
        [name.clone()].into_iter().chain(numbered).find(|name| used.insert(name.clone())).unwrap_or_default()
    };
    format!(
        "  <testsuite name=\"{}\" tests=\"{}\" failures=\"{failures}\" errors=\"0\" skipped=\"{skipped}\" \
         time=\"{seconds:.3}\">\n{}  </testsuite>\n",
        xml(name),
        verdicts.len(),
        verdicts.iter().map(|verdict| case(name, &distinct(&verdict.name), verdict)).collect::<String>()
    )
}

fn case(suite: &str, name: &str, verdict: &Verdict) -> String {
    let detail = xml(&without_secrets(&verdict.detail));
    let summary = detail.lines().next().unwrap_or_default();
    let outcome = match (verdict.passed, verdict.advisory) {
        (true, _) => format!("<system-out>{detail}</system-out>"),
        (false, true) => format!("<skipped message=\"advisory: {summary}\"/>"),
        (false, false) => format!("<failure message=\"{summary}\" type=\"check\">{detail}</failure>"),
    };
    format!(
        "    <testcase name=\"{}\" classname=\"{}\" time=\"0\">\n      {outcome}\n    </testcase>\n",
        xml(&without_secrets(name)),
        xml(suite)
    )
}
