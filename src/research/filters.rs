//! Describes a block's planes.

use itertools::Itertools;
use plz_entropy::Mode;
use plz_filter::{PlaneMode, Predictor};
use serde_json::{Value, json};

use super::anatomy::{Dissected, Stream};

fn predictor(mode: PlaneMode) -> Option<&'static str> {
    match mode.predictor {
        Predictor::None => None,
        Predictor::Previous => Some("previous"),
        Predictor::Carried => Some("carried"),
        Predictor::Parallel => Some("parallel"),
    }
}

fn coding(mode: PlaneMode, streams: &[Stream]) -> &'static str {
    match streams.first().and_then(|stream| stream.mode) {
        _ if mode.is_parsed => "parsed",
        Some(Mode::Raw) => "raw",
        Some(Mode::Constant) => "constant",
        _ => "coded",
    }
}

/// A word for each plane, with a count before those that repeat.
pub(super) fn summary(block: &Dissected) -> Option<String> {
    let word = |(mode, streams): (PlaneMode, &[Stream])| {
        let words =
            [Some(coding(mode, streams)), predictor(mode), mode.is_traded.then_some("traded")];
        words.into_iter().flatten().join("/")
    };
    let counted = |(count, word)| if count == 1 { word } else { format!("{count}*{word}") };
    let summary = block.planes().map(word).dedup_with_count().map(counted).join(",");
    (!summary.is_empty()).then_some(summary)
}

/// An object for each plane.
pub(super) fn planes(block: &Dissected) -> Value {
    let object = |(mode, streams): (PlaneMode, &[Stream])| {
        json!({
            "coding": coding(mode, streams),
            "predictor": predictor(mode),
            "traded": mode.is_traded,
            "bytes": streams.iter().map(|stream| stream.bytes() + stream.extra_bytes()).sum::<usize>(),
        })
    };
    block.planes().map(object).collect()
}
