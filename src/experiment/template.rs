//! A step's values with their placeholders found, ready to be expanded at each point of the sweep.

use serde_json::Value;

use super::axis::{Axes, Shape};
use super::chosen::{self, Choice};
use super::fields;
use super::grid::Point;
use super::mistakes::{KeyPath, Mistakes};
use super::validate::shown;
use super::values::Values;
use crate::id::AxisId;
use crate::kind::Command;
use crate::table::Cell;
use crate::text;
use crate::text::placeholder::{self, Piece};

pub enum Template {
    /// A value without placeholders of the sweep. It is null if the value has a mistake.
    Fixed(Value),
    /// A string that is one placeholder, and takes the type of its value.
    Whole(Lookup),
    Text {
        segments: Vec<Segment>,
        is_argument: bool,
    },
    /// An argument of a command that is one placeholder. If its value is a list, each item is an argument.
    Arguments(Lookup),
    List(Vec<Template>),
    Table(Vec<(String, Template)>),
}

pub enum Segment {
    Literal(String),
    Value(Lookup),
}

/// A placeholder that names an axis.
#[derive(Clone)]
pub struct Lookup {
    pub axis: AxisId,
    /// The keys that lead to its value within a record.
    pub fields: Vec<String>,
    pub place: KeyPath,
}

impl Lookup {
    /// The placeholder's value at one index of its axis, unless the record there lacks the field.
    pub fn find<'a>(&self, axes: &'a Axes, index: usize) -> Option<&'a Value> {
        let axis = &axes[self.axis];
        match (&axis.shape, &self.fields[..]) {
            (Shape::Sheet(_), []) => axis.labels.get(index),
            (Shape::Files(_), [part, form]) if form == "text" => axis.spelling(index, part),
            _ => self.fields.iter().try_fold(&axis.values[index], |value, field| value.get(field)),
        }
    }

    fn all<'a>(&self, axes: &'a Axes) -> impl Iterator<Item = &'a Value> {
        (0..axes[self.axis].labels.len()).filter_map(move |index| self.find(axes, index))
    }

    /// Where in the experiment the placeholder's value for a point of the sweep is written.
    pub fn origin(&self, axes: &Axes, point: &Point) -> KeyPath {
        let item = KeyPath::top("sweep").join(&axes[self.axis].name).join(point[self.axis]);
        self.fields.iter().fold(item, |place, field| place.join(field))
    }
}

/// How a placeholder stands in its string, which decides the values that it may have.
#[derive(Clone, Copy, PartialEq)]
enum Position {
    WholeValue,
    WholeArgument,
    InText,
}

/// Turns the values of one step into templates.
pub struct Compiler<'a> {
    pub axes: &'a Axes,
    pub values: &'a Values<'a>,
    /// For a command, the placeholders that stand for its paths, such as `files.script`.
    pub paths: Vec<String>,
    pub found: Placeholders,
    pub mistakes: &'a mut Mistakes,
}

/// The placeholders and chosen parameters that the compiler has met so far.
#[derive(Default)]
pub struct Placeholders {
    pub lookups: Vec<Lookup>,
    /// For each key that is set to `{values.NAME}`: the place of the key, and the place of the value.
    pub constants: Vec<(KeyPath, KeyPath)>,
    pub choices: Vec<Choice>,
}

