//! A tree with each node's share of the symbols and its skew, like the paper's figure 14.

use itertools::Itertools;
use plz_entropy::{Tree, TreeNode};

/// A flat subtree lists no more of its symbols than this.
const LISTED: usize = 8;

/// What the node is, and its figures. With `as_text`, printable symbols are shown as characters.
fn describe(node: &TreeNode, as_text: bool) -> [String; 2] {
    let symbol = |&symbol: &u8| match symbol {
        b' '..=b'~' if as_text => format!("'{}'", char::from(symbol)),
        _ => symbol.to_string(),
    };
    let more = (node.symbols.len() > LISTED).then(|| "...".into());
    let symbols = node.symbols.iter().take(LISTED).map(symbol).chain(more).join(" ");
    let what = match (node.children, node.bits) {
        (Some(_), _) => "node".into(),
        (None, 0) => format!("leaf {symbols}"),
        (None, bits) => format!("flat {bits}: {symbols}"),
    };
    let skew =
        node.skew.map(|skew| format!(", skew {:.1}/{:.1}", 100.0 * skew, 100.0 * (1.0 - skew)));
    [what, format!("share {:.1}%{}", 100.0 * node.share, skew.unwrap_or_default())]
}

fn heading(tree: &Tree, title: &str) -> String {
    let (nodes, operations) = (tree.node_count(), tree.operations_per_symbol());
    format!("{title}: {nodes} nodes, {operations:.2} operations per symbol")
}

pub(crate) fn text(tree: &Tree, title: &str, as_text: bool) -> String {
    let mut out = heading(tree, title) + "\n";
    // A node, what its line starts with, and what its children's lines start with.
    let mut stack = vec![(0, String::new(), String::new())];
    while let Some((index, lead, indent)) = stack.pop() {
        let node = &tree.nodes()[index];
        let [what, figures] = describe(node, as_text);
        out += &format!("{lead}{what} ({figures})\n");
        if let Some([left, right]) = node.children {
            stack.push((right, format!("{indent}└1 "), format!("{indent}   ")));
            stack.push((left, format!("{indent}├0 "), format!("{indent}│  ")));
        }
    }
    out
}

/// The redder a node, the more skewed.
pub(crate) fn dot(tree: &Tree, title: &str, as_text: bool) -> String {
    let mut out = format!(
        "digraph tree {{\n  label=\"{}\"; labelloc=t;\n  node [shape=box, style=filled];\n",
        heading(tree, title)
    );
    for (index, node) in tree.nodes().iter().enumerate() {
        let [what, figures] =
            describe(node, as_text).map(|line| line.replace('\\', "\\\\").replace('"', "\\\""));
        let redness = node.skew.map_or(0.0, |skew| 1.4 * (skew - 0.5));
        out += &format!(
            "  n{index} [label=\"{what}\\n{figures}\", fillcolor=\"0 {redness:.2} 1\"];\n"
        );
        for (bit, child) in node.children.iter().flatten().enumerate() {
            out += &format!("  n{index} -> n{child} [label={bit}];\n");
        }
    }
    out + "}\n"
}
