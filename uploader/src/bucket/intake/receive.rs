//! Streams a body to the store, for as long as its caller, its size and the quota allow.

use std::pin::pin;
use std::sync::Arc;

use bytes::Bytes;
use futures_util::future::OptionFuture;
use stowage_crds::settings::ServerEncryption;

use super::digests::{Digester, Secrecy};
use super::source::{Announced, Source};
use crate::bucket::configuration::Configuration;
use crate::bucket::quota::{Arriving, Headroom};
use crate::bucket::revocation;
use crate::bucket::rules::{Access, limits};
use crate::crypto::{Keeper, Key};
use crate::digest::{Digests, Md5Workers};
use crate::error::{Code, Result};
use crate::model::Attributes;
use crate::store::{SLOW_CHUNK, SegmentWriter, Staged, Staging};

/// The most that one request may carry.
pub const LARGEST_BODY: u64 = 5 << 30;

/// How much of an object a body is.
#[derive(Clone, Copy, PartialEq)]
pub enum Portion {
    /// It may be kept in the catalog.
    Whole,
    /// A part or an append.
    Part,
    /// A part of a tus upload. Nobody sees its ETag, so it needs no MD5.
    Stretch,
}

/// Where and how a body is to be stored.
pub struct Destination<'a> {
    pub key: &'a str,
    pub attributes: &'a Attributes,
    pub data_key: Option<Key>,
    pub portion: Portion,
    /// The bytes that the object already has.
    pub offset: u64,
    /// What the quota leaves, as far as is known now. The commit has the last word.
    pub room: Option<Headroom>,
}

impl Destination<'_> {
    fn secrecy(&self) -> Secrecy<'_> {
        match (&self.data_key, self.attributes.encryption.as_ref().map(|envelope| &envelope.keeper)) {
            (None, _) => Secrecy::None,
            (Some(_), Some(Keeper::Server { kind: ServerEncryption::Aes256, .. })) => Secrecy::AllButMd5,
            (Some(data_key), _) => Secrecy::All(data_key),
        }
    }
}

/// What receiving needs, for one caller in one bucket.
pub struct Intake<'a> {
    pub access: Access<'a>,
    pub configuration: &'a Configuration,
    pub staging: &'a Staging,
    pub md5_workers: &'a Arc<Md5Workers>,
}

impl Intake<'_> {
    pub async fn receive(
        &self,
        source: &mut impl Source,
        announced: &Announced,
        to: Destination<'_>,
        mut arriving: Option<&mut Arriving>,
    ) -> Result<(Staged, Digests)> {
        let check_size = |size: u64| {
            Code::EntityTooLarge.unless(size <= LARGEST_BODY, "One request carries at most 5 GiB. Use multipart.")?;
            limits::check_object_size(self.access.record, to.offset + size)?;
            to.room.map_or(Ok(()), |room| room.check(size))
        };
        check_size(announced.size.unwrap_or(0))?;
        let mut writer = SegmentWriter::new(self.staging, to.attributes.class, to.data_key.as_ref(), announced.size)?;
        let needs_md5 = to.portion != Portion::Stretch && !matches!(to.secrecy(), Secrecy::All(_));
        let mut digester = Digester::new(self.md5_workers, announced, needs_md5);
        while let Some(data) = self.next_or_shrink(source, &mut writer, to.key, arriving.as_deref()).await? {
            revocation::check(self.configuration, self.access.caller, to.key, source.origin())?;
            digester.update(&data).await;
            check_size(digester.size)?;
            if let Some(arriving) = &mut arriving
                && !arriving.add(data.len() as u64)?
            {
                writer.shrink().await?;
                Box::pin(self.unless_ended(arriving.wait(), to.key, None)).await?;
            }
            writer.write(&data).await?;
        }
        let trailing = source.trailing()?;
        let checked = async {
            let measured = digester.finish().await;
            measured.check(announced, &trailing).map(|()| measured)
        };
        // The hash catches up while the disk syncs.
        let (measured, staged) = tokio::try_join!(biased; checked, writer.finish(to.portion == Portion::Whole))?;
        let mut digests = measured.describe(to.secrecy(), announced.crc64.or(trailing.crc64));
        if to.portion == Portion::Stretch {
            digests.etag = format!("{:032x}-1", rand::random::<u128>());
        }
        Ok((staged, digests))
    }

    /// Waits for more of a body. A client that pauses keeps no more memory than its unfinished chunk.
    async fn next_or_shrink(
        &self,
        source: &mut impl Source,
        writer: &mut SegmentWriter<'_>,
        key: &str,
        arriving: Option<&Arriving>,
    ) -> Result<Option<Bytes>> {
        let mut next = pin!(source.next());
        if let Ok(data) = tokio::time::timeout(SLOW_CHUNK, &mut next).await {
            return data;
        }
        writer.shrink().await?;
        // Boxed, so that only an upload that pauses pays for it.
        Box::pin(self.unless_ended(next, key, arriving)).await
    }

    /// Ends a waiting upload whose key is revoked, or whose bytes are in the way of others.
    async fn unless_ended<T>(
        &self,
        next: impl Future<Output = Result<T>>,
        key: &str,
        arriving: Option<&Arriving>,
    ) -> Result<T> {
        tokio::select! {
            biased;
            data = next => data,
            error = revocation::wait(self.configuration, self.access.caller, key) => Err(error),
            Some(error) = OptionFuture::from(arriving.map(Arriving::must_give_way)) => Err(error),
        }
    }
}
