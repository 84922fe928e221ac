//! The one walk over a bucket that new lifecycle rules need, to date the versions that were stored before them.

use serde::{Deserialize, Serialize};

use super::versions::{ABOVE_ALL, LIST_CURRENT, LIST_HISTORY, read};
use crate::error::Result;
use crate::model::{BucketId, BucketRecord, FORMAT, Place};
use crate::store::catalog::engine::{Value, params};
use crate::store::catalog::tx::Tx;
use crate::time::Millis;

#[derive(Serialize, Deserialize)]
struct Survey {
    /// `history` comes first: what goes from there frees space, and needs none.
    in_objects: bool,
    #[serde(with = "hex")]
    key: Vec<u8>,
    place: Place,
    /// Whether versions were left undated for lack of room.
    is_partial: bool,
    /// Until then it goes on only if there is room.
    paused_until: Millis,
}

impl Survey {
    fn new() -> Self {
        Self { in_objects: false, key: Vec::new(), place: ABOVE_ALL, is_partial: false, paused_until: Millis(0) }
    }
}

fn meta_name(bucket: BucketId) -> String {
    format!("survey/{bucket}")
}

impl Tx<'_> {
    /// Begins a survey afresh if `record`, which is about to be stored, has other rules than before.
    pub(super) fn plan_survey(&mut self, record: &BucketRecord) -> Result<()> {
        let (rules, before) = (&record.settings.lifecycle, self.bucket(record.id).ok());
        if *rules == before.as_ref().map_or(&[][..], |before| &before.settings.lifecycle) {
            Ok(())
        } else if rules.is_empty() {
            self.end_survey(record.id)
        } else {
            self.set_meta_record(&meta_name(record.id), &Survey::new())
        }
    }

    pub(super) fn end_survey(&mut self, bucket: BucketId) -> Result<()> {
        self.remove_meta(&meta_name(bucket))
    }

    pub fn is_surveying(&mut self, bucket: BucketId, has_room: bool, now: Millis) -> Result<bool> {
        Ok(self.survey(bucket, has_room, now)?.is_some())
    }

    /// Dates up to `limit` versions. Without room, only those that are due, since a date takes some.
    pub fn continue_survey(&mut self, bucket: BucketId, limit: usize, has_room: bool, now: Millis) -> Result<()> {
        let Some(mut survey) = self.survey(bucket, has_room, now)? else { return Ok(()) };
        let sql = if survey.in_objects { LIST_CURRENT } else { LIST_HISTORY };
        // A damaged key is not that of its stand-in.
        let with_key = |row: &[Value]| Ok((read(row)?, row[0].bytes()?.to_vec()));
        let rows = self.rows(sql, params![bucket, &survey.key, survey.place.0, limit], with_key)?;
        let is_last = rows.len() < limit;
        for (version, key) in rows {
            match self.first_look(bucket, &version, survey.in_objects) {
                Some(at) if has_room || at <= now => self.look_no_later(bucket, &version, survey.in_objects, at)?,
                Some(_) => survey.is_partial = true,
                None => {}
            }
            (survey.key, survey.place) = (key, version.place);
        }
        let next = match survey {
            _ if !is_last => survey,
            Survey { in_objects: false, is_partial, .. } => Survey { in_objects: true, is_partial, ..Survey::new() },
            Survey { is_partial: true, .. } => Survey { paused_until: now.next_midnight(), ..Survey::new() },
            _ => return self.end_survey(bucket),
        };
        self.set_meta_record(&meta_name(bucket), &next)
    }

    fn survey(&mut self, bucket: BucketId, has_room: bool, now: Millis) -> Result<Option<Survey>> {
        let name = meta_name(bucket);
        // An older server stores versions undated, also behind the walk.
        if self.meta(&name)?.is_none() || self.has_servers_before(FORMAT)? {
            return Ok(None);
        }
        let survey = self.meta_record(&name)?.unwrap_or_else(Survey::new);
        Ok(Some(survey).filter(|survey| has_room || survey.paused_until <= now))
    }
}
