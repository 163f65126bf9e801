//! Finds a variable in a tree: the one that the user names, or the only one that could be meant.

use std::collections::HashSet;

use anyhow::{Context as _, Result, anyhow, bail};

use super::node::{List, Node};
use super::pandas;
use crate::formats::log::Log;
use crate::formats::names::{self, Role};
use crate::formats::request::{MissingKey, Request, TimeUnit};
use crate::text;

/// A node of a file's tree, with the path that leads to it.
#[derive(Clone)]
pub struct Variable {
    /// The path as the key `variable` would give it. It is empty for the root.
    pub path: String,
    pub node: Node,
    /// The nearest group that contains the node.
    pub parent: Node,
    /// The key with which the user chooses a variable, for messages.
    key: &'static str,
}

impl Variable {
    pub fn root(node: &Node) -> Self {
        Self { path: String::new(), node: node.clone(), parent: Node::group(Vec::new()), key: "variable" }
    }

    pub fn name(&self) -> &str {
        self.path.rsplit('/').next().unwrap_or_default()
    }

    /// Puts the variable's path before an error.
    pub fn name_in_error<T>(&self, result: Result<T>) -> Result<T> {
        if self.path.is_empty() { result } else { result.with_context(|| format!("`{}`", self.path)) }
    }

    pub fn is_vector(&self) -> bool {
        self.node.vector_len().is_some_and(|length| length > 1)
    }

    /// Whether the variable's name and shape are those of positions or of a network, so that it is no recording.
    pub fn is_positions_or_network(&self) -> bool {
        let is = |role: Role| role.fits(self.name());
        match self.node.sides().as_deref() {
            Some(&[rows, columns]) if rows.min(columns) <= 3 => is(Role::Positions) || is(Role::Network),
            Some(&[rows, columns]) => rows == columns && is(Role::Network),
            _ => is(Role::X) || is(Role::Y),
        }
    }

    /// Whether the variable is in a group of a program's settings, whose arrays are no recordings.
    pub fn is_setting(&self) -> bool {
        self.path
            .rsplit('/')
            .skip(1)
            .chain(self.node.members().first().map(|_| self.name()))
            .any(|name| Role::Settings.fits(name))
    }

    /// Fails on a cell array with several rows and columns, since only one of its sides can be the neurons.
    pub fn refuse_grid(&self) -> Result<()> {
        let Node::List(items) = &self.node else { return Ok(()) };
        let Some([rows, columns]) = items.grid() else { return Ok(()) };
        let (key, path) = (self.key, &self.path);
        bail!(
            "it has {rows} x {columns} cells, as if for neurons and trials, and only one side can be the neurons; \
             `{key} = \"{path}(:,1)\"` reads the first column, and `\"{path}(1,:)\"` the first row"
        )
    }

    /// The unit of time that the variable's `unit` attribute or its name gives.
    pub fn time_unit(&self) -> Option<TimeUnit> {
        let attribute = self.node.attribute("unit").or(self.node.attribute("units"));
        attribute.and_then(names::time_unit).or_else(|| names::time_unit(self.name()).filter(|_| self.name().len() > 1))
    }

    /// The neurons' names from a sibling variable such as `unit_ids`, if they are distinct and pass the test `suit`.
    pub fn names_beside(&self, suit: impl Fn(&[String]) -> bool, log: &dyn Log) -> Option<Vec<String>> {
        let members =
            self.parent.members().iter().filter(|(name, node)| name != self.name() && node.column_len().is_some());
        let listings = members.filter_map(|(name, node)| {
            let (rank, names) = (Role::Neuron.rank(name)?, node.names(log).ok()?);
            (suit(&names) && names.iter().collect::<HashSet<_>>().len() == names.len()).then_some((rank, name, names))
        });
        let (_, name, names) = listings.min()?;
        log.note(format!("the neurons are those that `{name}` lists"));
        Some(names)
    }

