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
    for (theirs, ours) in theirs.iter().zip(&ours) {
        assert_eq!(ours, theirs);
    }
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
