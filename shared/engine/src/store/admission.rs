//! Storing a delivery as an event, or merging it into the one that it duplicates.
//!
//! An event's key is the hash of its duplicate key, so one conditional put both stores it and finds a duplicate.
//! That item is the duplicate key's *slot*. A repeat after the window has closed is stored under a random key, and
//! the slot points to it as its *successor*. If the slot's latest event has another fingerprint, the delivery goes
//! to a second slot, whose key is the hash of the first one's and the fingerprint.
//!
//! A delivery with two keys, of which either makes a duplicate, is stored by the second. The slot of the first then
//! holds a *signpost* to that.

use hookweir_verify::DuplicateKey;

use super::events::decode;
use super::insertion::{Candidate, Insertion, slot_for_id};
use super::item::{FENCED, Fields, Item};
use super::{Store, back_off};
use crate::clock::Time;
use crate::error::{Error, Result};
use crate::event::{Arrival, ArrivalKind, Event, Fingerprint, Sameness};
use crate::id::{Id, Key};

const ROUNDS: u32 = 8;

/// What became of a delivery. The event with this id is durably stored.
#[derive(Clone, Debug, PartialEq)]
pub enum Admission {
    /// It is that event.
    New(Id),
    /// It repeats that event.
    Duplicate(Id),
    /// It repeats that event and differs from it, so it is kept as a copy if the event has room for one.
    Differing(Id),
}

impl Admission {
    /// The event's id.
    pub fn id(&self) -> &Id {
        let (Self::New(id) | Self::Duplicate(id) | Self::Differing(id)) = self;
        id
    }
}

/// An admission, and for a duplicate its original as that was read.
type Admitted = (Admission, Option<Event>);

/// How a delivery stands to the latest event of a slot.
enum Relation {
    /// That is gone, or going, or too long ago.
    Successor,
    /// That has another fingerprint.
    Stranger,
    /// That came too much later.
    Forerunner,
    /// With what differs.
    Duplicate(Box<Event>, Vec<String>),
}

fn first_slot(candidate: &Candidate<'_>, rule: &Sameness<'_>) -> Option<Key> {
    let notifier = candidate.arrival.notifier.name.as_str();
    Some(match &rule.key {
        DuplicateKey::Id(id) => slot_for_id(notifier, id),
        DuplicateKey::IdAndBody(id) => Key::derive(&[
            notifier.as_bytes(),
            b"id+body",
            id.as_bytes(),
            candidate.digest(),
        ]),
        DuplicateKey::Body => Key::derive(&[notifier.as_bytes(), b"body", candidate.digest()]),
        DuplicateKey::Never => return None,
    })
}

fn second_slot(first: &Key, rule: &Sameness<'_>) -> Key {
    let fingerprint = rule.fingerprint.unwrap_or_default();
    Key::derive(&[first.as_str().as_bytes(), &fingerprint])
}

fn too_contended() -> Error {
    Error::Unavailable("could not store the event: too many deliveries contend for its id".into())
}

impl Store {
    pub(crate) async fn admit(&self, arrival: &Arrival<'_>) -> Result<Admitted> {
        let mut candidate = Candidate::new(arrival, self.clock.now())?;
        let rule = arrival.duplicates.as_ref();
        let admitted = match rule.and_then(|rule| Some((rule, first_slot(&candidate, rule)?))) {
            Some((rule, slot)) => self.contend(&mut candidate, rule, slot).await?,
            None => Box::pin(self.stand_alone(&mut candidate)).await?,
        };
        let is_copy = |original: &Event| {
            original
                .copies
                .iter()
                .any(|copy| copy.id == candidate.parts.upload)
        };
        let has_parts_in_use = match &admitted {
            (Admission::New(_), _) => candidate.is_large(),
            (_, original) => original.as_ref().is_some_and(is_copy),
        };
        if candidate.written_for.is_some()
            && !has_parts_in_use
            && let Err(error) = Box::pin(self.delete_parts(&candidate.parts)).await
        {
            tracing::warn!(%error, "leaving a duplicate's body for retention to delete");
        }
        Ok(admitted)
    }

    /// Stores the candidate where no later delivery will look for it.
    async fn stand_alone(&self, candidate: &mut Candidate<'_>) -> Result<Admitted> {
        let key = match &candidate.arrival.kind {
            ArrivalKind::Sent => candidate.nonce(),
            ArrivalKind::Rescued(id) | ArrivalKind::Promoted(id) => {
                Key::derive(&[b"once", id.as_str().as_bytes()])
            }
        };
        for round in 1..=ROUNDS {
            match self.insert(candidate, &key, None).await? {
                Insertion::Stored(id) => return Ok((Admission::New(id), None)),
                Insertion::InTheWay(item) => {
                    return Ok((Admission::Duplicate(item.parsed("id")?), None));
                }
                Insertion::Contended => back_off(round).await,
            }
        }
        Err(too_contended())
    }