impl Compiler<'_> {
    /// Makes the template of a value. If `is_argument`, the value belongs to a command's arguments or variables. It
    /// then becomes text in which braces stay escaped, since placeholders for paths are filled only when the job runs.
    pub fn compile(&mut self, value: &Value, is_argument: bool, place: &KeyPath) -> Template {
        // The whole of `run` or `version` may be one placeholder that stands for a list.
        if is_argument
            && place.0.len() == 3
            && let Some(arguments) = self.arguments(value, place)
        {
            return Template::List(arguments);
        }
        match value {
            Value::String(text) => self.text(text, is_argument, place).unwrap_or(Template::Fixed(Value::Null)),
            Value::Array(items) => {
                let mut list = Vec::new();
                for (index, item) in items.iter().enumerate() {
                    match self.arguments(item, &place.join(index)).filter(|_| is_argument) {
                        Some(arguments) => list.extend(arguments),
                        None => list.push(self.compile(item, is_argument, &place.join(index))),
                    }
                }
                Template::List(list)
            }
            _ if chosen::is_choice(value) => Template::Fixed(self.choice(value, is_argument, place)),
            Value::Object(table) => Template::Table(
                table
                    .iter()
                    .map(|(key, item)| (key.clone(), self.compile(item, is_argument, &place.join(key))))
                    .collect(),
            ),
            scalar if is_argument => Template::Fixed(argument(scalar)),
            scalar => Template::Fixed(scalar.clone()),
        }
    }

    /// The arguments that an item stands for, if it is one placeholder whose value is a list of plain values.
    fn arguments(&mut self, item: &Value, place: &KeyPath) -> Option<Vec<Template>> {
        let pieces = placeholder::split(item.as_str()?).ok()?;
        let [Piece::Name(name)] = pieces[..] else { return None };
        if self.is_value(name) {
            let items = self.values.get(name).ok().filter(|value| is_flat_list(value))?.as_array()?;
            return Some(items.iter().map(|item| Template::Fixed(argument(item))).collect());
        }
        let lookup = self.lookup(name, Position::WholeArgument, true, place).ok()??;
        lookup.all(self.axes).any(Value::is_array).then(|| {
            self.found.lookups.push(lookup.clone());
            vec![Template::Arguments(lookup.clone())]
        })
    }

    /// Notes the `{ from, column }` at `place`, and returns the stand-in that the parameters hold until the job runs.
    fn choice(&mut self, value: &Value, is_argument: bool, place: &KeyPath) -> Value {
        let Some(choice) = Choice::read(value, place, self.mistakes) else { return Value::Null };
        let stand_in = choice.stand_in(is_argument);
        if self.found.choices.iter().all(|other| other.key != choice.key) {
            self.found.choices.push(choice);
        }
        stand_in
    }

    /// Whether a placeholder refers to `[values]`. It does not if the sweep has an axis called `values`.
    fn is_value(&self, name: &str) -> bool {
        Values::owns(name) && fields::swept_axis(self.axes, super::values::KEY).is_none()
    }

    fn text(&mut self, text: &str, is_argument: bool, place: &KeyPath) -> Option<Template> {
        let pieces = placeholder::split(text).map_err(|message| self.mistakes.add(place, message)).ok()?;
        let position = if !is_argument && pieces.len() == 1 { Position::WholeValue } else { Position::InText };
        if let (&[Piece::Name(name)], Position::WholeValue) = (&pieces[..], position)
            && self.is_value(name)
        {
            let value = self.values.get(name).map_err(|message| self.mistakes.add(place, message)).ok()?;
            self.found.constants.push((place.clone(), place_of(name)));
            let is_chosen = chosen::is_choice(value);
            return Some(Template::Fixed(if is_chosen {
                self.choice(value, false, &place_of(name))
            } else {
                value.clone()
            }));
        }
        let segment = |piece| {
            let segment = self.segment(piece, position, is_argument, place);
            segment.map_err(|message| self.mistakes.add(place, message)).ok().flatten()
        };
        let segments: Vec<Option<Segment>> = pieces.into_iter().map(segment).collect();
        let segments: Vec<Segment> = segments.into_iter().collect::<Option<_>>()?;
        Some(match segments.as_slice() {
            [Segment::Value(lookup)] if position == Position::WholeValue => Template::Whole(lookup.clone()),
            _ => Template::Text { segments, is_argument },
        })
    }

    /// Compiles one piece of a string. It gives `None` after a mistake that has been reported already.
    fn segment(
        &mut self,
        piece: Piece,
        position: Position,
        is_argument: bool,
        place: &KeyPath,
    ) -> Result<Option<Segment>, String> {
        let literal =
            |text: &str| Some(Segment::Literal(if is_argument { placeholder::escape(text) } else { text.to_owned() }));
        Ok(match piece {
            Piece::Text(text) => literal(text),
            Piece::Name(name) if is_argument && self.paths.iter().any(|path| path == name) => {
                Some(Segment::Literal(format!("{{{name}}}")))
            }
            Piece::Name(name) if self.is_value(name) => match self.values.get(name)? {
                value if is_argument && chosen::is_choice(value) => {
                    self.choice(value, true, &place_of(name)).as_str().map(|text| Segment::Literal(text.to_owned()))
                }
                _ => literal(&self.values.text(name)?),
            },
            Piece::Name(name) => {
                let lookup = self.lookup(name, position, is_argument, place)?;
                self.found.lookups.extend(lookup.clone());
                lookup.map(Segment::Value)
            }
        })
    }

    /// Resolves a placeholder that names an axis. It gives `None` if the axis itself has a mistake.
    fn lookup(
        &self,
        name: &str,
        position: Position,
        is_argument: bool,
        place: &KeyPath,
    ) -> Result<Option<Lookup>, String> {
        let (first, field) = name.split_once('.').map_or((name, None), |(first, field)| (first, Some(field)));
        let Some(index) = fields::swept_axis(self.axes, first) else {
            return Err(self.unknown(name, first, is_argument));
        };
        let axis = &self.axes[index];
        if axis.has_mistake() {
            return Ok(None);
        }
        let fields = match (field, &axis.shape) {
            // The name of a sheet's column may have a dot in it.
            (Some(field), _) if axis.has_field(field) => vec![field],
            (Some("name"), Shape::Sheet(_)) => Vec::new(),
            (Some(field), _) => field.split('.').collect(),
            (None, Shape::Files(_)) => vec!["path"],
            (None, Shape::Records) => vec!["name"],
            (None, _) => Vec::new(),
        };
        let lookup =
            Lookup { axis: index, fields: fields.into_iter().map(str::to_owned).collect(), place: place.clone() };
        if lookup.all(self.axes).next().is_none() {
            let (field, mut fields) = (lookup.fields.join("."), axis.field_names());
            fields.sort_unstable();
            return Err(format!(
                "no value of the axis `{first}` has a field `{field}`; {}",
                text::suggest(&field, fields)
            ));
        }
        if is_argument && matches!(axis.shape, Shape::Files(_)) && lookup.fields == ["path"] {
            return Err(format!(
                "a swept file must be hashed: write `files = {{ data = \"{{{name}}}\" }}`, and `{{files.data}}` here"
            ));
        }
        let fits = |value: &Value| match position {
            Position::WholeValue => true,
            Position::WholeArgument => is_scalar(value) || is_flat_list(value),
            Position::InText => is_scalar(value),
        };
        if let Some(value) = lookup.all(self.axes).find(|value| !fits(value)) {
            return Err(format!("`{{{name}}}` is {}, which cannot be part of a text", shown(value)));
        }
        Ok(Some(lookup))
    }

    fn unknown(&self, name: &str, first: &str, is_argument: bool) -> String {
        let axes = self.axes.iter().filter(|axis| axis.is_swept()).map(|axis| axis.name.as_str());
        let full_name = match fields::find(self.axes, name).first() {
            Some(field) => Some(field.full_name(self.axes)),
            None => Some(format!("values.{name}")).filter(|name| self.values.get(name).is_ok()),
        };
        let advice = match (Command::PATH_GROUPS.contains(&first), is_argument, full_name) {
            (true, true, _) => text::suggest(name, self.paths.iter().map(String::as_str)),
            (true, false, _) => "paths can be named only in a command's `run` and `env`".to_owned(),
            (_, _, Some(full_name)) => format!("did you mean `{{{full_name}}}`?"),
            _ if text::closest(first, axes.clone()).is_some() => text::suggest(first, axes),
            _ if self.axes.is_empty() => "there is no sweep, and a brace itself is written `{{` or `}}`".to_owned(),
            _ => format!("{}, or write `{{{{` and `}}}}` for braces", text::suggest(first, axes)),
        };
        format!("unknown placeholder `{{{name}}}`; {advice}")
    }
}

