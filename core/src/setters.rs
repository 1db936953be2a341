//! Gives a codec the methods by which its options are set. The codec has `options_mut`, which
//! fails once it is too late to change them.

/// Each method calls the one of that name on the options. `[?]` marks those that can fail there.
#[doc(hidden)]
#[macro_export]
macro_rules! forward {
    ($options:ident<$lifetime:lifetime>, $error:ty) => {
        /// Replaces all the options.
        ///
        /// # Errors
        /// If a stream has already begun.
        pub fn set_options(&mut self, options: &$crate::$options<$lifetime>) -> Result<(), $error> {
            self.options_mut()?.clone_from(options);
            Ok(())
        }

        $crate::forward!($options, $error:
            set_reference(reference: &$crate::Reference<$lifetime>) []
            set_memory_limit(bytes: usize) []
            set_backend(backend: $crate::Backend) [?]
        );
    };
    ($options:ident, $error:ty: $($name:ident($($argument:ident: $type:ty),*) [$($try:tt)?])*) => {$(
        #[doc = concat!("See [`", stringify!($options), "::", stringify!($name), "`](crate::",
            stringify!($options), "::", stringify!($name), ").")]
        ///
        /// # Errors
        /// Also if a stream has already begun.
        pub fn $name(&mut self, $($argument: $type),*) -> Result<(), $error> {
            self.options_mut()?.$name($($argument),*)$($try)?;
            Ok(())
        }
    )*};
}

#[doc(hidden)]
#[macro_export]
macro_rules! encode_setters {
    ($lifetime:lifetime, $error:ty) => {
        $crate::forward!(EncodeOptions<$lifetime>, $error);
        $crate::forward!(EncodeOptions, $error:
            include_checksum(include: bool) []
            set_segment_size(bytes: usize) [?]
            long_distance_matching(enable: bool) []
            window_log(log_distance: u32) [?]
            favor_decoding(favor: bool) []
            rsyncable(enable: bool) []
            set_filter(filter: $crate::Filter) [?]
            set_dictionary(level: i32, dictionary: &[u8]) [?]
            set_prepared_dictionary(dictionary: &$crate::EncoderDictionary<'_>) [?]
            include_dictid(include: bool) []
            set_pledged_src_size(size: Option<u64>) []
            include_contentsize(include: bool) []
            set_skew(policy: $crate::SkewPolicy) []
        );
    };
}

#[doc(hidden)]
#[macro_export]
macro_rules! decode_setters {
    ($lifetime:lifetime, $error:ty) => {
        $crate::forward!(DecodeOptions<$lifetime>, $error);
        $crate::forward!(DecodeOptions, $error:
            set_dictionary(dictionary: &[u8]) [?]
            set_prepared_dictionary(dictionary: &$crate::DecoderDictionary<'_>) [?]
            window_log_max(log_distance: u32) [?]
        );
    };
}

/// The two constructors that take a dictionary after these arguments. `$new` makes a codec without one.
#[doc(hidden)]
#[macro_export]
macro_rules! with_dictionary {
    ($dictionary:ident$([$level:ident])?, $error:ty, ($($argument:ident: $type:ty)?) => $new:expr) => {
        /// Makes one with a dictionary. That takes time for the dictionary's size.
        ///
        /// # Errors
        /// As for `new`, or if the dictionary is damaged.
        pub fn with_dictionary($($argument: $type,)? $($level: i32,)? dictionary: &[u8]) -> Result<Self, $error> {
            Self::with_prepared_dictionary($($argument,)? &$crate::$dictionary::copy(dictionary $(, $level)?))
        }

        /// Makes one with a prepared dictionary, in a time that does not depend on its size.
        ///
        /// # Errors
        /// As for `new`, or if the dictionary is damaged.
        pub fn with_prepared_dictionary($($argument: $type,)? dictionary: &$crate::$dictionary<'_>) -> Result<Self, $error> {
            let mut this: Self = $new;
            this.set_prepared_dictionary(dictionary).map(|()| this)
        }
    };
}
