//! Stretches of time, such as trials or epochs, and the sets that they form.

/// A stretch of time that includes its start and excludes its stop.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Interval {
    pub start_s: f64,
    pub stop_s: f64,
}

impl Interval {
    pub fn duration_s(&self) -> f64 {
        self.stop_s - self.start_s
    }

    /// The range of indices of the ascending `times_s` that lie in this interval.
    pub fn places(&self, times_s: &[f64]) -> std::ops::Range<usize> {
        let first = times_s.partition_point(|&time_s| time_s < self.start_s);
        first..first + times_s[first..].partition_point(|&time_s| time_s < self.stop_s)
    }
}

/// Sorts intervals, joins those that overlap or touch, and drops the empty ones.
pub fn union(mut intervals: Vec<Interval>) -> Vec<Interval> {
    intervals.retain(|interval| interval.stop_s > interval.start_s);
    intervals.sort_by(|a, b| a.start_s.total_cmp(&b.start_s));
    intervals.dedup_by(|next, kept| {
        let touches = next.start_s <= kept.stop_s;
        if touches {
            kept.stop_s = kept.stop_s.max(next.stop_s);
        }
        touches
    });
    intervals
}

/// The time that lies in both sets. Each must be ascending and disjoint.
pub fn intersection(first: &[Interval], second: &[Interval]) -> Vec<Interval> {
    let mut shared = Vec::new();
    for own in first {
        let later = &second[second.partition_point(|other| other.stop_s <= own.start_s)..];
        for other in later.iter().take_while(|other| other.start_s < own.stop_s) {
            shared.push(Interval { start_s: own.start_s.max(other.start_s), stop_s: own.stop_s.min(other.stop_s) });
        }
    }
    shared.retain(|interval| interval.stop_s > interval.start_s);
    shared
}

/// The stretches of `span` before, between and after `holes`, which must be ascending, disjoint and inside it.
pub fn complement(span: Interval, holes: &[Interval]) -> Vec<Interval> {
    let starts_s = [span.start_s].into_iter().chain(holes.iter().map(|hole| hole.stop_s));
    let stops_s = holes.iter().map(|hole| hole.start_s).chain([span.stop_s]);
    starts_s.zip(stops_s).map(|(start_s, stop_s)| Interval { start_s, stop_s }).collect()
}
