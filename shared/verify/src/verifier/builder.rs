//! A verifier's settings, and the mistakes that can be caught in them before any request comes.

use std::{collections::BTreeMap, fmt, time::Duration};

use http::{HeaderName, Method};
use secrecy::{ExposeSecret, SecretString};
use serde_json::Value;

use super::{Protection, Verifier, VerifyFn};
use crate::{
    key::Key,
    provider::{CUSTOM, Provider},
    scheme::custom::CustomScheme,
    settings::Settings,
    source::Source,
};

/// Settings that cannot work. The message names the cause and the fix, and never shows a secret.
///
/// ```
/// let error = hookweir_verify::Verifier::builder("strpie").build().unwrap_err();
/// assert_eq!(error.to_string(), "unknown provider `strpie`; did you mean `stripe`?");
/// ```
#[derive(Debug, Clone, PartialEq, Eq, thiserror::Error)]
#[error("{0}")]
pub struct ConfigError(String);

/// The settings of a [`Verifier`].
///
/// ```
/// let rotating = hookweir_verify::Verifier::builder("stripe").secret("whsec_new").secret("whsec_old").build();
/// assert!(rotating.is_ok());
/// ```
#[derive(Clone)]
#[must_use]
pub struct Builder {
    pub(crate) provider: String,
    pub(crate) secrets: Vec<SecretString>,
    pub(crate) tolerance: Option<Duration>,
    pub(crate) dedup_window: Option<Duration>,
    pub(crate) verify_token: Option<SecretString>,
    pub(crate) endpoint_id: Option<String>,
    pub(crate) event_id: Option<Source>,
    pub(crate) event_type: Option<Source>,
    pub(crate) scheme: Option<CustomScheme>,
    pub(crate) function: Option<VerifyFn>,
    pub(crate) methods: Option<Vec<Method>>,
    /// `None` is a value that is still to be looked up.
    pub(crate) own: BTreeMap<String, Option<Value>>,
    pub(crate) allows_unsigned: bool,
    pub(crate) expects_secret: bool,
}

impl Builder {
    pub(crate) fn new(provider: &str) -> Self {
        Self {
            provider: provider.to_owned(),
            secrets: Vec::new(),
            tolerance: None,
            dedup_window: None,
            verify_token: None,
            endpoint_id: None,
            event_id: None,
            event_type: None,
            scheme: None,
            function: None,
            methods: None,
            own: BTreeMap::new(),
            allows_unsigned: false,
            expects_secret: false,
        }
    }

    /// Adds a secret, or a public key, as the provider displays it. Add several during a rotation.
    pub fn secret(mut self, secret: &str) -> Self {
        self.secrets.push(secret.into());
        self
    }

    /// Says that there is a secret, though it may not have been looked up. A generic scheme then builds without a key
    /// source, and lets nothing in until it is given the secret.
    #[doc(hidden)]
    pub fn expecting_secret(self) -> Self {
        Self {
            expects_secret: true,
            ..self
        }
    }

    /// Lets the verifier be built with no secret. **Neither signature nor timestamp is checked then**, and it only
    /// answers handshakes and finds types and ids. A preset that [always checks](Provider::always_checks), or that is
    /// given a setting, lets nothing in instead.
    pub fn allow_unsigned(self) -> Self {
        Self {
            allows_unsigned: true,
            ..self
        }
    }

    /// How far the sender's time may be from ours, either way. Zero turns that check off.
    pub fn tolerance(self, tolerance: Duration) -> Self {
        Self {
            tolerance: Some(tolerance),
            ..self
        }
    }

    /// For how long the caller knows a duplicate, if not for good. A sender that signs only a token has its late retries
    /// taken only if this outlasts them.
    #[doc(hidden)]
    pub fn dedup_window(self, window: Duration) -> Self {
        Self {
            dedup_window: Some(window),
            ..self
        }
    }

    /// The methods by which deliveries come, of GET, POST, PUT, PATCH and DELETE. Any other is refused.
    pub fn methods(self, methods: impl IntoIterator<Item = Method>) -> Self {
        Self {
            methods: Some(methods.into_iter().collect()),
            ..self
        }
    }