    pub fn child(&self, name: &str, node: &Node) -> Self {
        let path = if self.path.is_empty() { name.to_owned() } else { format!("{}/{name}", self.path) };
        let parent = if matches!(self.node, Node::Group(_)) { &self.node } else { &self.parent };
        Self { path, node: node.clone(), parent: parent.clone(), key: self.key }
    }

    /// The children in natural order, with 2 before 10. HDF5 lists a group's members alphabetically.
    pub fn children_in_order(&self) -> Vec<Self> {
        let mut children = self.children();
        children.sort_by(|a, b| text::natural_order(a.name(), b.name()));
        children
    }

    /// The members of a group or the items of a list.
    pub fn children(&self) -> Vec<Self> {
        match &self.node {
            Node::List(items) => {
                items.iter().zip(1..).map(|(item, number): (_, usize)| self.child(&number.to_string(), item)).collect()
            }
            table if pandas::is_table(table) => Vec::new(),
            other => other.members().iter().map(|(name, member)| self.child(name, member)).collect(),
        }
    }

    /// The variables at or below this one that pass `fit`. The search does not descend into one that passes.
    pub fn search(&self, fit: &dyn Fn(&Self) -> bool) -> Vec<Self> {
        if fit(self) {
            vec![self.clone()]
        } else {
            self.children().iter().flat_map(|child| child.search(fit)).collect()
        }
    }

    /// The variable at a path such as `data/2/spikes`, `data.spikes` or `data(2).spikes`.
    pub fn at(&self, path: &str) -> Result<Self> {
        let is_break = |character: char| "/.(){}[]".contains(character);
        let (mut found, mut rest) = (self.clone(), path.trim_matches(is_break));
        while !rest.is_empty() {
            // A name may itself hold a dot or a bracket.
            let starts_rest =
                |name: &str| rest.strip_prefix(name).is_some_and(|after| after.chars().next().is_none_or(is_break));
            let members = found.node.members().iter().filter(|(name, _)| !name.is_empty() && starts_rest(name));
            let (name, node) = match members.max_by_key(|(name, _)| name.len()) {
                Some((name, node)) => (&rest[..name.len()], node.clone()),
                None => {
                    let name = rest.split(is_break).next().unwrap_or(rest);
                    (name, found.name_in_error(item(&found.node, name))?)
                }
            };
            // A soft link to a group is held as the group's path.
            let linked = match &node {
                Node::Texts(texts)
                    if let [target] = &texts[..]
                        && target.starts_with('/') =>
                {
                    self.node.get(target)
                }
                _ => None,
            };
            let mut child = found.child(name, linked.filter(|target| !target.members().is_empty()).unwrap_or(&node));
            if let Node::List(items) = &found.node
                && let [only @ Node::Group(_)] = &items[..]
            {
                child.parent = only.clone();
            }
            (found, rest) = (child, rest[name.len()..].trim_start_matches(is_break));
        }
        Ok(found)
    }

    /// The only variable at or below this one that could hold `what`. The `tests` are tried in turn, and the first that
    /// any variable passes decides. Several matches, or none, are an error.
    pub fn find_only(&self, what: &str, tests: &[&dyn Fn(&Self) -> bool], log: &dyn Log) -> Result<Self> {
        let search =
            |fit| self.search(fit).into_iter().filter(|found| self.is_setting() || !found.is_setting()).collect();
        let mut found: Vec<Self> =
            tests.iter().map(|&fit| search(fit)).find(|found: &Vec<Self>| !found.is_empty()).unwrap_or_default();
        if found.len() > 1 {
            let choices = found.into_iter().map(|variable| (variable.path, variable.node.describe()));
            return Err(MissingKey::several(self.key, &format!("variables that could be {what}"), choices.collect()));
        }
        let Some(only) = found.pop() else {
            let leaves =
                self.search(&|variable| !matches!(variable.node, Node::Group(_)) || pandas::is_table(&variable.node));
            let contents = leaves.iter().map(|leaf| match leaf.path.as_str() {
                "" => leaf.node.describe(),
                path => format!("`{path}` ({})", leaf.node.describe()),
            });
            bail!("found nothing that could be {what} in: {}", text::list(contents, 20));
        };
        if only.path != self.path {
            log.note(format!("{what} came from `{}` ({})", only.path, only.node.describe()));
        }
        Ok(only)
    }
}

