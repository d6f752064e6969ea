//! Checks a signature in a header.

use http::{HeaderMap, HeaderName, HeaderValue};

use super::{Signature, Signer, Spelling};
use crate::{
    digest::{same_signature, sha256},
    key::Key,
    public_key::Algorithm,
    refusal::Refusal,
    request::Request,
    scheme::timestamp::{Place, Window},
};

/// Each costs a pass over the body and some curve arithmetic, and the sender chooses how many to list.
const MAX_PUBLIC_KEY_SIGNATURES: usize = 8;
/// Each costs a pass over the body. A rotation has two.
const MAX_GROUPS: usize = 4;

impl Signature<'_> {
    pub(in crate::scheme) fn check<'k>(
        &self,
        request: &Request<'_>,
        keys: &'k [Key],
        window: Window,
    ) -> Result<&'k Key, Refusal> {
        let first = self.check_group(request, keys, window);
        let later = request
            .header(self.header)
            .filter(|_| self.is_grouped && first.is_err())
            .unwrap_or_default();
        let mut groups = later.split_whitespace().take(MAX_GROUPS).skip(1);
        let passed = groups.find_map(|group| {
            let header = (
                HeaderName::try_from(self.header).ok()?,
                HeaderValue::try_from(group).ok()?,
            );
            let headers = HeaderMap::from_iter([header]);
            self.check_group(
                &Request::new(request.method(), request.url(), &headers, request.body()),
                keys,
                window,
            )
            .ok()
        });
        passed.map_or(first, Ok)
    }

    fn check_group<'k>(
        &self,
        request: &Request<'_>,
        keys: &'k [Key],
        window: Window,
    ) -> Result<&'k Key, Refusal> {
        let timestamp = self.admit_timestamp(request, window)?;
        self.require_header(request)?;
        if self
            .fixed_headers
            .iter()
            .any(|(name, value)| request.header(name) != Some(value))
        {
            return Err(Refusal::signature_malformed()
                .saying("The request names an unknown signature algorithm."));
        }
        let mut refusal = Refusal::signature_malformed();
        let key = self.find_text(request, &timestamp, |message| {
            keys.iter().find(|key| {
                let verdict = self.matches(request, key, message);
                if verdict.is_some() {
                    refusal = Refusal::signature_mismatch();
                }
                verdict == Some(true)
            })
        })?;
        key.ok_or(refusal)
    }

    fn require_header(&self, request: &Request<'_>) -> Result<(), Refusal> {
        if self.values(request).any(|value| !value.is_empty()) {
            Ok(())
        } else {
            Err(Refusal::signature_missing())
        }
    }

    /// The timestamp's text, which is signed as it was written.
    fn admit_timestamp(&self, request: &Request<'_>, window: Window) -> Result<String, Refusal> {
        let needed = !window.is_open() || self.template.contains("{timestamp}");
        let Some((place, unit)) = self.timestamp.filter(|_| needed) else {
            return Ok(String::new());
        };
        let text = match place {
            Place::Header(name) => request.header(name).map(str::to_owned),
            Place::Field(path) => request.unproven_payload().field(path),
            Place::Item(prefix) => {
                self.require_header(request)?;
                self.items(request)
                    .find_map(|item| item.strip_prefix(prefix))
                    .map(str::to_owned)
            }
        };
        let text = text.ok_or(Refusal::timestamp_missing())?;
        window.admit(&text, unit)?;
        match self.timestamp_copy.map(|name| request.header(name)) {
            Some(None) => Err(Refusal::timestamp_missing()),
            Some(Some(copy)) if copy != text => {
                Err(Refusal::signature_mismatch().saying("The request's two timestamps differ."))
            }
            _ => Ok(text),
        }
    }

    fn items<'r>(&self, request: &Request<'r>) -> impl Iterator<Item = &'r str> {
        // No header value holds a newline, so splitting on one leaves the value whole.
        let separator = self.separator.unwrap_or("\n");
        let values = self.values(request).filter_map(|value| value.to_str().ok());
        let values = values.map(|value| {
            if self.is_grouped {
                value.split(' ').next().unwrap_or_default()
            } else {
                value
            }
        });
        // A gateway that joins repeated headers leaves a comma behind each.
        values
            .flat_map(move |value| value.split(separator))
            .map(|item| item.trim().trim_end_matches(','))
    }

    fn signatures(&self, request: &Request<'_>, prefix: &str) -> impl Iterator<Item = Vec<u8>> {
        self.items(request)
            .filter_map(move |item| {
                let (head, rest) = item.split_at_checked(prefix.len()).unwrap_or_default();
                let is_marked = head == prefix
                    || (self.spelling == Spelling::UpperCase && head.eq_ignore_ascii_case(prefix));
                is_marked
                    .then_some(rest)
                    .or(self.prefix_is_optional.then_some(item))
            })
            .filter_map(|text| self.encoding.decode(text))
    }

    /// `None` if the header holds nothing that this kind of key could have made.
    fn matches(&self, request: &Request<'_>, key: &Key, message: &[&[u8]]) -> Option<bool> {
        match key {
            Key::Ed25519(public, endpoint_id) => {
                let verify = |prefix, message: &dyn Fn() -> Vec<u8>| {
                    let listed = self.signatures(request, prefix);
                    let listed = listed
                        .filter_map(|bytes| ed25519_dalek::Signature::from_slice(&bytes).ok());
                    any(
                        listed.take(MAX_PUBLIC_KEY_SIGNATURES),
                        message,
                        |message, signature| public.verify_strict(message, signature).is_ok(),
                    )
                };
                let versioned = self.signer == Signer::Versioned;
                let plain = verify(if versioned { "v1a," } else { self.prefix }, &|| {
                    message.concat()
                });
                let bound = endpoint_id
                    .as_ref()
                    .filter(|_| versioned)
                    .and_then(|endpoint_id| {
                        verify("v2a,", &|| {
                            sha256(&[&[endpoint_id.as_bytes(), b"."], message].concat()).to_vec()
                        })
                    });
                plain.max(bound)
            }
            Key::P256(public) | Key::Public(public) => {
                let algorithm = match key {
                    Key::P256(_) => Algorithm::DerSha256,
                    _ => Algorithm::RsaSha256,
                };
                any(
                    self.signatures(request, self.prefix)
                        .take(MAX_PUBLIC_KEY_SIGNATURES),
                    || message.concat(),
                    |message, signature| public.verifies(algorithm, message, signature),
                )
            }
            Key::Hmac(_) | Key::Token(_) | Key::Api(_) => {
                let secret = key.as_hmac()?;
                let listed = self
                    .signatures(request, self.prefix)
                    .filter(|bytes| bytes.len() == self.hash.length());
                any(
                    listed,
                    || self.compute(secret, message),
                    |expected, given| same_signature(expected, given),
                )
            }
        }
    }
}

/// Whether any signature passes, or `None` if there is none. The pass over the body, `prepare`, runs at most once.
fn any<S, P>(
    signatures: impl Iterator<Item = S>,
    prepare: impl FnOnce() -> P,
    passes: impl Fn(&P, &S) -> bool,
) -> Option<bool> {
    let mut signatures = signatures.peekable();
    signatures.peek()?;
    let prepared = prepare();
    Some(signatures.any(|signature| passes(&prepared, &signature)))
}
