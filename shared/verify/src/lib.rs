//! Hookweir.
