use plz_entropy::Code;
pub(super) fn codes(_stream: usize) -> &'static [Code] {
    &[]
}
