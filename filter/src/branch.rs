/// An instruction that a conversion changes.
#[derive(Clone, Copy, Debug)]
pub struct Branch {
    /// Where its operand starts. Four bytes follow.
    pub at: usize,
    /// Those four bytes as they are.
    pub relative: u32,
    /// The same, converted.
    pub absolute: u32,
    /// Whether it refers to data rather than to code.
    pub is_data: bool,
}
