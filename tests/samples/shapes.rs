//! Numbers and machine code.

use super::{Rng, fill};

/// A slope that turns every `period` steps.
fn wave(step: usize, period: usize) -> i32 {
    (step % (2 * period)).abs_diff(period) as i32
}

/// Stereo, 16 bits.
pub fn audio(seed: u64, len: usize) -> Vec<u8> {
    fill(seed, len, |rng, i, out| {
        let sample =
            37 * wave(i / 2, 311 + i % 2 * 90) + 5 * wave(i / 2, 43) + rng.below(24) as i32;
        out.extend(((sample - 6000) as i16).to_le_bytes());
    })
}

/// RGB, with grain that the colours share.
pub fn pixels(seed: u64, len: usize) -> Vec<u8> {
    fill(seed, len, |rng, i, out| {
        let light = wave(i, 701) / 5 + rng.below(24) as i32;
        out.extend([0, 30, 70].map(|tint| (light + tint + rng.below(3) as i32) as u8));
    })
}

/// Sorted, 64 bits.
pub fn timestamps(seed: u64, len: usize) -> Vec<u8> {
    let mut time = 1_700_000_000_000_000u64;
    fill(seed, len, |rng, _, out| {
        time += rng.below(50_000) as u64;
        out.extend(time.to_le_bytes());
    })
}

/// Packed structs of `size` bytes, from 7 on: a counter, a reading, a kind, and padding.
pub fn structs(seed: u64, size: usize, len: usize) -> Vec<u8> {
    fill(seed, len, |rng, i, out| {
        out.extend((7 * i as u32).to_le_bytes());
        out.extend((9 * wave(i, 500) as u16 + rng.below(30) as u16).to_le_bytes());
        out.extend((6..size).map(|k| if k % 6 == 0 { rng.below(4) as u8 } else { (k * 37) as u8 }));
    })
}

/// bfloat16, around zero.
pub fn weights(seed: u64, len: usize) -> Vec<u8> {
    fill(seed, len, |rng, _, out| {
        let sum = (0..4).map(|_| rng.below(1 << 20) as f32).sum::<f32>() / (1 << 21) as f32 - 1.0;
        out.extend(&(sum / 8.0).to_le_bytes()[2..]);
    })
}

/// 32 bits, around zero.
pub fn floats(seed: u64, len: usize) -> Vec<u8> {
    fill(seed, len, |rng, _, out| {
        let sum = (0..4).map(|_| rng.below(1 << 30) as f64).sum::<f64>() / f64::from(1 << 30);
        out.extend(((sum - 2.0) as f32).to_le_bytes());
    })
}

/// Doubles out of a pool of `count`, which matches suit better than planes do.
pub fn prices(seed: u64, count: usize, len: usize) -> Vec<u8> {
    fill(seed, len, |rng, _, out| {
        let cents = Rng(1000 * rng.below(count) as u64).below(200_000);
        out.extend((cents as f64 / 100.0).to_le_bytes());
    })
}

/// One of a few dozen idioms of `len` bytes.
fn idiom(rng: &mut Rng, len: usize) -> impl Iterator<Item = u8> + use<> {
    let mut idiom = Rng(rng.skewed(60) as u64);
    (0..len).map(move |_| idiom.below(0x88) as u8)
}

/// Idioms, with calls to a few hundred functions and loads from as many variables.
pub fn x86(seed: u64, len: usize) -> Vec<u8> {
    fill(seed, len, |rng, _, out| {
        let len = 8 + rng.below(30);
        out.extend(idiom(rng, len));
        out.extend([&[0xe8][..], &[0x48, 0x8d, 0x3d]][rng.below(2)]);
        let target = 4001 * rng.skewed(300) as u32;
        out.extend(target.wrapping_sub(out.len() as u32 + 4).to_le_bytes());
    })
}

/// The same with calls only.
pub fn arm64(seed: u64, len: usize) -> Vec<u8> {
    fill(seed, len, |rng, _, out| {
        let words = 2 + rng.below(10);
        out.extend(idiom(rng, 4 * words));
        let distance = (1001 * rng.skewed(300) as u32).wrapping_sub(out.len() as u32 / 4);
        out.extend((0x9400_0000 | distance & 0x03ff_ffff).to_le_bytes());
    })
}
