//! Sends compressed lines over a socket, each readable as soon as it is flushed:
//! `cargo run --release --features tokio --example socket`.

use std::io;

use plz::tokio::{bufread::PlzDecoder, write::PlzEncoder};
use tokio::{
    io::{AsyncBufReadExt, AsyncWriteExt, BufReader},
    net::{TcpListener, TcpStream},
};

async fn send(socket: TcpStream) -> io::Result<()> {
    let mut encoder = PlzEncoder::new(socket);
    for number in 0..5 {
        encoder.write_all(format!("reading {number} from the greenhouse\n").as_bytes()).await?;
        encoder.flush().await?;
    }
    // Without this, the receiver would report a truncated stream.
    encoder.shutdown().await
}

fn main() -> io::Result<()> {
    tokio::runtime::Builder::new_current_thread().enable_io().build()?.block_on(async {
        let listener = TcpListener::bind("127.0.0.1:0").await?;
        let sender = tokio::spawn(send(TcpStream::connect(listener.local_addr()?).await?));
        let mut lines = PlzDecoder::new(BufReader::new(listener.accept().await?.0)).lines();
        while let Some(line) = lines.next_line().await? {
            println!("{line}");
        }
        sender.await?
    })
}
