//! Text: the wording that messages share, escaping, and the encodings of files.

pub mod encoding;
pub mod escape;
pub mod placeholder;
pub mod portable;
pub mod url;

use std::cmp::Ordering;
use std::collections::HashMap;
use std::hash::Hash;

/// The candidate of which `given` is most likely a misspelling.
pub fn closest<'a>(given: &str, candidates: impl IntoIterator<Item = &'a str>) -> Option<&'a str> {
    let simplified = |name: &str| name.to_lowercase().replace(['-', ' '], "_");
    let given = simplified(given);
    candidates
        .into_iter()
        .filter_map(|candidate| {
            let simple = simplified(candidate);
            let distance = strsim::damerau_levenshtein(&given, &simple);
            let is_prefix =
                given.len().min(simple.len()) >= 3 && (simple.starts_with(&given) || given.starts_with(&simple));
            (is_prefix || distance <= (given.len().max(simple.len()) / 3).max(1)).then_some((distance, candidate))
        })
        .min_by_key(|&(distance, _)| distance)
        .map(|(_, candidate)| candidate)
}

/// "did you mean `x`?" when a candidate is close to `given`, and otherwise the choices.
pub fn suggest<'a>(given: &str, candidates: impl IntoIterator<Item = &'a str>) -> String {
    let candidates: Vec<&str> = candidates.into_iter().collect();
    match closest(given, candidates.iter().copied()) {
        Some(candidate) => format!("did you mean `{candidate}`?"),
        None if candidates.is_empty() => "there are none to choose from".to_owned(),
        None => format!("choose from {}", quoted_list(candidates, 30)),
    }
}

/// The first `most` items with commas between them, then how many were left out.
pub fn list(items: impl IntoIterator<Item = impl AsRef<str>>, most: usize) -> String {
    let mut items = items.into_iter();
    let shown: Vec<String> = items.by_ref().take(most).map(|item| item.as_ref().to_owned()).collect();
    match items.count() {
        0 => shown.join(", "),
        rest => format!("{} and {rest} more", shown.join(", ")),
    }
}

/// As [`list`], with backticks around each name.
pub fn quoted_list(names: impl IntoIterator<Item = impl AsRef<str>>, most: usize) -> String {
    list(names.into_iter().map(|name| format!("`{}`", name.as_ref())), most)
}

/// "1 job", "2 jobs".
pub fn count(number: usize, noun: &str) -> String {
    format!("{number} {noun}{}", if number == 1 { "" } else { "s" })
}

/// A size in bytes, to three figures.
pub fn size(bytes: f64) -> String {
    const UNITS: [&str; 6] = ["B", "kB", "MB", "GB", "TB", "PB"];
    let power = ((bytes.max(1.0).log10() / 3.0) as usize).min(UNITS.len() - 1);
    let value = bytes / 1000f64.powi(power as i32);
    match value {
        1e4.. => format!("{value:.1e} {}", UNITS[power]),
        _ if power == 0 || value >= 100.0 => format!("{value:.0} {}", UNITS[power]),
        _ => format!("{value:.1} {}", UNITS[power]),
    }
}

/// The shortest text that reads back as exactly `value`.
pub fn number(value: f64) -> String {
    if value == 0.0 || !value.is_finite() || (1e-5..1e16).contains(&value.abs()) {
        value.to_string()
    } else {
        format!("{value:e}")
    }
}

/// Whether all of `value` fits a pattern with `*`, `?` and `[…]`. Brackets also stand for themselves, as in `unit[1]`.
pub fn matches(pattern: &str, value: &str) -> bool {
    let mut plain = String::with_capacity(pattern.len());
    for symbol in pattern.chars() {
        // Runs of `*` are collapsed, since the `glob` crate takes `**` for any number of folders.
        if symbol != '*' || !plain.ends_with('*') {
            plain.push(symbol);
        }
    }
    let fits = |pattern: &str| glob::Pattern::new(pattern).is_ok_and(|pattern| pattern.matches(value));
    fits(&plain) || (plain.contains('[') && fits(&plain.replace('[', "[[]")))
}

