//! Whether a file's first bytes fit the type that it declares.
//!
//! It goes from the declared type to what that may hold, since browsers declare by a file's name alone, and one
//! container serves many types. A type that is not known here says nothing of its bytes.

use infer::{MatcherType, archive, image};

use crate::error::{Code, Result};

/// How many bytes are looked at.
pub const HEAD: usize = 4096;
/// The container of Office's older formats, and of its newer ones once they have a password.
const OLE: &[u8] = b"\xD0\xCF\x11\xE0\xA1\xB1\x1A\xE1";
const PAGE_TAGS: [&str; 6] = ["script", "html", "body", "iframe", "?php", "!doctype html"];

/// `head` has the file's first [`HEAD`] bytes, or all of a shorter one.
pub fn check(declared: &str, head: &[u8]) -> Result<()> {
    if head.is_empty() || fits(declared, head) {
        return Ok(());
    }
    let seeming = match infer::get(head) {
        _ if has_page_tag(head) => "a web page or a script",
        Some(found) if !is_text(head) => found.mime_type(),
        _ if is_text(head) => "text",
        _ => "something else",
    };
    Err(Code::ContentTypeMismatch.because(format!("The file is declared as {declared:?}, but looks like {seeming}.")))
}

fn fits(declared: &str, head: &[u8]) -> bool {
    let (kind, subtype) = declared.split_once('/').unwrap_or((declared, ""));
    let subtype = subtype.strip_prefix("x-").unwrap_or(subtype);
    match (kind, subtype) {
        ("image", "svg+xml") => is_svg(head) && !has_page_tag(head),
        // A picture's magic number is easily put before a page.
        ("image", _) => is_picture(subtype, head) && !has_page_tag(head),
        ("audio" | "video", "mpegurl" | "scpls" | "ms-asx") => is_text(head) && !has_page_tag(head),
        // Recorders and phones name their containers too loosely for more than this.
        ("audio" | "video", _) => {
            is_binary_of(&[MatcherType::Audio, MatcherType::Video], head) && !starts_as_page(head)
        }
        ("font", _) => is_binary_of(&[MatcherType::Font], head),
        ("text", _) => is_text(head),
        ("application", _) => is_document(subtype, head),
        _ => true,
    }
}

fn is_picture(subtype: &str, head: &[u8]) -> bool {
    let has_magic = match subtype {
        "png" | "apng" => image::is_png(head),
        "jpeg" | "jpg" | "pjpeg" => image::is_jpeg(head),
        "gif" => image::is_gif(head),
        "webp" => image::is_webp(head),
        "bmp" | "ms-bmp" => image::is_bmp(head),
        "tiff" => [b"II*\0", b"MM\0*", b"II+\0", b"MM\0+"].iter().any(|magic| head.starts_with(*magic)),
        "icon" | "vnd.microsoft.icon" => image::is_ico(head) || image::is_png(head),
        // Their brands are many, and mixed freely.
        "heic" | "heif" | "heic-sequence" | "heif-sequence" | "avif" => head.get(4..8) == Some(b"ftyp"),
        "portable-anymap" | "portable-bitmap" | "portable-graymap" | "portable-pixmap" => {
            let goes_on = |rest: &[u8]| matches!(rest.trim_ascii_start(), [b'#' | b'0'..=b'9' | b'A'..=b'Z', ..]);
            return matches!(head, [b'P', b'1'..=b'7', rest @ ..] if goes_on(rest));
        }
        // These are text too.
        "xpixmap" => return starts_with_mark(head, b"/* XPM */"),
        "xbitmap" => return starts_with_mark(head, b"#define "),
        "vnd.dxf" => return starts_with_mark(head, b"SECTION"),
        // A browser runs the scripts in any XML.
        _ => !subtype.ends_with("+xml") && is_binary_of(&[MatcherType::Image, MatcherType::Video], head),
    };
    has_magic && !is_text(head)
}

fn is_document(subtype: &str, head: &[u8]) -> bool {
    let is_office = || archive::is_zip(head) || head.starts_with(OLE);
    match subtype {
        // Some scanners and mail programs put other bytes before it, which readers allow.
        "pdf" => starts_with_mark(head, b"%PDF-"),
        "zip" | "zip-compressed" | "java-archive" => archive::is_zip(head),
        "gzip" => archive::is_gz(head),
        "7z-compressed" => archive::is_7z(head),
        "vnd.rar" | "rar-compressed" => archive::is_rar(head),
        "rtf" => archive::is_rtf(head),
        // Windows declares CSV as Excel's, and programs export RTF, XML and HTML under these two.
        "msword" | "vnd.ms-excel" => is_office() || is_text(head),
        "vnd.ms-powerpoint" => is_office(),
        "json" | "xml" | "javascript" | "csv" | "yaml" => is_text(head),
        _ if subtype.ends_with("+json") || subtype.ends_with("+xml") => is_text(head),
        _ if subtype.starts_with("vnd.openxmlformats-") || subtype.ends_with(".macroenabled.12") => is_office(),
        _ if subtype.starts_with("vnd.oasis.opendocument.") && !subtype.contains("flat") => archive::is_zip(head),
        _ if subtype.ends_with("+zip") => archive::is_zip(head),
        _ => true,
    }
}

