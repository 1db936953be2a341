//! Adds up a file's bytes, so that every one is counted exactly once.

use std::io::{self, BufRead, BufReader, BufWriter, Seek, Write};

use plz_entropy::Histogram;
use serde_json::{Map, Value, json};
use tempfile::SpooledTempFile;

use crate::research::{
    anatomy::{Dissected, Framing, STREAM_NAMES, Stream},
    filters,
    table::{Kind::*, Table, row},
};
use plz_core::format::BlockKind;

/// Beyond this many bytes, the blocks wait in a temporary file.
const SPOOLED_IN_MEMORY: usize = 1 << 20;

#[derive(Clone, Copy, Default)]
struct Tally {
    symbols: u64,
    entropy_bits: u64,
    /// The stream's header and table, to the next whole byte.
    table_bytes: u64,
    node_bytes: u64,
    extra_bytes: u64,
    fse_nodes: u64,
}

impl Tally {
    fn add(&mut self, stream: &Stream) {
        let table_bytes = stream.table_bits.div_ceil(8);
        self.symbols += stream.symbols.len() as u64;
        self.entropy_bits += Histogram::of(&stream.symbols).entropy_bits();
        self.table_bytes += table_bytes as u64;
        self.node_bytes += (stream.bytes() - table_bytes) as u64;
        self.extra_bytes += stream.extra_bytes() as u64;
        self.fse_nodes += stream.fse_nodes as u64;
    }

    fn bytes(&self) -> u64 {
        self.table_bytes + self.node_bytes + self.extra_bytes
    }
}

/// A row for each stream.
fn stream_table(tallies: &[Tally]) -> Table {
    let mut table = Table::new(
        "streams",
        "Streams",
        &[
            ("stream", "stream", Label),
            ("symbols", "symbols", Count),
            ("entropy_bits_per_symbol", "entropy, bits", Rate(3)),
            ("coded_bits_per_symbol", "coded, bits", Rate(3)),
            ("table_bytes", "table bytes", Count),
            ("node_bytes", "node bytes", Count),
            ("extra_bytes", "extra-bit bytes", Count),
            ("bytes", "all bytes", Count),
            ("fse_nodes", "FSE nodes", Count),
        ],
    );
    for (tally, name) in tallies.iter().zip(STREAM_NAMES) {
        let Tally { symbols, entropy_bits, table_bytes, node_bytes, extra_bytes, fse_nodes } =
            *tally;
        let [entropy, coded] = [entropy_bits, 8 * (table_bytes + node_bytes)]
            .map(|bits| bits as f64 / symbols.max(1) as f64);
        table.rows.push(row![
            name,
            symbols,
            entropy,
            coded,
            table_bytes,
            node_bytes,
            extra_bytes,
            tally.bytes(),
            fse_nodes
        ]);
    }
    table
}

pub(crate) struct Account {
    is_json: bool,
    /// Holds the latest block's row.
    blocks: Table,
    /// Each block's JSON, or a line of its cells. There may be millions, and the totals and the
    /// columns' widths must be known before the first is printed.
    spool: BufWriter<SpooledTempFile>,
    widths: Vec<usize>,
    block_count: u64,
    streams: [Tally; 4],
    block_headers: u64,
    plain_payloads: u64,
    content: u64,
    frames: u64,
    segments: u64,
}

impl Account {
    pub(crate) fn new(is_json: bool) -> Self {
        let blocks = Table::new(
            "blocks",
            "Blocks",
            &[
                ("block", "block", Count),
                ("frame", "frame", Count),
                ("segment", "segment", Count),
                ("offset", "at byte", Count),
                ("type", "type", Label),
                ("content_bytes", "content", Count),
                ("bytes", "stored", Count),
                ("header_bytes", "header", Count),
                ("literals_bytes", "literals", Count),
                ("literal_lengths_bytes", "lit. lengths", Count),
                ("match_lengths_bytes", "match lengths", Count),
                ("offsets_bytes", "offsets", Count),
                ("offset_layout", "top+low bits", Label),
                ("delta_literals", "delta", Label),
                ("filter", "filter", Label),
                ("plane_codings", "planes", Label),
            ],
        );
        Self {
            is_json,
            blocks,
            spool: BufWriter::new(SpooledTempFile::new(SPOOLED_IN_MEMORY)),
            widths: Vec::new(),
            block_count: 0,
            streams: Default::default(),
            block_headers: 0,
            plain_payloads: 0,
            content: 0,
            frames: 0,
            segments: 0,
        }
    }

