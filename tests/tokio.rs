//! The async streams, over a loopback socket with slow and stalled peers.

mod samples;

use std::{
    future::Future,
    io::{self, ErrorKind},
    pin::pin,
    task::{Context, Poll, Waker},
    time::Duration,
};

use plz::tokio::{Level, bufread, write};
use samples::*;
use tokio::{
    io::{AsyncRead, AsyncReadExt, AsyncWriteExt, BufReader},
    net::{TcpSocket, TcpStream},
    task::yield_now,
    time::timeout,
};

/// Runs `test` on the two ends of a connection with small buffers. It fails instead of hanging.
fn connected(test: impl AsyncFnOnce(TcpStream, TcpStream) -> io::Result<()>) {
    let runtime = tokio::runtime::Builder::new_current_thread().enable_all().build().unwrap();
    let run = async {
        let [server, client] = [TcpSocket::new_v4()?, TcpSocket::new_v4()?];
        server.set_recv_buffer_size(64 << 10).and(client.set_send_buffer_size(64 << 10))?;
        server.bind("127.0.0.1:0".parse().unwrap())?;
        let listener = server.listen(1)?;
        let near = client.connect(listener.local_addr()?).await?;
        near.set_nodelay(true)?;
        timeout(Duration::from_secs(120), test(near, listener.accept().await?.0)).await?
    };
    runtime.block_on(run).unwrap();
}

/// Polls `future` once, and then cancels it.
fn once<T>(future: impl Future<Output = T>) -> Poll<T> {
    pin!(future).poll(&mut Context::from_waker(Waker::noop()))
}

/// Cancels every attempt that is not ready at once.
macro_rules! cancelling {
    ($attempt:expr) => {
        loop {
            match once($attempt) {
                Poll::Ready(result) => break result,
                Poll::Pending => yield_now().await,
            }
        }
    };
}

async fn read_by(mut reader: impl AsyncRead + Unpin, step: usize) -> io::Result<Vec<u8>> {
    let (mut out, mut buffer) = (Vec::new(), vec![0; step]);
    while let len @ 1.. = cancelling!(reader.read(&mut buffer))? {
        out.extend(&buffer[..len]);
    }
    Ok(out)
}

#[test]
fn peers_that_move_one_byte_at_a_time_get_everything() {
    let data = mixed(1, 9000);
    let packed = plz::bulk::compress(&data, 3).unwrap();
    for (input, is_decoded) in [(data.clone(), false), (packed.clone(), true)] {
        connected(async |mut near, far| {
            tokio::spawn(async move {
                for byte in input {
                    near.write_u8(byte).await.unwrap();
                    yield_now().await;
                }
            });
            let far = BufReader::with_capacity(1, far);
            let out = match is_decoded {
                true => read_by(bufread::PlzDecoder::new(far), 1).await?,
                false => plz::decode_all(&read_by(bufread::PlzEncoder::new(far), 1).await?[..])?,
            };
            assert!(out == data);
            Ok(())
        });
    }
    connected(async |near, far| {
        let reading = tokio::spawn(read_by(far, 1));
        let mut both = write::PlzEncoder::new(write::PlzDecoder::new(near));
        for &byte in &data {
            both.write_u8(byte).await?;
        }
        both.shutdown().await?;
        assert!(reading.await?? == data);
        Ok(())
    });
}

#[test]
fn a_stalled_reader_holds_the_writer_back_and_cancelled_calls_lose_nothing() {
    let data = noise(2, 12 << 20);
    connected(async |near, far| {
        let (mut encoder, mut rest) =
            (write::PlzEncoder::with_quality(near, Level::Fastest), &data[..]);
        while let Ok(written) = timeout(Duration::from_millis(300), encoder.write(rest)).await {
            rest = &rest[written?..];
            assert!(!rest.is_empty(), "all was taken while nothing was read");
        }
        assert!(timeout(Duration::from_millis(20), encoder.flush()).await.is_err());

        let reading = tokio::spawn(read_by(bufread::PlzDecoder::new(BufReader::new(far)), 70_000));
        while !rest.is_empty() {
            rest = &rest[cancelling!(encoder.write(rest))?..];
        }
        cancelling!(encoder.shutdown())?;
        assert!(reading.await?? == data);
        assert!(encoder.write(b"late").await.is_err());
        Ok(())
    });
}

