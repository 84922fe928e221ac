//! A response in the making.

use bytes::Bytes;
use http::header::CONTENT_TYPE;
use http::{HeaderMap, HeaderName, HeaderValue, StatusCode};
use http_body_util::combinators::UnsyncBoxBody;
use http_body_util::{Either, Full};

use crate::error::Error;
use crate::protocol::wire::Dialect;
use crate::protocol::wire::xml::Writer;

pub type Body = Either<Full<Bytes>, UnsyncBoxBody<Bytes, Error>>;

pub struct Reply {
    pub dialect: Dialect,
    pub status: StatusCode,
    pub headers: HeaderMap,
    pub body: Body,
    /// The memory that the body keeps until it is sent.
    pub held: usize,
}

impl Reply {
    pub fn new(dialect: Dialect) -> Self {
        Self {
            dialect,
            status: StatusCode::OK,
            headers: HeaderMap::with_capacity(12),
            body: Either::Left(Full::default()),
            held: 0,
        }
    }

    #[must_use]
    pub fn status(self, status: StatusCode) -> Self {
        Self { status, ..self }
    }

    #[must_use]
    pub fn xml(self, document: Writer) -> Self {
        self.text("application/xml", document.finish())
    }

    #[must_use]
    pub fn text(mut self, content_type: &str, document: String) -> Self {
        self.set("content-type", content_type);
        Self { held: document.capacity(), body: Either::Left(document.into()), ..self }
    }

    /// Another server's answer.
    #[must_use]
    pub fn relaying(mut self, content_type: Option<HeaderValue>, body: Vec<u8>) -> Self {
        self.headers.remove(CONTENT_TYPE);
        self.headers.extend(content_type.map(|kind| (CONTENT_TYPE, kind)));
        self.set("x-content-type-options", "nosniff");
        Self { held: body.capacity(), body: Either::Left(body.into()), ..self }
    }

    /// Sets a header. Users' text is checked on its way in; should any not fit, it is left out.
    pub fn set(&mut self, name: &str, value: impl AsRef<str>) -> &mut Self {
        if let (Ok(name), Ok(value)) = (HeaderName::try_from(name), HeaderValue::from_bytes(value.as_ref().as_bytes()))
        {
            self.headers.insert(name, value);
        }
        self
    }

    /// Sets a header under the dialect's prefix.
    pub fn own(&mut self, name: &str, value: impl AsRef<str>) -> &mut Self {
        self.set(&[self.dialect.prefix(), name].concat(), value)
    }

    pub fn own_if(&mut self, name: &str, value: Option<impl AsRef<str>>) -> &mut Self {
        match value {
            Some(value) => self.own(name, value),
            None => self,
        }
    }
}
