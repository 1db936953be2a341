//! Each filter restores any bytes, and every back end agrees with the plain definition.

use plz_cpu::Cpu;
use proptest::{prelude::*, test_runner::RngSeed};

use crate::*;

/// Bytes that are thick with opcodes, and with operands that are near.
fn code() -> impl Strategy<Value = Vec<u8>> {
    const SPECIAL: [u8; 11] = [0xe8, 0xe9, 0, 0, 0xff, 0x8b, 5, 0x15, 0x94, 0x97, 0xb0];
    (0..2500usize, any::<u64>()).prop_map(|(len, mut state)| {
        let mut next = || {
            state = state.wrapping_mul(0x5851_f42d_4c95_7f2d).wrapping_add(1);
            SPECIAL.get((state >> 40) as usize % 22).map_or((state >> 56) as u8, |&byte| byte)
        };
        (0..len).map(|_| next()).collect()
    })
}

#[test]
fn planes_hold_each_byte_of_every_record_at_every_stride() {
    let content: Vec<u8> =
        (0..20_000u32).map(|i| (i.wrapping_mul(0x9e37_79b1) >> 23) as u8).collect();
    let mut planes = Planes::default();
    for cpu in Cpu::available() {
        for stride in (1..=66).chain([127, 255]) {
            for records in [0, 1, 32, 33, 40, 77] {
                let content = &content[..stride * records];
                planes.split(cpu, content, stride).unwrap();
                for k in 0..stride {
                    assert!(planes.plane(k).iter().eq(content.iter().skip(k).step_by(stride)));
                }
                let mut out = vec![0; content.len()];
                planes.join(cpu, &mut out);
                assert!(out == content, "{cpu:?}, stride {stride}");
            }
        }
    }
}

#[test]
fn planes_of_an_impossible_size_are_an_error() {
    for records in [usize::MAX / 2 + 65, usize::MAX] {
        assert!(Planes::default().arrange(2, records).is_err());
    }
}

#[test]
fn carried_planes_of_small_steps_are_zeros_in_both_directions() {
    let words = [250u16, 260, 255, 256, 130, 3, 65530, 0];
    let [lower, upper] = [0, 1].map(|k| words.map(|word| word.to_le_bytes()[k]));
    let mut residuals = [9; 8];
    let initial = Predictor::Carried.subtract(Cpu::best(), &lower, &upper, &mut residuals);
    assert_eq!((initial, residuals), (0, [0; 8]));
}

#[test]
fn two_calls_to_one_function_become_equal() {
    let mut x86 = [0xe8, 0x20, 0, 0, 0, 0x90, 0xe8, 0x1a, 0, 0, 0];
    Conversion { machine: Machine::X86, origin: 0x100 }.apply(Cpu::best(), &mut x86);
    assert_eq!(x86, [0xe8, 0x25, 1, 0, 0, 0x90, 0xe8, 0x25, 1, 0, 0]);
    let mut arm = [0, 9, 0, 0, 0x94, 8, 0, 0, 0x94];
    Conversion { machine: Machine::Arm64, origin: 7 }.apply(Cpu::best(), &mut arm);
    assert_eq!(arm, [0, 11, 0, 0, 0x94, 11, 0, 0, 0x94]);
}

proptest! {
    #![proptest_config(ProptestConfig { cases: 32, rng_seed: RngSeed::Fixed(1), failure_persistence: None, ..Default::default() })]

    #[test]
    fn a_conversion_changes_the_branches_that_it_lists_and_is_undone(code in code(), origin: u32) {
        for machine in [Machine::X86, Machine::X86_64, Machine::Arm64] {
            let (conversion, mut expected) = (Conversion { machine, origin }, code.clone());
            conversion.branches(Cpu::PORTABLE, &code, |branch| {
                expected[branch.at..][..4].copy_from_slice(&branch.absolute.to_le_bytes());
            });
            for cpu in Cpu::available() {
                let mut bytes = code.clone();
                conversion.apply(cpu, &mut bytes);
                prop_assert!(bytes == expected);
                conversion.undo(cpu, &mut bytes);
                prop_assert!(bytes == code);
            }
        }
    }

    #[test]
    fn predictors_are_undone(pairs in prop::collection::vec(any::<(u8, u8)>(), 1..200)) {
        let (lower, plane): (Vec<u8>, Vec<u8>) = pairs.into_iter().unzip();
        for predictor in Predictor::ALL {
            let mut expected = vec![0; plane.len()];
            predictor.subtract(Cpu::PORTABLE, &lower, &plane, &mut expected);
            for cpu in Cpu::available() {
                let mut bytes = vec![0; plane.len()];
                let initial = predictor.subtract(cpu, &lower, &plane, &mut bytes);
                prop_assert_eq!(&bytes, &expected);
                predictor.restore(cpu, &lower, &mut bytes, initial);
                prop_assert_eq!(&bytes, &plane);
            }
        }
    }

    #[test]
    fn closeness_is_the_same_on_every_back_end(sample in code()) {
        let expected = closeness(Cpu::PORTABLE, &sample);
        prop_assert!(Cpu::available().all(|cpu| closeness(cpu, &sample) == expected));
    }
}

#[test]
#[should_panic = "constant.start <= constant.end"]
fn a_loom_refuses_a_reversed_constant() {
    let _ = lines::Loom::default().add(core::ops::Range { start: 9, end: 1 }, None);
}
