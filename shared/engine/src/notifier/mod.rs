//! A notifier: one source of webhooks, and the checks that its deliveries must pass.

mod attribute;
mod description;
mod destination;
mod explanation;
mod filter;
mod flow;
mod name;
mod preset_settings;

pub(crate) mod edit;
pub(crate) mod view;

use std::net::IpAddr;
use std::num::NonZeroU32;
use std::time::Duration;

use hookweir_verify::{Builder, CustomScheme, Protection, Provider, Source, Verifier};
use jiff::Timestamp;

use serde::Deserialize;
use serde_json::Value;

pub use self::attribute::Network;
use self::attribute::{DeliveryMethod, HttpUrl, OwnReply};
pub use self::description::{Attribute, DESTINATION_FIELDS, Form, NOTIFIER_ATTRIBUTES};
pub use self::destination::{Destination, FORWARD, Named, Sign};
use self::explanation::explain;
pub use self::flow::{Limits, OrderBy, RateLimit};
pub use self::name::{Name, Token};
use self::preset_settings::PresetSettings;
pub use self::view::DERIVED;

use crate::error::{Error, Result, clip};
use crate::id::Key;
use crate::retry::RetryOverride;
use crate::secret::Secret;

/// The body limit, unless the notifier sets another.
pub const DEFAULT_BODY_LIMIT: usize = 1024 * 1024;
/// The most that Lambda carries in one event.
pub const LARGEST_BODY_LIMIT: usize = 6 * 1024 * 1024;

/// A notifier's attributes as JSON.
pub type Attributes = serde_json::Map<String, Value>;

/// A notifier as it is stored. It may have been written by hand, so it may make no sense.
#[derive(Clone)]
pub struct Registered {
    /// Holds the secrets. Show [`Registered::view`] instead.
    pub attributes: Attributes,
    pub(crate) revision: Option<Key>,
}

impl Registered {
    /// Its name, valid or not.
    pub fn name(&self) -> &str {
        self.attributes
            .get("name")
            .and_then(Value::as_str)
            .unwrap_or_default()
    }

    /// False only if it is plainly disabled, which counts even if the rest makes no sense.
    pub fn is_enabled(&self) -> bool {
        self.attributes.get("enabled") != Some(&Value::Bool(false))
    }

    /// Whether `token` is its token at `now`, or its previous one within the overlap.
    pub fn answers_to(&self, token: &Token, now: Timestamp) -> bool {
        let holds = |name| {
            self.attributes
                .get(name)
                .and_then(|value| Token::deserialize(value).ok())
                .as_ref()
                == Some(token)
        };
        let until = self
            .attributes
            .get("previous_token_until")
            .and_then(Value::as_i64);
        holds("token")
            || holds("previous_token") && until.is_some_and(|until| now.as_second() < until)
    }

    /// The notifier, or why it cannot be understood.
    pub fn parse(&self) -> Result<Notifier> {
        Notifier::parse(&self.attributes)
    }
}

/// A notifier that has been understood. `docs/notifiers.md` describes each attribute.
#[derive(Clone, Debug, Deserialize)]
#[serde(deny_unknown_fields)]
#[allow(missing_docs, reason = "`description.rs` describes each, once")]
pub struct Notifier {
    pub name: Name,
    pub token: Option<Token>,
    pub previous_token: Option<Token>,
    pub previous_token_until: Option<i64>,
    #[serde(default = "default_provider")]
    pub provider: String,
    #[serde(default, deserialize_with = "attribute::secrets")]
    pub secret_key: Vec<Secret>,
    /// Stands in for a `secret_key` that is not set.
    learned_secret: Option<Secret>,
    #[serde(default)]
    pub(crate) settings: PresetSettings,
    #[serde(skip, default = "closed")]
    protection: Protection,
    pub scheme: Option<CustomScheme>,
    pub verifier: Option<String>,
    pub timestamp_tolerance: Option<u32>,
    pub allowed_ips: Option<Vec<Network>>,
    pub check_ip: Option<bool>,
    pub event_id: Option<Source>,
    pub event_type: Option<Source>,
    pub dedup_window: Option<u32>,
    pub public_url: Option<HttpUrl>,
    pub verify_token: Option<Secret>,
    pub endpoint_id: Option<String>,
    pub reply: Option<OwnReply>,
    pub pipeline: Option<String>,
    pub forward_url: Option<HttpUrl>,
    pub forward_secret: Option<Secret>,
    pub retry: Option<RetryOverride>,
    pub max_body_bytes: Option<usize>,
    pub enabled: Option<bool>,
    #[serde(default)]
    pub public: bool,
    pub methods: Option<Vec<DeliveryMethod>>,
    pub keep_refused: Option<u32>,
    /// Read by [`Notifier::destinations`], so that a mistake in them refuses no delivery.
    #[serde(default, deserialize_with = "attribute::even_null")]
    destinations: Option<Value>,
    pub order_by: Option<OrderBy>,
    concurrency: Option<NonZeroU32>,
    rate_limit: Option<RateLimit>,
    #[serde(default)]
    paused: bool,
}