    /// Gives one of the [preset's own settings](Provider::settings).
    pub fn setting(mut self, name: &str, value: impl Into<Value>) -> Self {
        self.own.insert(name.to_owned(), Some(value.into()));
        self
    }

    /// Says that a setting is given, but as a reference that has not been looked up. The rest can then be validated,
    /// and the verifier lets nothing in.
    pub fn unresolved_setting(mut self, name: &str) -> Self {
        self.own.insert(name.to_owned(), None);
        self
    }

    /// The token of the handshake of Meta, Strava or eBay.
    pub fn verify_token(self, token: &str) -> Self {
        Self {
            verify_token: Some(token.into()),
            ..self
        }
    }

    /// The endpoint id that Standard Webhooks `v2a` signatures cover.
    pub fn endpoint_id(self, id: &str) -> Self {
        Self {
            endpoint_id: Some(id.to_owned()),
            ..self
        }
    }

    /// Where the event's id is, in place of the preset's choice or a guess.
    pub fn event_id(self, source: Source) -> Self {
        Self {
            event_id: Some(source),
            ..self
        }
    }

    /// Where the event's type is, in place of the preset's choice or a guess.
    pub fn event_type(self, source: Source) -> Self {
        Self {
            event_type: Some(source),
            ..self
        }
    }

    /// The scheme of provider `custom`.
    pub fn scheme(self, scheme: CustomScheme) -> Self {
        Self {
            scheme: Some(scheme),
            ..self
        }
    }

    /// A check of your own for provider `custom`, in place of a scheme. It runs even with no secret.
    pub fn function(self, function: VerifyFn) -> Self {
        Self {
            function: Some(function),
            ..self
        }
    }

    /// Checks the settings and turns each secret into its key.
    pub fn build(self) -> Result<Verifier, ConfigError> {
        let provider = self.find_provider().map_err(ConfigError)?;
        self.check_settings().map_err(ConfigError)?;
        let mut own =
            Settings::read(provider.name, provider.settings, &self.own).map_err(ConfigError)?;
        let (mut keys, mut keys_of_first_secret) = (Vec::new(), 0);
        for (index, secret) in self.secrets.iter().enumerate() {
            keys.extend(
                self.keys(provider, secret.expose_secret())
                    .map_err(|fault| {
                        let which = if self.secrets.len() == 1 {
                            "the secret".into()
                        } else {
                            format!("secret {}", index + 1)
                        };
                        ConfigError(format!("{which} for `{}` {fault}", provider.name))
                    })?,
            );
            if index == 0 {
                keys_of_first_secret = keys.len();
            }
        }

        own.is_unresolved |= provider.is_generic && self.expects_secret && keys.is_empty();
        if let Some(validate) = provider.validate.filter(|_| !own.is_unresolved) {
            validate(&own, &keys)
                .map_err(|fault| ConfigError(format!("for `{}`, {fault}", provider.name)))?;
        }
        let verifier = Verifier {
            provider,
            settings: self,
            own,
            keys,
            keys_of_first_secret,
        };
        let fault = match verifier.protection() {
            Protection::Nothing => {
                "there is no secret, so anyone would pass; add one, or call `allow_unsigned`"
            }
            Protection::MissingSecret => "there is no secret, so nothing would pass; add one",
            _ => return Ok(verifier),
        };
        if verifier.settings.allows_unsigned {
            Ok(verifier)
        } else {
            Err(ConfigError(fault.into()))
        }
    }

