//! Finding a tus upload by its link, taking it over, and ending it.

use stowage_crds::policy::Action;
use subtle::ConstantTimeEq as _;

use super::link::Link;
use super::receiving::{self, Chunk};
use super::stretch::overtaken;
use crate::bucket::changes::Published;
use crate::bucket::handle::Bucket;
use crate::bucket::intake::Source;
use crate::bucket::operations::completion::{count, hand_over, pieces, total_size};
use crate::bucket::operations::multipart::{abort_upload, made_by};
use crate::bucket::rules::{Caller, NewObject};
use crate::bucket::sessions;
use crate::bucket::turns::Turn;
use crate::digest::Digests;
use crate::error::{Code, Error, Result};
use crate::model::{Resumable, Upload, Version, lifecycle};
use crate::store::Tx;
use crate::time::Millis;

pub enum Found {
    UnderWay(Box<Resumed>),
    /// It is remembered for as long as its object is the key's current one.
    Finished(Box<Version>),
}

#[derive(Clone)]
pub struct Resumed {
    /// For the upload's signer.
    pub bucket: Bucket,
    /// Without its `resumable`, which is `state`.
    pub upload: Upload,
    pub state: Resumable,
}

pub enum Progress {
    UnderWay {
        offset: u64,
        length: Option<u64>,
        expires: Millis,
    },
    /// By this request.
    Completed(Box<Published>),
    Finished(Box<Version>),
}

pub async fn find(bucket: &Bucket, link: &Link) -> Result<Found> {
    let (bucket_id, key, id) = (bucket.record.id, link.key.clone(), link.upload_id());
    let (upload_key, upload_id) = (key.clone(), id.clone());
    let Some(mut upload) = bucket.catalog().lookup(move |tx| tx.upload(bucket_id, &key, &id)).await? else {
        return finished(bucket, upload_key, upload_id).await.map(Found::Finished);
    };
    let is_its = |state: &Resumable| state.fingerprint.ct_eq(&link.fingerprint()).into();
    let state = upload.resumable.take().map(|state| *state).filter(is_its).ok_or_else(gone)?;
    let signer = state.signer.as_ref().map(|ticket| sessions::recall(&bucket.buckets, ticket, &link.secret));
    let mut bucket = bucket.continuing(&upload);
    bucket.caller = Caller(signer.transpose()?);
    bucket.party = bucket.caller.party(state.terms.link.as_deref());
    bucket.access().check_may_continue(Action::PutObject, &upload)?;
    let resumed = Resumed { bucket, upload, state };
    if Millis::now() < resumed.expires() { Ok(Found::UnderWay(resumed.into())) } else { Err(gone()) }
}

async fn finished(bucket: &Bucket, key: String, id: String) -> Result<Box<Version>> {
    let (catalog, bucket) = (bucket.catalog(), bucket.record.id);
    let find = move |tx: &mut Tx| made_by(tx, bucket, &key, &id)?.map(Box::new).ok_or_else(gone);
    catalog.lookup(find.clone()).await?;
    // Only a commit proves that the object's is durable: it may never have reached the database's standby.
    catalog.write_essential(find).await
}

impl Resumed {
    /// Keeps what an earlier request has received, and completes the upload if only that was left to do.
    pub async fn progress(mut self) -> Result<Progress> {
        match self.take_over(true).await? {
            Some(_turn) => self.complete_if_whole().await,
            None => self.finished().await,
        }
    }

    pub async fn add(mut self, chunk: Chunk, source: &mut impl Source) -> Result<Progress> {
        // Also before taking over, so that a stray request does not end a sound one.
        self.check_offset(chunk.offset)?;
        let turn = self.take_over(false).await?.ok_or_else(overtaken)?;
        self.check_offset(chunk.offset)?;
        receiving::receive(&self.bucket, &self.upload, &mut self.state, &turn, &chunk, source).await?;
        self.complete_if_whole().await
    }

    pub async fn terminate(self) -> Result<()> {
        let _turn = self.bucket.buckets.turns.take(self.upload.content, false).await;
        abort_upload(&self.bucket, self.record()).await
    }

    fn check_offset(&self, offset: u64) -> Result<()> {
        // It does not say where the upload is: only a HEAD makes sure that one at its end is complete.
        Code::OffsetMismatch
            .unless(offset == self.state.offset, "The upload is at another offset. Ask for it with HEAD.")
    }

    /// Brings `state` up to date, for good: no earlier request can add to it any more. `None` if it has ended meanwhile.
    async fn take_over(&mut self, may_keep: bool) -> Result<Option<Turn>> {
        let turn = self.bucket.buckets.turns.take(self.upload.content, may_keep).await;
        let (catalog, bucket) = (self.bucket.catalog(), self.bucket.record.id);
        let (key, id, has_others) = (self.upload.key.clone(), self.upload.id.clone(), catalog.is_shared());
        let claim = move |tx: &mut Tx| {
            let Some(mut upload) = tx.upload(bucket, &key, &id)? else { return Ok(None) };
            if let Some(state) = upload.resumable.as_mut().filter(|_| has_others) {
                state.turn += 1;
                let touched = state.touched;
                tx.touch_upload(bucket, &upload, touched)?;
            }
            Ok(upload.resumable)
        };
        let state = if has_others { catalog.write_essential(claim).await } else { catalog.lookup(claim).await }?;
        Ok(state.map(|state| {
            self.state = *state;
            turn
        }))
    }

    async fn complete_if_whole(self) -> Result<Progress> {
        let Resumable { offset, length, .. } = self.state;
        if length != Some(offset) {
            return Ok(Progress::UnderWay { offset, length, expires: self.expires() });
        }
        let content = self.upload.content;
        let survey = move |tx: &mut Tx| {
            let (parts, _) = tx.content(content)?;
            let digests = Digests::joined(&pieces(&parts), count(&parts));
            Ok((parts, digests))
        };
        let (parts, digests) = self.bucket.catalog().scan(survey).await?;
        if total_size(&parts) != offset {
            return self.finished().await;
        }
        match hand_over(&self.bucket, self.record(), parts, digests, NewObject::default()).await {
            Ok(published) => Ok(Progress::Completed(published.into())),
            Err(error) if error.code == Code::NoSuchUpload => self.finished().await,
            Err(error) => {
                // Unlike a multipart upload's, its bytes cannot be replaced by better ones.
                if matches!(error.code, Code::ContentTypeMismatch | Code::Unscannable) {
                    drop(abort_upload(&self.bucket, self.record()).await);
                }
                Err(error)
            }
        }
    }

    /// For an upload that another request has ended.
    async fn finished(self) -> Result<Progress> {
        finished(&self.bucket, self.upload.key, self.upload.id).await.map(Progress::Finished)
    }

    fn record(&self) -> Upload {
        Upload { resumable: Some(self.state.clone().into()), ..self.upload.clone() }
    }

    /// When it is abandoned, a lifecycle rule ends it, or its signer's credentials do.
    fn expires(&self) -> Millis {
        let record = &self.bucket.record;
        let by_rule = lifecycle::abort_of(&record.settings.lifecycle, &self.upload).map(|due| due.at);
        let by_signer = self.state.signer.as_ref().map(|ticket| ticket.expires);
        by_rule
            .into_iter()
            .chain(by_signer)
            .fold(self.state.touched.plus_days(record.abandoned_upload_days()), Ord::min)
    }
}

fn gone() -> Error {
    Code::NoSuchUpload.because("The upload does not exist. It may have expired, or been refused or terminated.")
}
