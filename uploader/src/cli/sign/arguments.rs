//! The command line of `sign`.

use clap::{Args, Subcommand, ValueEnum, value_parser};
use stowage_crds::ByteSize;

use crate::protocol::signature::v4::LONGEST_URL_LIFE;

const VARIABLES: &str = "The bucket and the key come from BUCKET_NAME, BUCKET_URL (or AWS_ENDPOINT_URL), \
    AWS_REGION, and AWS_ACCESS_KEY_ID and AWS_SECRET_ACCESS_KEY or their OBS_ twins. A credentials Secret holds them.";

#[derive(Subcommand)]
#[command(after_help = VARIABLES)]
pub enum Sign {
    /// A URL that uploads one object
    #[command(after_help = VARIABLES)]
    Put {
        /// The object's key
        key: String,
        /// The type that the upload must declare
        #[arg(long, value_name = "TYPE", value_parser = content_type)]
        content_type: Option<String>,
        #[command(flatten)]
        common: Common,
    },
    /// A URL that downloads one object
    #[command(after_help = VARIABLES)]
    Get {
        /// The object's key
        key: String,
        #[command(flatten)]
        common: Common,
    },
    /// The fields of a form that uploads files, within conditions
    #[command(after_help = VARIABLES)]
    Form(Form),
}

#[derive(Args)]
pub struct Form {
    /// The one key that the form may upload to
    #[arg(long, conflicts_with = "prefix")]
    pub(super) key: Option<String>,
    /// What keys must begin with; the file's name follows [default: any key]
    #[arg(long)]
    pub(super) prefix: Option<String>,
    /// The type that files must have, such as image/png or image/*
    #[arg(long, value_name = "TYPE", value_parser = content_type)]
    pub(super) content_type: Option<String>,
    /// The smallest file, such as 1 or 10Ki
    #[arg(long, value_name = "SIZE")]
    pub(super) min_size: Option<ByteSize>,
    /// The largest file, such as 10Mi
    #[arg(long, value_name = "SIZE")]
    pub(super) max_size: Option<ByteSize>,
    /// A further field that the uploader cannot change, such as acl=public-read; may be repeated
    #[arg(long, value_name = "NAME=VALUE")]
    pub(super) field: Vec<String>,
    /// Print a self-contained upload page
    #[arg(long, conflicts_with = "format")]
    pub(super) html: bool,
    #[command(flatten)]
    pub(super) common: Common,
}

#[derive(Args)]
pub struct Common {
    /// The bucket's URL as its users reach it, such as the Ingress's [default: $BUCKET_URL]
    #[arg(long, value_name = "URL")]
    pub(super) url: Option<String>,
    /// How long the signature is good for, up to a week
    #[arg(long, value_name = "SECONDS", default_value_t = 3600)]
    #[arg(value_parser = value_parser!(u64).range(1..=LONGEST_URL_LIFE))]
    pub(super) expires: u64,
    /// How to sign
    #[arg(long, default_value = "s3")]
    pub(super) dialect: DialectName,
    /// What to print
    #[arg(long, default_value = "json")]
    pub(super) format: Format,
}

#[derive(Clone, Copy, ValueEnum)]
pub enum DialectName {
    Obs,
    S3,
}

#[derive(Clone, Copy, ValueEnum)]
pub enum Format {
    Json,
    Curl,
}

fn content_type(text: &str) -> Result<String, &'static str> {
    let is_type = text.contains('/') && text == text.trim() && !text.contains(char::is_control);
    is_type.then(|| text.to_owned()).ok_or("write a type such as image/png")
}
