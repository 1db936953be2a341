//! Prints the size of each tree shape for a file's bytes, as in the paper's table 7:
//! `cargo run --release -p plz-entropy --example shapes -- FILE`.

use plz_entropy::{Code, Histogram, Shape, Tree};

fn main() -> std::io::Result<()> {
    let bytes = std::env::args_os().nth(1).map_or(Ok(b"coconut-papaya".to_vec()), std::fs::read)?;
    let histogram = Histogram::of(&bytes);
    println!("| Shape | Nodes | Operations per symbol |\n|---|---|---|");
    for shape in [Shape::Naive, Shape::Flat, Shape::FlatOptimised] {
        let tree = Tree::new(&Code::new(&histogram, shape), &histogram);
        println!("| {shape:?} | {} | {:.2} |", tree.node_count(), tree.operations_per_symbol());
    }
    Ok(())
}
