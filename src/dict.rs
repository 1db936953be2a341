//! Dictionaries, for small messages that resemble each other.
//!
//! A message has too little of its own for matches or tables. A dictionary holds what messages
//! have in common: content to match, a code for each stream, and likely offsets. Train one on
//! samples, store it, and give the same bytes to both sides.
//!
//! ```
//! use plz::dict::{DecoderDictionary, EncoderDictionary};
//!
//! let record = |n: u32| format!(r#"{{"sensor":{},"unit":"celsius","reading":{}}}"#, n % 7, n * n % 97);
//! let samples: Vec<String> = (0..500).map(record).collect();
//! let bytes = plz::dict::from_samples(&samples, 16 << 10)?;
//!
//! // Prepare it once. All threads can share the result.
//! let (encoding, decoding) = (EncoderDictionary::copy(&bytes, 3), DecoderDictionary::copy(&bytes));
//! let mut compressor = plz::bulk::Compressor::with_prepared_dictionary(&encoding)?;
//! let mut decompressor = plz::bulk::Decompressor::with_prepared_dictionary(&decoding)?;
//!
//! let packed = compressor.compress(record(1000).as_bytes())?;
//! assert!(packed.len() < 25);
//! assert_eq!(decompressor.decompress(&packed, 100)?, record(1000).as_bytes());
//! # Ok::<(), std::io::Error>(())
//! ```
//!
//! Any other bytes, such as an earlier message or a zstd dictionary, serve as content alone. Of
//! those the last 16 MiB are used.

mod cover;
mod fit;
mod kmers;
mod samples;
mod train;

use std::{
    fs::File,
    io::{self, Read},
    path::Path,
};

use plz_core::misuse;
#[doc(inline)]
pub use plz_core::{DecoderDictionary, EncoderDictionary};
pub use samples::{FEWEST_SAMPLES, LONGEST_SAMPLE};
pub use train::{Trained, Trainer};

/// The identity by which frames name the dictionary with these bytes. It is never 0.
pub fn id(dictionary: &[u8]) -> u32 {
    plz_core::dictionary::identity(dictionary)
}

/// Trains a dictionary of at most `max_size` bytes. It is smaller if that does as well on samples
/// that were held out. The same samples always give the same dictionary.
///
/// 110 KiB is a usual limit. Some hundred samples are enough, and some thousand are better.
///
/// # Errors
/// If the samples are too few or too small, or the limit is; the message says what is needed.
pub fn from_samples<S: AsRef<[u8]>>(samples: &[S], max_size: usize) -> io::Result<Vec<u8>> {
    from_sample_iterator(samples.iter().map(|sample| Ok(sample.as_ref())), max_size)
}

/// Like [`from_samples`], for samples that follow each other in one buffer.
///
/// # Errors
/// Also if the sizes do not add up to the buffer's.
pub fn from_continuous(
    sample_data: &[u8],
    sample_sizes: &[usize],
    max_size: usize,
) -> io::Result<Vec<u8>> {
    let mut rest = sample_data;
    if sample_sizes.iter().try_fold(rest.len(), |left, &len| left.checked_sub(len)) != Some(0) {
        return Err(misuse("the samples' sizes do not add up to their data's").into());
    }
    let samples = sample_sizes.iter().filter_map(|&len| rest.split_off(..len));
    from_sample_iterator(samples.map(Ok), max_size)
}

/// Like [`from_samples`], with a sample from each reader. Samples are selected as they come, so
/// any number of them takes less than 1 GiB.
///
/// # Errors
/// Also if reading fails.
pub fn from_sample_iterator<I, R>(samples: I, max_size: usize) -> io::Result<Vec<u8>>
where
    I: IntoIterator<Item = io::Result<R>>,
    R: Read,
{
    let mut trainer = Trainer::new(max_size, usize::MAX)?;
    samples.into_iter().try_for_each(|sample| trainer.add(sample?))?;
    Ok(trainer.train(|| {})?.dictionary)
}

/// Like [`from_samples`], with a sample from each file.
///
/// # Errors
/// Also if a file cannot be read.
pub fn from_files<I, P>(filenames: I, max_size: usize) -> io::Result<Vec<u8>>
where
    P: AsRef<Path>,
    I: IntoIterator<Item = P>,
{
    from_sample_iterator(filenames.into_iter().map(File::open), max_size)
}
