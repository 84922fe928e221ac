/// A refused value: where it is, and what to write instead.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[error("{field}: {problem}")]
pub struct Invalid {
    /// The path to the value, such as `cors[0].allowedOrigins`.
    pub field: String,
    pub problem: String,
}

impl Invalid {
    pub fn new(field: impl Into<String>, problem: impl Into<String>) -> Self {
        Self { field: field.into(), problem: problem.into() }
    }

    /// Fails unless `holds`.
    pub fn unless(holds: bool, field: &str, problem: &str) -> Result<(), Self> {
        if holds { Ok(()) } else { Err(Self::new(field, problem)) }
    }

    /// Checks each item of the list `field`.
    pub fn each<'a, T>(
        field: &str,
        items: &'a [T],
        mut check: impl FnMut(&'a T) -> Result<(), Self>,
    ) -> Result<(), Self> {
        let mut items = items.iter().enumerate();
        items.try_for_each(|(index, item)| check(item).map_err(|e| e.within(&format!("{field}[{index}]"))))
    }

    /// The same problem, seen from the value that contains this one.
    #[must_use]
    pub fn within(self, parent: &str) -> Self {
        let field = if self.field.is_empty() { parent.to_owned() } else { format!("{parent}.{}", self.field) };
        Self { field, ..self }
    }
}
