//! How large a mixture may come out, beside other ways to compress it.

use plz::{
    DecodeOptions, EncodeOptions, Filter, Reference,
    bulk::{Compressor, Decompressor},
};
use zstd::zstd_safe::{CCtx, CParameter, compress_bound};

use super::{Mixture, Prefix};

/// A size, beside one that it should not pass by more than a factor.
#[derive(Debug)]
pub struct Comparison {
    pub name: &'static str,
    pub size: usize,
    pub other: usize,
    pub limit: f64,
    /// The size over the other, once a thousandth of the content has been forgiven.
    pub ratio: f64,
}

impl Comparison {
    pub fn fails(&self) -> bool {
        self.ratio > self.limit
    }
}

impl Mixture {
    /// Its size with plz, which is checked to decode.
    pub fn size(&self, level: i32, filter: Filter, is_long: bool) -> usize {
        let (mut encode, mut decode) = (EncodeOptions::new(level).unwrap(), DecodeOptions::new());
        let reference = Reference::from_slice(&self.old);
        if self.prefix == Prefix::Dictionary {
            encode.set_dictionary(level, &self.old).unwrap();
            decode.set_dictionary(&self.old).unwrap();
        } else if self.prefix == Prefix::Reference {
            encode.set_reference(&reference);
            decode.set_reference(&reference);
        }
        encode.long_distance_matching(is_long).set_filter(filter).unwrap();
        let (mut compressor, mut decompressor) = (Compressor::default(), Decompressor::default());
        compressor.set_options(&encode).and(decompressor.set_options(&decode)).unwrap();
        let packed = compressor.compress(&self.content).unwrap();
        let restored = decompressor.decompress(&packed, self.content.len()).unwrap();
        assert!(restored == self.content, "level {level}: {}", self.recipe);
        packed.len()
    }

    /// Its size with zstd, set up as the command does it.
    pub fn zstd_size(&self, level: i32, is_long: bool) -> usize {
        let (mut context, len) = (CCtx::create(), self.content.len());
        let mut parameters =
            vec![CParameter::CompressionLevel(level), CParameter::ChecksumFlag(true)];
        if is_long || self.prefix == Prefix::Reference {
            let window_log = if is_long { 27 } else { (len + self.old.len()).ilog2() + 1 };
            parameters.extend([
                CParameter::WindowLog(window_log),
                CParameter::EnableLongDistanceMatching(true),
            ]);
        }
        parameters.into_iter().for_each(|parameter| _ = context.set_parameter(parameter).unwrap());
        match self.prefix {
            Prefix::None => Ok(0),
            Prefix::Dictionary => context.load_dictionary(&self.old),
            Prefix::Reference => context.ref_prefix(&self.old),
        }
        .unwrap();
        context.compress2(&mut Vec::with_capacity(compress_bound(len)), &self.content).unwrap()
    }

    /// All that is promised of it at this level.
    pub fn compare(&self, level: i32, is_long: bool) -> Vec<Comparison> {
        let size = self.size(level, Filter::Auto, is_long);
        let mut others = vec![
            ("no filter", self.size(level, Filter::None, is_long), 1.03),
            ("zstd", self.zstd_size(level, is_long), 1.10),
        ];
        others.extend(is_long.then(|| ("no --long", self.size(level, Filter::Auto, false), 1.02)));
        let below = || ("the level below", self.size(level - 1, Filter::Auto, is_long), 1.05);
        others.extend((level > 1).then(below));
        let counted = size as f64 - self.content.len() as f64 / 1000.0;
        let compared = |(name, other, limit)| Comparison {
            name,
            size,
            other,
            limit,
            ratio: counted / other as f64,
        };
        others.into_iter().map(compared).collect()
    }
}