    pub(crate) fn add(&mut self, dissected: &Dissected) -> io::Result<()> {
        let (Dissected { block, frame, stored, preamble, .. }, mut tallies) =
            (dissected, [Tally::default(); 4]);
        for stream in dissected.streams() {
            tallies[stream.role].add(stream);
            self.streams[stream.role].add(stream);
        }
        let (kind, plain) = match block.header.kind {
            BlockKind::Raw => ("raw", block.header.payload_len as u64),
            BlockKind::Run => ("run", 1),
            BlockKind::Compressed => ("compressed", 0),
            BlockKind::Short => ("short", 0),
            BlockKind::PrefixMap => ("loan", 0),
        };
        let bytes = tallies.map(|tally| tally.bytes());
        let header = stored - plain - bytes.iter().sum::<u64>();
        let layout =
            preamble.map(|preamble| format!("{}+{}", preamble.layout.top(), preamble.layout.low()));
        self.blocks.rows.push(row![
            self.block_count,
            *frame,
            block.segment.marker.segment,
            block.offset,
            kind,
            block.header.content_len,
            *stored,
            header,
            bytes[0],
            bytes[1],
            bytes[2],
            bytes[3],
            layout,
            preamble.map(|preamble| preamble.delta),
            dissected.filter.clone(),
            filters::summary(dissected),
        ]);
        (self.block_headers, self.plain_payloads) =
            (self.block_headers + header, self.plain_payloads + plain);
        self.content += block.header.content_len as u64;
        (self.frames, self.segments) =
            (frame + 1, self.segments + u64::from(block.opens_segment()));
        self.spool_block(&tallies, dissected)
    }

    fn spool_block(&mut self, tallies: &[Tally], dissected: &Dissected) -> io::Result<()> {
        if self.is_json {
            let table = stream_table(tallies);
            // A filtered block may have several streams of a role. They are added up, under the first's mode.
            let streams = table.objects().enumerate().filter_map(|(role, mut object)| {
                let mode = dissected.streams_of(role).next()?.mode;
                let mode = mode.map_or("serial".into(), |mode| format!("{mode:?}").to_lowercase());
                object.insert("mode".into(), mode.into());
                Some(object)
            });
            let mut block = self.blocks.objects().next().unwrap_or_default();
            block.insert("streams".into(), streams.collect());
            block.insert("planes".into(), filters::planes(dissected));
            let comma = if self.block_count > 0 { "," } else { "" };
            let text = format!("\n{:#}", Value::from(block)).replace('\n', "\n    ");
            write!(self.spool, "{comma}{text}")?;
        } else {
            self.blocks.widen(&mut self.widths);
            self.blocks
                .texts()
                .try_for_each(|cells| writeln!(self.spool, "{}", cells.join("\t")))?;
        }
        self.blocks.rows.clear();
        self.block_count += 1;
        Ok(())
    }

    /// The parts of the file, which add up to its size.
    fn parts(&self, framing: &Framing) -> Vec<(&'static str, u64)> {
        let others = [
            ("raw_and_run_blocks", self.plain_payloads),
            ("block_headers", self.block_headers),
            ("frame_headers_and_markers", framing.headers_and_markers),
            ("indexes_and_padding", framing.indexes_and_padding),
            ("skippable_frames", framing.skippable),
        ];
        STREAM_NAMES
            .into_iter()
            .zip(self.streams.map(|tally| tally.bytes()))
            .chain(others)
            .collect()
    }

    pub(crate) fn write(mut self, framing: &Framing, out: &mut impl Write) -> io::Result<()> {
        self.spool.rewind()?;
        if self.is_json { self.write_json(framing, out) } else { self.write_text(framing, out) }
    }

    fn write_json(&mut self, framing: &Framing, out: &mut impl Write) -> io::Result<()> {
        let totals = json!({
            "file_bytes": framing.file_size,
            "content_bytes": self.content,
            "frames": self.frames,
            "segments": self.segments,
            "parts": self.parts(framing).into_iter().map(|(name, bytes)| (name.into(), bytes.into())).collect::<Map<String, Value>>(),
            "streams": stream_table(&self.streams).objects().collect::<Value>(),
        });
        // The blocks become the object's last member.
        write!(out, "{},\n  \"blocks\": [", format!("{totals:#}").trim_end_matches(['\n', '}']))?;
        io::copy(self.spool.get_mut(), out)?;
        writeln!(out, "{}]\n}}", if self.block_count > 0 { "\n  " } else { "" })
    }

    fn write_text(&mut self, framing: &Framing, out: &mut impl Write) -> io::Result<()> {
        let (size, Self { content, frames, segments, block_count, .. }) =
            (framing.file_size, &*self);
        writeln!(
            out,
            "{size} bytes hold {content}; frames: {frames}, segments: {segments}, blocks: {block_count}"
        )?;
        self.blocks.widen(&mut self.widths);
        self.blocks.write_heading(&self.widths, out)?;
        for line in BufReader::new(self.spool.get_mut()).lines() {
            self.blocks.write_line(line?.split('\t'), &self.widths, out)?;
        }
        let mut parts = Table::new(
            "parts",
            "Parts",
            &[("part", "part", Label), ("bytes", "bytes", Count), ("percent", "%", Share(2))],
        );
        for (name, bytes) in self.parts(framing).into_iter().chain([("total", size)]) {
            parts.rows.push(row![
                name.replace('_', " "),
                bytes,
                100.0 * bytes as f64 / size as f64
            ]);
        }
        [stream_table(&self.streams), parts].into_iter().try_for_each(|table| table.write_text(out))
    }
}
