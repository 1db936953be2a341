//! The decoder's side: a prefix map is read and checked, and then its prefix is gathered.

use crate::{
    dictionary::Dictionary,
    error::{Error, ErrorKind},
    format::{Block, PrefixMap},
    options::DecodeOptions,
    prefix::Gatherer,
    window::Window,
};

/// Reads the map that `block` stands for, and checks that the reference is the one that it names.
pub(super) fn read_map(
    map: &mut PrefixMap,
    block: &Block,
    payload: &[u8],
    options: &DecodeOptions<'_>,
) -> Result<(), Error> {
    let read = map.read(block.descriptor(), block.sources, block.segment.position, payload);
    read.map_err(|kind| kind.at(block.offset))?;
    check_reference(map, options).map_err(|kind| kind.at(block.segment.offset))
}

fn check_reference(map: &PrefixMap, options: &DecodeOptions<'_>) -> Result<(), ErrorKind> {
    let Some(needed) = map.space.reference else { return Ok(()) };
    let needed_len = needed.len;
    let given = options.reference.as_ref().ok_or(ErrorKind::MissingReference { needed_len })?;
    if given.size() != needed_len || given.fingerprint(&options.cancel)? != needed {
        return Err(ErrorKind::WrongReference { needed_len, given_len: given.size() });
    }
    Ok(())
}

/// No less than the size of the prefix for the map of `block`.
pub(super) fn prefix_len(map: &PrefixMap, block: &Block, options: &DecodeOptions<'_>) -> usize {
    if map.ranges.is_empty() { 0 } else { map.len() + options.dictionary_len(block) }
}

/// Makes `prefix` that of the map of `block`, or empty if that lists nothing. `earlier` gives what there
/// is of a segment. Returns whether that was enough.
pub(super) fn gather<'b>(
    map: &PrefixMap,
    block: &Block,
    options: &DecodeOptions<'_>,
    earlier: impl Fn(u64) -> &'b [u8],
    prefix: &mut Window,
) -> Result<bool, Error> {
    let dictionary = Dictionary::select(options.dictionary.as_deref(), block)?;
    let (len, descriptor) = (prefix_len(map, block, options), block.descriptor());
    prefix.clear();
    if len == 0 {
        return Ok(true);
    }
    let most = PrefixMap::limit(descriptor) + options.dictionary_len(block);
    let room = if options.memory_limit() == usize::MAX { usize::MAX } else { len };
    prefix.reserve(len, most, room).map_err(|_| ErrorKind::OutOfMemory.at(block.offset))?;
    let (reference, cancel) = (options.reference.as_deref(), &options.cancel);
    let (verifies, segment_log) = (!descriptor.checksum, descriptor.segment_log);
    Gatherer { reference, cancel, verifies, earlier, segment_log, dictionary }
        .gather(map, prefix)
        .map_err(|kind| kind.at(block.offset))
}
