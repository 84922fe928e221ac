//! Keeps an edit from taking a serving bucket down.
//!
//! A new database gets a [`trial`], new [`tiers`] wait for their volumes, and pods that still do not come up bring a
//! [`rollback`]. Whatever else is refused, a [`revocation`] takes effect.

pub mod revocation;
pub mod rollback;
pub mod tiers;
pub mod trial;
