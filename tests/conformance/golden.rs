//! The golden files, whole and damaged, through the readers that `tests/golden.rs` leaves out.

use crate::generator::Rng;
use crate::manifest::{Entry, manifest};
use crate::readers::{Given, Job, assert_readers_agree, assert_same_verdict, pushed, sought};
use crate::{damage, emulated, reference};

/// Gives the readers `file` in place of the entry's own. Returns whether it is valid.
fn assert_all_agree(entry: &Entry, file: &[u8], limit: usize, rng: &mut Rng, case: &str) -> bool {
    let (dictionary, reference) = (entry.dictionary.as_deref(), entry.reference.as_deref());
    let verdict = reference::decode_patch(file, dictionary, reference, limit);
    let job = Job { file, given: &Given::new(dictionary, reference), limit };
    assert_readers_agree(job, &verdict, 1, case);
    assert_readers_agree(job, &verdict, 2, case);
    assert_same_verdict(pushed(job, rng), &verdict, "push", case);
    // The seeking reader checks only what it reads, so it may miss a fault.
    let result = sought(job);
    if verdict.is_ok() {
        assert_same_verdict(result, &verdict, "seeking", case);
    }
    verdict.is_ok()
}

#[test]
fn invalid_files_are_refused_on_threads_and_when_pushed() {
    for entry in manifest("invalid/") {
        assert!(!assert_all_agree(&entry, &entry.file, 1 << 20, &mut Rng::new(0), &entry.name));
    }
}

/// Most of the minimal files have no checksums, and nearly all their bytes are structure.
#[test]
fn damaged_minimal_files_get_the_references_verdict() {
    let (mut accepted, mut refused) = (0, 0);
    for (seed, entry) in (0..).zip(manifest("valid/minimal-")) {
        let (rng, length) = (&mut Rng::new(seed), entry.content_length());
        if length > 200_000 {
            continue;
        }
        assert!(assert_all_agree(&entry, &entry.file, length, rng, &entry.name));
        for _ in 0..if emulated() { 1 } else { 20 } {
            let (file, how) = damage(rng, &entry.file);
            let case = &format!("{}{how}", entry.name);
            let is_valid = assert_all_agree(&entry, &file, length + 300_000, rng, case);
            *if is_valid { &mut accepted } else { &mut refused } += 1;
        }
    }
    assert!(accepted > refused / 50, "damage is too blunt: {accepted} against {refused}");
}
