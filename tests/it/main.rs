//! Hookweir's integration tests. They are one binary, because each binary takes long to link.

mod support;

mod receiving;
