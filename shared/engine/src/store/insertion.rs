//! Building a new event's item, and putting it.

use std::sync::OnceLock;

use aws_sdk_dynamodb::operation::put_item::PutItemError;
use aws_sdk_dynamodb::operation::transact_write_items::TransactWriteItemsError;
use aws_sdk_dynamodb::types::ReturnValuesOnConditionCheckFailure::AllOld;
use aws_sdk_dynamodb::types::{Put, TransactWriteItem, Update};
use jiff::Timestamp;
use sha2::{Digest, Sha256};

use super::Store;
use super::bodies::{LARGEST_INLINE, PARTS_PER_PARTITION};
use super::events::key_of;
use super::index::partition;
use super::item::{FENCED, FORMAT, Fields, Item, binary, expiry, item, number, text};
use super::state::encode_state;
use crate::clock::Time;
use crate::error::{CouldNot, Error, Result, clip};
use crate::event::{Arrival, ArrivalKind, EventObject, Parts, State};
use crate::id::{Id, Key};

/// What is stored is cut to these. Duplicates are found by the whole id.
const LONGEST_TYPE: usize = 256;
const LONGEST_ID: usize = 16 * 1024;
const IS_FREE: &str = "attribute_not_exists(revision)";

/// The key of the first event that has the sender's id `id` as its duplicate key.
pub(super) fn slot_for_id(notifier: &str, id: &str) -> Key {
    Key::derive(&[notifier.as_bytes(), b"id", id.as_bytes()])
}

pub(super) fn alias(external_id: &str) -> String {
    Key::derive(&[external_id.as_bytes()]).as_str().to_owned()
}

/// The condition, with its values, that a slot has this revision and this successor.
pub(super) fn unchanged(revision: &str, successor: Option<&str>) -> (&'static str, Item) {
    let mut values = item([(":revision", text(revision))]);
    values.set(":successor", successor.map(text));
    let condition = match successor {
        Some(_) => "revision = :revision AND successor = :successor",
        None => "revision = :revision AND attribute_not_exists(successor)",
    };
    (condition, values)
}

/// One request's attempt to store its delivery.
pub(super) struct Candidate<'a> {
    pub(super) arrival: &'a Arrival<'a>,
    pub(super) received_at: Timestamp,
    digest: OnceLock<[u8; 32]>,
    /// Where its delivery goes if that is large or a copy.
    pub(super) parts: Parts,
    /// The key of the event for which those were last written.
    pub(super) written_for: Option<Key>,
    packed: Vec<u8>,
}

impl<'a> Candidate<'a> {
    pub(super) fn new(arrival: &'a Arrival<'a>, now: Timestamp) -> Result<Self> {
        let packed = arrival.delivery.pack()?;
        Ok(Self {
            arrival,
            received_at: match &arrival.kind {
                ArrivalKind::Rescued(kept) => kept.time(),
                _ => now,
            },
            digest: OnceLock::new(),
            parts: Parts::of(&Id::new(now, &Key::random()), &packed),
            written_for: None,
            packed,
        })
    }

    /// The body's SHA-256. It is worked out when first asked for, since many events never need it.
    pub(super) fn digest(&self) -> &[u8; 32] {
        let body = &self.arrival.delivery.body;
        self.digest.get_or_init(|| Sha256::digest(body).into())
    }

    /// Random for each request. It tells a write's own earlier attempt from another's.
    pub(super) fn nonce(&self) -> Key {
        self.parts.upload.key()
    }

    /// Its id if it is stored under `key`.
    pub(super) fn id_at(&self, key: &Key) -> Id {
        Id::new(self.received_at, key)
    }

    pub(super) fn is_large(&self) -> bool {
        self.packed.len() > LARGEST_INLINE
    }

    /// What its notifier's checks made of it. A copy keeps this too, for only the receiver could work it out again.
    fn label(&self) -> Item {
        let arrival = self.arrival;
        let cut = |value: &Option<String>, limit| Some(text(clip(value.as_ref()?, limit)));
        let mut label = item([("type", text(clip(&arrival.event_type, LONGEST_TYPE)))]);
        label.set("action", cut(&arrival.action, LONGEST_TYPE));
        label.set("external_id", cut(&arrival.external_id, LONGEST_ID));
        label
    }
}

/// What came of putting an event.
pub(super) enum Insertion {
    Stored(Id),
    /// Its key holds this item.
    InTheWay(Item),
    /// Something else that the write depends on has changed, or is being changed.
    Contended,
}

