//! Networks: the links between neurons, at their positions or on a circle.

use std::collections::{BTreeMap, HashMap, HashSet};
use std::f64::consts::TAU;

use super::colouring::Colouring;
use super::data::{Data, column, numbers};
use super::facet::Facet;
use super::nodes::{self, NodeStyles, Nodes};
use super::plane::{Label, Plane, draw_labels, extents};
use crate::kind::Mistake;
use crate::report::drawing::axis::{Axis, Extent};
use crate::report::drawing::canvas::{Area, Canvas, Pen, Point, distance, towards};
use crate::report::drawing::colour::{Colour, INK, MUTED, PALETTE, WHITE};
use crate::report::drawing::layout::{Chart, Panel, Shape};
use crate::report::drawing::legend::Swatch;
use crate::report::drawing::lettering::{Font, LABEL};
use crate::report::drawing::path::Path;
use crate::table::Table;

const MAX_LINKS: usize = 600;
const MAX_NAMES: usize = 64;
const MAX_HUBS: usize = 10;
const WIDEST_NAME: f64 = 70.0;
const NAME: Font = Font { size: 10.0, ..LABEL };

/// The network of one panel.
pub struct Network<'a> {
    pub facet: &'a Facet,
    pub nodes: Nodes,
    pub links: Vec<Link>,
}

pub struct Link {
    /// The source and the target, as indices of nodes.
    pub ends: [usize; 2],
    pub weight: f64,
    colour: Colour,
    is_directed: bool,
}

pub fn chart(data: &Data) -> Result<Chart, Mistake> {
    let weights = data.table.numbers("weight").unwrap_or_default();
    let has_signs = data.block.color.is_none()
        && linked_rows(&data.table)?.into_iter().any(|row| weights.get(row).is_some_and(|&weight| weight < 0.0));
    let signs = ["positive", "negative"].map(str::to_owned).to_vec();
    let colouring = if has_signs {
        Colouring::listed(data.column_title("weight"), signs)
    } else {
        // Grey links leave the colours to the nodes.
        let marks_nodes = data.block.node_color.is_some() || data.block.node_size.is_some();
        Colouring::of(data, if marks_nodes { MUTED } else { PALETTE[0] })?
    };
    let facets = data.facets_by_job()?;
    let mut networks = Vec::new();
    for facet in &facets.all {
        let nodes = Nodes::of(data, facet)?;
        let mut links = links(&facet.table, &nodes, &colouring)?;
        for link in links.iter_mut().filter(|link| has_signs && link.weight < 0.0) {
            link.colour = colouring.styles[1].colour;
        }
        networks.push(Network { facet, nodes, links });
    }
    let is_directed = !networks.iter().all(|network| are_mutual(&network.links));
    let most_neurons = networks.iter().map(|network| network.nodes.names.len()).max().unwrap_or(0);
    let mut shape = Shape::square(networks.len(), (150.0 + 18.0 * most_neurons as f64).min(440.0));
    let aspect = |network: &Network| {
        let spans = network.nodes.positions.as_deref().map(extents);
        spans.map_or(1.0, |[x, y]| (y.length() / x.length()).clamp(0.5, 1.0))
    };
    shape.aspect = networks.iter().map(aspect).fold(0.0, f64::max);
    shape.widest /= shape.aspect.max(0.7);
    shape.columns = facets.across.unwrap_or(shape.columns);
    let mut legend = colouring.legend(data, |style| Swatch::Line(Pen::new(style.colour, 2.0)));
    let node_styles = nodes::node_styles(data, &networks, is_directed, &mut legend)?;
    let panel = |(Network { facet, nodes, links }, node_styles): (Network, NodeStyles)| {
        let links = strongest(data, links, is_directed);
        data.note(if nodes.positions.is_some() {
            "Neurons are at their positions."
        } else {
            "Neurons are on a circle, in order."
        });
        Panel::new(facet.title.clone(), Axis::HIDDEN, Axis::HIDDEN, move |canvas, frame| {
            draw(canvas, frame.area, &nodes, &node_styles, &links);
        })
    };
    Ok(Chart { panels: networks.into_iter().zip(node_styles).map(panel).collect(), legend, shape, has_grid: false })
}

