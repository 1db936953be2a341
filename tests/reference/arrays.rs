//! Blocks of arrays: records whose fields are lists of numbers.

use super::filter::Cut;
use super::input::Input;
use super::list::{self, Lists};
use super::{Result, require};

/// Returns the block's `size` bytes of content.
pub fn decode(input: &mut Input, size: usize) -> Result<Vec<u8>> {
    let Cut { stride, n, head, tail } = Cut::read(input, size)?;
    let (planes, directory) = (input.varint()?, input.varint()?);
    require(planes + directory <= 2 * n * stride, "lists exceed twice the records")?;
    let row = list::row(input, planes, directory)?;
    let mut lists = Lists::new(&row, planes);

    let mut records = vec![0; n * stride];
    let mut start = 0;
    while start < stride {
        let (width, numbers) = field(&mut lists, n)?;
        require(start + width <= stride, "field passes the stride")?;
        for (record, number) in records.chunks_mut(stride).zip(numbers) {
            record[start..start + width].copy_from_slice(&number.to_le_bytes()[..width]);
        }
        start += width;
    }
    lists.finish()?;
    Ok([head, &records, tail].concat())
}

/// Returns the field's width, and its number in each record.
fn field(lists: &mut Lists, n: usize) -> Result<(usize, Vec<u64>)> {
    let mode = lists.directory.u8()?;
    require(mode >> 5 == 0, "reserved field mode")?;
    let width = 1 << (mode & 3);
    let (m, indices) = if mode & 4 != 0 { lists.indices(n)? } else { (n, (0..n).collect()) };

    let (mut decimals, mut places, mut bits) = (None, Vec::new(), Vec::new());
    if mode & 8 != 0 {
        require(width >= 4, "decimal field is too narrow")?;
        decimals = Some(lists.directory.u8()?);
        require(decimals <= Some(15), "field has too many decimals")?;
        let exceptions = lists.directory.varint()?;
        require(exceptions <= m / 4, "field has too many exceptions")?;
        if exceptions != 0 {
            places = lists.list(exceptions)?;
            require(places.iter().all(|&place| place < m as u64), "exception has no place")?;
            bits = lists.list(exceptions)?;
        }
    }
    let lag = if mode & 16 != 0 { Some(lists.directory.varint()?) } else { None };
    require(lag != Some(0), "lag is 0")?;
    let mut integers = lists.list(m)?;

    if let Some(lag) = lag {
        for i in lag..m {
            integers[i] = integers[i].wrapping_add(integers[i - lag]);
        }
    }
    if let Some(decimals) = decimals {
        for integer in &mut integers {
            let quotient = f64::from(*integer as i32) / 10u64.pow(decimals.into()) as f64;
            *integer =
                if width == 4 { (quotient as f32).to_bits().into() } else { quotient.to_bits() };
        }
    }
    for (place, bits) in places.into_iter().zip(bits) {
        integers[place as usize] = bits;
    }
    Ok((width, indices.iter().map(|&index| integers[index]).collect()))
}
