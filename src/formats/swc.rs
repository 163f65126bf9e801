//! SWC, the format of traced neurons. Each line is a point: id, type, x, y, z, radius and the parent's id.

use std::collections::HashMap;
use std::ops::RangeInclusive;

use anyhow::{Context as _, Result, bail, ensure};

use crate::neuro::cell::morphology::{Morphology, Part, Point};
use crate::text;

const FIELDS: [&str; 7] = ["id", "type", "x", "y", "z", "radius", "parent"];
/// The radii, in µm, that the thickest point of a neuron may have. Outside them the file has another unit.
const LARGEST_RADIUS_UM: RangeInclusive<f64> = 0.05..=250.0;
/// A smaller radius is less than a membrane is thick, and counts as missing.
const MIN_RADIUS_UM: f64 = 1e-3;
const MAX_COORDINATE_UM: f64 = 1e8;

#[derive(Clone, Copy)]
pub struct Options {
    /// The file's unit of length, in µm.
    pub unit_um: f64,
    /// Smaller radii are raised to this.
    pub min_radius_um: Option<f64>,
}

#[derive(Debug)]
pub struct Tracing {
    pub morphology: Morphology,
    pub notes: Vec<String>,
    pub warnings: Vec<String>,
}

/// One point as the file has it, in µm.
struct Record {
    line: usize,
    id: i64,
    part: Option<Part>,
    position: [f64; 3],
    radius: f64,
    parent: i64,
}

/// Reads points in any order, and roots their tree at the soma.
pub fn parse(content: &str, options: Options) -> Result<Tracing> {
    let mut records = Vec::new();
    for (line, row) in (1..).zip(content.lines()) {
        let data = row.split('#').next().unwrap_or_default();
        let fields: Vec<&str> = data.split(is_separator).filter(|field| !field.is_empty()).collect();
        let is_header = records.is_empty() && fields.get(2..5).is_some_and(|xyz| xyz.concat().to_lowercase() == "xyz");
        if !fields.is_empty() && !is_header {
            records.push(record(line, &fields, options.unit_um).with_context(|| format!("line {line}"))?);
        }
    }
    ensure!(!records.is_empty(), "the file has no points");
    let (mut notes, mut warnings) = (Vec::new(), Vec::new());
    check_radii(&records, options)?;
    if let Some(least) = options.min_radius_um {
        let raised =
            records.iter_mut().filter(|record| record.radius < least).map(|record| record.radius = least).count();
        notes.extend(
            (raised > 0).then(|| format!("`min_radius_um` raised the radius of {}", text::count(raised, "point"))),
        );
    }
    let (morphology, is_reached) = from_soma(&records, &parents(&records)?)?;
    warnings.extend(check_fragments(&records, &is_reached)?);
    let untyped = records.iter().filter(|record| record.part.is_none()).count();
    if untyped > 0 {
        notes.push(format!(
            "the type of {} is not 1 to 4; each counts as its parent's part, or as basal dendrite next to the soma",
            text::count(untyped, "point")
        ));
    }
    if records.len() >= 100 && records.iter().all(|record| record.radius == records[0].radius) {
        warnings.push(format!(
            "every point has the radius {} µm, the soma too, so radii were probably not traced; the voltages \
             depend on them",
            shown(records[0].radius)
        ));
    }
    Ok(Tracing { morphology, notes, warnings })
}

/// A length to six figures, which hides the rounding of a change of unit.
fn shown(length_um: f64) -> String {
    text::number(text::significant(length_um, 6))
}

fn is_separator(character: char) -> bool {
    character.is_whitespace() || character == ','
}

fn record(line: usize, fields: &[&str], unit_um: f64) -> Result<Record> {
    let count = text::count(fields.len(), "field");
    ensure!(fields.len() >= FIELDS.len(), "it has {count}, and a point has seven: {}", FIELDS.join(", "));
    let shown = |index: usize| format!("the {} `{:.30}`", FIELDS[index], fields[index].escape_debug().to_string());
    let number = |index: usize| {
        let value = fields[index].parse().ok().filter(|value: &f64| value.is_finite());
        value.with_context(|| format!("{} is not a finite number", shown(index)))
    };
    // Some programs write every field as a decimal.
    let whole = |index: usize| -> Result<i64> {
        let digits = fields[index].parse().ok();
        let decimal =
            || number(index).ok().filter(|value| value.fract() == 0.0 && value.abs() < 1e15).map(|x| x as i64);
        digits.or_else(decimal).with_context(|| format!("{} is not a whole number", shown(index)))
    };
    let coordinate = |index: usize| -> Result<f64> {
        let value = number(index)? * unit_um;
        ensure!(value.abs() <= MAX_COORDINATE_UM, "{} is too large for a neuron", shown(index));
        Ok(value)
    };
    let id = whole(0)?;
    ensure!(id >= 0, "{} is negative", shown(0));
    let part = match whole(1)? {
        1 => Some(Part::Soma),
        2 => Some(Part::Axon),
        3 => Some(Part::Basal),
        4 => Some(Part::Apical),
        _ => None,
    };
    let position = [coordinate(2)?, coordinate(3)?, coordinate(4)?];
    Ok(Record { line, id, part, position, radius: number(5)? * unit_um, parent: whole(6)? })
}

