//! Listings. A page costs what it shows: each common prefix is one seek, however many keys it stands for.

use stowage_crds::policy::{Action, Listing};

use crate::bucket::handle::Bucket;
use crate::bucket::rules::Ask;
use crate::error::Result;
use crate::model::{BucketId, NULL_VERSION, Place, Upload, Version};
use crate::store::{Cursor, Tx};

#[derive(Clone, Default)]
pub struct ListQuery {
    pub prefix: String,
    /// Empty for none.
    pub delimiter: String,
    /// The key, or common prefix, that the page before ended with.
    pub after_key: String,
    /// The version or upload of `after_key` that it ended with.
    pub after_id: Option<String>,
    pub limit: usize,
}

pub struct Page<T> {
    pub entries: Vec<T>,
    pub prefixes: Vec<String>,
    /// The `after_key` and `after_id` of the next page, if there is one.
    pub next: Option<(String, Option<String>)>,
}

/// An entry of a listing.
pub trait Keyed {
    /// Its key, its place among that key's entries, and its id.
    fn position(&self) -> (&str, Place, &str);

    fn key(&self) -> &str {
        self.position().0
    }
}

impl Keyed for (Version, bool) {
    fn position(&self) -> (&str, Place, &str) {
        self.0.position()
    }
}

impl Keyed for Version {
    fn position(&self) -> (&str, Place, &str) {
        (&self.key, self.place, &self.id)
    }
}

impl Keyed for Upload {
    fn position(&self) -> (&str, Place, &str) {
        (&self.key, self.place, &self.id)
    }
}

pub async fn list_objects(bucket: &Bucket, query: ListQuery) -> Result<Page<Version>> {
    list(bucket, Action::ListBucket, query, |tx, bucket, query| {
        query.page(None, |from, limit| tx.list_current(bucket, from, limit))
    })
    .await
}

/// Each version comes with whether it is its key's newest.
pub async fn list_versions(bucket: &Bucket, query: ListQuery) -> Result<Page<(Version, bool)>> {
    list(bucket, Action::ListBucketVersions, query, |tx, bucket, query| {
        let place = match query.after_id.as_deref() {
            // If the null version has gone since, repeating some versions is better than skipping any.
            Some(NULL_VERSION) => {
                let null = tx.version(bucket, &query.after_key, Some(NULL_VERSION))?;
                Some(null.map_or(Place(i64::MIN), |version| version.place))
            }
            id => id.and_then(Place::of_id),
        };
        let Page { entries, prefixes, next } =
            query.page(place, |from, limit| tx.list_versions_as(bucket, from, limit, Version::brief))?;
        let mut marked: Vec<(Version, bool)> = Vec::new();
        for version in entries {
            let newest = match marked.last() {
                Some((previous, _)) => previous.key != version.key,
                None => tx.version(bucket, &version.key, None)?.is_some_and(|top| top.place == version.place),
            };
            marked.push((version, newest));
        }
        Ok(Page { entries: marked, prefixes, next })
    })
    .await
}

pub async fn list_uploads(bucket: &Bucket, query: ListQuery) -> Result<Page<Upload>> {
    list(bucket, Action::ListBucketMultipartUploads, query, |tx, bucket, query| {
        query.page(query.after_id.as_deref().and_then(Place::of_id), |from, limit| tx.list_uploads(bucket, from, limit))
    })
    .await
}

async fn list<T: Send + 'static>(
    bucket: &Bucket,
    action: Action,
    query: ListQuery,
    read: fn(&mut Tx, BucketId, &ListQuery) -> Result<Page<T>>,
) -> Result<Page<T>> {
    let listing = Some(Listing { delimiter: &query.delimiter, limit: query.limit });
    bucket.access().check(Ask { listing, ..Ask::new(action, &query.prefix) })?;
    let id = bucket.record.id;
    bucket.catalog().scan(move |tx| read(tx, id, &query)).await
}

impl ListQuery {
    fn common_prefix<'a>(&self, key: &'a str) -> Option<&'a str> {
        let rest = key.strip_prefix(&self.prefix).filter(|_| !self.delimiter.is_empty())?;
        Some(&key[..self.prefix.len() + rest.find(&self.delimiter)? + self.delimiter.len()])
    }

    fn start(&self, after_place: Option<Place>) -> Cursor {
        let resumed = match (self.common_prefix(&self.after_key), after_place) {
            (Some(prefix), _) => Cursor::after_all(prefix),
            (None, Some(place)) => Cursor::at(self.after_key.as_str(), place),
            (None, None) => Cursor::after(&self.after_key),
        };
        resumed.max(Cursor::before(&self.prefix))
    }

    fn page<T: Keyed>(
        &self,
        after_place: Option<Place>,
        mut fetch: impl FnMut(&Cursor, usize) -> Result<Vec<T>>,
    ) -> Result<Page<T>> {
        let mut page = Page { entries: Vec::new(), prefixes: Vec::new(), next: None };
        let mut cursor = self.start(after_place);
        let mut last = None;
        let mut left = self.limit;
        // Rows after a common prefix are wasted, so with a delimiter the reach starts small and doubles.
        let mut reach = if self.delimiter.is_empty() { usize::MAX } else { 1 };
        'fetch: loop {
            let wanted = reach.min(left + 1);
            let rows = fetch(&cursor, wanted)?;
            let exhausted = rows.len() < wanted;
            for row in rows {
                let (key, place, id) = row.position();
                if !key.starts_with(&self.prefix) {
                    return Ok(page);
                }
                if left == 0 {
                    return Ok(Page { next: last, ..page });
                }
                left -= 1;
                if let Some(prefix) = self.common_prefix(key) {
                    cursor = Cursor::after_all(prefix);
                    last = Some((prefix.to_owned(), None));
                    reach = 1;
                    page.prefixes.push(prefix.to_owned());
                    continue 'fetch;
                }
                cursor = Cursor::at(key, place);
                last = Some((key.to_owned(), Some(id.to_owned())));
                page.entries.push(row);
            }
            if exhausted {
                return Ok(page);
            }
            reach = reach.saturating_mul(2);
        }
    }
}
