//! Bucket policies. Both dialects' spellings are read into one [`Policy`], which answers a [`Question`].
//!
//! The operator reads them as the uploader does, so that a mistake is refused before any pod sees it.

mod action;
mod condition;
mod document;
mod fact;
mod pattern;
mod principal;
mod question;
mod statement;

pub use self::action::Action;
pub use self::document::{LARGEST, Policy, Verdict, only_denials};
pub use self::principal::Identity;
pub use self::question::{Context, Listing, Question, Stated, Tags};
