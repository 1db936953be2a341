//! What every codec for streams has in common, with threads or without.

/// A codec that does no I/O. A driver takes its output, lets it advance, and gives it input only
/// when advancing has brought no output.
pub trait Machine {
    type Error;

    /// Bytes that are ready. They are borrowed, so a driver need not copy them.
    fn output(&self) -> &[u8];
    fn consume(&mut self, len: usize);

    /// Works without new input until there is output, or nothing to do. Output is empty.
    fn advance(&mut self) -> Result<(), Self::Error>;

    /// The output, after advancing if there was none. If it is empty, the machine needs input or has ended.
    #[inline]
    fn next_output(&mut self) -> Result<&[u8], Self::Error> {
        if self.output().is_empty() {
            self.advance()?;
        }
        Ok(self.output())
    }

    /// Takes some of `input`, which is not empty. If it takes none, `advance` has work to do.
    fn feed(&mut self, input: &[u8]) -> Result<usize, Self::Error>;

    /// Asks for the output of all the input so far.
    fn request_flush(&mut self);

    /// Says that there is no more input.
    fn request_end(&mut self);

    /// Says that the next input may be long in coming. Unlike a flush, this changes no output.
    fn expect_pause(&mut self) {}

    /// The input that it has taken and not yet worked on.
    fn backlog(&self) -> usize {
        0
    }

    /// Whether it wants no more input.
    fn is_ended(&self) -> bool;
}