#[test]
fn what_was_flushed_arrives_while_the_writer_stalls() {
    connected(async |near, far| {
        let (mut encoder, mut decoder) =
            (write::PlzEncoder::new(near), bufread::PlzDecoder::new(BufReader::new(far)));
        for message in [log(1, 1), log(2, 300), log(3, 40_000)] {
            encoder.write_all(&message).await?;
            encoder.flush().await?;
            let mut arrived = vec![0; message.len()];
            decoder.read_exact(&mut arrived).await?;
            assert!(arrived == message);
            assert!(timeout(Duration::from_millis(5), decoder.read_u8()).await.is_err());
        }
        drop(encoder);
        for _ in 0..2 {
            assert_eq!(kind(&decoder.read(&mut [0]).await.unwrap_err()), plz::ErrorKind::Truncated);
        }
        Ok(())
    });
    connected(async |mut near, far| {
        let encoder = bufread::PlzEncoder::new(BufReader::new(far));
        let mut both = bufread::PlzDecoder::new(encoder);
        near.write_u32(7).await?;
        assert_eq!(both.read_u32().await?, 7);
        // The other direction is passed through.
        both.write_u32(8).await?;
        assert_eq!(near.read_u32().await?, 8);
        Ok(())
    });
}

/// How often `future` yields, although it never has to wait.
fn yields(future: impl Future<Output = io::Result<()>>) -> usize {
    let (mut future, mut cx) = (pin!(future), Context::from_waker(Waker::noop()));
    (0..).find(|_| future.as_mut().poll(&mut cx).map(Result::unwrap).is_ready()).unwrap()
}

#[test]
fn all_four_yield_between_blocks_and_write_the_bulk_bytes() {
    let data = vec![7; 12 * BLOCK];
    let packed = plz::bulk::compress(&data, 3).unwrap();
    let mut outs = [Vec::new(), Vec::new(), Vec::new(), Vec::new()];
    let [first, second, third, fourth] = &mut outs;
    let counts = [
        yields(async { bufread::PlzEncoder::new(&data[..]).read_to_end(first).await.map(drop) }),
        yields(async { bufread::PlzDecoder::new(&packed[..]).read_to_end(second).await.map(drop) }),
        yields(async {
            let mut encoder = write::PlzEncoder::new(third);
            encoder.write_all(&data).await.and(encoder.shutdown().await)
        }),
        yields(async {
            let mut decoder = write::PlzDecoder::new(fourth);
            decoder.write_all(&packed).await.and(decoder.shutdown().await)
        }),
    ];
    assert!(counts.iter().all(|count| (11..=13).contains(count)), "{counts:?}");
    assert!(outs == [packed.clone(), data.clone(), packed, data]);
}

#[test]
fn a_decoder_reads_all_members_unless_told_and_shutdown_notices_a_cut() {
    let dictionary = log(1, 2000);
    yields(async {
        let mut encoder =
            write::PlzEncoder::with_dict(Vec::new(), Level::Precise(99), &dictionary)?;
        encoder.write_all(b"member").await.and(encoder.shutdown().await)?;
        let file = encoder.into_inner().repeat(2);
        for (is_multiple, expected, left) in
            [(false, "member", file.len() / 2), (true, "membermember", 0)]
        {
            let (mut decoder, mut text) =
                (bufread::PlzDecoder::with_dict(&file[..], &dictionary)?, String::new());
            if !is_multiple {
                decoder.multiple_members(false);
            }
            decoder.read_to_string(&mut text).await?;
            assert_eq!((&*text, decoder.into_inner().len()), (expected, left));
        }
        let (appended, mut text) = (plz::bulk::compress(b"line", 3)?.repeat(3), String::new());
        bufread::PlzDecoder::new(&appended[..]).read_to_string(&mut text).await?;
        assert_eq!(text, "linelineline");
        let mut decoder = write::PlzDecoder::with_dict(Vec::new(), &dictionary)?;
        decoder.write_all(&file[..file.len() - 1]).await?;
        assert_eq!(decoder.shutdown().await.unwrap_err().kind(), ErrorKind::UnexpectedEof);
        Ok(())
    });
}