fn closed() -> Protection {
    Protection::MissingSecret
}

pub(crate) fn default_provider() -> String {
    "omnievent".to_owned()
}

impl Notifier {
    /// Reads and checks all that can be checked without looking a secret up.
    pub fn parse(attributes: &Attributes) -> Result<Self> {
        // A null is usually a variable that was not set. To read it as "absent" would turn a check off.
        if let Some((name, _)) = attributes
            .iter()
            .find(|(name, value)| value.is_null() && *name != "destinations")
        {
            return Err(Error::Invalid(format!(
                "{} is null; give it a value or leave it out",
                clip(name, 80)
            )));
        }
        let mut attributes = attributes.clone();
        description::tidy(NOTIFIER_ATTRIBUTES, &mut attributes);
        let mut notifier: Self = serde_path_to_error::deserialize(attributes).map_err(explain)?;
        let learns = Provider::named(&notifier.provider).is_some_and(Provider::learns_secret);
        if learns && notifier.secret_key.is_empty() {
            notifier.secret_key.extend(notifier.learned_secret.clone());
        }
        notifier.check()?;
        notifier.protection = notifier.find_protection()?;
        Ok(notifier)
    }

    fn check(&self) -> Result<()> {
        let custom = self.provider == "custom";
        self.limits().check()?;
        let rules = [
            (
                self.methods.as_ref().is_some_and(Vec::is_empty),
                "methods is empty, so nothing could be delivered",
            ),
            (
                self.verifier.is_some() && !custom,
                "verifier needs provider: custom",
            ),
            (
                self.verifier.is_some() && self.scheme.is_some(),
                "give either scheme or verifier, not both",
            ),
            (
                self.scheme.is_some() && self.secret_key.is_empty(),
                "scheme needs a secret_key, or nothing is checked",
            ),
            (
                self.forward_secret.is_some() && self.forward_url.is_none(),
                "forward_secret needs a forward_url",
            ),
            (
                self.public_url
                    .as_ref()
                    .is_some_and(|url| url.as_str().contains(['?', '#'])),
                "public_url must have no query; each request's own is added to it",
            ),
            (
                self.max_body_bytes
                    .is_some_and(|limit| limit > LARGEST_BODY_LIMIT),
                "max_body_bytes is over 6291456, the most that Lambda carries",
            ),
        ];
        if let Some((_, why)) = rules.iter().find(|(broken, _)| *broken) {
            return Err(Error::Invalid((*why).to_owned()));
        }
        if let Some(secret) = self.forward_secret.as_ref().and_then(Secret::literal) {
            standard_signer(Some(secret))?;
        }
        Ok(())
    }

    fn find_protection(&self) -> Result<Protection> {
        if self.verifier.is_some() {
            return Ok(Protection::Secret);
        }
        let literals = self.secret_key.iter().filter_map(Secret::literal);
        let verifier = literals.fold(self.rules(), Builder::secret).build();
        let verifier = verifier.map_err(|error| Error::Invalid(error.to_string()))?;
        match verifier.protection() {
            _ if !self.secret_key.is_empty() => Ok(Protection::Secret),
            // What a reference holds may yet be the key's source.
            Protection::MissingSecret if !self.settings.references.is_empty() => {
                Ok(Protection::Settings)
            }
            Protection::MissingSecret => {
                let hint = Provider::named(&self.provider).map_or("", Provider::secret_hint);
                Err(Error::Invalid(format!(
                    "{} lets nothing in without a secret_key; give it one ({hint})",
                    self.provider
                )))
            }
            protection => Ok(protection),
        }
    }

