//! What pandas and Arrow record about a table beside its Parquet schema.

use std::collections::HashMap;

use base64::Engine as _;
use base64::engine::general_purpose::STANDARD;
use parquet::file::metadata::FileMetaData;
use serde_json::Value;

/// The number of the type `Duration` in Arrow's schema.
const DURATION: u8 = 18;

/// The columns in which pandas has stored its index.
pub fn index_columns(file: &FileMetaData) -> Vec<String> {
    let pandas = pandas(file);
    let columns = pandas["index_columns"].as_array().into_iter().flatten();
    columns.filter_map(Value::as_str).map(str::to_owned).collect()
}

/// The columns of pandas' periods, which are stored as the number of periods since 1970.
pub fn periods(file: &FileMetaData) -> Vec<String> {
    let pandas = pandas(file);
    let is_period = |column: &&Value| column["numpy_type"].as_str().is_some_and(|name| name.starts_with("period["));
    let columns = pandas["columns"].as_array().into_iter().flatten().filter(is_period);
    columns.filter_map(|column| column["field_name"].as_str()).map(str::to_owned).collect()
}

/// The columns of durations, each with its ticks per second. Parquet holds durations as bare integers.
pub fn durations(file: &FileMetaData) -> HashMap<String, f64> {
    let message = value(file, "ARROW:schema").and_then(|encoded| STANDARD.decode(encoded).ok()).unwrap_or_default();
    // The message comes after its 4-byte length. Newer writers put four bytes of 0xFF before that.
    let start = if message.starts_with(&[0xFF; 4]) { 8 } else { 4 };
    let fields = Flatbuffer { bytes: &message, place: start }.target().and_then(|root| root.child(2)?.child(1));
    let duration = |field: Flatbuffer| {
        (field.field(2)?.read()? == [DURATION]).then_some(())?;
        // The units are numbered from seconds to nanoseconds, and milliseconds are the default.
        let [unit] = field.child(3)?.field(0).map_or(Some([1]), Flatbuffer::read)?;
        Some((field.child(0)?.text()?, *[1.0, 1e3, 1e6, 1e9].get(usize::from(unit))?))
    };
    fields.into_iter().flat_map(Flatbuffer::items).filter_map(duration).collect()
}

fn pandas(file: &FileMetaData) -> Value {
    value(file, "pandas").and_then(|json| serde_json::from_str(json).ok()).unwrap_or_default()
}

fn value<'a>(file: &'a FileMetaData, key: &str) -> Option<&'a str> {
    file.key_value_metadata()?.iter().find(|entry| entry.key == key)?.value.as_deref()
}

/// A place in a FlatBuffers message. The crate that reads Arrow's schema would bring all of Arrow with it.
#[derive(Clone, Copy)]
struct Flatbuffer<'a> {
    bytes: &'a [u8],
    place: usize,
}

impl Flatbuffer<'_> {
    fn read<const SIZE: usize>(self) -> Option<[u8; SIZE]> {
        self.bytes.get(self.place..)?.first_chunk().copied()
    }

    fn word(self) -> Option<usize> {
        self.read().map(|raw| u32::from_le_bytes(raw) as usize)
    }

    fn after(self, distance: usize) -> Self {
        Self { place: self.place.saturating_add(distance), ..self }
    }

    /// What the offset at this place points to.
    fn target(self) -> Option<Self> {
        Some(self.after(self.word()?))
    }

    /// A field of the table at this place, unless it was left at its default.
    fn field(self, number: usize) -> Option<Self> {
        let back = i32::from_le_bytes(self.read()?) as isize;
        let layout = Self { place: self.place.checked_add_signed(-back)?, ..self };
        let entry = |distance: usize| layout.after(distance).read().map(|raw| usize::from(u16::from_le_bytes(raw)));
        let slot = 4 + 2 * number;
        (slot < entry(0)?).then(|| entry(slot)).flatten().filter(|&offset| offset > 0).map(|offset| self.after(offset))
    }

    fn child(self, number: usize) -> Option<Self> {
        self.field(number)?.target()
    }

    fn items(self) -> impl Iterator<Item = Self> {
        (1..=self.word().unwrap_or(0)).map_while(move |item| self.after(4 * item).target())
    }

    fn text(self) -> Option<String> {
        Some(String::from_utf8_lossy(self.bytes.get(self.after(4).place..)?.get(..self.word()?)?).into_owned())
    }
}
