//! Codes that a stream can name instead of bringing a table, which in a small block takes much of
//! the space and of the time. They are part of the format.
//!
//! Each is the code of a k-means cluster of streams from pieces of 0.5 to 8 KiB of text, source
//! code, markup, executables and records. The offset codes are for the layout without extra bits.

use alloc::{boxed::Box, vec::Vec};

use plz_cpu::OnceBox;
use plz_entropy::{Code, Codebook, Shape};

/// By stream: a hex digit for the length of each symbol from 0 on. Later symbols have no code.
const LENGTHS: [&[&str]; 4] = [
    &[
        "bbbbbbbbb96bb7bbbbbbbbbbbbbbbbbb399bbba888aa687899abbbbbbb89998a\
         b9a9a9aa98bb99999b998ababbbbbbb7a466546654a756546a54457696aababb",
        "9bbbbbbbbb7bbbbbbbbbbbbbbbbbbbbb497abbbb67ab7656555556666679777b\
         b888988998aa88998b888aabbbba8ab7b5766476759766556b555677878ababb",
        "4677788878898896788988997999898879996899899999998788889988988898\
         8899778958997889788888888999889899999879887989988999779989998999\
         8897779986859699899a99999999999999999999999999999a99999989999999\
         7888898889999988899999998999999989999999579899998999998989999886",
    ],
    &[
        "21346977797bb97a",
        "224433468988aa99899aaa8b89bb8bbb",
        "12445567788889a9baaaaaabbbbbbbbb",
        "23444445555666667776788888889999999a9aaaaaaaaabbbbabbbbbbbbabbbb",
        "22344455666777888889999a9aaa9aababaabbbbbbbbbbbbbbbbbbbbbbbbbbbb",
        "13444556667777888999999aaaaaabbbabbbbbbbbbbbbbbbbbbbbbbbbbbbbbbb",
        "233444455666677777878899999999aaaaaabbbbbbbbbbbbbbbbbbbbbbbbbbbb\
         bbbbbbbbbbbbbbbbbbbbbbbbbbbbbbbbbbbbbbbbbbbbbbbbbbbbbbbbbbbbbbbb",
        "2344455555666677777788888898989989a9a999a9aaaaaaaaaaaabbbabbbbba\
         bbbabaabbbbbbbbbbbbbbbbbbbbbbbbbbbbbbbbbbbbbbbbbbbbbbbbbbbbbbbbb\
         bbbbbbbbbbbbbbbbbbbbbbbbbbbbbbbbbbbbbbbbbbbbbbbbbbbbbbbbbbbbbbbb\
         bbbbbbbbbbbbbbbbbbbbbbbbbbbbbbbbbbbbbbbbbbbbbbbbbbbbbbbbbbbbbbb9",
    ],
    &[
        "b12355568899aaba",
        "53223455667788877899a98abbbbbbbb",
        "b33345b681bbbbbbbbbbbbbbbbbbbbbb",
        "633344444555566667668778888898989aaaabbbbbbabbbbbbbbbbbbbbbbbbbb",
        "b13344566778899898aaaaabbbbbbbbbbbbbbbbbbbbbbbbbbbbbbbbbbbbbbbbb",
        "b34455555555555456576676788988778899b9867899abaa978777887889a9aa\
         a98aab9abbbbbbabaababbbbbbbbbbbbbbbbbbbbbbbbbbbbbbbbbbbbbbbbbbbb",
        "b233444556666777788888988999a99aaaaaaaababaabbbbbbbbbbbbbbbbbbbb\
         bbbbbbbbbbbbbbbbbbbbbbbbbbbbbbbbbbbbbbbbbbbbbbbbbbbbbbbbbbbbbbbb\
         bbbbbbbbbbbbbbbbbbbbbbbbbbbbbbbbbbbbbbbbbbbbbbbbbbbbbbbbbbbbbbbb\
         bbbbbbbbbbbbbbbbbbbbbbbbbbbbbbbbbbbbbbbbbbbbbbbbbbbbbbbbbbbbbbba",
        "733444455555666666777777788888888888999999999a9aaaa9aa99aaa9aaaa\
         ababba9abbbbbbbbbaaabbbbbaabbbbbabbbbbbbbbbbbbbbbbbbbbbbbbbbbbbb\
         bbbbbbbbbbbbbbbbbbbbbbbbbbbbbbbbbbbbbbbbbbbbbbbbbbbbbbbbbbbbbbbb\
         bbbbbbbbbbbbbbbbbbbbbbbbbbbbbbbbbbbbbbbbbbbbbbbbbbbbbbbbbbbbbbb8",
    ],
    &[
        "57899999a99999999a7654333234",
        "2578888888989999897554443335",
        "3678888888889888897543333347",
        "56788888888888898a754322357a",
        "1456677788888888998655445556",
        "57889999999999aa8986544433234",
        "24677888888899998886554443345",
        "3566667777777777786433334569aa",
    ],
];

/// A codebook for each stream, as at the start of a segment.
pub(super) fn codebooks() -> [Codebook<'static>; 4] {
    core::array::from_fn(|stream| Codebook::new(codes(stream)))
}

fn codes(stream: usize) -> &'static [Code] {
    static CODES: [OnceBox<Vec<Code>>; 4] = [const { OnceBox::new() }; 4];
    let build = |digits: &&str| {
        Code::from_lengths(&lengths(digits), Shape::FlatOptimised)
            .expect("the predefined codes are complete")
    };
    CODES[stream].get_or_init(|| Box::new(LENGTHS[stream].iter().map(build).collect()))
}

/// A hex digit for each symbol from 0 on.
pub(crate) const fn lengths(digits: &str) -> [u8; 256] {
    let (mut lengths, mut symbol) = ([0; 256], 0);
    while symbol < digits.len() {
        lengths[symbol] = (digits.as_bytes()[symbol] as char).to_digit(16).expect("a digit") as u8;
        symbol += 1;
    }
    lengths
}
