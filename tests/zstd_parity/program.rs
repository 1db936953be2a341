// It prints only what does not depend on the format: no compressed byte or size, and no error's text.

use std::{
    io::{self, BufWriter, ErrorKind, Read, Write},
    sync::Arc,
};

use codec::{
    bulk::{self, Compressor, Decompressor},
    dict::{self, DecoderDictionary, EncoderDictionary},
    stream::{self, read, write},
};

use crate::samples::{drain, log, text};

/// Passes a few bytes at a time, and times out before each.
struct Slow<T>(T, bool);

impl<T> Slow<T> {
    fn wait(&mut self, len: usize) -> io::Result<usize> {
        self.1 = !self.1;
        if self.1 { Err(ErrorKind::TimedOut.into()) } else { Ok(len.min(700)) }
    }
}

impl<T: Read> Read for Slow<T> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let len = self.wait(buffer.len())?;
        self.0.read(&mut buffer[..len])
    }
}

impl<T: Write> Write for Slow<T> {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        let len = self.wait(bytes.len())?;
        self.0.write(&bytes[..len])
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}

fn patiently<T>(mut call: impl FnMut() -> io::Result<T>) -> io::Result<T> {
    (0..10_000).map(|_| call()).find(|result| !matches!(result, Err(error) if error.kind() == ErrorKind::TimedOut)).unwrap()
}

