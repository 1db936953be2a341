//! One program, built against the `zstd` crate and against plz, must print the same.

mod samples;

macro_rules! built_against {
    ($module:ident, $name:ident) => {
        mod $module {
            use $name as codec;
            include!("zstd_parity/program.rs");
        }
    };
}

built_against!(theirs, zstd);
built_against!(ours, plz);

#[test]
fn the_program_prints_the_same_with_either_crate() {
    let (theirs, ours) = (theirs::run().unwrap(), ours::run().unwrap());
    let differences: Vec<_> = theirs.iter().zip(&ours).filter(|pair| pair.0 != pair.1).collect();
    assert!(differences.is_empty(), "{differences:#?}");
    assert!(ours.len() == theirs.len() && ours.len() > 30);
}

#[test]
fn a_vec_keeps_nothing_of_an_earlier_call_after_an_error() {
    let data = samples::text(1, 5000);
    let (mut compressor, mut decompressor) =
        (plz::bulk::Compressor::new(3).unwrap(), plz::bulk::Decompressor::new().unwrap());
    let packed = compressor.compress(&data).unwrap();
    let [mut compressed, mut restored, mut cut] = [100, 100, 9000].map(|len| vec![0xee; len]);
    assert!(compressor.compress_to_buffer(&data, &mut compressed).is_err());
    assert!(decompressor.decompress_to_buffer(&packed, &mut restored).is_err());
    assert!(decompressor.decompress_to_buffer(&packed[..99], &mut cut).is_err());
    assert_eq!(
        [&compressed, &restored, &cut].map(|left| (left.len(), left.capacity())),
        [(0, 100), (0, 100), (0, 9000)]
    );
}

#[test]
fn a_reading_encoders_flush_returns_the_count_that_zstd_documents() {
    use std::io::Read;
    struct Waiting;
    impl Read for Waiting {
        fn read(&mut self, _: &mut [u8]) -> std::io::Result<usize> {
            Err(std::io::ErrorKind::WouldBlock.into())
        }
    }
    let (data, mut out) = (samples::text(1, 700), vec![0; 2000]);
    let mut encoder = plz::stream::read::Encoder::new(data.chain(Waiting), 3).unwrap();
    assert!(encoder.read(&mut out).is_err());
    let len = encoder.flush(&mut out).unwrap();
    let restored = |len| samples::drain(plz::Decoder::new(&out[..len]).unwrap()).0;
    assert!(restored(len) == data && restored(len - 1).is_empty());
}
