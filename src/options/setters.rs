//! The setters that the encoders and the decoders share.

/// Each macro adds setters to a type whose `options_mut()` gives its options, or an error if it is
/// too late to change them. It takes the error type of the setters.
macro_rules! backend_setter {
    ($error:ty) => {
        /// Uses `backend` instead of the fastest one. The output stays the same.
        ///
        /// # Errors
        /// If this CPU cannot run it, or a stream has already begun.
        pub fn set_backend(&mut self, backend: $crate::Backend) -> Result<(), $error> {
            self.options_mut()?.cpu = $crate::options::check_backend(backend)?;
            Ok(())
        }
    };
}

macro_rules! decode_setters {
    ($error:ty) => {
        /// Sets the [dictionary](crate::dict) for frames that were made with one. Empty bytes mean
        /// none. This takes time for the dictionary's size, which a prepared one does only once.
        ///
        /// # Errors
        /// If the dictionary is damaged, or a stream has already begun.
        pub fn set_dictionary(&mut self, dictionary: &[u8]) -> Result<(), $error> {
            self.set_prepared_dictionary(&$crate::dict::DecoderDictionary::copy(dictionary))
        }

        /// Sets the [dictionary](crate::dict) for frames that were made with one.
        ///
        /// # Errors
        /// If the dictionary is damaged, or a stream has already begun.
        pub fn set_prepared_dictionary(
            &mut self,
            dictionary: &$crate::dict::DecoderDictionary<'_>,
        ) -> Result<(), $error> {
            self.options_mut()?.dictionary = dictionary.prepared()?;
            Ok(())
        }

        $crate::options::backend_setter!($error);
    };
}

macro_rules! memory_setter {
    ($error:ty) => {
        /// Refuses data that needs more than `bytes` of working memory, and uses fewer threads
        /// where more would pass it. Memory follows the data, so a small frame passes a small limit.
        ///
        /// Until this is called, no input takes more than 36 MiB on one thread, but for a patch or
        /// long-distance matches: they add up to 32 MiB, and the latter also 2^27 bytes at most.
        ///
        /// # Errors
        /// If a stream has already begun.
        pub fn set_memory_limit(&mut self, bytes: usize) -> Result<(), $error> {
            let options = self.options_mut()?;
            options.memory_limit = bytes;
            if !options.is_reach_chosen {
                options.most_reach_log = *$crate::options::WINDOW_LOGS.end();
            }
            Ok(())
        }

        /// Refuses long-distance matches that need more than 2^`log_distance` bytes of earlier content
        /// to be kept. 0 stands for 27. That is also the default, unless there is a
        /// [memory limit](Self::set_memory_limit). If both are set, both hold.
        ///
        /// # Errors
        /// If it is not from 10 to 31, or a stream has already begun.
        pub fn window_log_max(&mut self, log_distance: u32) -> Result<(), $error> {
            let log = $crate::options::check_window_log(log_distance)?;
            let options = self.options_mut()?;
            options.most_reach_log = log.unwrap_or($crate::options::DEFAULT_WINDOW_LOG);
            options.is_reach_chosen = true;
            Ok(())
        }
    };
}

/// For a type that has `put_reference`, and whose references have this lifetime.
macro_rules! reference_setter {
    ($lifetime:lifetime, $error:ty) => {
        /// Sets the [`Reference`](crate::Reference) that patches are made from or applied to.
        ///
        /// # Errors
        /// If a stream has already begun, or an encoder's format version is 1.
        pub fn set_reference(
            &mut self,
            reference: &$crate::Reference<$lifetime>,
        ) -> Result<(), $error> {
            self.put_reference(reference.0.clone())?;
            Ok(())
        }
    };
}

