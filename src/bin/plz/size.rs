//! Sizes, as people type and read them.

/// Part of a file's content.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) struct Range {
    pub(super) offset: u64,
    /// Whether the offset counts back from the end.
    pub(super) is_from_end: bool,
    pub(super) len: u64,
}

/// Reads `65536`, `64k`, `8MiB`, `1 GB` or `1.5g`. As in zstd, every unit is a power of 1024.
pub(super) fn parse_size(text: &str) -> Result<u64, String> {
    let invalid = || format!("`{text}` is not a size; try 65536, 64k, 8MiB or 1 GB");
    let lower = text.trim().to_ascii_lowercase();
    let (number, unit) = lower
        .split_at(lower.find(|c: char| !c.is_ascii_digit() && c != '.').unwrap_or(lower.len()));
    let shift = match unit.trim_start().as_bytes() {
        [] | b"b" => 0,
        [prefix] | [prefix, b'b' | b'i'] | [prefix, b'i', b'b'] => {
            10 + 10 * b"kmgt".iter().position(|known| known == prefix).ok_or_else(invalid)?
        }
        _ => return Err(invalid()),
    };
    let (whole, fraction) = number.split_once('.').unwrap_or((number, ""));
    if fraction.len() > 12 || (shift == 0 && !fraction.is_empty()) {
        return Err(invalid());
    }
    let digits: u64 = format!("{whole}{fraction}").parse().map_err(|_| invalid())?;
    ((u128::from(digits) << shift) / 10u128.pow(fraction.len() as u32))
        .try_into()
        .map_err(|_| format!("`{text}` is too large"))
}

pub(super) fn parse_range(text: &str) -> Result<Range, String> {
    let (offset, len) =
        text.split_once(':').ok_or("a range is OFFSET:LENGTH, such as 1G:4k or -4k:")?;
    let back = offset.strip_prefix('-');
    let (offset, is_from_end) = (parse_size(back.unwrap_or(offset))?, back.is_some());
    Ok(Range { offset, is_from_end, len: if len.is_empty() { u64::MAX } else { parse_size(len)? } })
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn sizes_are_read_as_people_type_them() {
        let good = [
            ("0", 0),
            ("12b", 12),
            ("64k", 65536),
            ("64 KB", 65536),
            ("8M", 8 << 20),
            ("8MiB", 8 << 20),
            (" 1 GB ", 1 << 30),
            ("1.5k", 1536),
            ("2Ti", 2 << 40),
        ];
        for (text, size) in good {
            assert_eq!(parse_size(text), Ok(size), "{text}");
        }
        for text in ["", "k", "-1", "1.5", "1x", "1kk", "1.2.3k", "8 MiBs", "99999999999T", "１k"]
        {
            assert!(parse_size(text).is_err(), "{text}");
        }
    }

    #[test]
    fn a_range_without_a_length_runs_to_the_end() {
        assert_eq!(parse_range("1k:2"), Ok(Range { offset: 1024, is_from_end: false, len: 2 }));
        assert_eq!(parse_range("-5:"), Ok(Range { offset: 5, is_from_end: true, len: u64::MAX }));
        assert!(["5", ":5", "-:", "--5:", "5:-1"].iter().all(|text| parse_range(text).is_err()));
    }
}
