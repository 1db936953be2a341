//! Gives the shared library the name under which it is installed.

fn main() {
    // `decoder/Cargo.toml` builds the same source with this feature.
    println!("cargo::rustc-check-cfg=cfg(feature, values(\"small\"))");
    if std::env::var("CARGO_CFG_TARGET_OS").is_ok_and(|os| os == "linux") {
        println!("cargo::rustc-link-arg-cdylib=-Wl,-soname,libplz.so.0");
    }
}
