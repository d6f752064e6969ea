//! What a function prints: JSON log lines, and metrics in CloudWatch's embedded format.

use std::io::Write;
use std::sync::Arc;

use jiff::Timestamp;
use serde_json::{Value, json};
use tracing::Level;
use tracing_subscriber::filter::Targets;
use tracing_subscriber::prelude::*;

use crate::error::Result;
use crate::settings::Variables;

/// Which log lines to keep. The libraries that handle raw requests and credentials are held to warnings.
pub fn log_filter(level: Level) -> Targets {
    let quiet = ["aws", "lambda", "hyper", "h2", "rustls", "reqwest", "axum", "tower"];
    let targets = Targets::new().with_default(level).with_targets(quiet.map(|target| (target, level.min(Level::WARN))));
    // The embedded database warns of every failed condition, which is how each duplicate is found.
    targets.with_target("dynoxide", Level::ERROR)
}

pub(crate) fn log_as_json(variables: &Variables<'_>) -> Result<()> {
    let level = variables.log_level()?;
    let lines = tracing_subscriber::fmt::layer().json().flatten_event(true).with_span_list(false).with_target(false);
    // A program that has set up a subscriber of its own keeps it.
    let _ = tracing_subscriber::registry().with(lines.with_current_span(false)).with(log_filter(level)).try_init();
    Ok(())
}

/// Prints metrics, unless they are turned off.
#[derive(Clone, Debug, Default)]
pub struct Metrics {
    namespace: Option<Arc<str>>,
}

impl Metrics {
    pub(crate) fn read(variables: &Variables<'_>) -> Result<Self> {
        let on = variables.choice("HOOKWEIR_METRICS", &["true", "false"])? == "true";
        let namespace = variables.optional("HOOKWEIR_METRICS_NAMESPACE").unwrap_or_else(|| "Hookweir".to_owned());
        Ok(Self { namespace: on.then(|| namespace.into()) })
    }

    /// Prints one line of `(name, unit, value)`, each counted under `dimensions` and in the stack's total.
    /// Every distinct dimension is billed, so none may be text that a sender chose.
    pub fn emit(&self, dimensions: &[(&str, &str)], values: &[(&str, &str, u64)], event: Option<&crate::Id>) {
        let Some(namespace) = &self.namespace else { return };
        let names: Vec<_> = dimensions.iter().map(|(name, _)| name).collect();
        let sets = if names.is_empty() { json!([[]]) } else { json!([[], names]) };
        let metrics: Vec<_> = values.iter().map(|(name, unit, _)| json!({ "Name": name, "Unit": unit })).collect();
        let mut line = json!({ "_aws": {
            "Timestamp": Timestamp::now().as_millisecond(),
            "CloudWatchMetrics": [{ "Namespace": **namespace, "Dimensions": sets, "Metrics": metrics }],
        }});
        let dimensions = dimensions.iter().map(|&(name, value)| (name, Value::from(value)));
        let values = values.iter().map(|&(name, _, value)| (name, value.into()));
        for (name, value) in dimensions.chain(values).chain(event.map(|id| ("event_id", id.as_str().into()))) {
            line[name] = value;
        }
        let _ = std::io::stdout().write_all(format!("{line}\n").as_bytes());
    }
}
