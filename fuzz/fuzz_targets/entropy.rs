//! Any bytes as an entropy stream: every back end gives the same symbols or the same error, and
//! symbols that did decode survive a round trip.

#![no_main]

use plz_entropy::{Backend, Decoder, Encoder, Skew};

fn decode(
    backend: Backend,
    coded: &[u8],
    len: usize,
) -> Result<(usize, Vec<u8>), plz_entropy::Error> {
    let (mut decoder, mut symbols) = (Decoder::new(), vec![0; len]);
    decoder.set_backend(backend)?;
    Ok((decoder.decode(coded, &mut symbols)?, symbols))
}

libfuzzer_sys::fuzz_target!(|input: &[u8]| {
    let [low, high, coded @ ..] = input else { return };
    let len = usize::from(u16::from_le_bytes([*low, *high]));
    let expected = decode(Backend::Portable, coded, len);
    assert!(Backend::available().skip(1).all(|backend| decode(backend, coded, len) == expected));
    if let Ok((_, symbols)) = expected {
        let mut coded = Vec::new();
        Encoder::new(Skew::Selective).encode(&symbols, &mut coded);
        assert!(decode(Backend::best(), &coded, len) == Ok((coded.len(), symbols)));
    }
});
