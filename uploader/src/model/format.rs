//! The format version.

/// The version of everything stored: the directory's layout, the catalog's schema and records, and frames.
pub const FORMAT: u32 = 3;
/// The first that has packs.
pub const PACKING_FORMAT: u32 = 3;

pub fn check_format(what: impl std::fmt::Display, format: u32) -> anyhow::Result<()> {
    anyhow::ensure!(
        format <= FORMAT,
        "{what} has format {format}, which is newer than this program's {FORMAT}; run a newer stowage-uploader"
    );
    Ok(())
}
