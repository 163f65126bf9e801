//! The functions that the bundled SQLite lacks, and versions of its date functions that never read the clock.

use std::collections::VecDeque;

use rusqlite::functions::{Aggregate, Context, FunctionFlags, WindowAggregate};
use rusqlite::types::{Value, ValueRef};
use rusqlite::{Connection, Error, Result, params_from_iter};

use super::memory::CountedBytes;
use crate::neuro::statistics::{standard_deviation, value_at_rank, variance};

type Unary = fn(f64) -> f64;
type Binary = fn(f64, f64) -> f64;

/// The functions of one number. They come from `libm`, so that they give the same digits on every system.
const UNARY: [(&str, Unary); 20] = [
    ("sqrt", libm::sqrt),
    ("exp", libm::exp),
    ("ln", |x| libm::log(positive(x))),
    ("log", |x| libm::log10(positive(x))),
    ("log10", |x| libm::log10(positive(x))),
    ("log2", |x| libm::log2(positive(x))),
    ("sin", libm::sin),
    ("cos", libm::cos),
    ("tan", libm::tan),
    ("asin", libm::asin),
    ("acos", libm::acos),
    ("atan", libm::atan),
    ("sinh", libm::sinh),
    ("cosh", libm::cosh),
    ("tanh", libm::tanh),
    ("asinh", libm::asinh),
    ("acosh", libm::acosh),
    ("atanh", libm::atanh),
    ("degrees", f64::to_degrees),
    ("radians", f64::to_radians),
];
/// The functions that round. They return an integer argument as an integer.
const ROUNDING: [(&str, Unary); 4] =
    [("floor", f64::floor), ("ceil", f64::ceil), ("ceiling", f64::ceil), ("trunc", f64::trunc)];
const BINARY: [(&str, Binary); 5] = [
    ("pow", libm::pow),
    ("power", libm::pow),
    ("atan2", libm::atan2),
    ("mod", libm::fmod),
    ("log", |base, x| libm::log(positive(x)) / positive(libm::log(base))),
];
const STATISTICS: [(&str, i32, Statistic); 4] = [
    ("median", 1, Statistic(|values, _| percentile(values, 50.0))),
    ("percentile", 2, Statistic(percentile)),
    ("stddev", 1, Statistic(|values, _| standard_deviation(values))),
    ("variance", 1, Statistic(|values, _| variance(values))),
];
/// Each date function, and the number of arguments below which it would use the current time.
const DATES: [(&str, usize); 7] =
    [("date", 1), ("time", 1), ("datetime", 1), ("julianday", 1), ("unixepoch", 1), ("strftime", 2), ("timediff", 2)];

pub fn register(connection: &Connection) -> Result<()> {
    let flags = FunctionFlags::SQLITE_UTF8 | FunctionFlags::SQLITE_DETERMINISTIC;
    // SQLite turns NaN into null.
    for (name, function) in UNARY {
        connection.create_scalar_function(name, 1, flags, move |call| Ok(function(number(call, 0)?)))?;
    }
    for (name, function) in ROUNDING {
        connection.create_scalar_function(name, 1, flags, move |call| match call.get_raw(0) {
            ValueRef::Integer(whole) => Ok(Value::Integer(whole)),
            _ => Ok(Value::Real(function(number(call, 0)?))),
        })?;
    }
    for (name, function) in BINARY {
        connection.create_scalar_function(name, 2, flags, move |call| {
            let (first, second) = (number(call, 0)?, number(call, 1)?);
            Ok((!first.is_nan() && !second.is_nan()).then(|| function(first, second)))
        })?;
    }
    connection.create_scalar_function("pi", 0, flags, |_| Ok(std::f64::consts::PI))?;
    for (name, arguments, statistic) in STATISTICS {
        connection.create_window_function(name, arguments, flags, statistic)?;
    }
    for (name, needed) in DATES {
        connection.create_scalar_function(name, -1, flags, move |call| date_function(name, needed, call))?;
    }
    Ok(())
}

fn refusal(message: String) -> Error {
    Error::UserFunctionError(message.into())
}

