//! Where a bucket is reached.

use stowage_crds::resource::UploadBucketSpec;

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
        let (external_url, external_s3) = spec.ingress.as_ref().map_or((None, None), |ingress| {
            let scheme = if ingress.tls_secret_name.is_some() { "https" } else { "http" };
            let origin = format!("{scheme}://{}", ingress.host);
            // The uploader takes a host that begins with the bucket's name for that bucket, and any other as path style.
            if ingress.host.split('.').next() == Some(name) {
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