/// The rows that are links. In a table without `linked`, a pair is linked unless its weight is 0 or null.
fn linked_rows(edges: &Table) -> Result<Vec<usize>, Mistake> {
    let marks = ["linked", "weight"].into_iter().find(|name| edges.get(name).is_some());
    let marks = marks.map(|name| numbers(edges, "table", name)).transpose()?;
    Ok((0..edges.rows()).filter(|&row| marks.as_ref().is_none_or(|marks| marks[row].abs() > 0.0)).collect())
}

fn links(edges: &Table, nodes: &Nodes, colouring: &Colouring) -> Result<Vec<Link>, Mistake> {
    let places = |name| Ok::<_, Mistake>(nodes.names.places(column(edges, "table", name)?));
    let (sources, targets, colours) = (places("source")?, places("target")?, colouring.colours(edges)?);
    let weights = edges.numbers("weight").unwrap_or_default();
    let link = |row: usize| {
        let weight = weights.get(row).copied().filter(|weight| weight.is_finite()).unwrap_or(0.0);
        Some(Link {
            ends: [sources[row]? as usize, targets[row]? as usize],
            weight,
            colour: colours[row],
            is_directed: true,
        })
    };
    Ok(linked_rows(edges)?.into_iter().filter_map(link).collect())
}

/// Whether the network is undirected, so that each link has an equal one in the opposite direction. A few of the
/// weakest links may lack theirs, as when only the strongest n pairs of a symmetric measure were kept.
fn are_mutual(links: &[Link]) -> bool {
    let by_ends: HashMap<_, _> = links.iter().map(|link| (link.ends, link)).collect();
    let is_mutual = |link: &&Link| {
        let back = by_ends.get(&[link.ends[1], link.ends[0]]);
        back.is_some_and(|back| {
            back.colour == link.colour && (back.weight - link.weight).abs() <= link.weight.abs() * 1e-9
        })
    };
    let weights = Extent::of(links.iter().map(|link| link.weight.abs()));
    let lone: Vec<&Link> = links.iter().filter(|link| !is_mutual(link)).collect();
    let are_cut = weights.length() > 0.0 && lone.iter().all(|link| link.weight.abs() == weights.low);
    lone.is_empty() || (are_cut && lone.len() * 5 <= links.len())
}

/// The links to draw, weakest first.
fn strongest(data: &Data, mut links: Vec<Link>, is_directed: bool) -> Vec<Link> {
    if links.is_empty() {
        data.note("Where there is no line, there are no links.");
    } else if !is_directed {
        let mut seen = HashSet::new();
        links.retain(|Link { ends: [from, to], .. }| seen.insert([*from.min(to), *from.max(to)]));
        links.iter_mut().for_each(|link| link.is_directed = false);
        data.note("Every link goes both ways.");
    }
    links.sort_by(|first, second| second.weight.abs().total_cmp(&first.weight.abs()));
    let most = data.block.rows.unwrap_or(MAX_LINKS);
    if links.len() > most {
        data.note(format!("The {most} strongest of {} links are drawn.", links.len()));
        links.truncate(most);
    }
    if Extent::of(links.iter().map(|link| link.weight.abs())).length() > 0.0 {
        data.note("A wider line has more weight.");
    }
    links.reverse();
    links
}

