//! Bytes in, bytes out, for callers who do their own I/O. No call blocks or starts a thread. These are
//! the types of [`plz_core`], which has an example, and also works without `std`.

#[doc(inline)]
pub use plz_core::{Decoder, Encoder, Progress};
