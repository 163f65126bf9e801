//! The graph of steps, drawn in layers from left to right.

use std::collections::HashMap;

use super::drawing::canvas::{Anchor, Area, Canvas, Drawing, Pen};
use super::drawing::colour::{MUTED, PALETTE, WHITE};
use super::drawing::lettering::{Font, HEADING, LABEL};
use super::drawing::path::Path;
use super::outline::StepOutline;
use crate::text;

pub const TITLE: &str = "The graph of steps";

const DETAIL: Font = Font { size: 10.0, colour: MUTED, ..LABEL };
const NAME: Font = Font { size: 11.0, ..HEADING };
const WIDEST_TEXT: f64 = 170.0;
const BOX_HEIGHT: f64 = 36.0;
const GAP: f64 = 10.0;
const BETWEEN_LAYERS: f64 = 48.0;

/// A step's box, or a waypoint through which a long arrow crosses a layer.
struct Node {
    layer: usize,
    /// Indices of nodes in the layer before.
    parents: Vec<usize>,
    content: Content,
    /// The y of the node's centre. It is 0 until `arrange` has placed the node.
    middle: f64,
}

enum Content {
    /// The two lines of text in a step's box.
    Step([String; 2]),
    Waypoint,
}

impl Node {
    fn lines(&self) -> Option<&[String; 2]> {
        if let Content::Step(lines) = &self.content { Some(lines) } else { None }
    }
}

pub fn draw(steps: &[StepOutline]) -> Drawing {
    let mut nodes = nodes(steps);
    let height = arrange(&mut nodes);
    let mut widths = vec![0.0f64; nodes.iter().map(|node| node.layer + 1).max().unwrap_or(0)];
    for (layer, [name, detail]) in nodes.iter().filter_map(|node| Some((node.layer, node.lines()?))) {
        widths[layer] = widths[layer].max(NAME.width(name).max(DETAIL.width(detail)) + 10.0);
    }
    let left = |layer: usize| GAP + widths[..layer].iter().sum::<f64>() + layer as f64 * BETWEEN_LAYERS;

    let mut canvas = Canvas::default();
    let [mut arrows, mut heads, mut boxes] = [(); 3].map(|()| Path::default());
    let area = |node: &Node| Area {
        left: left(node.layer),
        top: node.middle - BOX_HEIGHT / 2.0,
        width: widths[node.layer],
        height: BOX_HEIGHT,
    };
    for node in &nodes {
        let (own, y) = (area(node), node.middle);
        let end = own.left - if node.lines().is_some() { 6.0 } else { 0.0 };
        for parent in node.parents.iter().map(|&parent| &nodes[parent]) {
            let start = area(parent).right();
            let turn = (start + end) / 2.0;
            arrows.curve([[start, parent.middle], [turn, parent.middle], [turn, y], [end, y]]);
        }
        if node.lines().is_none() {
            arrows.line([[own.left, y], [own.right(), y]]);
        } else {
            boxes.rectangle(own);
            if !node.parents.is_empty() {
                heads.arrowhead([end, y], [own.left, y], 7.0);
            }
        }
    }
    canvas.stroke(&arrows, Pen::new(MUTED, 1.0));
    canvas.fill(&heads, MUTED);
    canvas.fill(&boxes, PALETTE[0].mixed(WHITE, 0.92));
    canvas.stroke(&boxes, Pen::new(PALETTE[0], 1.0));
    for (node, [name, detail]) in nodes.iter().filter_map(|node| Some((node, node.lines()?))) {
        let [x, y] = area(node).centre();
        canvas.text([x, y - 7.0], Anchor::Middle, NAME, name);
        canvas.text([x, y + 8.0], Anchor::Middle, DETAIL, detail);
    }
    canvas.finish([left(widths.len()) - BETWEEN_LAYERS + GAP, height], None, TITLE)
}

/// Makes the nodes. Each step goes into the layer after the last of its inputs.
fn nodes(steps: &[StepOutline]) -> Vec<Node> {
    let mut nodes: Vec<Node> = Vec::new();
    // For each step, its own node and then its waypoints, layer by layer.
    let mut chains: HashMap<&str, Vec<usize>> = HashMap::new();
    for step in steps {
        let first_layers = step.upstream.iter().filter_map(|name| Some(nodes[chains.get(name.as_str())?[0]].layer));
        let layer = first_layers.max().map_or(0, |last| last + 1);
        let mut parents = Vec::new();
        for name in &step.upstream {
            let Some(chain) = chains.get_mut(name.as_str()) else { continue };
            let first = nodes[chain[0]].layer;
            while first + chain.len() < layer {
                nodes.push(Node {
                    layer: first + chain.len(),
                    parents: vec![chain[chain.len() - 1]],
                    content: Content::Waypoint,
                    middle: 0.0,
                });
                chain.push(nodes.len() - 1);
            }
            parents.push(chain[layer - 1 - first]);
        }
        let detail = if step.jobs == 1 {
            step.kind.clone()
        } else {
            format!("{}, {}", step.kind, text::count(step.jobs, "job"))
        };
        let content = Content::Step([NAME.shortened(&step.name, WIDEST_TEXT), DETAIL.shortened(&detail, WIDEST_TEXT)]);
        chains.insert(&step.name, vec![nodes.len()]);
        nodes.push(Node { layer, parents, content, middle: 0.0 });
    }
    nodes
}

/// Gives each node its y, and returns the height of the drawing. Each node is placed level with or below one of its
/// parents, as in a tree, so that branches stay together and few arrows cross.
fn arrange(nodes: &mut [Node]) -> f64 {
    let mut children = vec![Vec::new(); nodes.len()];
    let mut waiting = Vec::new();
    for (index, node) in nodes.iter().enumerate().rev() {
        let steps_first = node.parents.iter().min_by_key(|&&parent| nodes[parent].lines().is_none());
        steps_first.map_or(&mut waiting, |&parent| &mut children[parent]).push((index, 0.0));
    }
    // The lowest edge so far in each layer.
    let mut floors: HashMap<usize, f64> = HashMap::new();
    let mut bottom = 0.0f64;
    while let Some((index, beside)) = waiting.pop() {
        let taker =
            nodes.iter().find(|other| other.parents.contains(&index) && other.middle > 0.0).map(|other| other.middle);
        let node = &mut nodes[index];
        let half = if node.lines().is_some() { BOX_HEIGHT / 2.0 } else { 0.0 };
        let floor = floors.entry(node.layer).or_default();
        // A step with no inputs goes level with a step that uses it, or else below all that has been placed.
        let (clear, beside) = match taker {
            _ if !node.parents.is_empty() => (*floor, beside),
            Some(middle) => (*floor, middle),
            None => (bottom, 0.0),
        };
        node.middle = (clear + GAP + half).max(beside);
        *floor = node.middle + half;
        bottom = bottom.max(*floor);
        waiting.extend(children[index].iter().map(|&(child, _)| (child, node.middle)));
    }
    bottom + GAP
}
