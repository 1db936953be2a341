//! Uneven frames, from the generator and from the library's encoder.

use crate::generator::{Coverage, Fault, Feature, Generated, Plan, Rng, Uneven, generate_uneven};
use crate::readers::{
    Given, Job, assert_reference_decodes, assert_seeks, assert_sequential_readers_agree, sought,
};
use crate::{
    any_filter, assert_same_verdicts, content_for, emulated, encoder_dictionary, reference, seeds,
};

fn assert_decodes(seed: u64, made: &Generated) {
    let (rng, case) = (&mut Rng::new(seed), &format!("seed {seed}"));
    assert_reference_decodes(made, case);
    let job = Job { file: &made.file, given: &Given::of(made), limit: made.content.len() };
    assert_sequential_readers_agree(job, &Ok(made.content.clone()), rng, case);
    assert_seeks(job, &made.content, rng, case);
}

#[test]
fn generated_uneven_frames_cover_the_format_and_decode_in_every_reader() {
    let mut coverage = Coverage::new();
    for (family, (count, max_frame_content)) in
        [(150, 40), (150, 3000), (60, 300_000)].into_iter().enumerate()
    {
        for seed in seeds(family, count) {
            let plan = Plan { max_frame_content, checksums: seed % 2 == 0 };
            let made = generate_uneven(seed, plan, None);
            assert_decodes(seed, &made);
            coverage.extend(made.coverage);
        }
    }
    let missed: Vec<Feature> = Uneven::all().difference(&coverage).copied().collect();
    assert!(missed.is_empty() || emulated(), "the generator never made {missed:?}");
}

#[test]
fn each_broken_rule_of_uneven_frames_is_refused() {
    for (family, (fault, reasons)) in Fault::ALL.into_iter().enumerate() {
        let broken = seeds(family, 400).filter_map(|seed| {
            let plan = Plan { max_frame_content: 600, checksums: seed % 2 == 0 };
            let made = generate_uneven(seed, plan, Some(fault));
            made.coverage.contains(&Feature::Uneven(Uneven::Broken(fault))).then_some((seed, made))
        });
        let mut count = 0;
        for (seed, made) in broken.take(20) {
            let case = &format!("seed {seed} with {fault:?}");
            let limit = made.content.len() + 300_000;
            let verdict = reference::decode_with(&made.file, made.dictionary.as_deref(), limit);
            let reason = verdict.as_ref().map(Vec::len).expect_err(case);
            assert!(reasons.iter().any(|part| reason.contains(part)), "{case}: {reason}");
            let job = Job { file: &made.file, given: &Given::of(&made), limit };
            assert_sequential_readers_agree(job, &verdict, &mut Rng::new(seed), case);
            // The seeking reader checks only what it reads, so it may miss the fault.
            if let Ok(content) = sought(job) {
                assert!(content == made.content, "{case}: the seeking reader's content differs");
            }
            count += 1;
        }
        assert!(count > 0 || emulated(), "the generator never made {fault:?}");
    }
}

#[test]
fn damaged_uneven_frames_get_the_references_verdict() {
    assert_same_verdicts(
        |seed, plan| generate_uneven(seed, plan, None),
        &[(150, 40, 20), (50, 1000, 15), (8, 200_000, 6)],
    );
}

#[test]
fn the_reference_decodes_rsyncable_frames() {
    for seed in seeds(0, 8) {
        let rng = &mut Rng::new(seed);
        let dictionary = encoder_dictionary(rng);
        let size = if seed % 4 == 3 { rng.skewed(100_000) } else { rng.range(600_000, 1_500_000) };
        let content = content_for(rng, dictionary.as_deref(), size);
        let (level, words) = (rng.range(1, 5) as _, dictionary.as_deref().unwrap_or_default());
        let mut compressor = plz::bulk::Compressor::with_dictionary(level, words).unwrap();
        compressor.include_checksum(seed % 2 == 0).unwrap();
        compressor.set_segment_size(512 << 10).unwrap();
        compressor.set_filter(any_filter(rng)).unwrap();
        compressor.rsyncable(true).unwrap();
        let file = compressor.compress(&content).unwrap();
        assert!(size < 600_000 || file[5] >> 7 == 1, "seed {seed}: the frame is not uneven");
        assert_decodes(seed, &Generated { file, dictionary, content, ..Generated::default() });
    }
}
