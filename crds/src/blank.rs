//! What a field means that is written with nothing after it, which YAML reads as null.

use serde::de::Error as _;
use serde::{Deserialize, Deserializer};

/// The author of a bare `worm:` expects WORM.
pub(crate) fn means_on<'de, D: Deserializer<'de>, T: Deserialize<'de> + Default>(
    deserializer: D,
) -> Result<Option<T>, D::Error> {
    Ok(Some(Option::deserialize(deserializer)?.unwrap_or_default()))
}

/// A template that left `keep:` blank did not mean a rule that spares nothing.
pub(crate) fn refused<'de, D: Deserializer<'de>, T: Deserialize<'de>>(deserializer: D) -> Result<T, D::Error> {
    let given = Option::<T>::deserialize(deserializer)?;
    given.ok_or_else(|| D::Error::custom("a field is blank; give it a value or remove it"))
}