/// An argument as a number, with NaN for null.
fn number(call: &Context, index: usize) -> Result<f64> {
    match call.get_raw(index) {
        ValueRef::Null => Ok(f64::NAN),
        ValueRef::Integer(whole) => Ok(whole as f64),
        ValueRef::Real(value) => Ok(value),
        ValueRef::Text(bytes) | ValueRef::Blob(bytes) => {
            let text = String::from_utf8_lossy(bytes);
            text.trim().parse().map_err(|_| refusal(format!("`{text}` is text, and the function needs a number")))
        }
    }
}

/// Turns 0 and negative numbers into NaN, so that their logarithm is null.
fn positive(value: f64) -> f64 {
    if value > 0.0 { value } else { f64::NAN }
}

/// Calls SQLite's own date function, on a second connection where it is not replaced. Arguments that would make it read
/// the clock or the time zone are refused.
fn date_function(name: &str, needed: usize, call: &Context) -> Result<Value> {
    thread_local!(static PLAIN: Result<Connection> = Connection::open_in_memory());
    let is_among = |index: usize, words: &[&str]| {
        let text = call.get_raw(index).as_bytes().unwrap_or_default().split(|&byte| byte == 0).next();
        words.iter().any(|word| text.is_some_and(|text| text.eq_ignore_ascii_case(word.as_bytes())))
    };
    let is_present =
        |index| is_among(index, if index < needed { &["now", "subsec", "subsecond"] } else { &["localtime", "utc"] });
    if call.len() < needed || (0..call.len()).any(is_present) {
        return Err(refusal(format!(
            "`{name}` cannot read the clock or the time zone, since a query must give the same result on every run"
        )));
    }
    let arguments = (0..call.len()).map(|index| call.get::<Value>(index)).collect::<Result<Vec<_>>>()?;
    let sql = format!("select {name}({})", vec!["?"; arguments.len()].join(", "));
    PLAIN.with(|plain| {
        let plain = plain.as_ref().map_err(|error| refusal(error.to_string()))?;
        plain.query_row(&sql, params_from_iter(arguments), |row| row.get(0))
    })
}

/// A function of the values of a group or window that are not null, and of a second argument if it has one.
#[derive(Clone, Copy)]
struct Statistic(fn(&mut [f64], f64) -> f64);

#[derive(Default)]
struct Sample {
    /// The values in the order of the rows, since a moving window drops its oldest value first.
    values: VecDeque<f64>,
    argument: f64,
    counted: CountedBytes,
}

impl Aggregate<Sample, f64> for Statistic {
    fn init(&self, call: &mut Context) -> Result<Sample> {
        let argument = if call.len() > 1 { number(call, 1)? } else { 0.0 };
        if !(0.0..=100.0).contains(&argument) {
            return Err(refusal("the second argument of `percentile` is from 0 to 100".to_owned()));
        }
        Ok(Sample { argument, ..Sample::default() })
    }

    fn step(&self, call: &mut Context, sample: &mut Sample) -> Result<()> {
        let (value, capacity) = (number(call, 0)?, sample.values.capacity());
        sample.values.extend((!value.is_nan()).then_some(value));
        sample.counted.add((sample.values.capacity() - capacity) * size_of::<f64>());
        Ok(())
    }

    fn finalize(&self, _: &mut Context, sample: Option<Sample>) -> Result<f64> {
        Ok(sample.map_or(f64::NAN, |mut sample| self.of(sample.values.make_contiguous(), sample.argument)))
    }
}

impl WindowAggregate<Sample, f64> for Statistic {
    fn value(&self, sample: Option<&mut Sample>) -> Result<f64> {
        Ok(sample.map_or(f64::NAN, |sample| self.of(&mut Vec::from(sample.values.clone()), sample.argument)))
    }

    fn inverse(&self, call: &mut Context, sample: &mut Sample) -> Result<()> {
        if !number(call, 0)?.is_nan() {
            sample.values.pop_front();
        }
        Ok(())
    }
}

impl Statistic {
    /// The statistic of a group or window, which is null if that has no values.
    fn of(self, values: &mut [f64], argument: f64) -> f64 {
        if values.is_empty() { f64::NAN } else { self.0(values, argument) }
    }
}

fn percentile(values: &mut [f64], percent: f64) -> f64 {
    let place = (values.len() - 1) as f64 * percent / 100.0;
    value_at_rank(values, place)
}
