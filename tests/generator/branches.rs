//! Making up a block with converted branches. The converted form comes first.

use super::block::{self, SegmentState};
use super::{Coverage, Feature, Rng};

pub const X86: u8 = 0xe1;
pub const X86_64: u8 = 0xe2;
pub const ARM64: u8 = 0xe3;
pub const TAGS: [u8; 3] = [X86, X86_64, ARM64];

/// The most such blocks that a segment may have.
pub const MAX_BLOCKS: usize = 1024;

pub const CALL_AND_JUMP: [u8; 2] = [0xe8, 0xe9];
pub const WIDE_OPCODES: [u8; 5] = [0x89, 0x8b, 0x8d, 0x8f, 0xff];

/// Opcodes, the bytes that they need after them, and near misses of both.
const X86_PALETTES: [&[u8]; 5] = [
    &[0xe8, 0xe9, 0x00, 0xff],
    &[0xe8, 0xe8, 0xe8, 0xe8, 0xe8, 0xff],
    &[0x89, 0x8b, 0x8d, 0x8f, 0xff, 0x05, 0x0d, 0x15, 0x25, 0x3d, 0x00, 0x00],
    &[0xff, 0xff, 0x05, 0xe8],
    &[0xe8, 0xe9, 0xea, 0x68, 0x88, 0x8b, 0x8d, 0x0b, 0x05, 0x04, 0x45, 0x85, 0, 1, 0xfe, 0xff],
];

/// The top bytes of `bl` and `adrp`, near misses, and bytes that make a subtraction borrow or not.
const ARM64_PALETTES: [&[u8]; 2] = [
    &[0x94, 0x95, 0x96, 0x97, 0x90, 0xb0, 0xd0, 0xf0],
    &[0x94, 0x97, 0x90, 0xf0, 0x14, 0x10, 0x91, 0x93, 0x98, 0xb4, 0xd4, 0x00, 0x00, 0xff],
];

/// Appends the converted form of `size` bytes to `seen`. Returns the payload and the content.
pub fn compose(
    rng: &mut Rng,
    coverage: &mut Coverage,
    tag: u8,
    size: usize,
    segment_state: &mut SegmentState,
    seen: &mut Vec<u8>,
) -> (Vec<u8>, Vec<u8>) {
    let start = seen.len();
    let origin = match rng.below(5) {
        0 => start as u32,
        // The address wraps inside the block: in all its bits, or in those that a branch holds.
        1 | 2 => rng
            .pick(&[0, 0, 1 << 24, 1 << 25, 1 << 28, 1u32 << 31])
            .wrapping_sub(rng.below(size) as u32),
        _ => u32::from_le_bytes(std::array::from_fn(|_| rng.byte())),
    };
    if origin.checked_add(size as u32 - 1).is_none() {
        coverage.insert(Feature::AddressWraps { tag });
    }
    let palette = match tag {
        _ if rng.one_in(6) => &[],
        ARM64 => rng.pick(&ARM64_PALETTES),
        _ => rng.pick(&X86_PALETTES),
    };
    let (row, parts) = block::row_of_parts(rng, coverage, size, palette, segment_state, seen);
    coverage.insert(Feature::Parts { tag, count: parts.min(3) });

    let mut content = seen[start..].to_vec();
    match tag {
        ARM64 => undo_arm64(coverage, &mut content, origin),
        _ => undo_x86(coverage, &mut content, origin, tag),
    }
    if content != seen[start..] {
        segment_state.filtered.push((start..seen.len(), tag));
    }
    ([&[tag], &origin.to_le_bytes()[..], &row].concat(), content)
}

fn undo_x86(coverage: &mut Coverage, block: &mut [u8], origin: u32, tag: u8) {
    let mut i = 0;
    while i < block.len() {
        let opcode = block[i];
        let may_be_wide = tag == X86_64 && WIDE_OPCODES.contains(&opcode);
        i += 1;
        if may_be_wide && i == block.len() {
            coverage.insert(Feature::WideOpcodeEndsBlock);
        }
        if may_be_wide && block.get(i).is_some_and(|next| next & 0xc7 == 5) {
            i += 1;
        } else if !CALL_AND_JUMP.contains(&opcode) {
            continue;
        }
        if block.len() - i <= 4 {
            coverage.insert(Feature::OperandAtEnd { tag, bytes: block.len() - i });
        }
        let Some(operand) = block[i..].first_chunk_mut::<4>() else { return };
        i += 4;
        let converted = operand[3] == 0 || operand[3] == 0xff;
        coverage.insert(Feature::Branch { tag, opcode, converted });
        if operand.iter().any(|byte| CALL_AND_JUMP.contains(byte)) {
            coverage.insert(Feature::OpcodeInOperand { tag, converted });
        }
        if converted {
            let distance = u32::from_le_bytes(*operand).wrapping_sub(origin).wrapping_sub(i as u32);
            *operand = ((distance << 7) as i32 >> 7).to_le_bytes();
        }
    }
}

fn undo_arm64(coverage: &mut Coverage, block: &mut [u8], origin: u32) {
    let skipped = origin.wrapping_neg() % 4;
    let Some(aligned) = block.get_mut(skipped as usize..) else { return };
    let (words, left) = aligned.as_chunks_mut::<4>();
    coverage.insert(Feature::Arm64Ends { before: skipped as usize, after: left.len() });
    let mut address = origin.wrapping_add(skipped);
    for bytes in words {
        let (word, opcode) = (u32::from_le_bytes(*bytes), bytes[3]);
        let undone = match opcode {
            0x94..=0x97 => Some(word & 0xfc00_0000 | word.wrapping_sub(address / 4) & 0x03ff_ffff),
            0x90 | 0xb0 | 0xd0 | 0xf0 => {
                let page = (word >> 3 & 0x001f_fffc | word >> 29 & 3).wrapping_sub(address / 4096);
                Some(word & 0x9f00_001f | (page & 3) << 29 | (page & 0x001f_fffc) << 3)
            }
            _ => None,
        };
        if let Some(word) = undone {
            coverage.insert(Feature::Branch { tag: ARM64, opcode, converted: true });
            *bytes = word.to_le_bytes();
        }
        address = address.wrapping_add(4);
    }
}
