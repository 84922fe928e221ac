//! The segments that make up each content.

use std::ops::RangeInclusive;

use crate::error::{Error, Result};
use crate::model::{ContentId, Edit, Object, Segment};
use crate::store::catalog::engine::{encode, params};
use crate::store::catalog::tx::Tx;

const EVERY_NUMBER: RangeInclusive<u16> = 0..=16_383;

/// All segments of a content, and the frames of one that is kept inline.
pub type SegmentsAndBody = (Vec<Segment>, Option<Vec<u8>>);

/// A segment as the catalog takes it.
pub struct Piece {
    pub segment: Segment,
    pub(in crate::store) inline: Option<Vec<u8>>,
}

/// How many segments were removed, and the bytes that they held.
pub struct Released {
    pub segments: u64,
    pub bytes: u64,
}

/// Content ids only grow, so new rows are appended, and one content's rows lie together.
pub(super) fn row_id(content: ContentId, number: u16) -> i64 {
    content * 16_384 + i64::from(number.min(*EVERY_NUMBER.end()))
}

pub(super) fn content_of_row(row: i64) -> ContentId {
    row / 16_384
}

impl Tx<'_> {
    /// An object's content, which must add up to its size.
    pub fn content_of(&mut self, object: &Object) -> Result<SegmentsAndBody> {
        let (segments, inline) = self.content(object.content)?;
        let whole = segments.iter().map(|segment| segment.size).sum::<u64>() == object.size;
        if whole { Ok((segments, inline)) } else { Err(Error::damaged("its segments do not add up to its size")) }
    }

    pub fn content(&mut self, content: ContentId) -> Result<SegmentsAndBody> {
        let mut inline = None;
        let segments = self.rows(
            "SELECT record, body FROM segments WHERE id BETWEEN ?1 AND ?2 ORDER BY id",
            params![row_id(content, *EVERY_NUMBER.start()), row_id(content, *EVERY_NUMBER.end())],
            |row| {
                inline = row[1].bytes().ok().map(<[u8]>::to_vec);
                row[0].record()
            },
        )?;
        Ok((segments, inline))
    }

    pub fn segments(&mut self, content: ContentId, numbers: RangeInclusive<u16>, limit: usize) -> Result<Vec<Segment>> {
        self.records(
            "SELECT record FROM segments WHERE id BETWEEN ?1 AND ?2 ORDER BY id LIMIT ?3",
            params![row_id(content, *numbers.start()), row_id(content, *numbers.end()), limit],
        )
    }

    pub fn add_segment(&mut self, content: ContentId, piece: &Piece) -> Result<()> {
        match piece.segment.blob {
            Some(blob) if blob.pack().is_some() => self.add_packed(blob)?,
            Some(blob) => self.forget(blob)?,
            None => {}
        }
        self.note_segment(content, &piece.segment)?;
        self.store_segment(content, piece)
    }

    /// Puts copies in the place of the segments with their numbers.
    pub fn replace_segments(&mut self, content: ContentId, copies: &[Piece]) -> Result<()> {
        copies.iter().try_for_each(|copy| {
            self.release_segments(content, copy.segment.number..=copy.segment.number)?;
            self.add_segment(content, copy)
        })
    }

    pub(super) fn store_segment(&mut self, content: ContentId, piece: &Piece) -> Result<()> {
        self.execute(
            "INSERT INTO segments VALUES (?1, ?2, ?3)",
            params![row_id(content, piece.segment.number), &encode(&piece.segment), piece.inline.as_ref()],
        )
    }

    /// Removes some segments and leaves their files to the sweeper, once the backup has them.
    pub fn release_segments(&mut self, content: ContentId, numbers: RangeInclusive<u16>) -> Result<Released> {
        let (first, last) = numbers.into_inner();
        let rows = params![row_id(content, first), row_id(content, last)];
        if self.may_lack_inline(content)? {
            let sql = "SELECT id, body FROM segments WHERE id BETWEEN ?1 AND ?2 AND body IS NOT NULL";
            for (row, body) in self.rows(sql, rows, |row| Ok((row[0].int()?, row[1].bytes()?.to_vec())))? {
                self.hold_inline(row, &body)?;
            }
        }
        let released = self.rows(
            "DELETE FROM segments WHERE id BETWEEN ?1 AND ?2 RETURNING record",
            rows,
            // Damaged content must stay deletable, at the price of a file that nothing can find.
            |row| Ok(row[0].record::<Segment>().ok()),
        )?;
        self.writes += 1;
        let (segments, mut bytes) = (released.len() as u64, 0);
        if segments > 0 {
            self.note(|| Edit::SegmentsGone { content, first, last })?;
        }
        for segment in released.into_iter().flatten() {
            bytes += segment.size;
            if let Some(blob) = segment.blob
                && !self.hold_file(blob, segment.size)?
            {
                self.discard(blob, content)?;
            }
        }
        Ok(Released { segments, bytes })
    }

    pub fn release_content(&mut self, content: ContentId) -> Result<Released> {
        self.release_segments(content, EVERY_NUMBER)
    }
}
