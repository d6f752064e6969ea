//! `infra/template.yaml`, held against the code. Whether it deploys is for `tests/deploy/run` to show.

mod alarms;
mod document;
mod permissions;
mod recorder;
mod settings;
mod source;
mod tables;
