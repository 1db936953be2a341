//! Seeded, valid files that use the format's freedom in ways that the encoder never does.
//!
//! It is written from `docs/format.md` alone. It makes up sequences and literals first, and the
//! content is whatever they produce, so no choice depends on what would compress well.

mod bits;
mod block;
mod branches;
mod code;
mod coverage;
mod frame;
mod fse;
mod planes;
mod rng;
mod stream;

pub use coverage::{Coverage, Feature};
pub use rng::Rng;

/// What the caller decides about a file. The seed decides the rest.
#[derive(Clone, Copy, Debug)]
pub struct Plan {
    /// The most content that one frame may have.
    pub max_frame_content: usize,
    pub checksums: bool,
}

#[derive(Default)]
pub struct Generated {
    pub file: Vec<u8>,
    pub content: Vec<u8>,
    pub coverage: Coverage,
}

/// One or more frames of any kind, and perhaps padding.
pub fn generate(seed: u64, plan: Plan) -> Generated {
    let rng = &mut Rng::new(seed);
    let mut out = Generated::default();
    let frames = if rng.one_in(4) { rng.range(2, 4) } else { 1 };
    out.coverage.insert(Feature::SeveralFrames(frames > 1));
    for _ in 0..frames {
        if rng.one_in(if frames > 1 { 3 } else { 50 }) {
            frame::skippable(rng, &mut out);
        } else {
            frame::content(rng, plan, &mut out);
        }
    }
    if rng.one_in(6) {
        out.file.resize(out.file.len() + 1 + rng.skewed(plan.max_frame_content.min(5000)), 0);
        out.coverage.insert(Feature::ZeroPadding);
    }
    out
}

/// Two segments that each have as many blocks with converted branches as there can be.
pub fn generate_most_conversions(seed: u64) -> Generated {
    let mut out = Generated::default();
    frame::most_conversions(&mut Rng::new(seed), &mut out);
    out
}

/// A full segment of 32 MiB whose last blocks have the longest offsets that there can be.
pub fn generate_far(seed: u64) -> Generated {
    let mut out = Generated::default();
    frame::far(&mut Rng::new(seed), &mut out);
    out
}