impl Store {
    /// Has the candidate's parts in the bodies table, naming `holder`, where retention looks for their event.
    pub(super) async fn upload(&self, candidate: &mut Candidate<'_>, holder: &Key) -> Result<()> {
        let will_do = |named: &Key| named == holder || *holder == candidate.nonce();
        if !candidate.written_for.as_ref().is_some_and(will_do) {
            let (parts, label) = (&candidate.parts, candidate.label());
            self.write_parts(parts, &candidate.packed, holder, label)
                .await?;
            candidate.written_for = Some(holder.clone());
        }
        Ok(())
    }

    /// Stores the candidate as an event under `key`, if that is free.
    ///
    /// With `follows`, it also becomes the successor of that slot, which must still be as it was read.
    pub(super) async fn insert(
        &self,
        candidate: &mut Candidate<'_>,
        key: &Key,
        follows: Option<(&Key, &Item)>,
    ) -> Result<Insertion> {
        if candidate.is_large() {
            self.upload(candidate, key).await?;
        }
        let id = candidate.id_at(key);
        let arrival = candidate.arrival;
        let object = EventObject {
            id: &id,
            notifier: &arrival.notifier.name,
            event_type: &arrival.event_type,
            external_id: arrival.external_id.as_deref(),
            delivery: &arrival.delivery,
            steps: &[],
        };
        let state = self.first_state(arrival.notifier, object).await?;
        let mut event = self.new_event(candidate, &id, &state)?;
        let mut beside = self.joining(&id, &state)?;
        if let Some((slot, read)) = follows {
            event.set("slot", Some(text(slot.as_str())));
            beside.push(self.pointing(slot, read, &id, &candidate.digest()[..16])?);
        }
        let insertion = match beside.is_empty() {
            true => self.put_alone(id.clone(), event).await?,
            false => Box::pin(self.put_with(id.clone(), event, beside)).await?,
        };
        Ok(match insertion {
            // A write whose answer was lost is repeated, and then meets itself.
            Insertion::InTheWay(item) if item.text("nonce") == Some(candidate.nonce().as_str()) => {
                Insertion::Stored(id)
            }
            other => other,
        })
    }

    fn new_event(&self, candidate: &Candidate<'_>, id: &Id, state: &State) -> Result<Item> {
        let (arrival, nonce) = (candidate.arrival, candidate.nonce());
        let notifier = arrival.notifier.name.as_str();
        let mut event = item([
            ("key", text(id.key().as_str())),
            ("id", text(id.as_str())),
            ("format", number(FORMAT)),
            ("notifier", text(notifier)),
            ("size", number(arrival.delivery.body.len())),
            ("nonce", text(nonce.as_str())),
            ("revision", text(nonce.as_str())),
            ("time_key", text(partition("", id))),
            ("notifier_key", text(partition(notifier, id))),
        ]);
        event.extend(candidate.label());
        for (name, value) in self.state_attributes(id, state) {
            event.set(name, value);
        }
        if state.needs_format_2() || state.is_forward_due() {
            event.set("state", Some(encode_state(state)?));
        }
        if arrival.notifier.needs_format_2() {
            event.set("format", Some(number(FENCED)));
        } else {
            // Only version 0.1.0 reads this, and it reads no item of format 2.
            event.set("digest", Some(binary(&candidate.digest()[..16])));
        }
        let rule = arrival.duplicates.as_ref();
        event.set(
            "fingerprint",
            rule.and_then(|rule| rule.fingerprint).map(binary),
        );
        let problem = arrival.payload_error.as_ref();
        event.set("payload_error", problem.map(|why| text(clip(why, 300))));
        if let Some(external_id) = &arrival.external_id
            && id.key() != slot_for_id(notifier, external_id)
        {
            event.set("alias_key", Some(text(partition(&alias(external_id), id))));
        }

        let Parts { upload, count, .. } = &candidate.parts;
        if !candidate.is_large() {
            event.set("delivery", Some(binary(candidate.packed.clone())));
            return Ok(event);
        }
        event.set("parts", Some(number(count)));
        if *count > PARTS_PER_PARTITION || upload.time() != id.time() {
            // Version 0.1.0 would look for these parts in the wrong place, and fail the event.
            event.set("upload", Some(text(upload.as_str())));
            event.set("format", Some(number(FENCED)));
        }
        Ok(event)
    }