fn draw(canvas: &mut Canvas, area: Area, nodes: &Nodes, node_styles: &NodeStyles, links: &[Link]) {
    let count = nodes.names.len();
    let name = |name: &String| NAME.shortened(name, WIDEST_NAME.min(area.width / 5.0));
    let names: Vec<String> = names(nodes, node_styles).iter().map(name).collect();
    let radius = (area.width.min(area.height) / (count as f64).sqrt() / 14.0).clamp(1.2, 6.0);
    let radii = node_styles
        .radii
        .clone()
        .unwrap_or_else(|| vec![if node_styles.colours.is_some() { radius.max(3.0) } else { radius }; count]);
    // Names around a circle all need room outside it. Among positions, most find room between the nodes.
    let for_names = if nodes.positions.is_some() && count > MAX_HUBS { 0.0 } else { NAME.widest(&names) };
    let margin = radii.iter().copied().fold(radius, f64::max) + 12.0 + for_names;
    let inner = area.grown(-margin.min(area.width.min(area.height) / 4.0));
    let on_circle = |index: usize| {
        let (sine, cosine) = libm::sincos(TAU * index as f64 / count as f64);
        [sine, cosine]
    };
    let positions = nodes.positions.clone().unwrap_or_else(|| (0..count).map(on_circle).collect());
    let plane = Plane::fitting(&positions, inner);
    let points: Vec<Point> = positions.into_iter().map(|position| plane.place(position)).collect();

    draw_links(canvas, &points, &radii, links);
    // Small nodes are drawn last, so that large ones do not hide them.
    let mut order: Vec<usize> = (0..count).collect();
    order.sort_by(|&first, &second| radii[second].total_cmp(&radii[first]));
    let plain = if node_styles.radii.is_some() {
        PALETTE[3]
    } else if radius > 2.5 {
        WHITE
    } else {
        INK
    };
    let fill = |node: usize| node_styles.colours.as_ref().map_or(plain, |colours| colours[node]);
    for alike in order.chunk_by(|&first, &second| radii[first] == radii[second] && fill(first) == fill(second)) {
        let mut discs = Path::default();
        for &node in alike {
            discs.circle(points[node], radii[node]);
        }
        canvas.fill(&discs, fill(alike[0]));
        canvas.stroke(&discs, Pen::new(INK, (radius / 3.0).min(1.2)));
    }
    let label = |(name, node): (String, usize)| Label { point: points[node], radius: radii[node], name };
    draw_labels(canvas, area, &names.into_iter().zip(0..).map(label).collect::<Vec<_>>(), &[], NAME);
}

/// The text beside each node, which may be empty. A crowded network with sized nodes names only its hubs.
fn names(nodes: &Nodes, node_styles: &NodeStyles) -> Vec<String> {
    let mut names = nodes.names.labels();
    match &node_styles.radii {
        Some(radii) if names.len() > if nodes.positions.is_some() { 2 * MAX_HUBS } else { MAX_NAMES } => {
            let mut sorted = radii.clone();
            sorted.sort_by(|first, second| second.total_cmp(first));
            let others = names.iter_mut().zip(radii).filter(|(_, radius)| **radius <= sorted[MAX_HUBS]);
            others.for_each(|(name, _)| name.clear());
        }
        _ if names.len() > MAX_NAMES => names.clear(),
        _ => {}
    }
    names
}

fn draw_links(canvas: &mut Canvas, points: &[Point], radii: &[f64], links: &[Link]) {
    let strongest = links.last().map_or(0.0, |link| link.weight.abs());
    let crowding = (links.len() as f64 / 40.0).sqrt().clamp(1.0, 2.0);
    let mut paths: BTreeMap<(u8, Colour), [Path; 2]> = BTreeMap::new();
    for link in links {
        let grade = if strongest > 0.0 { (link.weight.abs() / strongest * 5.0).round() as u8 } else { 3 };
        let [lines, heads] = paths.entry((grade, link.colour)).or_default();
        let [from, to] = link.ends.map(|end| points[end]);
        let radius = radii[link.ends[1]];
        if link.ends[0] == link.ends[1] || distance(from, to) < 1.0 {
            lines.circle([from[0], from[1] - radius - 2.0], radius + 1.0);
        } else if link.is_directed {
            // Bent to one side, so that the link coming back does not cover it.
            let bend =
                [(from[0] + to[0]) / 2.0 + (to[1] - from[1]) * 0.1, (from[1] + to[1]) / 2.0 - (to[0] - from[0]) * 0.1];
            let (tip, head) = (towards(to, bend, radius + 1.0), (6.0 + f64::from(grade) * 0.7) / crowding.sqrt());
            let end = towards(tip, bend, head * 0.95);
            let control = |point: Point| towards(point, bend, distance(point, bend) * 2.0 / 3.0);
            lines.curve([from, control(from), control(end), end]);
            heads.arrowhead(bend, tip, head);
        } else {
            lines.line([from, to]);
        }
    }
    for ((grade, colour), [lines, heads]) in paths {
        // The weak links of a crowded network fade, so that the strong ones and the nodes can be seen.
        let faintest = 0.5 / (crowding * crowding);
        let colour = colour.with_opacity(faintest + (0.9 - faintest) * f64::from(grade) / 5.0);
        canvas.stroke(&lines, Pen::new(colour, (0.8 + 0.34 * f64::from(grade)) / crowding));
        canvas.fill(&heads, colour);
    }
}