/// Whether the mark is in the first KiB, and no markup before it.
fn starts_with_mark(head: &[u8], mark: &[u8]) -> bool {
    memchr::memmem::find(&head[..head.len().min(1024)], mark).is_some_and(|at| !head[..at].contains(&b'<'))
}

/// Further in, a podcast's notes may well be HTML.
fn starts_as_page(head: &[u8]) -> bool {
    has_page_tag(&head[..head.len().min(20)])
}

/// Whether it is no text, and not known to be of another kind than these.
fn is_binary_of(kinds: &[MatcherType], head: &[u8]) -> bool {
    !is_text(head) && infer::get(head).is_none_or(|found| kinds.contains(&found.matcher_type()))
}

/// In any encoding of one or more bytes to the character, with or without a byte-order mark.
pub fn is_text(head: &[u8]) -> bool {
    let little = |unit| u16::from_le_bytes(unit).into();
    let big = |unit| u16::from_be_bytes(unit).into();
    match (head, memchr::memchr_iter(0, head).count()) {
        ([0xFF, 0xFE, 0, 0, ..], _) => is_wide_text(head, u32::from_le_bytes),
        ([0, 0, 0xFE, 0xFF, ..], _) => is_wide_text(head, u32::from_be_bytes),
        ([0xFF, 0xFE, ..], _) => is_wide_text(head, little),
        ([0xFE, 0xFF, ..], _) => is_wide_text(head, big),
        (_, 0) => {
            // Counted in bytes, so that the compiler can take many at once.
            let controls = |chunk: &[u8]| chunk.iter().fold(0u8, |sum, byte| sum + u8::from(is_control(*byte)));
            are_few(head.chunks(128).map(|chunk| usize::from(controls(chunk))).sum(), head.len())
        }
        // Nearly any bytes can be read as UTF-16. Its commas and line ends, unlike noise, make many of them zero.
        (_, zeros) => 40 * zeros > head.len() && (is_wide_text(head, little) || is_wide_text(head, big)),
    }
}

fn is_wide_text<const WIDTH: usize>(head: &[u8], decode: impl Fn([u8; WIDTH]) -> u32) -> bool {
    let units = || head.as_chunks().0.iter().map(|unit| decode(*unit));
    let controls = || units().filter(|unit| u8::try_from(*unit).is_ok_and(is_control)).count();
    !units().any(|unit| unit == 0) && are_few(controls(), head.len() / WIDTH)
}

/// Logs have a few bells and backspaces.
fn are_few(controls: usize, characters: usize) -> bool {
    controls <= 1 + characters / 50
}

/// Not white space, nor the shifts, escape, end of file and separators that some encodings and exports use.
fn is_control(byte: u8) -> bool {
    matches!(byte, 0..=8 | 0x10..=0x19)
}

/// Whether its first element is `svg`.
fn is_svg(head: &[u8]) -> bool {
    // As good as decoding UTF-16, for what is looked for.
    let text: Vec<u8> = head.iter().copied().filter(|byte| (1..0x80).contains(byte)).collect();
    let mut reader = quick_xml::Reader::from_reader(&text[..]);
    loop {
        use quick_xml::events::Event::{Empty, Eof, Start, Text};
        // Some editors put the whole drawing into an attribute, so the tag need not end here.
        let rest = reader.get_ref().trim_ascii_start();
        if rest.strip_prefix(b"<svg").and_then(<[u8]>::first).is_some_and(u8::is_ascii_whitespace) {
            return true;
        }
        match reader.read_event() {
            Ok(Start(root) | Empty(root)) => return root.local_name().as_ref() == "svg",
            Ok(Text(text)) if !text.trim_ascii().is_empty() => return false,
            Ok(Eof) | Err(_) => return false,
            Ok(_) => {}
        }
    }
}

/// Also in UTF-16.
fn has_page_tag(head: &[u8]) -> bool {
    memchr::memchr_iter(b'<', head).any(|at| {
        let letters = head[at + 1..].iter().filter(|byte| **byte != 0).map(u8::to_ascii_lowercase);
        PAGE_TAGS.iter().any(|tag| {
            let mut rest = letters.clone();
            rest.by_ref().take(tag.len()).eq(tag.bytes())
                && rest.next().is_none_or(|end| b">/ \t\r\n\x0C".contains(&end))
        })
    })
}
