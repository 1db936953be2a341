//! Writing bit strings and varints.

/// The unused bits of the last byte are always 0.
#[derive(Default)]
pub struct Bits {
    pub bytes: Vec<u8>,
    used: usize,
}

impl Bits {
    pub fn bit(&mut self, set: bool) {
        if self.used.is_multiple_of(8) {
            self.bytes.push(0);
        }
        self.bytes[self.used / 8] |= u8::from(set) << (self.used % 8);
        self.used += 1;
    }

    pub fn field(&mut self, value: usize, width: usize) {
        assert!(value >> width == 0, "{value} does not fit in {width} bits");
        for i in 0..width {
            self.bit(value >> i & 1 == 1);
        }
    }

    /// The number of unused bits in the last byte.
    pub fn padding(&self) -> usize {
        8 * self.bytes.len() - self.used
    }

    pub fn gamma(&mut self, value: usize) {
        let z = value.ilog2() as usize;
        self.field(1 << z, z + 1);
        self.field(value - (1 << z), z);
    }

    pub fn step(&mut self, value: usize, rough: usize) {
        let z = value >> rough;
        self.field(1 << z, z + 1);
        self.field(value - (z << rough), rough);
    }
}

pub fn varint(out: &mut Vec<u8>, mut value: usize) {
    while value >= 0x80 {
        out.push(value as u8 | 0x80);
        value >>= 7;
    }
    out.push(value as u8);
}
