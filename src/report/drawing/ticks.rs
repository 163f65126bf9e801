//! Round numbers to mark on an axis.

use super::axis::{Extent, Scale};
use super::lettering::LABEL;
use crate::text::rounded;

pub struct Tick {
    pub pixel: f64,
    pub label: String,
}

/// Chooses the densest set of round ticks whose labels have room.
pub fn choose(scale: &Scale, is_whole: bool, is_horizontal: bool) -> Vec<Tick> {
    let fit = |ticks: &[Tick], comfort: f64| {
        let text = if is_horizontal { LABEL.widest(ticks.iter().map(|tick| &tick.label)) + 8.0 } else { 14.0 };
        ticks.windows(2).all(|pair| (pair[1].pixel - pair[0].pixel).abs() >= text.max(comfort))
    };
    let logarithmic = if scale.is_log { logarithmic(scale) } else { Vec::new() };
    let mut candidates: Vec<Vec<Tick>> = logarithmic.into_iter().filter(|ticks| ticks.len() >= 2).collect();
    candidates.extend(linear(scale, is_whole));
    let comfort = match (scale.is_log, is_horizontal) {
        (true, _) => 20.0,
        (false, true) => (scale.length() / 11.0).max(36.0),
        (false, false) => (scale.length() / 9.0).max(20.0),
    };
    let first = |comfort, least| candidates.iter().position(|ticks| ticks.len() >= least && fit(ticks, comfort));
    let best = first(comfort, 3).or(first(0.0, 3)).or(first(0.0, 2)).or(first(0.0, 1));
    best.map(|index| candidates.swap_remove(index)).unwrap_or_default()
}

/// Sets of ticks at steps of 1, 2 and 5 times a power of ten, the densest first.
fn linear(scale: &Scale, is_whole: bool) -> Vec<Vec<Tick>> {
    let Extent { low, high } = scale.extent();
    let power = libm::log10(high / 10.0 - low / 10.0).floor().clamp(-300.0, 307.0) as i32;
    let size = low.abs().max(high.abs());
    let is_plain = (1e-3..1e6).contains(&size) || size / (high - low) > 1e3;
    let steps = (power..power + 3).flat_map(|power| [1.0, 2.0, 5.0].map(|factor| (factor, power)));
    let ticks = |(factor, power): (f64, i32)| {
        let step = factor * libm::exp10(f64::from(power));
        let multiples = (low / step - 1e-9).ceil() as i64..=(high / step + 1e-9).floor() as i64;
        let tick = |value: f64| {
            let is_plain = is_plain && (-12..12).contains(&power);
            let label = if is_plain { format!("{value:.*}", (-power).max(0) as usize) } else { scientific(value) };
            Tick { pixel: scale.place(value), label: label.replace('-', "−") }
        };
        multiples
            .take(100)
            .map(|multiple| multiple as f64 * step)
            .filter(|&value| scale.shows(value))
            .map(tick)
            .collect()
    };
    steps.filter(|&(_, power)| !is_whole || power >= 0).map(ticks).collect()
}

/// Sets of ticks at 1, 2 and 5 times each power of ten, then at each power, then at ever fewer powers.
fn logarithmic(scale: &Scale) -> Vec<Vec<Tick>> {
    let Extent { low, high } = Extent::of(scale.ends);
    let powers = low.floor() as i32..=high.ceil() as i32;
    let is_plain = low > -4.5 && high < 5.5;
    let ticks = |factors: &[f64], every: i32| {
        let powers = powers.clone().filter(|power| power % every == 0);
        let values = powers.flat_map(|power| factors.iter().map(move |factor| factor * libm::exp10(f64::from(power))));
        let label = |value| if is_plain { rounded(value, 3) } else { scientific(value).replace("1×", "") };
        values
            .filter(|&value| scale.shows(value))
            .map(|value| Tick { pixel: scale.place(value), label: label(value) })
            .collect()
    };
    let within_decades = (high - low < 3.0).then(|| ticks(&[1.0, 2.0, 5.0], 1));
    within_decades.into_iter().chain([1, 2, 5, 10, 20, 50, 100].map(|every| ticks(&[1.0], every))).collect()
}

/// Writes a number in the form "2.5×10⁻⁶".
fn scientific(value: f64) -> String {
    const RAISED: [char; 10] = ['⁰', '¹', '²', '³', '⁴', '⁵', '⁶', '⁷', '⁸', '⁹'];
    let text = format!("{value:.12e}");
    match text.split_once('e') {
        Some((mantissa, power)) if value != 0.0 => {
            let raised = power.chars().map(|symbol| symbol.to_digit(10).map_or('⁻', |digit| RAISED[digit as usize]));
            format!("{}×10{}", mantissa.trim_end_matches('0').trim_end_matches('.'), raised.collect::<String>())
        }
        _ => "0".to_owned(),
    }
}
