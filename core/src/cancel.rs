//! Giving up long work at the caller's wish.

use alloc::sync::Arc;
use core::{fmt, panic::RefUnwindSafe};

use crate::error::ErrorKind;

/// The caller's test for whether to give up, if there is one.
#[derive(Clone, Default)]
pub struct Cancel(Option<Arc<dyn Fn() -> bool + Send + Sync + RefUnwindSafe>>);

impl Cancel {
    /// One that asks `is_cancelled`.
    pub fn new(is_cancelled: impl Fn() -> bool + Send + Sync + RefUnwindSafe + 'static) -> Self {
        Self(Some(Arc::new(is_cancelled)))
    }

    /// Fails if the work is to be given up. Only the thread that called the codec may ask.
    #[inline]
    pub fn check(&self) -> Result<(), ErrorKind> {
        match &self.0 {
            Some(is_cancelled) if is_cancelled() => Err(ErrorKind::Cancelled),
            _ => Ok(()),
        }
    }
}

impl fmt::Debug for Cancel {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.0.is_some().fmt(f)
    }
}
