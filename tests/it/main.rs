//! Hookweir's integration tests. They are one binary, because each binary takes long to link.

mod support;

mod admin;
mod faults;
mod receiving;
mod binaries;
mod command;
mod duplicates;
mod logs;
mod notifiers;
mod outbound;
mod pipelines;
mod recovery;
mod retention;
mod senders;
mod template;
mod stored_format;
