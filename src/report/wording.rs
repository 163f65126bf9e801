//! Turns column names into titles with units, and rounds numbers for display.

use crate::text::rounded;

/// Each ending of a column's name, the unit that it stands for, and the quantity that is measured in that unit.
const UNITS: [(&str, &str, &str); 14] = [
    ("s", "s", "Time"),
    ("ms", "ms", "Time"),
    ("us", "µs", "Time"),
    ("hz", "Hz", "Rate"),
    ("khz", "kHz", "Rate"),
    ("mv", "mV", "Potential"),
    ("uv", "µV", "Potential"),
    ("na", "nA", "Current"),
    ("pa", "pA", "Current"),
    ("um", "µm", "Length"),
    ("mm", "mm", "Length"),
    ("mb", "MB", "Size"),
    ("deg", "°", "Angle"),
    ("percent", "%", "Share"),
];

/// In a name that has one of these words, `um` means micromolar and not micrometres.
const SUBSTANCES: [&str; 6] = ["ca", "calcium", "ip3", "glu", "glutamate", "concentration"];

const SPELLINGS: [(&str, &str); 14] = [
    ("auc", "AUC"),
    ("mcc", "MCC"),
    ("hq", "HQ"),
    ("sic", "SIC"),
    ("snr", "SNR"),
    ("sttc", "STTC"),
    ("div", "DIV"),
    ("ca", "Ca²⁺"),
    ("ip3", "IP₃"),
    ("dff", "ΔF/F"),
    ("tp", "true positives"),
    ("fp", "false positives"),
    ("fn", "false negatives"),
    ("tn", "true negatives"),
];

const STATISTICS: [(&str, &str); 7] = [
    ("mean", "mean"),
    ("median", "median"),
    ("sem", "SEM of"),
    ("sd", "SD of"),
    ("min", "least"),
    ("max", "greatest"),
    ("sum", "total"),
];

/// The quantity and the unit that a column's name describes.
pub struct Quantity {
    words: Vec<String>,
    pub unit: Option<&'static str>,
}

impl Quantity {
    /// Parses a name such as `rate_hz_mean`. Of an axis's field, such as `day.div`, only the field's name is used.
    pub fn of(name: &str) -> Self {
        let is_word = |part: &str| part.starts_with(char::is_alphabetic) && !part.contains([' ', '.']);
        let name = match name.split_once('.') {
            Some((axis, "name")) if is_word(axis) => axis,
            Some((axis, field)) if is_word(axis) && is_word(field) => field,
            _ => name,
        };
        let mut words: Vec<&str> = name.split('_').filter(|word| !word.is_empty()).collect();
        let statistic = match words[..] {
            [.., before, last] if before != "per" => STATISTICS.iter().find(|(ending, _)| *ending == last),
            _ => None,
        };
        words.truncate(words.len() - usize::from(statistic.is_some()));
        let unit = match words[..] {
            [_, .., "um"] if words.iter().any(|word| SUBSTANCES.contains(word)) => Some("µM"),
            [.., before, last] if before != "per" => UNITS.iter().find(|unit| unit.0 == last).map(|unit| unit.1),
            _ => None,
        };
        words.truncate(words.len() - usize::from(unit.is_some()));
        let spelt =
            words.into_iter().map(|word| SPELLINGS.iter().find(|pair| pair.0 == word).map_or(word, |pair| pair.1));
        Self { words: statistic.map(|pair| pair.1).into_iter().chain(spelt).map(str::to_owned).collect(), unit }
    }

    /// The words and the unit that several columns' names share, for the title of their common axis.
    pub fn shared_by(names: &[String]) -> Self {
        let all: Vec<Self> = names.iter().map(|name| Self::of(name)).collect();
        let unit =
            all.first().and_then(|first| first.unit).filter(|&unit| all.iter().all(|one| one.unit == Some(unit)));
        let mut words = all.first().map(|first| first.words.clone()).unwrap_or_default();
        words.retain(|word| all.iter().all(|one| one.words.contains(word)));
        if words.is_empty() {
            let measured = UNITS.iter().find(|known| Some(known.1) == unit).map(|known| known.2);
            words.push(measured.unwrap_or(if unit.is_some() { "Concentration" } else { "Value" }).to_owned());
        }
        Self { words, unit }
    }

    /// The name within a sentence, such as "mean rate".
    pub fn phrase(&self) -> String {
        self.words.join(" ")
    }

    /// The name with a capital, such as "Mean rate".
    pub fn name(&self) -> String {
        let name = self.phrase();
        // A symbol such as x or p, or a name that has capitals of its own, stays as it is.
        match self.words.first() {
            Some(first) if first.len() > 1 && first.bytes().all(|byte| byte.is_ascii_lowercase()) => {
                name[..1].to_uppercase() + &name[1..]
            }
            _ => name,
        }
    }

    /// The name with its unit, such as "Mean rate (Hz)".
    pub fn title(&self) -> String {
        self.unit.map_or_else(|| self.name(), |unit| format!("{} ({unit})", self.name()))
    }
}

pub fn is_time(column: &str) -> bool {
    Quantity::of(column).name() == "Time"
}

/// Rounds numbers that are shown together. If any of them loses digits, all are padded with zeros to `digits`
/// significant digits.
pub fn rounded_alike(values: &[f64], digits: usize) -> Vec<String> {
    let texts = values.iter().map(|&value| rounded(value, digits));
    let is_exact = |(text, &value): (String, &f64)| text == rounded(value, digits.max(12));
    if texts.clone().zip(values).all(is_exact) {
        return texts.collect();
    }
    let padded = |text: String| {
        let shown = text.trim_start_matches(['-', '0', '.']).bytes().filter(u8::is_ascii_digit).count();
        if shown == 0 || shown >= digits || text.contains('e') {
            return text;
        }
        let point = if text.contains('.') { "" } else { "." };
        text + point + &"0".repeat(digits - shown)
    };
    texts.map(padded).collect()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn titles_carry_the_unit() {
        for (name, title) in [
            ("time_s", "Time (s)"),
            ("rate_hz_mean", "Mean rate (Hz)"),
            ("bursts_per_min", "Bursts per min"),
            ("peak_ca_um", "Peak Ca²⁺ (µM)"),
            ("x_um", "x (µm)"),
            ("auc_sd", "SD of AUC"),
            ("ms", "Ms"),
            ("mRNA", "mRNA"),
            ("_", ""),
        ] {
            assert_eq!(Quantity::of(name).title(), title);
        }
        assert_eq!(Quantity::shared_by(&["soma_mv".into(), "tuft_mv".into()]).title(), "Potential (mV)");
    }

    #[test]
    fn rounding_keeps_whole_digits() {
        for (value, text) in [
            (0.12345, "0.123"),
            (12345.6, "12346"),
            (999.7, "1000"),
            (-1.234e-7, "-1.23e-7"),
            (-0.0, "0"),
            (f64::NAN, "NaN"),
        ] {
            assert_eq!(rounded(value, 3), text);
        }
        assert_eq!(rounded_alike(&[0.5, 0.0, 0.01234, 20.0], 3), ["0.500", "0", "0.0123", "20.0"]);
        assert_eq!(rounded_alike(&[0.5, 20.0], 3), ["0.5", "20"]);
    }
}
