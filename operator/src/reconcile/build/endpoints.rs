//! Where a bucket is reached.

use stowage_crds::resource::{UploadBucketSpec, origin};

use crate::bucket::Bucket;

pub struct Endpoints {
    pub url: String,
    pub s3: String,
    /// OBS SDKs put the bucket's name in front of this, which gives `url`.
    pub obs: String,
    pub external_url: Option<String>,
    pub external_s3: Option<String>,
}

impl Endpoints {
    pub fn of(bucket: &Bucket, spec: &UploadBucketSpec) -> Self {
        let (name, namespace, scheme) = (&bucket.name, &bucket.namespace, scheme(spec));
        let (external_url, external_s3) = outside(spec).map_or((None, None), |origin| {
            // The uploader takes a host that begins with the bucket's name for that bucket, and any other as path style.
            let first_label = origin.split_once("://").and_then(|(_, host)| host.split(['.', ':']).next());
            if first_label == Some(name) {
                (Some(origin), None)
            } else {
                (Some(format!("{origin}/{name}")), Some(origin))
            }
        });
        Self {
            url: format!("{scheme}://{name}.{namespace}.svc"),
            s3: format!("{scheme}://{}.{namespace}.svc", bucket.s3_service()),
            obs: format!("{scheme}://{namespace}.svc"),
            external_url,
            external_s3,
        }
    }
}

/// Also the name of the port in pods and Services, so that while TLS is being turned on or off, a Service sends
/// requests only to pods that speak its protocol.
pub fn scheme(spec: &UploadBucketSpec) -> &'static str {
    if spec.tls.is_some() { "https" } else { "http" }
}

/// The Services' port.
pub fn port(spec: &UploadBucketSpec) -> i32 {
    if spec.tls.is_some() { 443 } else { 80 }
}

/// The origin of the outside URLs.
pub(super) fn outside(spec: &UploadBucketSpec) -> Option<String> {
    let given = spec.external_url.as_deref().and_then(|url| origin(url).ok());
    // A Gateway's listeners are in a namespace that the operator need not be able to read.
    let by_gateway = spec.gateway.as_ref().map(|gateway| format!("https://{}", gateway.host));
    let by_ingress = spec.ingress.as_ref().map(|ingress| {
        format!("{}://{}", if ingress.tls_secret_name.is_some() { "https" } else { "http" }, ingress.host)
    });
    given.or(by_gateway).or(by_ingress)
}