/// The variable that the key `variable` names, or else the root. The end of a path is enough if it is unique.
pub fn requested(root: &Node, request: &Request) -> Result<Variable> {
    let root = Variable { key: request.variable_key(), ..Variable::root(root) };
    let path = request.variable().map_or("", String::as_str);
    root.at(path).or_else(|error| {
        let ending = format!("/{path}");
        let mut found = root.search(&|variable| variable.path.ends_with(&ending));
        found.pop().filter(|_| found.is_empty()).ok_or(error).with_context(|| format!("`{}`", root.key))
    })
}

/// The greatest length that a member named for `first` shares with one named for `second`, such as times and neurons.
pub fn paired_len(group: &Node, first: Role, second: Role) -> Option<usize> {
    let lengths = |role: Role| {
        group.members().iter().filter(move |(name, _)| role.fits(name)).filter_map(|(_, node)| node.column_len())
    };
    lengths(first).filter(|&length| lengths(second).any(|other| other == length)).max()
}

/// An item of a list by its number, some of its cells such as `:,2`, or one field of all its items.
fn item(node: &Node, name: &str) -> Result<Node> {
    let unknown = |group: &Node| {
        anyhow!("there is no `{name}`; {}", text::suggest(name, group.members().iter().map(|(name, _)| name.as_str())))
    };
    match (node, name.parse::<usize>()) {
        (Node::List(items), Ok(number)) => (items.get(number.wrapping_sub(1)).cloned())
            .with_context(|| format!("there is no item {number}; they count from 1 to {}", items.len())),
        (Node::List(items), Err(_)) if let Some((row, column)) = name.split_once(',') => {
            cells(items, row.trim(), column.trim())
        }
        (Node::List(items), Err(_)) => {
            let fields: Vec<Node> =
                items.iter().map(|item| item.get(name).cloned().ok_or_else(|| unknown(item))).collect::<Result<_>>()?;
            Ok(if let [only] = &fields[..] {
                only.clone()
            } else {
                Node::cells(items.shape.clone(), items.is_column_major, fields)
            })
        }
        // MATLAB stores an array of one struct as a plain struct, so item 1 is the struct itself.
        (Node::Group(_), Ok(1)) => Ok(node.clone()),
        (Node::Group(_), _) => Err(unknown(node)),
        _ => bail!("it is {}, and has no `{name}` inside", node.describe()),
    }
}

/// The cells in a row and a column of a cell array, either of which may be `:` for all.
fn cells(items: &List, row: &str, column: &str) -> Result<Node> {
    let [rows, columns] =
        items.grid().unwrap_or(if items.shape.first() == Some(&1) { [1, items.len()] } else { [items.len(), 1] });
    let chosen = |given: &str, count: usize| match given.parse::<usize>() {
        _ if given == ":" => Ok(0..count),
        Ok(number) if (1..=count).contains(&number) => Ok(number - 1..number),
        _ => bail!("there is no row or column `{given}` in {rows} x {columns} cells, which count from 1"),
    };
    let (down, across) = (chosen(row, rows)?, chosen(column, columns)?);
    let cell = |row: usize, column: usize| {
        items[if items.is_column_major { column * rows + row } else { row * columns + column }].clone()
    };
    let mut found: Vec<Node> = across.flat_map(|column| down.clone().map(move |row| cell(row, column))).collect();
    Ok(if row != ":" && column != ":" { found.remove(0) } else { Node::list(found) })
}
