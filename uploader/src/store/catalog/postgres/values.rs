//! The catalog's values as PostgreSQL takes and returns them.

use bytes::BytesMut;
use tokio_postgres::Row;
use tokio_postgres::types::{IsNull, ToSql, Type, to_sql_checked};

use super::driver::Failure;
use crate::store::catalog::engine::Value;

pub fn of_row(row: &Row) -> Result<Vec<Value<'_>>, Failure> {
    let value = |(index, column): (usize, &tokio_postgres::Column)| {
        Ok(match *column.type_() {
            Type::BYTEA => row.try_get::<_, Option<&[u8]>>(index)?.into(),
            _ => row.try_get::<_, Option<i64>>(index)?.into(),
        })
    };
    row.columns().iter().enumerate().map(value).collect()
}

#[derive(Debug)]
pub enum Param {
    Null,
    Int(i64),
    Bytes(Vec<u8>),
}

impl Param {
    /// The database works out the type of a null.
    pub fn typed(&self) -> (&Self, Type) {
        match self {
            Self::Null => (self, Type::UNKNOWN),
            Self::Int(_) => (self, Type::INT8),
            Self::Bytes(_) => (self, Type::BYTEA),
        }
    }
}

impl From<&Value<'_>> for Param {
    fn from(value: &Value) -> Self {
        match *value {
            Value::Null => Self::Null,
            Value::Int(number) => Self::Int(number),
            Value::Bytes(bytes) => Self::Bytes(bytes.to_vec()),
        }
    }
}

impl ToSql for Param {
    fn to_sql(&self, kind: &Type, out: &mut BytesMut) -> Result<IsNull, Box<dyn std::error::Error + Sync + Send>> {
        match self {
            Self::Null => Ok(IsNull::Yes),
            Self::Int(number) => number.to_sql_checked(kind, out),
            Self::Bytes(bytes) => bytes.to_sql_checked(kind, out),
        }
    }

    fn accepts(_: &Type) -> bool {
        true
    }

    to_sql_checked!();
}