    /// The write that makes `successor` that of `slot`, unless the slot has changed since it was `read`.
    fn pointing(
        &self,
        slot: &Key,
        read: &Item,
        successor: &Id,
        digest: &[u8],
    ) -> Result<TransactWriteItem> {
        let revision = read.text("revision").unwrap_or_default();
        let (condition, mut values) = unchanged(revision, read.text("successor"));
        values.set(":id", Some(text(successor.as_str())));
        values.set(":digest", Some(binary(digest)));
        let mut update = Update::builder().table_name(&self.tables.events);
        let mut change = "SET successor = :id, successor_digest = :digest".to_owned();
        if read.ttl().is_some() {
            // The slot must outlast its successor's window. Reads still hide its own event on time.
            change.push_str(", #ttl = :ttl");
            values.set(":ttl", Some(expiry(self.clock.now().after(self.retention))));
            update = update.expression_attribute_names("#ttl", "ttl");
        }
        let update = update
            .set_key(Some(key_of(slot)))
            .update_expression(change)
            .condition_expression(condition)
            .set_expression_attribute_values(Some(values))
            .build()
            .could_not("store the event")?;
        Ok(TransactWriteItem::builder().update(update).build())
    }

    /// Leads the deliveries that come to the slot `at` on to `slot`, unless `at` is taken.
    pub(super) async fn put_signpost(&self, at: &Key, slot: &Key) -> Result<bool> {
        let mut signpost = key_of(at);
        signpost.extend(item([
            ("format", number(FORMAT)),
            ("revision", text(Key::random().as_str())),
            ("leads_to", text(slot.as_str())),
            ("ttl", expiry(self.clock.now().after(self.retention))),
        ]));
        let request = self.client.put_item().table_name(&self.tables.events);
        let request = request
            .set_item(Some(signpost))
            .condition_expression(IS_FREE);
        let Err(error) = request.send().await else {
            return Ok(true);
        };
        match error.as_service_error() {
            Some(PutItemError::ConditionalCheckFailedException(_)) => Ok(false),
            _ => Err(Error::unavailable("store the event", &error)),
        }
    }

    async fn put_alone(&self, id: Id, event: Item) -> Result<Insertion> {
        let request = self.client.put_item().table_name(&self.tables.events);
        let request = request
            .set_item(Some(event))
            .condition_expression(IS_FREE)
            .return_values_on_condition_check_failure(AllOld);
        let Err(error) = request.send().await else {
            return Ok(Insertion::Stored(id));
        };
        match error.as_service_error() {
            Some(PutItemError::ConditionalCheckFailedException(failure)) => {
                self.in_the_way(&id, failure.item.clone()).await
            }
            Some(PutItemError::TransactionConflictException(_)) => Ok(Insertion::Contended),
            _ => Err(Error::unavailable("store the event", &error)),
        }
    }

    async fn put_with(
        &self,
        id: Id,
        event: Item,
        beside: Vec<TransactWriteItem>,
    ) -> Result<Insertion> {
        let put = Put::builder()
            .table_name(&self.tables.events)
            .set_item(Some(event))
            .condition_expression(IS_FREE)
            .return_values_on_condition_check_failure(AllOld)
            .build()
            .could_not("store the event")?;
        let put = TransactWriteItem::builder().put(put).build();
        let writes = [put].into_iter().chain(beside).collect();
        let request = self.client.transact_write_items();
        let Err(error) = request.set_transact_items(Some(writes)).send().await else {
            return Ok(Insertion::Stored(id));
        };
        let Some(TransactWriteItemsError::TransactionCanceledException(cancelled)) =
            error.as_service_error()
        else {
            return Err(Error::unavailable("store the event", &error));
        };
        match cancelled.cancellation_reasons().first() {
            Some(of_put) if of_put.code() == Some("ConditionalCheckFailed") => {
                self.in_the_way(&id, of_put.item.clone()).await
            }
            _ => Ok(Insertion::Contended),
        }
    }

    /// Not every implementation of DynamoDB returns the item that failed a condition.
    async fn in_the_way(&self, id: &Id, returned: Option<Item>) -> Result<Insertion> {
        let item = match returned {
            Some(item) => Some(item),
            None => Box::pin(self.event_item(&id.key())).await?,
        };
        Ok(item.map_or(Insertion::Contended, Insertion::InTheWay))
    }
}
