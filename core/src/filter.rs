//! The transforms, as a user names them.

use core::str::FromStr;

use crate::error::{Error, misuse};

/// How content is rewritten before it is compressed. Decoders read every choice.
///
/// Its text form is that of the command's `--filter`:
///
/// ```
/// assert_eq!("planes:12".parse(), Ok(plz_core::Filter::Planes(12)));
/// ```
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Filter {
    /// Each part of the content gets the filter that makes it smallest, if any does. Levels below 1
    /// use none.
    #[default]
    Auto,
    /// No filter.
    None,
    /// Byte planes, for records of this many bytes: 2 to 255.
    Planes(usize),
    /// Branch conversion for x86 code, of 32 or 64 bits.
    X86,
    /// Branch conversion for ARM64 code.
    Arm64,
    /// Columns, for logs, tables and JSON. Text that has no such form is left as it is.
    Columns,
}

impl FromStr for Filter {
    type Err = Error;

    fn from_str(text: &str) -> Result<Self, Error> {
        let stride = text.strip_prefix("planes:").and_then(|stride| stride.parse().ok());
        match (text, stride) {
            ("auto", _) => Ok(Self::Auto),
            ("none", _) => Ok(Self::None),
            ("columns", _) => Ok(Self::Columns),
            ("x86", _) => Ok(Self::X86),
            ("arm64", _) => Ok(Self::Arm64),
            (_, Some(stride)) => Self::Planes(stride).checked(),
            _ => Err(misuse("the filters are auto, none, columns, planes:N, x86 and arm64")),
        }
    }
}

impl Filter {
    pub(crate) fn checked(self) -> Result<Self, Error> {
        match self {
            Self::Planes(..2 | 256..) => Err(misuse("planes take records of 2 to 255 bytes")),
            _ => Ok(self),
        }
    }
}
