//! Whom a statement is about.

use crate::identifier::is_identifier;

/// Who a signed request is from.
#[derive(Clone, Copy)]
pub struct Identity<'a> {
    pub account: &'a str,
    pub user: &'a str,
}

#[derive(Debug, PartialEq)]
pub(super) enum Principal {
    Anyone,
    /// Every key of it.
    Account(String),
    User {
        account: String,
        user: String,
    },
}

impl Principal {
    /// `kind` is the name that it stands under.
    pub fn parse(kind: &str, text: &str) -> Result<Self, String> {
        let (start, example) = match kind {
            "ID" => ("domain/", "domain/ACCOUNT:user/NAME"),
            "AWS" | "CanonicalUser" => ("arn:aws:iam::", "arn:aws:iam::ACCOUNT:user/NAME"),
            _ => return Err(format!("{kind:?} is no kind of principal that Stowage knows; use ID or AWS")),
        };
        let name = text.strip_prefix(start).unwrap_or(text);
        let (account, member) = name.split_once(':').unwrap_or((name, "root"));
        match member.strip_prefix("user/") {
            _ if text == "*" => Ok(Self::Anyone),
            _ if is_identifier(account) && ["root", "user/*"].contains(&member) => {
                Ok(Self::Account(account.to_owned()))
            }
            Some(user) if is_identifier(account) && is_identifier(user) => {
                Ok(Self::User { account: account.to_owned(), user: user.to_owned() })
            }
            _ => Err(format!("{text:?} is no principal; write *, {start}ACCOUNT:root or {example}")),
        }
    }

    pub fn includes(&self, caller: Option<Identity>) -> bool {
        match self {
            Self::Anyone => true,
            Self::Account(account) => caller.is_some_and(|caller| caller.account == account),
            Self::User { account, user } => {
                caller.is_some_and(|caller| caller.account == account && caller.user == user)
            }
        }
    }
}
