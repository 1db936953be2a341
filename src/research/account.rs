//! Adds up a file's bytes, so that every one is counted exactly once.

use std::io::{self, BufRead, BufReader, BufWriter, Seek, Write};

use itertools::Itertools;
use plz_entropy::Histogram;
use serde_json::{Value, json};
use tempfile::SpooledTempFile;

use crate::research::{
    anatomy::{Dissected, Framing, STREAM_NAMES, Stream},
    columns::ColumnTotals,
    filters,
    table::{Columns, Kind::*, Row, Table},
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

    fn row(&self, role: usize) -> Row {
        let [entropy, coded] = [self.entropy_bits, 8 * (self.table_bytes + self.node_bytes)]
            .map(|bits| bits as f64 / self.symbols.max(1) as f64);
        Row::default()
            .cell("stream", "stream", Label, STREAM_NAMES[role])
            .cell("symbols", "symbols", Count, self.symbols)
            .cell("entropy_bits_per_symbol", "entropy, bits", Rate(3), entropy)
            .cell("coded_bits_per_symbol", "coded, bits", Rate(3), coded)
            .cell("table_bytes", "table bytes", Count, self.table_bytes)
            .cell("node_bytes", "node bytes", Count, self.node_bytes)
            .cell("extra_bytes", "extra-bit bytes", Count, self.extra_bytes)
            .cell("bytes", "all bytes", Count, self.bytes())
            .cell("fse_nodes", "FSE nodes", Count, self.fse_nodes)
    }
}

#[derive(Default)]
struct Totals {
    streams: [Tally; 4],
    block_headers: u64,
    plain_payloads: u64,
    content: u64,
    frames: u64,
    segments: u64,
    blocks: u64,
    columns: ColumnTotals,
}

pub(crate) struct Account {
    is_json: bool,
    /// Each block's JSON, or a line of its cells. There may be millions, and the totals and the
    /// columns' widths must be known before the first is printed.
    spool: BufWriter<SpooledTempFile>,
    columns: Columns,
    totals: Totals,
}

impl Account {
    pub(crate) fn new(is_json: bool) -> Self {
        let spool = BufWriter::new(SpooledTempFile::new(SPOOLED_IN_MEMORY));
        Self { is_json, spool, columns: Columns::default(), totals: Totals::default() }
    }

    pub(crate) fn add(&mut self, dissected: &Dissected) -> io::Result<()> {
        let &Dissected { block, frame, stored, preamble, .. } = dissected;
        let (totals, mut tallies) = (&mut self.totals, [Tally::default(); 4]);
        for stream in &dissected.streams {
            tallies[stream.role].add(stream);
            totals.streams[stream.role].add(stream);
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
        let row = Row::default()
            .cell("block", "block", Count, totals.blocks)
            .cell("frame", "frame", Count, frame)
            .cell("segment", "segment", Count, block.segment.marker.segment)
            .cell("offset", "at byte", Count, block.offset)
            .cell("type", "type", Label, kind)
            .cell("content_bytes", "content", Count, block.header.content_len)
            .cell("bytes", "stored", Count, stored)
            .cell("header_bytes", "header", Count, header)
            .cell("literals_bytes", "literals", Count, bytes[0])
            .cell("literal_lengths_bytes", "lit. lengths", Count, bytes[1])
            .cell("match_lengths_bytes", "match lengths", Count, bytes[2])
            .cell("offsets_bytes", "offsets", Count, bytes[3])
            .cell("offset_layout", "top+low bits", Label, layout)
            .cell("delta_literals", "delta", Label, preamble.map(|preamble| preamble.delta))
            .cell("filter", "filter", Label, dissected.filter.clone())
            .cell("plane_codings", "planes", Label, filters::summary(dissected));
        totals.block_headers += header;
        totals.plain_payloads += plain;
        totals.content += block.header.content_len as u64;
        totals.frames = frame + 1;
        totals.segments += u64::from(block.opens_segment());
        totals.blocks += 1;
        totals.columns.add(&dissected.columns, &dissected.parts);
        if !self.is_json {
            self.columns.widen_for(&row);
            return writeln!(self.spool, "{}", row.texts().join("\t"));
        }
        // A filtered block may have several streams of a role. They are added up, under the first's mode.
        let streams = (0..4).filter_map(|role| {
            let mode = dissected.streams_of(role).next()?.mode;
            let mode = mode.map_or("serial".into(), |mode| format!("{mode:?}").to_lowercase());
            Some(tallies[role].row(role).cell("mode", "mode", Label, mode).object())
        });
        let mut object = Value::from(row.object());
        (object["streams"], object["planes"]) = (streams.collect(), filters::planes(dissected));
        let comma = if totals.blocks > 1 { "," } else { "" };
        write!(self.spool, "{comma}{}", format!("\n{object:#}").replace('\n', "\n    "))
    }

    pub(crate) fn write(mut self, framing: &Framing, out: &mut impl Write) -> io::Result<()> {
        self.spool.rewind()?;
        let Totals { streams, content, frames, segments, blocks, .. } = self.totals;
        let size = framing.file_size;
        // They add up to the file's size.
        let parts = STREAM_NAMES.into_iter().zip(streams.map(|tally| tally.bytes())).chain([
            ("raw_and_run_blocks", self.totals.plain_payloads),
            ("block_headers", self.totals.block_headers),
            ("frame_headers_and_markers", framing.headers_and_markers),
            ("indexes_and_padding", framing.indexes_and_padding),
            ("skippable_frames", framing.skippable),
        ]);
        let streams = (0..4).map(|role| streams[role].row(role));
        let columns = self.totals.columns.rows(size);
        if self.is_json {
            let totals = json!({
                "file_bytes": size,
                "content_bytes": content,
                "frames": frames,
                "segments": segments,
                "parts": parts.collect::<Value>(),
                "streams": streams.map(|row| row.object()).collect::<Value>(),
                "columns": columns.iter().map(Row::object).collect::<Value>(),
            });
            // The blocks become the object's last member.
            let totals = format!("{totals:#}");
            write!(out, "{},\n  \"blocks\": [", totals.trim_end_matches(['\n', '}']))?;
            io::copy(self.spool.get_mut(), out)?;
            return writeln!(out, "{}]\n}}", if blocks > 0 { "\n  " } else { "" });
        }

        let counts = format!("frames: {frames}, segments: {segments}, blocks: {blocks}");
        writeln!(out, "{size} bytes hold {content}; {counts}")?;
        writeln!(out, "\nBlocks\n\n{}", self.columns.headings())?;
        for line in BufReader::new(self.spool.get_mut()).lines() {
            writeln!(out, "{}", self.columns.line(line?.split('\t')))?;
        }
        let parts = parts.chain([("total", size)]).map(|(name, bytes)| {
            Row::default()
                .cell("part", "part", Label, name.replace('_', " "))
                .cell("bytes", "bytes", Count, bytes)
                .cell("percent", "%", Share(2), 100.0 * bytes as f64 / size as f64)
        });
        if !columns.is_empty() {
            Table { key: "columns", title: "Columns, the dearest first", rows: columns }
                .write_text(out)?;
        }
        Table { key: "streams", title: "Streams", rows: streams.collect() }.write_text(out)?;
        Table { key: "parts", title: "Parts", rows: parts.collect() }.write_text(out)
    }
}