    async fn contend(
        &self,
        candidate: &mut Candidate<'_>,
        rule: &Sameness<'_>,
        mut first: Key,
    ) -> Result<Admitted> {
        if let Some(id) = &rule.second_key {
            let slot = slot_for_id(candidate.arrival.notifier.name.as_str(), id);
            if slot != first && Box::pin(self.put_signpost(&first, &slot)).await? {
                first = slot;
            }
        }
        let mut key = first.clone();
        for round in 1..=ROUNDS {
            let slot = match self.insert(candidate, &key, None).await? {
                Insertion::Stored(id) => return Ok((Admission::New(id), None)),
                Insertion::InTheWay(slot) => slot,
                Insertion::Contended => {
                    back_off(round).await;
                    continue;
                }
            };
            if let Some(slot) = slot.text("leads_to") {
                first = Key::stored(slot);
                key = first.clone();
                continue;
            }
            // Boxed, so that the usual event does not carry the state of all that follows.
            let admitted = match Box::pin(self.relation(candidate, rule, &slot)).await? {
                Relation::Stranger if key == first => {
                    key = second_slot(&first, rule);
                    continue;
                }
                Relation::Forerunner => Some(Box::pin(self.stand_alone(candidate)).await?),
                Relation::Successor | Relation::Stranger => {
                    let own = candidate.nonce();
                    match Box::pin(self.insert(candidate, &own, Some((&key, &slot)))).await? {
                        Insertion::Stored(id) => Some((Admission::New(id), None)),
                        _ => None,
                    }
                }
                Relation::Duplicate(own, _) if own.id.key() == candidate.nonce() => {
                    Some((Admission::New(own.id), None))
                }
                Relation::Duplicate(mut original, differs) => {
                    let admission = match differs.is_empty() {
                        true => Admission::Duplicate(original.id.clone()),
                        false => Admission::Differing(original.id.clone()),
                    };
                    let merged = Box::pin(self.merge(candidate, &mut original, differs)).await?;
                    merged.then_some((admission, Some(*original)))
                }
            };
            match admitted {
                Some(admitted) => return Ok(admitted),
                None => back_off(round).await,
            }
        }
        Err(too_contended())
    }

    async fn relation(
        &self,
        candidate: &Candidate<'_>,
        rule: &Sameness<'_>,
        slot: &Item,
    ) -> Result<Relation> {
        let Some((latest, recorded)) = self.latest_at(slot).await? else {
            return Ok(Relation::Successor);
        };
        let window = rule.window.unwrap_or(self.retention).min(self.retention);
        let (own_time, its_time) = (candidate.received_at, latest.id.time());
        let out_of_window = if its_time.to(own_time) >= window {
            Some(Relation::Successor)
        } else {
            (own_time.to(its_time) >= window).then_some(Relation::Forerunner)
        };
        if recorded.is_some() && recorded != rule.fingerprint {
            return Ok(Relation::Stranger);
        }
        if recorded == rule.fingerprint
            && let Some(relation) = out_of_window
        {
            return Ok(relation);
        }
        let original = match self.delivery(&latest).await {
            Ok(original) => Some(original),
            Err(Error::Unreadable(_)) => None,
            Err(error) => return Err(error),
        };
        let fingerprint = recorded.or_else(|| rule.fingerprint_of(original.as_ref()?));
        if fingerprint != rule.fingerprint {
            return Ok(Relation::Stranger);
        }
        Ok(out_of_window.unwrap_or_else(|| {
            let differs = match &original {
                Some(original) => rule.differences(original, &candidate.arrival.delivery),
                // The original's bytes are lost, so these must not be.
                None => vec!["body".to_owned()],
            };
            Relation::Duplicate(Box::new(latest), differs)
        }))
    }

    /// The latest event of `slot` with the fingerprint that it records, unless it has expired or is being erased.
    async fn latest_at(&self, slot: &Item) -> Result<Option<(Event, Option<Fingerprint>)>> {
        slot.check_format_up_to(FENCED)?;
        let successor;
        let latest = match slot.parsed::<Id>("successor") {
            Ok(id) => {
                successor = self.event_item(&id.key()).await?;
                successor.as_ref()
            }
            Err(_) => Some(slot),
        };
        let Some(latest) = latest.filter(|item| !item.contains_key("erasing")) else {
            return Ok(None);
        };
        let fingerprint = latest
            .binary("fingerprint")
            .and_then(|bytes| bytes.try_into().ok());
        let event = decode(latest)?.filter(|event| !self.has_expired(event));
        Ok(event.map(|event| (event, fingerprint)))
    }
}
