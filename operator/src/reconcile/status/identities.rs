//! Tells users how to act as each identity.

use stowage_crds::config::DEFAULT_ACCOUNT;
use stowage_crds::resource::{IdentitySpec, IdentityStatus, UploadBucketSpec};

use crate::bucket::Bucket;
use crate::reconcile::build::endpoints::Endpoints;

pub fn describe(bucket: &Bucket, spec: &UploadBucketSpec, endpoints: &Endpoints) -> Vec<IdentityStatus> {
    let describe = |IdentitySpec { name, account, service_account, .. }: &IdentitySpec| {
        let role_arn = format!("arn:aws:iam::{}:role/{name}", account.as_deref().unwrap_or(DEFAULT_ACCOUNT));
        let pod = service_account.as_ref().map(|it| pod_lines(bucket, &it.name, &role_arn, &endpoints.s3));
        IdentityStatus { name: name.clone(), role_arn, pod }
    };
    spec.identities.iter().map(describe).collect()
}

/// Names are quoted, since YAML reads some as numbers or booleans.
fn pod_lines(bucket: &Bucket, service_account: &str, role_arn: &str, endpoint: &str) -> String {
    let (name, audience) = (&bucket.name, bucket.audience());
    format!(
        r#"serviceAccountName: "{service_account}"
volumes:
  - name: stowage
    projected:
      sources:
        - serviceAccountToken: {{audience: {audience}, path: token}}
containers:
  - volumeMounts:
      - {{name: stowage, mountPath: /var/run/secrets/stowage, readOnly: true}}
    env:
      - {{name: AWS_ROLE_ARN, value: "{role_arn}"}}
      - {{name: AWS_WEB_IDENTITY_TOKEN_FILE, value: /var/run/secrets/stowage/token}}
      - {{name: AWS_ENDPOINT_URL, value: "{endpoint}"}}
      - {{name: AWS_ENDPOINT_URL_STS, value: "{endpoint}"}}
      - {{name: AWS_REGION, value: us-east-1}}
      - {{name: BUCKET_NAME, value: "{name}"}}
"#
    )
}
