//! What an event remembers of each of its destinations.

use std::fmt;

use serde::{Deserialize, Serialize, Serializer};

use super::state::is_default;
use super::{Answer, Attempt, Progress, Status};
use crate::notifier::Name;

/// With the steps' outputs, the records must leave the event's item under DynamoDB's 400 KB.
const LARGEST_RECORDS: usize = 128 * 1024;

/// Where an event stands with one destination.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum DestinationStatus {
    /// No attempt has failed yet.
    #[default]
    Pending,
    /// An attempt failed, and another will follow.
    Retrying,
    /// The destination took it.
    Delivered,
    /// Its filter or its transform left it out, or the pipeline finished early.
    Skipped,
    /// No more attempts will be made.
    Failed,
}

impl DestinationStatus {
    /// The name that the API uses.
    pub fn as_str(self) -> &'static str {
        match self {
            Self::Pending => "pending",
            Self::Retrying => "retrying",
            Self::Delivered => "delivered",
            Self::Skipped => "skipped",
            Self::Failed => "failed",
        }
    }

    /// Whether nothing more is sent unless an operator replays it.
    pub fn is_final(self) -> bool {
        !matches!(self, Self::Pending | Self::Retrying)
    }

    /// A dispatch goes through an event's states, under these other names.
    pub(crate) fn of(status: Status, attempt: u32) -> Self {
        match status {
            Status::Processed => Self::Delivered,
            Status::Unhandled => Self::Skipped,
            Status::Failed => Self::Failed,
            Status::Retrying => Self::Retrying,
            Status::Processing if attempt > 1 => Self::Retrying,
            _ => Self::Pending,
        }
    }
}

impl fmt::Display for DestinationStatus {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.pad(self.as_str())
    }
}

/// One destination in an event's state.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct DestinationRecord {
    /// The destination's name.
    pub name: Name,
    /// Where it stands, unless it is `detached`.
    #[serde(default, skip_serializing_if = "is_default")]
    pub status: DestinationStatus,
    /// Attempts begun, over all replays.
    #[serde(default, skip_serializing_if = "is_default")]
    pub attempts: u32,
    /// Those attempts, and the latest answer.
    #[serde(
        default,
        skip_serializing_if = "Progress::is_blank",
        serialize_with = "briefly"
    )]
    pub progress: Progress,
    /// It has an item of its own, which is the truth until it is folded back in here.
    #[serde(default, skip_serializing_if = "is_default")]
    pub detached: bool,
}

impl DestinationRecord {
    pub(super) fn new(name: Name) -> Self {
        Self {
            name,
            status: DestinationStatus::Pending,
            attempts: 0,
            progress: Progress::default(),
            detached: false,
        }
    }

    /// Whether the event's own worker has yet to deal with it.
    pub(crate) fn is_due(&self) -> bool {
        !self.detached && !self.status.is_final()
    }

    /// Gives it a full set of attempts. What was delivered goes out under a new idempotency key.
    pub(super) fn replay(&mut self) {
        self.progress.restarts += u32::from(self.status == DestinationStatus::Delivered);
        self.progress.replay_after(self.attempts);
        self.status = DestinationStatus::Pending;
    }
}

/// Writes the attempts and the answer as arrays of their fields, which read back as objects do. The names would be
/// billed with the event's body.
fn briefly<S: Serializer>(progress: &Progress, serializer: S) -> Result<S::Ok, S::Error> {
    #[derive(Serialize)]
    struct Brief<Attempts, Answer> {
        history: Attempts,
        #[serde(skip_serializing_if = "Option::is_none")]
        response: Option<Answer>,
        #[serde(flatten)]
        rest: Progress,
    }
    let mut rest = progress.clone();
    let attempts = std::mem::take(&mut rest.history).into_iter();
    let history: Vec<_> = attempts
        .map(
            |Attempt {
                 number,
                 started_at,
                 duration_ms,
                 outcome,
                 failure,
             }| (number, started_at, duration_ms, outcome, failure),
        )
        .collect();
    let response = rest.response.take().map(
        |Answer {
             status,
             headers,
             body,
         }| (status, headers, body),
    );
    Brief {
        history,
        response,
        rest,
    }
    .serialize(serializer)
}

/// Forgets the oldest attempts, and most of each answer, if the records would otherwise not fit.
pub(super) fn fit(records: &mut [DestinationRecord]) {
    for attempts in [3, 1] {
        if serde_json::to_vec(records).map_or(0, |json| json.len()) <= LARGEST_RECORDS {
            return;
        }
        for record in records.iter_mut() {
            record.progress.shorten(attempts);
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_record_is_stored_briefly_and_reads_back_whole() {
        let progress = r#"{"history":[{"number":1,"started_at":"2026-01-01T00:00:00Z","outcome":"interrupted"},{"number":2,"started_at":"2026-01-01T00:05:00Z","duration_ms":7,"outcome":"failed","failure":{"step":"app","message":"500"}}],"restarts":1,"response":{"status":500,"headers":{"a":"b"},"body":"no"}}"#;
        let record = DestinationRecord {
            progress: serde_json::from_str(progress).unwrap(),
            ..DestinationRecord::new("app".parse().unwrap())
        };
        let stored = serde_json::to_string(&record).unwrap();
        // Tables hold this text, so a field that is added to an array must come last and have a default.
        assert_eq!(
            stored,
            r#"{"name":"app","progress":{"history":[[1,"2026-01-01T00:00:00Z",null,"interrupted",null],[2,"2026-01-01T00:05:00Z",7,"failed",{"step":"app","message":"500"}]],"response":[500,{"a":"b"},"no"],"restarts":1}}"#
        );
        let read: DestinationRecord = serde_json::from_str(&stored).unwrap();
        assert_eq!(serde_json::to_string(&read.progress).unwrap(), progress);
    }
}