    /// A verifier's settings, all but the secret ones.
    pub fn rules(&self) -> Builder {
        fn with<T>(
            builder: Builder,
            value: Option<T>,
            set: impl FnOnce(Builder, T) -> Builder,
        ) -> Builder {
            match value {
                Some(value) => set(builder, value),
                None => builder,
            }
        }
        let span =
            |seconds: Option<u32>| seconds.map(|seconds| Duration::from_secs(seconds.into()));
        let builder = Verifier::builder(&self.provider).allow_unsigned();
        let builder = with(builder, span(self.timestamp_tolerance), Builder::tolerance);
        let builder = with(builder, span(self.dedup_window), Builder::dedup_window);
        let builder = with(builder, self.secret_key.first(), |builder, _| {
            builder.expecting_secret()
        });
        let builder = with(
            self.settings.apply(builder),
            self.scheme.clone(),
            Builder::scheme,
        );
        let builder = with(builder, self.endpoint_id.as_deref(), Builder::endpoint_id);
        let builder = with(builder, self.event_id.clone(), Builder::event_id);
        let methods = self
            .methods
            .as_ref()
            .map(|all| all.iter().map(|method| method.0.clone()));
        let builder = with(builder, methods, Builder::methods);
        with(builder, self.event_type.clone(), Builder::event_type)
    }

    /// The secrets that its checks need.
    pub fn secrets(&self) -> impl Iterator<Item = &Secret> {
        let referenced = self.settings.references.iter().map(|(_, secret)| secret);
        self.secret_key
            .iter()
            .chain(&self.verify_token)
            .chain(referenced)
    }

    /// What holds its events back.
    pub fn limits(&self) -> Limits {
        Limits {
            concurrency: self.concurrency,
            rate_limit: self.rate_limit,
            paused: self.paused,
        }
    }

    /// What keeps a stranger's request out. To have no `secret_key` does not mean to have no check.
    pub fn protection(&self) -> Protection {
        self.protection
    }

    /// Whether deliveries must prove who sent them.
    pub fn is_signed(&self) -> bool {
        self.protection != Protection::Nothing
    }

    /// Whether the address list is enforced.
    pub fn checks_address(&self) -> bool {
        self.check_ip.unwrap_or(self.allowed_ips.is_some())
    }

    /// Whether a request from `address` may pass. An unknown address is on no list.
    pub fn admits(&self, address: Option<IpAddr>) -> bool {
        let listed = |address| {
            self.allowed_ips
                .iter()
                .flatten()
                .any(|network| network.contains(address))
        };
        !self.checks_address() || address.is_some_and(listed)
    }

    /// Whether `/webhooks/{name}` reaches it. A name can be guessed, so something else must guard it.
    pub fn answers_by_name(&self) -> bool {
        self.is_signed() || self.checks_address() || self.public
    }

    /// The largest body that it takes.
    pub fn body_limit(&self) -> usize {
        self.max_body_bytes.unwrap_or(DEFAULT_BODY_LIMIT)
    }

    /// Its URL by name, if it answers by name.
    pub fn name_url(&self, base_url: &str) -> Option<String> {
        self.answers_by_name()
            .then(|| format!("{base_url}/webhooks/{}", self.name))
    }

    /// Its URL by token.
    pub fn token_url(&self, base_url: &str) -> Option<String> {
        self.token
            .as_ref()
            .map(|token| format!("{base_url}/omni_events/receiver/{}", token.expose()))
    }

    /// The URL to give the sender: the one with no secret in it, where a signature guards that.
    pub fn url(&self, base_url: &str) -> Option<String> {
        let (by_name, by_token) = (self.name_url(base_url), self.token_url(base_url));
        if self.is_signed() || self.public {
            by_name
        } else {
            by_token.or(by_name)
        }
    }
}

/// Signs as Standard Webhooks says. With no secret it only sets the id.
pub fn standard_signer(secret: Option<&str>) -> Result<Verifier> {
    if secret.is_some_and(|secret| secret.starts_with("whpk_")) {
        return Err(Error::Invalid(
            "forward_secret is a public key; signing needs a whsec_ secret".into(),
        ));
    }
    let builder = secret.into_iter().fold(
        Verifier::builder("standard-webhooks").allow_unsigned(),
        |builder, secret| builder.secret(secret),
    );
    let advice = "forward_secret must be whsec_ and then base64, with no whitespace; `openssl rand -base64 32` gives that";
    builder.build().map_err(|_| Error::Invalid(advice.into()))
}
