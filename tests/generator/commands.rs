//! Making up a block of commands.

use super::bits::varint;
use super::block::SegmentState;
use super::spread::{self, Spread};
use super::{Coverage, Feature, Rng};

pub const TAG: u8 = 0xe8;

/// The most literals in a command, its longest match and its least offset.
pub const WIDTH: usize = 32;
const FARTHEST: usize = WIDTH + 0xff_ffff;

/// For each of the block's streams, the stream of a compressed block that it stands for.
pub const STANDS_FOR: [usize; 5] = [0, 1, 2, 3, 3];

struct Command {
    literals: usize,
    new_offset: Option<usize>,
    /// The current offset, after any new one.
    offset: usize,
    length: usize,
    /// The size of the segment's content at the start of the match.
    reach: usize,
}

/// Appends `size` bytes to `seen`. Returns the payload and the content.
pub fn compose(
    rng: &mut Rng,
    coverage: &mut Coverage,
    size: usize,
    segment_state: &mut SegmentState,
    seen: &mut Vec<u8>,
) -> (Vec<u8>, Vec<u8>) {
    let start = seen.len();
    let commands = invent(rng, start - segment_state.prefix, size);
    let matched: usize = commands.iter().map(|command| command.length).sum();
    let literals = spread::symbols(rng, size - matched);

    let mut left = &literals[..];
    for command in &commands {
        seen.extend(&left[..command.literals]);
        left = &left[command.literals..];
        if command.length > 0 {
            let source = seen.len() - command.offset;
            seen.extend_from_within(source..source + command.length);
        }
        count_command(coverage, command, segment_state);
    }
    seen.extend(left);
    count_block(coverage, &commands, size, literals.len(), left.len());

    let offset_bytes = |byte: usize| -> Vec<u8> {
        let offsets = commands.iter().filter_map(|command| command.new_offset);
        offsets.map(|offset| (offset - WIDTH).to_le_bytes()[byte]).collect()
    };
    let heads = commands.iter().map(|c| 2 * c.literals as u8 + u8::from(c.new_offset.is_some()));
    let lengths = commands.iter().map(|command| command.length as u8);
    let low = offset_bytes(0);

    let mut payload = vec![TAG];
    for count in [commands.len(), literals.len(), low.len()] {
        varint(&mut payload, count);
    }
    let streams = [literals, heads.collect(), lengths.collect(), offset_bytes(1), offset_bytes(2)];
    let mut last_mode = None;
    for (place, symbols) in streams.iter().enumerate() {
        // Features of streams are meant to be reached by compressed blocks, so most are left out.
        let used = &mut Coverage::new();
        let bytes = segment_state.write_stream(rng, used, STANDS_FOR[place], symbols, true);
        coverage.extend(used.iter().filter(|used| matches!(used, Feature::SharedCode { .. })));
        let mode = bytes.first().map(|first| first & 7);
        coverage.extend(mode.map(|mode| Feature::CommandStream { place, mode }));
        if (place, last_mode, mode) == (4, Some(2), Some(3)) {
            coverage.insert(Feature::HighBytesWithCodeOfMiddle);
        }
        last_mode = mode;
        payload.extend(bytes);
    }
    payload.extend(low);

    segment_state.filtered.push((start..seen.len(), TAG));
    (payload, seen[start..].to_vec())
}

/// Commands that produce at most `size` bytes, after `reach` bytes of the segment's content.
fn invent(rng: &mut Rng, mut reach: usize, size: usize) -> Vec<Command> {
    let end = reach + size;
    let most = match rng.below(8) {
        0 => 0,
        1 => rng.skewed(size / 4),
        _ => size / 4,
    };
    let literal_lengths = Spread::choose(rng, &[0, 1, 3, 7, 15, 16, 16, 17, 31, WIDTH, WIDTH]);
    let match_lengths = Spread::choose(rng, &[0, 3, 7, 15, 16, 17, WIDTH, WIDTH, WIDTH]);
    // In eighths: how many of the commands take a new offset without need.
    let new_share = rng.pick(&[0, 1, 4, 7, 8]);
    let offset_style = rng.below(10);
    let goes_on_when_full = rng.one_in(3);

    let (mut commands, mut offset) = (Vec::new(), WIDTH);
    while commands.len() < most && (reach < end || goes_on_when_full) {
        let literals = literal_lengths.draw(rng).min(end - reach);
        reach += literals;
        let length = if reach < WIDTH { 0 } else { match_lengths.draw(rng).min(end - reach) };
        let is_new = rng.below(8) < new_share || (length > 0 && offset > reach);
        let new_offset = is_new.then(|| {
            // An empty match may have any offset.
            let is_free = length == 0 && (reach < WIDTH || rng.one_in(2));
            any_offset(rng, offset_style, if is_free { FARTHEST } else { reach.min(FARTHEST) })
        });
        offset = new_offset.unwrap_or(offset);
        commands.push(Command { literals, new_offset, offset, length, reach });
        reach += length;
    }
    commands
}

/// Styles from 6 on mix the others.
fn any_offset(rng: &mut Rng, style: usize, farthest: usize) -> usize {
    let most = farthest - WIDTH;
    let above_least = match if style < 6 { style } else { rng.below(6) } {
        0 => rng.range(0, most.min(40)),
        1 => rng.skewed(most.min(4095)),
        2 => most,
        3 => most - rng.skewed(most.min(40)),
        4 => rng.range(0, most),
        _ => rng.skewed(most),
    };
    WIDTH + above_least
}

fn count_command(coverage: &mut Coverage, command: &Command, segment_state: &SegmentState) {
    let &Command { literals, new_offset, offset, length, reach } = command;
    let new = new_offset.is_some();
    coverage.extend([Feature::CommandHead { literals, new }, Feature::CommandLength(length)]);
    if length == 0 {
        coverage.insert(Feature::EmptyMatch { new, reachable: offset <= reach });
        coverage.extend((literals == 0).then_some(Feature::EmptyCommand { new }));
        return;
    }
    let prefix = segment_state.prefix;
    let bytes = (offset - WIDTH).to_le_bytes().iter().filter(|&&byte| byte != 0).count();
    coverage.insert(Feature::CommandOffsetBytes(bytes));
    coverage.extend((offset == FARTHEST).then_some(Feature::FarthestCommand));
    if offset == reach {
        coverage.insert(Feature::CommandToSegmentStart { prefix: prefix > 0 });
    }
    let filter = segment_state.filter_at(prefix + reach - offset);
    coverage.extend(filter.map(|tag| Feature::CommandMatchInto { tag }));
}

fn count_block(
    coverage: &mut Coverage,
    commands: &[Command],
    size: usize,
    literals: usize,
    last_literals: usize,
) {
    let (n, wide) = (commands.len(), commands.iter().any(|command| command.literals > 16));
    let mut before_any_new = commands.iter().take_while(|command| command.new_offset.is_none());
    let features = [
        (n == 0, Feature::NoCommands),
        (n > 0, Feature::Commands { many: n > 512, wide, last_literals: last_literals > 0 }),
        (n > 0 && n == size / 4, Feature::MostCommands),
        (literals == 0, Feature::CommandsWithoutLiterals),
        (before_any_new.any(|command| command.length > 0), Feature::InitialCommandOffset),
    ];
    coverage.extend(features.iter().filter(|entry| entry.0).map(|entry| entry.1));
}
