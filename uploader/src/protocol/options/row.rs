//! What a row of the table can say.

use std::ops::{BitOr, Sub};

use crate::protocol::request::Operation;

/// Where in a request an option stands.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Place {
    /// A header or a form's field. With a prefix, also a signed query parameter.
    Header,
    /// The same, but about the request and not the object, so that on a form the header stands for no field.
    Request,
    Field,
    Parameter,
    /// Beside `expiration` and `conditions` in a form's policy.
    Member,
    /// Written `Parent/Child`.
    Element,
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Operations(u128);

impl Operations {
    pub const fn of(operations: &[Operation]) -> Self {
        match operations {
            [first, rest @ ..] => Self(1 << *first as u32 | Self::of(rest).0),
            [] => Self(0),
        }
    }

    pub fn contains(self, others: impl Into<Self>) -> bool {
        (others.into() - self).is_empty()
    }

    pub fn is_empty(self) -> bool {
        self.0 == 0
    }
}

impl From<Operation> for Operations {
    fn from(operation: Operation) -> Self {
        Self::of(&[operation])
    }
}

impl<T: Into<Self>> BitOr<T> for Operations {
    type Output = Self;

    fn bitor(self, others: T) -> Self {
        Self(self.0 | others.into().0)
    }
}

impl<T: Into<Operations>> BitOr<T> for Operation {
    type Output = Operations;

    fn bitor(self, others: T) -> Operations {
        Operations::from(self) | others
    }
}

impl<T: Into<Self>> Sub<T> for Operations {
    type Output = Self;

    fn sub(self, others: T) -> Self {
        Self(self.0 & !others.into().0)
    }
}

/// Options that fare alike. In an operation that neither serves nor refuses them, they change nothing.
pub struct Row {
    pub place: Place,
    /// Separated by spaces. `x-*-` is either dialect's prefix, and a last `*` any ending that no other row has.
    pub names: &'static str,
    pub served: Operations,
    pub refused: Operations,
    /// Whether a refusal is for the option's place in this request, and not for the lack of a feature.
    pub is_implemented: bool,
    /// A value that is let pass where others are refused, since it asks for what happens anyway.
    pub harmless: Option<&'static str>,
}

impl Place {
    pub fn row(self, names: &'static str) -> Row {
        let none = Operations::default();
        Row { place: self, names, served: none, refused: none, is_implemented: true, harmless: None }
    }
}

impl Row {
    pub fn served(self, operations: impl Into<Operations>) -> Self {
        Self { served: operations.into(), ..self }
    }

    /// Leaves out those that serve it.
    pub fn refused(self, operations: impl Into<Operations>) -> Self {
        Self { refused: operations.into() - self.served, ..self }
    }

    pub fn unimplemented(self, operations: impl Into<Operations>) -> Self {
        Self { is_implemented: false, ..self.refused(operations) }
    }

    pub fn unless(self, harmless: &'static str) -> Self {
        Self { harmless: Some(harmless), ..self }
    }
}
