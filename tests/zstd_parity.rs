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
fn the_vec_methods_do_what_zstds_buffer_methods_do_with_a_vec() {
    let data = samples::text(1, 5000);
    let (mut compressor, mut decompressor) =
        (plz::bulk::Compressor::new(3).unwrap(), plz::bulk::Decompressor::new().unwrap());
    let (packed, theirs) =
        (compressor.compress(&data).unwrap(), zstd::bulk::compress(&data, 3).unwrap());
    for (len, capacity) in [(0, 9000), (9000, 9000), (10, 5000), (10, 100)] {
        let stale = || {
            let mut vector = Vec::with_capacity(capacity);
            vector.resize(len, 0xee);
            vector
        };
        let [mut compressed, mut restored, mut expected] = [stale(), stale(), stale()];
        let result = zstd::bulk::Decompressor::new()
            .unwrap()
            .decompress_to_buffer(&theirs, &mut expected)
            .ok();
        assert_eq!(decompressor.decompress_to_vec(&packed, &mut restored).ok(), result);
        assert_eq!(
            compressor.compress_to_vec(&data, &mut compressed).ok(),
            result.map(|_| packed.len())
        );
        assert_eq!([compressed.capacity(), restored.capacity()], [capacity; 2]);
        match result {
            Some(_) => assert!(restored == expected && compressed == packed),
            None => assert!(restored.is_empty() && compressed.is_empty()),
        }
    }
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
