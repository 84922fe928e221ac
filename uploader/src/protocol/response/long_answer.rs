//! An XML answer with many entries. Escaped, they can take several times the memory, so a long one is written only as
//! fast as the client reads it.

use bytes::Bytes;
use futures_util::{StreamExt as _, stream};
use http_body_util::{BodyExt as _, Either, StreamBody};
use hyper::body::Frame;

use super::reply::Reply;
use crate::budget::KIB;
use crate::protocol::wire::xml::Writer;

/// A page of ordinary keys is shorter, and is written once.
const SHORT: usize = 384 * KIB;
const PIECE: usize = 32 * KIB;
/// What is written and not yet sent, at most.
pub const BUFFER: usize = 2 * SHORT;

impl Reply {
    /// Goes on with the document `xml` by `write`, once for each index below `count`. `write` holds `held` bytes.
    pub async fn xml_entries(
        mut self,
        mut xml: Writer,
        count: usize,
        held: usize,
        write: impl Fn(&mut Writer, usize) + Send + Sync + 'static,
    ) -> Self {
        // Writes at least `length` bytes, or all that is left. Returns the index to go on from.
        let fill = move |xml: &mut Writer, mut next: usize, length: usize| {
            while next < count && xml.length() < length {
                write(xml, next);
                next += 1;
            }
            next
        };
        let resume = fill(&mut xml, 0, SHORT);
        if resume == count {
            return self.xml(xml);
        }

        let (first, end) = (xml.take(), xml.end_tag());
        // The rest is measured first, so that every answer has a Content-Length.
        let (mut length, mut next) = (first.len() + end.len(), resume);
        while next < count {
            next = fill(&mut xml, next, PIECE);
            length += xml.take().len();
            tokio::task::yield_now().await;
        }
        next = resume;
        let rest = std::iter::from_fn(move || {
            (next < count).then(|| {
                next = fill(&mut xml, next, PIECE);
                xml.take()
            })
        });
        let pieces = stream::iter(std::iter::once(first).chain(rest).chain([end]));
        self.body =
            Either::Right(StreamBody::new(pieces.map(|piece| Ok(Frame::data(Bytes::from(piece))))).boxed_unsync());
        self.held = held + BUFFER;
        self.set("content-type", "application/xml").set("content-length", length.to_string());
        self
    }
}
