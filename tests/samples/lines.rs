//! Tables, logs and JSON, as programs and people save them.

use super::{Rng, text};

/// A header, and so many rows of an order book.
pub fn rows(seed: u64, count: usize) -> Vec<Vec<String>> {
    let (mut rng, words) = (Rng(seed), String::from_utf8_lossy(&text(seed, 3000)).into_owned());
    let words: Vec<&str> = words
        .split(|letter: char| !letter.is_ascii_alphabetic())
        .filter(|word| word.len() > 2)
        .collect();
    let (mut time, mut price) = (0, 50_000);
    let header = ["id", "time", "customer", "status", "price", "count", "note"].map(String::from);
    let row = |id: usize| {
        (time, price) = (time + rng.below(20), price + rng.below(21) - 10);
        vec![
            (1000 + id).to_string(),
            format!(
                "2024-03-{:02} {:02}:{:02}:{:02}",
                1 + time / 86_400,
                time / 3600 % 24,
                time / 60 % 60,
                time % 60
            ),
            words[rng.below(60)].into(),
            ["open", "paid", "paid", "sent"][rng.below(4)].into(),
            (price as f64 / 100.0).to_string(),
            if rng.below(9) == 0 { String::new() } else { rng.below(300).to_string() },
            if rng.below(5) == 0 {
                format!("{}, {}", words[rng.below(60)], words[rng.below(60)])
            } else {
                String::new()
            },
        ]
    };
    [header.to_vec()].into_iter().chain((0..count).map(row)).collect()
}

/// The rows as a table. Fields are quoted where they need it, or else all of them.
pub fn table(rows: &[Vec<String>], separator: &str, line_end: &str, quotes_all: bool) -> Vec<u8> {
    let field = |field: &String| match quotes_all
        || field.contains(separator)
        || field.contains(['"', '\n'])
    {
        true => format!("\"{}\"", field.replace('"', "\"\"")),
        false => field.clone(),
    };
    let line =
        |row: &Vec<String>| row.iter().map(field).collect::<Vec<_>>().join(separator) + line_end;
    rows.iter().flat_map(|row| line(row).into_bytes()).collect()
}

/// About `len` bytes of comma-separated values.
pub fn csv(seed: u64, len: usize) -> Vec<u8> {
    table(&rows(seed, len / 50), ",", "\n", false)
}

/// The rows as JSON objects, with `gap` before each member and `end` after each object.
pub fn json(rows: &[Vec<String>], gap: &str, end: &str) -> Vec<u8> {
    let member = |(key, value): (&String, &String)| match value.parse::<f64>() {
        Ok(_) => format!("{gap}\"{key}\": {value}"),
        Err(_) if value.is_empty() => format!("{gap}\"{key}\": null"),
        Err(_) => format!("{gap}\"{key}\": {value:?}"),
    };
    let object = |row: &Vec<String>| {
        format!("{{{}}}{end}", rows[0].iter().zip(row).map(member).collect::<Vec<_>>().join(","))
    };
    rows[1..].iter().flat_map(|row| object(row).into_bytes()).collect()
}

/// The rows as a dump with very long lines.
pub fn sql(rows: &[Vec<String>]) -> Vec<u8> {
    let value = |value: &String| {
        if value.parse::<f64>().is_ok() { value.clone() } else { format!("'{value}'") }
    };
    let row =
        |row: &Vec<String>| format!("({})", row.iter().map(value).collect::<Vec<_>>().join(","));
    let insert = |rows: &[Vec<String>]| {
        format!(
            "INSERT INTO orders VALUES {};\n",
            rows.iter().map(row).collect::<Vec<_>>().join(",")
        )
    };
    rows[1..].chunks(2000).flat_map(|rows| insert(rows).into_bytes()).collect()
}

/// The rows as a web server's log, with a stack trace now and then.
pub fn access_log(rows: &[Vec<String>]) -> Vec<u8> {
    let line = |row: &Vec<String>| {
        let [id, time, customer, status, price, count, _] = &row[..] else {
            unreachable!("a row has seven fields")
        };
        let trace = if id.ends_with("00") {
            "java.io.IOException: closed\n\tat shop.Cart.add(Cart.java:71)\n"
        } else {
            ""
        };
        format!(
            "10.0.{}.7 - - [{time} +0000] \"GET /{status}/{customer}?id={id} HTTP/1.1\" 200 {price}\n{trace}",
            count.len()
        )
    };
    rows[1..].iter().flat_map(|row| line(row).into_bytes()).collect()
}
