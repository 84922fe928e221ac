//! Reading an upload's options costs in proportion to them: tags, grants, metadata, encoded words, dates and keys.
#![no_main]

use stowage_fuzz::{Grammar, KIB, Parser, Recipe, head};
use stowage_uploader::fuzzing::options::{self, Ignored, Screen};
use stowage_uploader::fuzzing::signature::Verifier;
use stowage_uploader::fuzzing::{Code, Dialect, Head, Millis, Operation, Result};

const PARSER: Parser = Parser {
    grammar: Grammar {
        samples: &[
            "PUT /photos/|a?|x-amz-meta-|a=|&|\nhost:|h\n|x-amz-meta-b:|=?UTF-8?Q?|a?=|\ncontent-encoding:\
             |aws-chunked|",
            "PUT /photos/a\nx-amz-tagging:|a=|b|\nx-amz-grant-read:|id=|a|\nif-unmodified-since:|\nif-match:|",
            "PUT /photos/a\nx-obs-persistent-headers:|a:|YQ==|\nx-obs-server-side-encryption-customer-key:\
             |\nx-obs-acl:|",
        ],
        words: ",|&|=|:|%20|\"|#=&|id=,|a:,|=?utf-8?q?a?= |x-amz-meta-#=&|x-amz-meta-#:\n|x-amz-#:\n",
    },
    limit: 64 * KIB,
    memory_per_byte: 40,
};

libfuzzer_sys::fuzz_target!(|recipe: Recipe| PARSER.check(&recipe, |request| drop(head(request).map(read))));

fn read(mut head: Head) -> Result<()> {
    head.resolve(&[], |_| false)?;
    let mut fields =
        Verifier { keys: &|_| Err(Code::InvalidAccessKeyId.because("")), now: Millis(0) }.verify(&head)?.fields;
    let mut screen = Screen { operation: Operation::of(&head)?, ignored: &mut Ignored::default() };
    screen.query(&head)?;
    screen.headers(&mut fields)?;
    options::new_object(head.key, &fields, Dialect::Obs).map(drop)
}
