//! The core: bytes in, bytes out.

mod samples;

use plz::{
    ErrorKind,
    push::{Decoder, Encoder, Progress},
};
use samples::*;

/// Calls `step` with room of `size` bytes until it is drained. Returns what it consumed.
fn drained(
    out: &mut Vec<u8>,
    size: usize,
    mut step: impl FnMut(usize, &mut [u8]) -> Result<Progress, plz::Error>,
) -> Result<usize, plz::Error> {
    let (mut room, mut consumed) = (vec![0; size], 0);
    loop {
        let progress = step(consumed, &mut room)?;
        out.extend(&room[..progress.produced]);
        consumed += progress.consumed;
        if progress.is_drained {
            return Ok(consumed);
        }
    }
}

fn encode(encoder: &mut Encoder, data: &[u8], step: usize, room: usize, out: &mut Vec<u8>) {
    for piece in data.chunks(step) {
        let consumed = drained(out, room, |at, room| encoder.encode(&piece[at..], room));
        assert_eq!(consumed, Ok(piece.len()));
    }
}

fn decode(
    decoder: &mut Decoder,
    file: &[u8],
    step: usize,
    room: usize,
) -> (Vec<u8>, Option<plz::Error>) {
    let mut out = vec![];
    let result = file.chunks(step).try_for_each(|piece| {
        drained(&mut out, room, |at, room| decoder.decode(&piece[at..], room)).map(drop)
    });
    let error = result.and_then(|()| drained(&mut out, room, |_, room| decoder.finish(room))).err();
    (out, error)
}

#[test]
fn any_sizes_of_input_and_output_give_the_bulk_bytes_also_after_a_reset() {
    let (mut encoder, mut decoder) = (Encoder::new(3).unwrap(), Decoder::new());
    encoder.set_segment_size(SEGMENT).unwrap();
    for len in [3 * SEGMENT + 5, 0, 1, SEGMENT] {
        let data = mixed(1, len);
        for (step, room) in [(1, 1), (7, 100_000), (100_000, 7), (1 << 20, 1 << 20)] {
            let mut file = vec![];
            encode(&mut encoder, &data, step, room, &mut file);
            drained(&mut file, room, |_, room| encoder.finish(room)).unwrap();
            assert!(file == segmented(&data, true));
            assert!(decode(&mut decoder, &file, step, room) == (data.clone(), None));
            encoder.reset();
            decoder.reset();
        }
    }
}

#[test]
fn after_a_flush_all_the_content_so_far_decodes() {
    let (mut encoder, mut decoder) = (Encoder::new(1).unwrap(), Decoder::new());
    for message in text(2, 20_000).chunks(900) {
        let (mut packet, mut received) = (vec![], vec![]);
        encode(&mut encoder, message, 100, 10, &mut packet);
        drained(&mut packet, 10, |_, room| encoder.flush(room)).unwrap();
        drained(&mut received, 10, |at, room| decoder.decode(&packet[at..], room)).unwrap();
        assert_eq!(received, message);
    }
    assert_eq!(decoder.finish(&mut []).unwrap_err().kind(), ErrorKind::Truncated);
}

#[test]
fn without_room_a_call_returns_and_loses_nothing() {
    let (file, mut decoder) = (segmented(b"kept", true), Decoder::new());
    let stuck = decoder.decode(&file, &mut []).unwrap();
    assert_eq!((stuck.produced, stuck.is_drained), (0, false));
    assert_eq!(decode(&mut decoder, &file[stuck.consumed..], 9, 9), (b"kept".to_vec(), None));
}

#[test]
fn a_single_frame_consumes_nothing_beyond_it() {
    for checksum in [false, true] {
        let first = segmented(&text(3, 500), checksum);
        let (file, mut decoder) = ([&first[..], b"rest"].concat(), Decoder::new().single_frame());
        let consumed = drained(&mut vec![], 64, |at, room| decoder.decode(&file[at..], room));
        assert_eq!((consumed, decoder.frames()), (Ok(first.len()), 1));
    }
}

#[test]
fn content_before_a_fault_comes_first_and_the_error_stays() {
    let data = text(4, 3 * SEGMENT);
    let mut file = segmented(&data, true);
    let at = markers(&file)[1];
    file[at + 10] ^= 1;
    let mut decoder = Decoder::new();
    let (out, error) = decode(&mut decoder, &file, file.len(), data.len());
    assert!(out == data[..2 * SEGMENT]);
    assert_eq!(error.unwrap().offset(), at as u64);
    assert_eq!([decoder.decode(&file, &mut []).err(), decoder.finish(&mut []).err()], [error; 2]);
}

#[test]
fn the_memory_limit_binds_a_flush_and_forgets_what_it_refused() {
    let is_limit =
        |error: Option<plz::Error>| matches!(error.unwrap().kind(), ErrorKind::MemoryLimit { .. });
    let (mut encoder, mut decoder) = (Encoder::new(19).unwrap(), Decoder::new());
    encoder.set_memory_limit(4 << 20).and(decoder.set_memory_limit(256 << 10)).unwrap();
    encode(&mut encoder, b"little", 9, 9, &mut vec![]);
    assert!(is_limit(encoder.flush(&mut []).err()));
    assert!(is_limit(decode(&mut decoder, &segmented(&text(5, SEGMENT), true), 99, 99).1));
    decoder.reset();
    assert_eq!(decode(&mut decoder, &segmented(b"small", true), 9, 9), (b"small".to_vec(), None));
}

#[test]
fn misuse_is_an_error_and_harms_nothing() {
    let is_misuse =
        |error: Option<plz::Error>| matches!(error.unwrap().kind(), ErrorKind::Misuse(_));
    assert!(is_misuse(Encoder::new(99).err()));
    let (mut encoder, mut file) = (Encoder::new(0).unwrap(), vec![]);
    encode(&mut encoder, b"x", 1, 1, &mut file);
    assert!(is_misuse(encoder.include_checksum(false).err()));
    encoder.finish(&mut []).unwrap();
    assert!(is_misuse(encoder.encode(b"y", &mut []).err()));
    drained(&mut file, 1, |_, room| encoder.finish(room)).unwrap();
    assert_eq!(plz::decode_all(&file[..]).unwrap(), b"x");
}
