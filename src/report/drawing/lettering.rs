//! Fits text into a width.

use super::colour::{Colour, INK};
use super::typeface::{BOLD, REGULAR, Typeface};

#[derive(Clone, Copy)]
pub struct Font {
    pub size: f64,
    pub is_bold: bool,
    pub colour: Colour,
}

pub const LABEL: Font = Font { size: 11.0, is_bold: false, colour: INK };
pub const TITLE: Font = Font { size: 12.0, ..LABEL };
pub const HEADING: Font = Font { is_bold: true, ..TITLE };

const BREAKS: [char; 4] = [' ', '-', '_', '/'];

impl Font {
    pub fn line_height(self) -> f64 {
        self.size + 3.0
    }

    pub fn typeface(self) -> &'static Typeface {
        if self.is_bold { &BOLD } else { &REGULAR }
    }

    pub fn width(self, text: &str) -> f64 {
        text.chars().map(|character| self.typeface().room_for(character)).sum::<f64>() * self.size
    }

    pub fn widest(self, texts: impl IntoIterator<Item = impl AsRef<str>>) -> f64 {
        texts.into_iter().map(|text| self.width(text.as_ref())).fold(0.0, f64::max)
    }

    /// The text, with its middle left out if it is too wide. The end is kept, since numbered names differ there.
    pub fn shortened(self, text: &str, width: f64) -> String {
        if self.width(text) <= width {
            return text.to_owned();
        }
        let characters: Vec<char> = text.chars().collect();
        let keeping = |count: usize| -> String {
            let (start, end) = (&characters[..count.div_ceil(2)], &characters[characters.len() - count / 2..]);
            start.iter().chain(&['…']).chain(end).collect()
        };
        let fitting = (1..characters.len()).map(keeping).take_while(|short| self.width(short) <= width);
        fitting.last().unwrap_or_else(|| keeping(0))
    }

    /// If any name is too wide, leaves out the words with which all of them start and end, since shortening might
    /// otherwise drop just the part in which they differ.
    pub fn without_shared_words(self, names: &[String], width: f64) -> Vec<String> {
        if names.len() < 2 || self.widest(names) <= width {
            return names.to_vec();
        }
        let words: Vec<Vec<&str>> = names.iter().map(|name| name.split_inclusive(BREAKS).collect()).collect();
        let spare = words.iter().map(Vec::len).min().unwrap_or(0).saturating_sub(1);
        let first = &words[0];
        let start = (0..spare).take_while(|&index| words.iter().all(|own| own[index] == first[index])).count();
        let ends_alike = |&back: &usize| words.iter().all(|own| own[own.len() - back] == first[first.len() - back]);
        let end = (1..=spare - start).take_while(ends_alike).count();
        let mark = |count: usize| if count > 0 { "…" } else { "" };
        let middle = |own: &Vec<&str>| {
            [mark(start), own[start..own.len() - end].concat().trim_end_matches(BREAKS), mark(end)].concat()
        };
        words.iter().map(middle).collect()
    }

    /// Breaks text after spaces, and words that are too wide after hyphens and underscores. A line may still be too wide.
    pub fn break_into_lines(self, text: &str, width: f64) -> Vec<String> {
        let mut lines: Vec<String> = Vec::new();
        let pieces = text.split_inclusive(' ').flat_map(|word| {
            let is_too_wide = self.width(word.trim_end()) > width;
            word.split_inclusive(move |character| is_too_wide && BREAKS.contains(&character))
        });
        for word in pieces {
            match lines.last_mut() {
                Some(line) if self.width(line) + self.width(word.trim_end()) <= width => line.push_str(word),
                _ => lines.push(word.to_owned()),
            }
        }
        lines
    }

    /// Wraps the text into at most `most` lines, and shortens any that is still too wide.
    pub fn wrapped(self, text: &str, width: f64, most: usize) -> Vec<String> {
        let mut lines = self.break_into_lines(text, width);
        if lines.len() > most {
            let rest = lines.split_off(most - 1).concat();
            lines.push(rest);
        }
        lines.iter().map(|line| self.shortened(line.trim_end(), width)).collect()
    }
}
