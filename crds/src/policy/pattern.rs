//! Text with wildcards and variables. What a variable stands for is only ever text.

use super::principal::Identity;

#[derive(Debug)]
pub(super) struct Pattern(Box<[Token]>);

#[derive(Debug, PartialEq)]
enum Token {
    Text(Box<str>),
    AnyText,
    AnyCharacter,
    User,
    Account,
}

impl Pattern {
    pub fn with_wildcards(text: &str) -> Result<Self, String> {
        Self::parse(text, &['$', '*', '?'])
    }

    pub fn without_wildcards(text: &str) -> Result<Self, String> {
        Self::parse(text, &['$'])
    }

    pub fn beginning_with(start: String) -> Self {
        Self([Token::Text(start.into()), Token::AnyText].into())
    }

    fn parse(mut rest: &str, special: &[char]) -> Result<Self, String> {
        let mut tokens = Vec::new();
        while let Some(first) = rest.chars().next() {
            let (token, length) = match first {
                '$' if rest.starts_with("${") => {
                    let end = rest.find('}').ok_or("a variable lacks its closing }; write ${$} for a dollar sign")?;
                    (variable(&rest[2..end])?, end + 1)
                }
                '*' if special.contains(&first) => (Token::AnyText, 1),
                '?' if special.contains(&first) => (Token::AnyCharacter, 1),
                _ => {
                    let skipped = first.len_utf8();
                    let length = rest[skipped..].find(special).map_or(rest.len(), |length| skipped + length);
                    (Token::Text(rest[..length].into()), length)
                }
            };
            tokens.push(token);
            rest = &rest[length..];
        }
        Ok(Self(tokens.into()))
    }

    /// Whether it has neither a wildcard nor a variable.
    pub fn is_fixed(&self) -> bool {
        self.0.iter().all(|token| matches!(token, Token::Text(_)))
    }

    /// Whether it may match some longer text that begins with `start`.
    pub fn reaches_under(&self, start: &str) -> bool {
        match &*self.0 {
            [Token::Text(text)] => text.len() > start.len() && text.starts_with(start),
            [Token::Text(text), ..] => text.starts_with(start) || start.starts_with(&**text),
            tokens => !tokens.is_empty(),
        }
    }

    /// With a variable, it matches nothing for an anonymous caller.
    pub fn matches(&self, text: &str, caller: Option<Identity>) -> bool {
        let (mut tokens, mut rest) = (&*self.0, text);
        // Only the last `*` ever needs to take more.
        let mut retry = None;
        loop {
            let after = match tokens {
                [] if rest.is_empty() => return true,
                [Token::AnyText] => return true,
                [Token::AnyText, Token::Text(end)] => return rest.ends_with(&**end),
                [] => None,
                [Token::AnyText, others @ ..] => {
                    retry = Some((others, rest));
                    Some(rest)
                }
                [Token::AnyCharacter, ..] => without_first(rest),
                [Token::Text(text), ..] => rest.strip_prefix(&**text),
                [Token::User, ..] => caller.and_then(|caller| rest.strip_prefix(caller.user)),
                [Token::Account, ..] => caller.and_then(|caller| rest.strip_prefix(caller.account)),
            };
            if let Some(after) = after {
                (tokens, rest) = (&tokens[1..], after);
            } else {
                retry = retry.and_then(|(others, from)| Some((others, without_first(from)?)));
                let Some(again) = retry else { return false };
                (tokens, rest) = again;
            }
        }
    }
}

fn without_first(text: &str) -> Option<&str> {
    text.strip_prefix(|_| true)
}

fn variable(name: &str) -> Result<Token, String> {
    match name.to_ascii_lowercase().as_str() {
        "*" | "?" | "$" => Ok(Token::Text(name.into())),
        "aws:username" | "aws:userid" | "g:username" | "g:userid" => Ok(Token::User),
        "aws:principalaccount" | "g:domainname" => Ok(Token::Account),
        _ => Err(format!("{name:?} is no variable that Stowage knows; use aws:username or aws:PrincipalAccount")),
    }
}