    fn find_provider(&self) -> Result<&'static Provider, String> {
        if self.provider != CUSTOM.name {
            let provider =
                Provider::named(&self.provider).ok_or_else(|| unknown_provider(&self.provider))?;
            if self.scheme.is_some() || self.function.is_some() {
                let name = provider.name;
                return Err(format!(
                    "`{name}` has a scheme of its own; set the provider to `custom` to use yours"
                ));
            }
            return Ok(provider);
        }
        match (&self.scheme, &self.function) {
            (Some(scheme), None) => scheme
                .validate()
                .map_err(|fault| format!("in the custom scheme, {fault}"))?,
            (None, Some(_)) => {}
            (None, None) => {
                return Err(
                    "provider `custom` checks nothing yet; give it a `scheme` or a verifier".into(),
                );
            }
            (Some(_), Some(_)) => {
                return Err(
                    "provider `custom` has both a `scheme` and a verifier; keep one".into(),
                );
            }
        }
        Ok(&CUSTOM)
    }

    fn check_settings(&self) -> Result<(), String> {
        let known = [
            Method::GET,
            Method::POST,
            Method::PUT,
            Method::PATCH,
            Method::DELETE,
        ];
        let is_unusable = |methods: &Vec<Method>| {
            methods.is_empty() || !methods.iter().all(|method| known.contains(method))
        };
        if self.methods.as_ref().is_some_and(is_unusable) {
            return Err(
                "`methods` must list one or more of GET, POST, PUT, PATCH and DELETE".into(),
            );
        }
        if let Some(token) = &self.verify_token {
            check_pasted(token.expose_secret())
                .map_err(|fault| format!("`verify_token` {fault}"))?;
        }
        if self
            .endpoint_id
            .as_ref()
            .is_some_and(|id| id.is_empty() || id.contains('.'))
        {
            return Err("`endpoint_id` is empty or has a dot; use the id that the sender gave this endpoint".into());
        }
        for (setting, source) in [
            ("event_id", &self.event_id),
            ("event_type", &self.event_type),
        ] {
            match source {
                Some(Source::Header(name)) if HeaderName::try_from(name).is_err() => {
                    return Err(format!(
                        "the key of `{setting}` is not a header's name; write it like `X-Event-Id`"
                    ));
                }
                Some(Source::Payload(key) | Source::Static(key)) if key.is_empty() => {
                    return Err(format!(
                        "the key of `{setting}` is empty; give one, or remove the setting"
                    ));
                }
                _ => {}
            }
        }
        Ok(())
    }

    fn keys(&self, provider: &Provider, secret: &str) -> Result<Vec<Key>, &'static str> {
        // A file of PEM ends with a newline, which is no part of the key.
        let is_pem = secret.starts_with("-----BEGIN") && self.function.is_none();
        let secret = if is_pem { secret.trim_end() } else { secret };
        check_pasted(secret)?;
        if self.function.is_some() {
            return Ok(Vec::new());
        }
        let mut keys = self
            .scheme
            .as_ref()
            .map_or(provider.key, CustomScheme::key_rule)(secret)?;
        for key in &mut keys {
            if let Key::Ed25519(_, endpoint_id) = key {
                endpoint_id.clone_from(&self.endpoint_id);
            }
        }
        Ok(keys)
    }
}

fn check_pasted(secret: &str) -> Result<(), &'static str> {
    if secret.trim().is_empty() {
        Err("is empty; paste the value, or remove the setting")
    } else if secret.ends_with(['\n', '\r']) {
        Err("ends with a newline, as `echo` and editors add; remove that trailing whitespace")
    } else if secret.trim_end() != secret {
        Err("ends with whitespace; remove it")
    } else if secret.trim_start() != secret || secret.starts_with('\u{feff}') {
        Err("begins with whitespace, a newline or a byte-order mark; remove it")
    } else {
        Ok(())
    }
}

fn unknown_provider(name: &str) -> String {
    let lower = name.to_lowercase();
    let names = Provider::all()
        .iter()
        .map(Provider::name)
        .chain([CUSTOM.name]);
    // Many names begin with the vendor's, which people leave out: `sns`, `pubsub`, `graph`.
    let likeness = |known: &str| {
        let product = known.split_once('-').map_or(known, |(_, product)| product);
        if known != lower && product == lower {
            0.99
        } else {
            strsim::jaro_winkler(&lower, known)
        }
    };
    let nearest = names
        .map(|known| (likeness(known), known))
        .max_by(|a, b| a.0.total_cmp(&b.0));
    let name = name.escape_debug();
    match nearest.filter(|(likeness, _)| *likeness > 0.8) {
        Some((_, known)) => format!("unknown provider `{name}`; did you mean `{known}`?"),
        None => {
            format!("unknown provider `{name}`; use a preset's name, or `custom` with a `scheme`")
        }
    }
}

impl fmt::Debug for Builder {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Builder")
            .field("provider", &self.provider)
            .field("secrets", &self.secrets.len())
            .field("tolerance", &self.tolerance)
            .finish_non_exhaustive()
    }
}