fn place_of(placeholder: &str) -> KeyPath {
    KeyPath(placeholder.split('.').map(str::to_owned).collect())
}

fn is_scalar(value: &Value) -> bool {
    !value.is_array() && !value.is_object()
}

fn is_flat_list(value: &Value) -> bool {
    value.as_array().is_some_and(|items| items.iter().all(is_scalar))
}

/// A plain value as one argument of a command.
fn argument(value: &Value) -> Value {
    placeholder::escape(&Cell::of_value(value).to_string()).into()
}

impl Template {
    /// The value where each axis is at the given index, or `None` if a record lacks a field that it names.
    pub fn expand(&self, axes: &Axes, point: &Point) -> Option<Value> {
        let find = |lookup: &Lookup| lookup.find(axes, point[lookup.axis]);
        match self {
            Self::Fixed(value) => Some(value.clone()),
            Self::Whole(lookup) => find(lookup).cloned(),
            Self::Arguments(lookup) => Some(match find(lookup)? {
                Value::Array(items) => items.iter().map(argument).collect(),
                scalar => Value::Array(vec![argument(scalar)]),
            }),
            Self::Text { segments, is_argument } => {
                let mut text = String::new();
                for segment in segments {
                    match segment {
                        Segment::Literal(literal) => text.push_str(literal),
                        Segment::Value(lookup) => {
                            let value = Cell::of_value(find(lookup)?).to_string();
                            text.push_str(&if *is_argument { placeholder::escape(&value) } else { value });
                        }
                    }
                }
                Some(text.into())
            }
            Self::List(items) => {
                let mut list = Vec::with_capacity(items.len());
                for item in items {
                    match (item, item.expand(axes, point)?) {
                        (Self::Arguments(_), Value::Array(arguments)) => list.extend(arguments),
                        (_, value) => list.push(value),
                    }
                }
                Some(list.into())
            }
            Self::Table(entries) => {
                let set = entries.iter().filter_map(|(key, item)| Some((key.clone(), item.expand(axes, point)?)));
                Some(Value::Object(set.collect()))
            }
        }
    }

    /// The mean size in bytes of the expanded template, worked out without expanding it.
    pub fn mean_bytes(&self, axes: &Axes) -> f64 {
        let of_lookup = |lookup: &Lookup| {
            lookup.all(axes).map(|value| value.to_string().len()).sum::<usize>() as f64
                / axes[lookup.axis].labels.len() as f64
        };
        let of_segment = |segment: &Segment| match segment {
            Segment::Literal(literal) => literal.len() as f64,
            Segment::Value(lookup) => of_lookup(lookup),
        };
        match self {
            Self::Fixed(value) => value.to_string().len() as f64,
            Self::Whole(lookup) | Self::Arguments(lookup) => of_lookup(lookup),
            Self::Text { segments, .. } => segments.iter().map(of_segment).sum(),
            Self::List(items) => items.iter().map(|item| item.mean_bytes(axes)).sum(),
            Self::Table(entries) => entries.iter().map(|(key, item)| key.len() as f64 + item.mean_bytes(axes)).sum(),
        }
    }
}
