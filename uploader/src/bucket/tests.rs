//! How many batch deletes run at once.

use std::pin::pin;
use std::sync::Arc;

use futures_util::FutureExt as _;

use super::operations::{self, Deletion};
use super::{Address, Bucket, Buckets, Caller};
use crate::budget::Party;
use crate::model::WriteCondition;
use crate::resources::Resources;
use crate::store::testing::Site;

const CONFIG: &str = "
buckets: [{name: photos, owner: main}]
accessKeys: [{id: admin, secret: secret, account: main, role: Admin}]
";

#[tokio::test]
async fn a_fifth_batch_delete_waits_and_a_single_delete_does_not() {
    let site = Site::sqlite();
    let buckets = Buckets::new(site.open(), &Resources::new().unwrap());
    buckets.configuration.apply(serde_saphyr::from_str(CONFIG).unwrap()).await.unwrap();
    let admin = Caller(buckets.configuration.access_key("admin").map(Into::into));
    let bucket =
        Bucket::open(&buckets, buckets.find("photos").await.unwrap(), admin, Arc::default(), Party::default()).unwrap();
    let address = Address { key: "key".to_owned(), version: None };
    let deletion = Deletion { address, condition: WriteCondition::default() };
    let delete = |count| operations::delete(&bucket, vec![deletion.clone(); count], false);

    let _three_running = buckets.batch_deletes.try_acquire_many(3).unwrap();
    delete(2).await.unwrap();
    let fourth = buckets.batch_deletes.try_acquire().unwrap();
    let mut fifth = pin!(delete(2));
    assert!(fifth.as_mut().now_or_never().is_none());
    // Commits keep their order, so the batch would be done by now if it had begun.
    delete(1).await.unwrap();
    assert!(fifth.as_mut().now_or_never().is_none());
    drop(fourth);
    assert_eq!(fifth.await.unwrap().len(), 2);
}
