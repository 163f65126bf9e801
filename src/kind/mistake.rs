//! What a kind of step finds wrong with its keys.

use std::fmt;

use serde::{Deserialize, Serialize};

use super::context;

/// What is wrong with one key of a table in the experiment file.
#[derive(Clone, Debug)]
pub struct Mistake {
    pub key: &'static str,
    pub message: String,
}

impl Mistake {
    pub fn new(key: &'static str, message: impl Into<String>) -> Self {
        Self { key, message: message.into() }
    }

    /// A mistake of `key` for each message.
    pub fn each(key: &'static str, messages: Vec<String>) -> Vec<Self> {
        messages.into_iter().map(|message| Self::new(key, message)).collect()
    }

    /// The mistake of asking, through `key`, for more memory than a job may have.
    pub fn if_too_large(key: &'static str, bytes: f64) -> Option<Self> {
        context::excess(key, bytes).map(|message| Self::new(key, message))
    }
}

/// A mistake at one position inside a key's text, such as a query. If a job fails with this error, the line of the
/// experiment is shown too.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct TextMistake {
    /// The keys that lead from the step to the text.
    pub keys: Vec<String>,
    /// The position, in bytes from the start of the text.
    pub offset: usize,
    pub message: String,
}

impl fmt::Display for TextMistake {
    fn fmt(&self, formatter: &mut fmt::Formatter) -> fmt::Result {
        formatter.write_str(&self.message)
    }
}

impl std::error::Error for TextMistake {}
