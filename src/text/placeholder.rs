//! The syntax of placeholders in text.

pub enum Piece<'a> {
    Text(&'a str),
    /// What stood between the braces.
    Name(&'a str),
}

/// Splits text at its placeholders. `{{` and `}}` are braces.
pub fn split(mut text: &str) -> Result<Vec<Piece<'_>>, String> {
    let mut pieces = Vec::new();
    while let Some(start) = text.find(['{', '}']) {
        let (before, rest) = text.split_at(start);
        pieces.extend((!before.is_empty()).then_some(Piece::Text(before)));
        if rest.starts_with("{{") || rest.starts_with("}}") {
            pieces.push(Piece::Text(&rest[..1]));
            text = &rest[2..];
        } else {
            let (name, after) = rest
                .strip_prefix('{')
                .and_then(|rest| rest.split_once('}'))
                .ok_or_else(|| format!("this `{0}` has no partner; write `{0}{0}` for a brace itself", &rest[..1]))?;
            pieces.push(Piece::Name(name));
            text = after;
        }
    }
    pieces.extend((!text.is_empty()).then_some(Piece::Text(text)));
    Ok(pieces)
}

/// Doubles the braces, so that none starts a placeholder.
pub fn escape(text: &str) -> String {
    text.replace('{', "{{").replace('}', "}}")
}

/// Fills the placeholders of text that is known to be well formed.
pub fn fill(text: &str, value: impl Fn(&str) -> String) -> String {
    let filled = |piece| match piece {
        Piece::Text(text) => text.to_owned(),
        Piece::Name(name) => value(name),
    };
    split(text).unwrap_or_default().into_iter().map(filled).collect()
}
