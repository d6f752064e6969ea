//! Hookweir.
fn main() {}
