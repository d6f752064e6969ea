//! hookweir-verify through its public API, in one binary because each binary takes long to link.
#![allow(clippy::unwrap_used)]

mod custom;
mod diagnosis;
mod identity;
mod manual;
mod payload;
mod properties;
mod rules;
mod sender;
mod settings;
mod signing;
mod vectors;