macro_rules! encode_setters {
    ($error:ty) => {
        /// Whether each block carries a checksum. It does by default.
        ///
        /// # Errors
        /// If a stream has already begun.
        pub fn include_checksum(&mut self, include: bool) -> Result<(), $error> {
            self.options_mut()?.checksum = include;
            Ok(())
        }

        /// Sets the size of a segment, rounded down to a power of two. Ordinary matches stay inside
        /// their segment, so small ones compress less but make seeking cheaper. The default is 8 to
        /// 32 MiB, by level.
        ///
        /// # Errors
        /// If the size is not from 64 KiB to 32 MiB, or a stream has already begun.
        pub fn set_segment_size(&mut self, bytes: usize) -> Result<(), $error> {
            self.options_mut()?.segment_log = Some($crate::options::check_segment_size(bytes)?);
            Ok(())
        }

        /// Whether to find long repeats as far back as the [window](Self::window_log) reaches, by default
        /// 128 MiB. The encoder of a stream keeps that much content, and so does a decoder.
        ///
        /// # Errors
        /// If the format version is 1, or a stream has already begun.
        pub fn long_distance_matching(&mut self, enable: bool) -> Result<(), $error> {
            self.options_mut()?.set_long_distance(enable)?;
            Ok(())
        }

        /// Lets matches reach 2^`log_distance` bytes back, or with 0 as far as by default. Less than a
        /// segment shortens the segments, down to 64 KiB. More than the level's segment turns
        /// [long-distance matching](Self::long_distance_matching) on, unless that has been turned off.
        /// Above 27, a decoder's memory limit must be raised.
        ///
        /// # Errors
        /// If it is not from 10 to 31, or a stream has already begun.
        pub fn window_log(&mut self, log_distance: u32) -> Result<(), $error> {
            self.options_mut()?.set_window_log(log_distance)?;
            Ok(())
        }

        /// Whether to give up size for faster decoding, for data that is written once and read
        /// often. It works at every level, and best from 16 on. Any decoder reads the result.
        ///
        /// # Errors
        /// If a stream has already begun.
        pub fn favor_decoding(&mut self, favor: bool) -> Result<(), $error> {
            let options = self.options_mut()?;
            options.set_effort(options.level, favor)?;
            Ok(())
        }

        /// Sets the filter for numbers or machine code. By default each part gets the one that suits it.
        ///
        /// # Errors
        /// If there is no such filter, the format version lacks it, or a stream has already begun.
        pub fn set_filter(&mut self, filter: $crate::Filter) -> Result<(), $error> {
            let options = self.options_mut()?;
            options.set_format(options.format_version, filter)?;
            Ok(())
        }

        /// Writes only what a reader of this format version knows. Version 1 has no filters,
        /// dictionaries, patches, long-distance matches or compact frames, and every release reads it. The default is the newest, 2.
        ///
        /// # Errors
        /// If there is no such version, an option needs a later one, or a stream has already begun.
        pub fn set_format_version(&mut self, version: u8) -> Result<(), $error> {
            let options = self.options_mut()?;
            options.set_format(version, options.filter)?;
            Ok(())
        }

        /// Sets the level, and a [dictionary](crate::dict) for it. Empty bytes mean none. This takes
        /// time for the dictionary's size, which a prepared one does only once.
        ///
        /// # Errors
        /// If there is no such level, the dictionary is damaged, the format version is 1, or a stream
        /// has already begun.
        pub fn set_dictionary(&mut self, level: i32, dictionary: &[u8]) -> Result<(), $error> {
            self.set_prepared_dictionary(&$crate::dict::EncoderDictionary::copy(dictionary, level))
        }

        /// Sets a [dictionary](crate::dict), and the level that it was prepared for.
        ///
        /// # Errors
        /// As for [`set_dictionary`](Self::set_dictionary).
        pub fn set_prepared_dictionary(
            &mut self,
            dictionary: &$crate::dict::EncoderDictionary<'_>,
        ) -> Result<(), $error> {
            let (level, indexed) = dictionary.prepared()?;
            self.options_mut()?.set_dictionary(level, indexed)?;
            Ok(())
        }

        /// Whether frames name their dictionary, which takes 4 bytes. They do by default. If not, only
        /// checksums can tell that a decoder was given a wrong one.
        ///
        /// # Errors
        /// If a stream has already begun.
        pub fn include_dictid(&mut self, include: bool) -> Result<(), $error> {
            self.options_mut()?.names_dictionary = include;
            Ok(())
        }

        /// Makes a stream fail, and stay unfinished, unless its content has this size. It changes no
        /// output, and bulk compression ignores it.
        ///
        /// # Errors
        /// If a stream has already begun.
        pub fn set_pledged_src_size(&mut self, size: Option<u64>) -> Result<(), $error> {
            self.options_mut()?.pledged = size;
            Ok(())
        }

        /// Does nothing: the size of a frame's content can always be had from its headers.
        ///
        /// # Errors
        /// None; the `Result` is that of the `zstd` crate.
        pub fn include_contentsize(&mut self, _include: bool) -> Result<(), $error> {
            Ok(())
        }

        /// Sets which streams may use FSE.
        ///
        /// # Errors
        /// If a stream has already begun.
        pub fn set_skew(&mut self, policy: $crate::SkewPolicy) -> Result<(), $error> {
            self.options_mut()?.skew = policy;
            Ok(())
        }

        /// Refuses content that needs more than `bytes` of working memory, and uses fewer threads
        /// where more would pass it. The output stays the same.
        ///
        /// # Errors
        /// If a stream has already begun.
        pub fn set_memory_limit(&mut self, bytes: usize) -> Result<(), $error> {
            self.options_mut()?.memory_limit = bytes;
            Ok(())
        }

        $crate::options::backend_setter!($error);
    };
}

pub(crate) use {backend_setter, decode_setters, encode_setters, memory_setter, reference_setter};
