//! URLs as people and servers write them, with spaces and letters that a request may not hold.

use std::fmt;

use base64::Engine as _;
use base64::engine::general_purpose::STANDARD;
use percent_encoding::{AsciiSet, CONTROLS, percent_decode, percent_encode};

use super::Fault;

/// The characters to escape. `%` is not among them, so what is escaped already stays as it is.
const ESCAPED: &AsciiSet =
    &CONTROLS.add(b' ').add(b'"').add(b'<').add(b'>').add(b'\\').add(b'^').add(b'`').add(b'{').add(b'|').add(b'}');

/// An HTTP or HTTPS address. It is displayed without its login.
#[derive(Clone)]
pub struct Url {
    pub scheme: &'static str,
    /// `user:password`, escaped as in the URL.
    pub login: Option<String>,
    /// The host, with its port if one is given.
    pub authority: String,
    /// The path, which starts with `/`, and the query.
    target: String,
}

impl Url {
    pub fn parse(written: &[u8]) -> Result<Self, Fault> {
        let escaped = escape(written);
        let (scheme, rest) = escaped.split_once("://").unwrap_or_default();
        let scheme = ["http", "https"].into_iter().find(|known| known.eq_ignore_ascii_case(scheme));
        let scheme = scheme.ok_or_else(|| Fault::Lasting("the address is not one of HTTP or HTTPS".to_owned()))?;
        let (authority, target) = rest.split_at(rest.find(['/', '?']).unwrap_or(rest.len()));
        let (login, authority) =
            authority.rsplit_once('@').map_or((None, authority), |(login, host)| (Some(login), host));
        let target = if target.starts_with('/') { target.to_owned() } else { format!("/{target}") };
        Ok(Self { scheme, login: login.map(str::to_owned), authority: authority.to_ascii_lowercase(), target })
    }

    /// Where a redirect leads. The login goes along only to the same server.
    pub fn join(&self, location: &[u8]) -> Result<Self, Fault> {
        let location = escape(location);
        let path = self.target.split('?').next().unwrap_or_default();
        let has_scheme = location.split(['/', '?']).next().is_some_and(|start| start.contains(':'));
        let mut next = match location.as_bytes() {
            whole if has_scheme => Self::parse(whole)?,
            [b'/', b'/', ..] => Self::parse(format!("{}:{location}", self.scheme).as_bytes())?,
            [b'/', ..] => Self { target: location, ..self.clone() },
            [b'?', ..] | [] => Self { target: format!("{path}{location}"), ..self.clone() },
            _ => {
                let folder = path.rsplit_once('/').unwrap_or_default().0;
                Self { target: without_dots(&format!("{folder}/{location}")), ..self.clone() }
            }
        };
        if next.authority == self.authority && (next.scheme == self.scheme || next.scheme == "https") {
            next.login = next.login.or_else(|| self.login.clone());
        }
        Ok(next)
    }

    /// The host alone. An IPv6 address comes without its brackets.
    pub fn host(&self) -> &str {
        let with_port = self.authority.rsplit_once(':').filter(|(_, port)| !port.ends_with(']'));
        with_port.map_or(&*self.authority, |(host, _)| host).trim_matches(['[', ']'])
    }
}

impl fmt::Display for Url {
    fn fmt(&self, formatter: &mut fmt::Formatter) -> fmt::Result {
        write!(formatter, "{}://{}{}", self.scheme, self.authority, self.target)
    }
}

/// The header value that presents a URL's login.
pub fn basic_authorization(login: &str) -> String {
    let mut decoded: Vec<u8> = percent_decode(login.as_bytes()).collect();
    if !login.contains(':') {
        decoded.push(b':');
    }
    format!("Basic {}", STANDARD.encode(decoded))
}

/// Escapes what a request may not hold, and drops the fragment.
fn escape(written: &[u8]) -> String {
    percent_encode(written.trim_ascii().split(|&byte| byte == b'#').next().unwrap_or_default(), ESCAPED).to_string()
}

/// Resolves each `.` and `..` in the path of a target.
fn without_dots(target: &str) -> String {
    let (path, query) = target.split_at(target.find('?').unwrap_or(target.len()));
    let mut parts = Vec::new();
    for part in path.split('/').skip(1) {
        match part {
            "." => {}
            ".." => drop(parts.pop()),
            _ => parts.push(part),
        }
    }
    format!("/{}{query}", parts.join("/"))
}
