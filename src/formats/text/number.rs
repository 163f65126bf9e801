//! Numbers as people write them: with a decimal point or comma, and perhaps with thousands set apart.

use crate::formats::request::DecimalMark;

/// How the numbers of one file are written.
#[derive(Clone, Copy, Debug, Default)]
pub struct NumberStyle {
    mark: DecimalMark,
    /// Whether the mark that is not the decimal one is known to separate thousands. If not, a number with it is not
    /// read.
    groups: bool,
}

impl NumberStyle {
    /// The style in which `mark` is the decimal mark, and the other mark separates thousands.
    pub fn certain(mark: DecimalMark) -> Self {
        Self { mark, groups: true }
    }

    /// Infers the style from a file's cells. If they are ambiguous, `comma_is_usual` decides what 1,234 means.
    pub fn of<'a>(cells: impl Iterator<Item = &'a str>, comma_is_usual: bool) -> Self {
        let (mut points, mut commas, mut open) = (0, 0, 0);
        let (mut point_groups, mut comma_groups) = (false, false);
        for cell in cells.filter(|cell| cell.contains([',', '.'])) {
            match [DecimalMark::Point, DecimalMark::Comma].map(|mark| Self::certain(mark).parse(cell).is_some()) {
                [true, false] => (points, point_groups) = (points + 1, point_groups || cell.contains(',')),
                [false, true] => (commas, comma_groups) = (commas + 1, comma_groups || cell.contains('.')),
                [true, true] => open += usize::from(cell.contains(',')),
                [false, false] => {}
            }
        }
        if commas > points || (comma_is_usual && commas == points && commas + open > 0) {
            Self { mark: DecimalMark::Comma, groups: comma_groups }
        } else {
            Self { mark: DecimalMark::Point, groups: point_groups || (points > 0 && commas == 0 && !comma_is_usual) }
        }
    }

    pub fn parse(self, cell: &str) -> Option<f64> {
        let plain = if self.mark == DecimalMark::Comma && cell.contains('.') { None } else { cell.parse().ok() };
        plain.or_else(|| self.plain(cell)?.parse().ok())
    }

    /// The cell rewritten with a decimal point and no thousands separators, if it looks like a number.
    pub fn plain(self, cell: &str) -> Option<String> {
        let (sign, unsigned) = match cell.strip_prefix(['-', '\u{2212}']) {
            Some(unsigned) => ("-", unsigned),
            None => ("", cell.strip_prefix('+').unwrap_or(cell)),
        };
        let (mark, other) = if self.mark == DecimalMark::Point { ('.', ',') } else { (',', '.') };
        if !unsigned.starts_with(|first: char| first.is_ascii_digit() || first == mark) {
            return None;
        }
        let (whole, fraction) = unsigned.split_at(unsigned.find([mark, 'e', 'E']).unwrap_or(unsigned.len()));
        let is_gap =
            |gap: char| matches!(gap, ' ' | '\u{A0}' | '\u{202F}' | '\'' | '’') || (self.groups && gap == other);
        let groups: Vec<&str> = whole.split(is_gap).collect();
        let is_grouped = (1..=3).contains(&groups[0].len())
            && !groups[0].starts_with('0')
            && groups[1..].iter().all(|group| group.len() == 3);
        // A comma that ends a cell is a separator.
        let is_sound = fraction != ","
            && (groups.len() == 1 || is_grouped)
            && !groups.iter().chain([&fraction]).any(|part| part.contains(other));
        is_sound.then(|| format!("{sign}{}{}", groups.concat(), fraction.replace(mark, ".")))
    }
}

/// Whether a cell is a number in any style.
pub fn is_number(cell: &str) -> bool {
    !is_missing(cell)
        && [DecimalMark::Point, DecimalMark::Comma].iter().any(|&mark| NumberStyle::certain(mark).parse(cell).is_some())
}

/// Whether a cell is empty, or holds a usual sign for no value.
pub fn is_missing(cell: &str) -> bool {
    cell.is_empty()
        || ["nan", "-nan", "na", "n/a", "#n/a", "null", "<na>"].iter().any(|sign| cell.eq_ignore_ascii_case(sign))
}

pub fn parse_bool(cell: &str) -> Option<bool> {
    [("true", true), ("false", false), ("yes", true), ("no", false)]
        .into_iter()
        .find_map(|(word, value)| cell.eq_ignore_ascii_case(word).then_some(value))
}

/// Whether a cell is text, and not a number, a boolean or a missing value.
pub fn is_word(cell: &str) -> bool {
    !is_missing(cell) && !is_number(cell) && parse_bool(cell).is_none()
}

/// A finite number with a decimal point or a decimal comma, and no thousands separators.
pub fn decimal(text: &str) -> Option<f64> {
    text.replace(',', ".").parse().ok().filter(|value: &f64| value.is_finite())
}

pub fn is_whole(value: f64) -> bool {
    // `fract` is a function call on processors that cannot be assumed to round, and this runs for every spike of a file.
    value as i64 as f64 == value || (value.is_finite() && value.abs() > 1e18)
}

#[cfg(test)]
mod tests {
    use super::*;

    fn read(cells: &[&str], comma_is_usual: bool) -> Vec<Option<f64>> {
        let style = NumberStyle::of(cells.iter().copied(), comma_is_usual);
        cells.iter().map(|cell| style.parse(cell)).collect()
    }

    #[test]
    fn the_other_numbers_decide_what_a_mark_means() {
        assert_eq!(read(&["1,234", "0,5", "-1,5E-3"], false), [Some(1.234), Some(0.5), Some(-0.0015)]);
        assert_eq!(read(&["1,234", "0.5", "\u{2212}2"], false), [Some(1234.0), Some(0.5), Some(-2.0)]);
        assert_eq!(read(&["1.234", "2.345,5", "1 000"], true), [Some(1234.0), Some(2345.5), Some(1000.0)]);
        assert_eq!(read(&["1,234", "7"], true), [Some(1.234), Some(7.0)]);
    }

    #[test]
    fn a_number_that_could_mean_two_things_is_not_read() {
        assert_eq!(read(&["1,234", "7"], false), [None, Some(7.0)]);
        assert_eq!(read(&["1.234", "0,5"], true), [None, Some(0.5)]);
    }
}
