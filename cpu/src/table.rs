//! Tables for kernels.

/// An array of `$length` bytes, computed at compile time from each index.
#[macro_export]
macro_rules! bytes {
    ($length:expr, |$i:ident| $byte:expr) => {
        const {
            let (mut bytes, mut $i) = ([0u8; $length], 0usize);
            while $i < $length {
                bytes[$i] = $byte as u8;
                $i += 1;
            }
            bytes
        }
    };
}
