//! The entries of the Secret that the pods mount. Some are read back, to learn what the pods have now.

pub const CONFIG: &str = "config.json";
pub const TLS_CERT: &str = "tls.crt";
pub const TLS_KEY: &str = "tls.key";
pub const POSTGRES_URL: &str = "postgres-url";
pub const POSTGRES_CA: &str = "postgres-ca.crt";