pub fn run() -> io::Result<Vec<String>> {
    let mut printed = Vec::new();
    macro_rules! print {
        ($value:expr) => {
            printed.push(format!("{}: {:?}", stringify!($value), $value))
        };
    }
    let (data, short) = (text(1, 400_000), text(2, 3000));
    let restores = |packed: &[u8], content: &[u8]| codec::decode_all(packed).is_ok_and(|out| out == content);

    // The crate's root.
    print!((codec::DEFAULT_COMPRESSION_LEVEL, codec::compression_level_range().end()));
    for level in [-7, 0, 1, 19, 20, 21, 22] {
        print!(restores(&bulk::compress(&short, level)?, &short));
    }
    let packed = codec::compress_sized(&data[..], 3, data.len() as u64)?;
    print!((restores(&packed, &data), packed.len() <= codec::compress_bound(data.len())));
    print!([codec::decompressed_size(&packed.repeat(2)), codec::decompressed_size(b"plain text")]);
    print!([2999, 3001].map(|size| codec::compress_sized_into(&short[..], io::sink(), 3, size).is_err()));
    let mut file = tempfile::NamedTempFile::new()?;
    file.write_all(&short)?;
    print!(restores(&codec::compress_file(file.path(), 3)?, &short));
    print!(codec::compress_file_into("no such file", io::sink(), 3).map_err(|error| error.kind()));
    print!([&packed[..0], &packed[..99]].map(|cut| stream::copy_decode(cut, io::sink()).map_err(|error| error.kind())));

    // Bulk.
    let mut compressor = Compressor::new(5)?;
    compressor.include_checksum(true).and(compressor.include_contentsize(true)).and(compressor.include_dictid(false))?;
    compressor.long_distance_matching(true).and(compressor.window_log(20)).and(compressor.set_pledged_src_size(None))?;
    let mut buffer = vec![0; codec::compress_bound(short.len())];
    let len = compressor.compress_to_buffer(&short, &mut buffer[..])?;
    print!(Decompressor::upper_bound(&buffer[..len].repeat(2)));
    let mut decompressor = Decompressor::new()?;
    decompressor.window_log_max(27)?;
    print!([2999, 3000].map(|capacity| decompressor.decompress(&buffer[..len], capacity).is_ok()));
    print!(compressor.compress_to_buffer(&short, &mut buffer[..9]).is_err());
    for (len, capacity) in [(0, 9000), (9000, 9000), (10, 3000)] {
        let [mut packed, mut restored] = [(); 2].map(|()| Vec::with_capacity(capacity));
        [&mut packed, &mut restored].into_iter().for_each(|stale| stale.resize(len, 0xee));
        print!(compressor.compress_to_buffer(&short, &mut packed)? == packed.len());
        print!((decompressor.decompress_to_buffer(&packed, &mut restored)?, restored == short, restored.capacity()));
        let mut cursor = io::Cursor::new(Vec::with_capacity(4000));
        cursor.get_mut().resize(len.min(4000), 0xee);
        cursor.set_position(20);
        print!((decompressor.decompress_to_buffer(&packed, &mut cursor)?, cursor.position(), cursor.into_inner()));
    }

    // Dictionaries and prefixes.
    let sample = log(1, 100_000);
    let trained = dict::from_samples(&sample.chunks(200).collect::<Vec<_>>(), 4096)?;
    let (encoding, decoding) = (EncoderDictionary::copy(&trained, 3), DecoderDictionary::copy(&trained));
    let message = Compressor::with_prepared_dictionary(&encoding)?.compress(&sample[..300])?;
    let decoder = read::Decoder::try_with_prepared_dictionary(&message[..], &decoding);
    print!(drain(decoder.map_err(|(_, error)| error)?).0 == sample[..300]);
    print!(codec::decode_all(&message[..]).is_err());
    let mut encoder = write::Encoder::with_prefix(Vec::new(), 3, Arc::new(short.clone()))?;
    encoder.write_all(&short)?;
    // zstd ignores a prefix that is the very memory of its input.
    for patch in [encoder.finish()?, compressor.compress_with_prefix(&text(2, 3000), &short)?] {
        let decoder = read::Decoder::try_with_ref_prefix(&patch[..], &short).map_err(|(_, error)| error)?;
        print!((patch.len() < 100, drain(decoder).0 == short));
    }

    // A reader is left at the end of the frame, also if a flush came just before that.
    for flushes in [false, true] {
        let mut encoder = codec::Encoder::new(Vec::new(), 3)?;
        encoder.include_checksum(true).and(encoder.write_all(&data))?;
        flushes.then(|| encoder.flush()).transpose()?;
        let framed = [&encoder.finish()?[..], b"and then"].concat();
        let mut decoder = codec::Decoder::with_buffer(&framed[..])?;
        decoder.finish_frame()?;
        print!(decoder.get_ref().len() == framed.len());
        decoder.read_exact(&mut vec![0; data.len()])?;
        print!(String::from_utf8_lossy(decoder.finish()));
    }
    let mut decoder = codec::Decoder::try_new(&packed[..]).map_err(|(_, error)| error)?;
    decoder.read_exact(&mut [0; 10]).and(decoder.finish_frame())?;
    print!(drain(decoder).0 == data[10..]);
    print!(codec::Decoder::with_buffer(&packed[..])?.into_inner().len() == packed.len());

    // What is written on the way out, and what that reports.
    let mut full = [0; 100];
    let mut decoder = write::Decoder::new(BufWriter::new(&mut full[..]))?;
    decoder.write_all(&bulk::compress(&short, 3)?)?;
    print!(decoder.finish().map(drop).map_err(|error| error.kind()));
    let (mut finished, mut flushed, mut out) = (None, None, Vec::new());
    codec::Encoder::new(Vec::new(), 3)?.on_finish(|result| finished = result.ok()).write_all(&short)?;
    let finished = finished.unwrap();
    write::Decoder::new(&mut out)?.on_flush(|result| flushed = Some(result.is_ok())).write_all(&finished)?;
    write::Decoder::new(&mut out)?.auto_flush().write_all(&finished)?;
    print!((flushed, out == short.repeat(2)));
    let mut cut = write::Decoder::new(io::sink())?;
    cut.write_all(&finished[..99])?;
    print!(cut.do_finish().map_err(|error| error.kind()));
    let mut automatic: stream::AutoFinishEncoder<'_, _> = codec::Encoder::new(Vec::new(), 3)?.auto_finish();
    automatic.write_all(&short).and(automatic.flush())?;
    print!(drain(codec::Decoder::new(&automatic.get_ref()[..])?).0 == short);

    // A timeout is no end.
    let (mut decoder, mut out) = (codec::Decoder::new(Slow(&packed[..], false))?, Vec::new());
    patiently(|| decoder.read_to_end(&mut out))?;
    print!(out == data);
    let (mut encoder, mut out) = (read::Encoder::new(Slow(&short[..], false), 3)?, Vec::new());
    patiently(|| encoder.read_to_end(&mut out))?;
    print!(restores(&out, &short));
    let (mut encoder, mut rest) = (codec::Encoder::new(Slow(Vec::new(), false), 3)?, &data[..]);
    while !rest.is_empty() {
        rest = &rest[patiently(|| encoder.write(rest))?..];
    }
    patiently(|| encoder.do_finish())?;
    print!(restores(&encoder.get_ref().0, &data));

    // A reading encoder hands over what it holds while its source waits.
    let (mut encoder, mut out) = (read::Encoder::new(Slow(&short[..], true), 3)?, vec![0; 2000]);
    print!(encoder.read(&mut out).map_err(|error| error.kind()));
    // zstd does not return the count that it documents.
    encoder.flush(&mut out)?;
    print!((drain(codec::Decoder::new(&out[..])?).0.len(), encoder.flush(&mut out)?));

    print!([
        read::Decoder::<&[u8]>::recommended_output_size(),
        read::Encoder::<&[u8]>::recommended_output_size(),
        write::Decoder::<Vec<u8>>::recommended_input_size(),
        write::Encoder::<Vec<u8>>::recommended_input_size(),
    ]
    .map(|size| size >> 17));
    Ok(printed)
}