/// Names every fault of the radii at once, since a file in another unit often has missing radii too.
fn check_radii(records: &[Record], options: Options) -> Result<()> {
    let mut faults = Vec::new();
    let thickest = records.iter().fold(&records[0], |best, next| if next.radius > best.radius { next } else { best });
    let is_too_small = thickest.radius > 0.0 && thickest.radius < *LARGEST_RADIUS_UM.start();
    if is_too_small || thickest.radius > *LARGEST_RADIUS_UM.end() {
        faults.push(format!(
            "line {}: the largest radius is {} µm, which no neuron has; if lengths are in another unit, set `unit_um` \
             (0.001 for nanometres, 1000 for millimetres)",
            thickest.line,
            shown(thickest.radius)
        ));
    }
    let mut missing = records.iter().filter(|record| record.radius < MIN_RADIUS_UM);
    if let (None, Some(first)) = (options.min_radius_um, missing.next()) {
        faults.push(format!(
            "line {}: the radius is {} µm, too thin to carry a current ({} in all); set `min_radius_um` to raise \
             such radii",
            first.line,
            shown(first.radius),
            text::count(1 + missing.count(), "such point")
        ));
    }
    ensure!(faults.is_empty(), faults.join("\nand "));
    Ok(())
}

/// The index of each record's parent. A root's parent is negative, or 0 where no point has that id.
fn parents(records: &[Record]) -> Result<Vec<Option<usize>>> {
    let mut indices = HashMap::with_capacity(records.len());
    for (index, record) in records.iter().enumerate() {
        if let Some(earlier) = indices.insert(record.id, index) {
            bail!("line {}: the id {} is already used on line {}", record.line, record.id, records[earlier].line);
        }
    }
    let parent = |record: &Record| match indices.get(&record.parent) {
        None if record.parent > 0 => bail!("line {}: no point has the parent's id, {}", record.line, record.parent),
        index => Ok(index.copied()),
    };
    let parents: Vec<Option<usize>> = records.iter().map(parent).collect::<Result<_>>()?;

    // To find cycles, walk from each point toward the root, marking points, until one is already marked.
    let mut walks = vec![None; records.len()];
    for start in 0..records.len() {
        let mut next = Some(start);
        while let Some(index) = next {
            let Record { line, id, .. } = records[index];
            match walks[index].replace(start) {
                Some(walk) if walk == start => {
                    bail!("line {line}: point {id} is its own ancestor, so the points form a loop")
                }
                Some(_) => break,
                None => next = parents[index],
            }
        }
    }
    Ok(parents)
}

/// The tree that holds the soma, and whether each record is in it.
fn from_soma(records: &[Record], parents: &[Option<usize>]) -> Result<(Morphology, Vec<bool>)> {
    let is_soma = |index: usize| records[index].part == Some(Part::Soma);
    let mut somata = (0..records.len()).filter(|&index| is_soma(index) && !parents[index].is_some_and(is_soma));
    let root = somata.next().context("no point has type 1, so there is no soma to put the current into")?;
    if let Some(second) = somata.next() {
        let (line, first) = (records[second].line, records[root].line);
        bail!("line {line}: this soma point (type 1) is apart from the soma on line {first}, and a cell has one soma");
    }
    let mut neighbours = vec![Vec::new(); records.len()];
    for (child, parent) in parents.iter().enumerate().filter_map(|(child, parent)| Some((child, (*parent)?))) {
        neighbours[parent].push(child);
        neighbours[child].push(parent);
    }
    let (mut points, mut is_reached) = (Vec::<Point>::new(), vec![false; records.len()]);
    let mut waiting = vec![(root, 0)];
    while let Some((index, parent)) = waiting.pop() {
        is_reached[index] = true;
        waiting.extend(
            neighbours[index].iter().rev().filter(|&&next| !is_reached[next]).map(|&next| (next, points.len())),
        );
        let Record { part, position, radius, .. } = records[index];
        let inherited = || if points[parent].part == Part::Soma { Part::Basal } else { points[parent].part };
        points.push(Point { part: part.unwrap_or_else(inherited), position, radius, parent });
    }
    Ok((Morphology { points }, is_reached))
}

/// Stray fragments are common, and are left out with a warning. Where they are most of the cell, the file is broken.
fn check_fragments(records: &[Record], is_reached: &[bool]) -> Result<Option<String>> {
    let mut apart = records.iter().zip(is_reached).filter(|&(_, &is_reached)| !is_reached);
    let Some((first, _)) = apart.next() else { return Ok(None) };
    let count = 1 + apart.count();
    let fault =
        format!("line {}: the point is not joined to the soma ({count} of {} are not)", first.line, records.len());
    ensure!(2 * count < records.len(), fault);
    Ok(Some(format!("{fault}; such points are left out")))
}

#[cfg(test)]
mod tests;