/// Orders names as people do: runs of digits by their value, so that 2 comes before 10.
pub fn natural_order(first: &str, second: &str) -> Ordering {
    fn runs(name: &str) -> impl Iterator<Item = (bool, usize, &[u8])> {
        name.as_bytes().chunk_by(|a, b| a.is_ascii_digit() == b.is_ascii_digit()).map(|run| {
            if run[0].is_ascii_digit() {
                let digits = &run[run.iter().take_while(|&&digit| digit == b'0').count()..];
                (false, digits.len(), digits)
            } else {
                (true, 0, run)
            }
        })
    }
    runs(first).cmp(runs(second)).then_with(|| first.cmp(second))
}

/// A value from an experiment, safe to print on a terminal: text is quoted, escaped and kept short.
pub fn label(value: &serde_json::Value) -> String {
    const LONGEST: usize = 80;
    let mut value = value.clone();
    url::remove_secrets(&mut value);
    match value {
        serde_json::Value::String(text) if text.chars().nth(LONGEST).is_some() => {
            format!("{:?}…", text.chars().take(LONGEST).collect::<String>())
        }
        serde_json::Value::String(text) => format!("{text:?}"),
        other => other.to_string(),
    }
}

/// A message without its numbers and the lists that they make, so that messages which differ only in those compare equal.
pub fn gist(message: &str) -> String {
    let is_particular = |word: &&str| word.contains(|character: char| character.is_ascii_digit());
    let words = message.split_whitespace().filter(|word| !is_particular(word));
    let words = words.map(|word| word.trim_end_matches(['s', ',', ';', ':', '.']));
    words.filter(|word| !["and", "more", "ha", "have", "i", "are"].contains(word)).collect::<Vec<_>>().join(" ")
}

/// A key for grouping each message, which is given with its source: its [`gist`], numbered within that source. So
/// similar messages from different sources share a key, and two from one source never do.
pub fn gists<'a, A: Eq + Hash>(messages: impl IntoIterator<Item = (A, &'a str)>) -> Vec<String> {
    let mut counts: HashMap<(A, String), usize> = HashMap::new();
    let numbered = |(author, message): (A, &str)| {
        let gist = gist(message);
        let count = counts.entry((author, gist.clone())).or_default();
        *count += 1;
        format!("{gist} {count}")
    };
    messages.into_iter().map(numbered).collect()
}

/// The last lines of a program's output, to append to a message. Each is indented, and has no control characters.
pub fn last_lines(output: &[u8]) -> String {
    const MAX_LINES: usize = 15;
    const MAX_BYTES: usize = 4000;
    let end = String::from_utf8_lossy(&output[output.len().saturating_sub(MAX_BYTES)..]);
    let lines: Vec<&str> = end.lines().collect();
    let shown = lines[lines.len().saturating_sub(MAX_LINES)..].iter();
    shown.map(|line| format!("\n    | {}", one_line(line))).collect()
}

/// The text with a space for each line break or other control character.
pub fn one_line(text: &str) -> String {
    text.replace(char::is_control, " ")
}

/// `value` rounded to `digits` significant decimal digits.
pub fn significant(value: f64, digits: usize) -> f64 {
    format!("{value:.*e}", digits.saturating_sub(1)).parse().unwrap_or(value)
}

/// A number to `digits` significant digits, without zeros at the end of its fraction. Whole digits are all kept.
pub fn rounded(value: f64, digits: usize) -> String {
    let near = significant(value, digits);
    match value.abs() {
        0.0 => "0".to_owned(),
        size if !(1e-4..1e15).contains(&size) && size.is_finite() => format!("{near:e}"),
        size if size >= libm::exp10(digits as f64) => number(value.round()),
        _ => number(near),
    }
}
