//! The check itself: from a request to a verdict.

mod builder;
mod check;
mod identity;
mod resign;
mod sign;

use std::{
    borrow::Cow,
    fmt,
    sync::Arc,
    time::{Duration, SystemTime},
};

use http::{HeaderValue, Method, StatusCode, header};
use secrecy::ExposeSecret;

pub use self::{
    builder::{Builder, ConfigError},
    check::{Check, Step},
    sign::Signed,
};
use crate::{
    duplicates::{DuplicateKey, DuplicateRule, Duplicates},
    fetch::KeyCache,
    handshake::{Answer, Endpoint, Handshake},
    json,
    key::Key,
    provider::{Provider, Refusals},
    refusal::Refusal,
    reply::Reply,
    request::Request,
    scheme::{Scheme, credential::Credential, timestamp::Window},
    settings::Settings,
};

/// A check of your own. It is given the request, every configured secret, and the time.
pub type VerifyFn =
    Arc<dyn Fn(&Request<'_>, &[&str], SystemTime) -> Result<(), Refusal> + Send + Sync>;

/// What an authentic request is.
///
/// ```
/// use hookweir_verify::http::{HeaderMap, Method};
/// use hookweir_verify::{Request, Verdict, Verifier};
///
/// let (dropbox, headers) = (Verifier::builder("dropbox").secret("example").build()?, HeaderMap::new());
/// let request = Request::new(&Method::GET, "https://example.com/hook?challenge=abc", &headers, b"");
/// let verdict = dropbox.verify(&request, std::time::SystemTime::now())?;
/// assert!(matches!(verdict, Verdict::Handshake(reply) if reply.body == b"abc"));
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
#[derive(Debug, Clone, PartialEq, Eq)]
pub enum Verdict {
    /// The sender is testing the endpoint. Send the reply, and store nothing.
    Handshake(Reply),
    /// A delivery.
    Event(Accepted),
}

/// What is known about a delivery.
///
/// ```
/// use hookweir_verify::http::{HeaderMap, Method};
/// use hookweir_verify::{Request, Verifier};
///
/// let github = Verifier::builder("github").secret("example").build()?;
/// let headers = HeaderMap::from_iter([("x-github-event".parse()?, "issues".parse()?)]);
/// let event = github.identify(&Request::new(&Method::POST, "/", &headers, br#"{"action":"opened"}"#));
/// assert_eq!((event.event_type.as_deref(), event.action.as_deref()), (Some("issues"), Some("opened")));
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
#[derive(Debug, Clone, PartialEq, Eq)]
#[non_exhaustive]
pub struct Accepted {
    /// The sender's name for this kind of event.
    pub event_type: Option<String>,
    /// What refines the type, such as the `opened` of GitHub's `pull_request`.
    pub action: Option<String>,
    /// The sender's id for the event. Never empty.
    pub event_id: Option<String>,
    /// How to recognise a repeat.
    pub duplicate_key: DuplicateKey,
    /// What a repeat has the same beside its key, and for how long it counts.
    pub duplicate_rule: DuplicateRule,
    /// The reply that the sender needs. With `None`, any 200 will do.
    pub reply: Option<Reply>,
    /// An id that also makes a later delivery a duplicate, whatever its key. Only PayPal has one: its key must be the
    /// transmission's id, which a retry may change.
    pub second_key: Option<String>,
}

/// What keeps a stranger's request out.
///
/// ```
/// use hookweir_verify::{Protection, Verifier};
///
/// let protection = |name| Verifier::builder(name).allow_unsigned().build().map(|verifier| verifier.protection());
/// assert_eq!(protection("stripe"), Ok(Protection::Nothing));
/// assert_eq!(protection("asana"), Ok(Protection::AwaitedSecret));
/// ```
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Protection {
    /// Nothing: anyone who has the URL is believed.
    Nothing,
    /// A secret, a public key or a verifier function.
    Secret,
    /// The settings, with no secret: the sender's key is fetched or chained to a root.
    Settings,
    /// A secret that the sender's handshake has yet to deliver. Until then no delivery passes.
    AwaitedSecret,
    /// A secret that the check needs and lacks. No delivery passes.
    MissingSecret,
}

/// Checks the requests of one sender. Build it once and share it.
///
/// ```
/// use hookweir_verify::http::{HeaderMap, Method};
/// use hookweir_verify::{Request, Verifier};
///
/// let (github, headers) = (Verifier::builder("github").secret("example").build()?, HeaderMap::new());
/// let unsigned = Request::new(&Method::POST, "https://example.com/hook", &headers, b"{}");
/// let refusal = github.verify(&unsigned, std::time::SystemTime::now()).unwrap_err();
/// assert_eq!(refusal.code(), "signature_missing");
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
#[derive(Clone)]
pub struct Verifier {
    pub(crate) provider: &'static Provider,
    pub(crate) settings: Builder,
    /// The preset's own settings.
    pub(crate) own: Settings,
    pub(crate) keys: Vec<Key>,
    pub(crate) keys_of_first_secret: usize,
}

impl Verifier {
    /// Starts from a [preset](Provider::all)'s name, or from `custom`.
    pub fn builder(provider: &str) -> Builder {
        Builder::new(provider)
    }

    /// Checks the timestamp, then the signature, and says what the request is.
    ///
    /// A request that needs a key fetched, a call made or a secret stored is refused as
    /// [temporary](Refusal::is_temporary). For those presets use [`check`](Self::check).
    pub fn verify(&self, request: &Request<'_>, now: SystemTime) -> Result<Verdict, Refusal> {
        match self.check(request, now, &KeyCache::new()).step()? {
            Step::Done(verdict) => Ok(verdict),
            Step::Fetch(_) => Err(Refusal::key_unavailable()),
            Step::Confirm { .. } | Step::Learn { .. } => {
                Err(Refusal::key_unavailable()
                    .saying("The handshake cannot be completed at present."))
            }
        }
    }

    /// What keeps a stranger's request out. To have no secret does not mean to have no check.
    pub fn protection(&self) -> Protection {
        if !self.keys.is_empty() || self.settings.function.is_some() {
            Protection::Secret
        } else if self.provider.learns_secret() {
            Protection::AwaitedSecret
        } else if !self.keyed_schemes().is_empty() {
            Protection::Settings
        } else if self.provider.always_checks || !self.own.is_empty() {
            // Whoever gave a setting believes in a check.
            Protection::MissingSecret
        } else {
            Protection::Nothing
        }
    }

    /// The methods by which deliveries come: those given to [`Builder::methods`], or POST and what the preset needs.
    pub fn methods(&self) -> Vec<Method> {
        self.settings.methods.clone().unwrap_or_else(|| {
            let get = self.provider.delivers_by_get.then_some(Method::GET);
            [Method::POST].into_iter().chain(get).collect()
        })
    }

    /// Whether a request by a method that brings no deliveries looks like the sender's handshake. If so, hand it to
    /// [`verify`](Self::verify), which may still refuse it.
    pub fn is_handshake(&self, request: &Request<'_>) -> bool {
        self.provider
            .handshake
            .is_some_and(|handshake| handshake.awaits_check(request))
            || !matches!(self.unsigned_handshake(request), Ok(None))
    }

    fn unsigned_handshake(&self, request: &Request<'_>) -> Result<Option<Answer>, Refusal> {
        let answer =
            |handshake: Handshake| handshake.unsigned(&self.endpoint(&self.schemes()), request);
        self.provider.handshake.map_or(Ok(None), answer)
    }

    fn endpoint<'a>(&'a self, schemes: &'a [Scheme<'a>]) -> Endpoint<'a> {
        Endpoint {
            schemes,
            keys: &self.keys,
            settings: &self.own,
            verify_token: self
                .settings
                .verify_token
                .as_ref()
                .map(ExposeSecret::expose_secret),
        }
    }

    /// Unless the methods are listed, which of those with a body to route here is the server's choice.
    fn delivers_by(&self, method: &Method) -> bool {
        match &self.settings.methods {
            Some(listed) => listed.contains(method),
            None if method == Method::GET => self.provider.delivers_by_get,
            None => method != Method::HEAD,
        }
    }

    /// Whether the sender ever uses GET, for a handshake or a delivery.
    pub fn allows_get(&self) -> bool {
        self.delivers_by(&Method::GET) || self.provider.handshake.is_some_and(Handshake::uses_get)
    }

    /// The refusal that the sender needs. With `None`, any 401 will do.
    pub fn refusal_reply(&self, refusal: &Refusal) -> Option<Reply> {
        let explained = |status| {
            Reply::json(
                status,
                json::object(&[("error", &refusal.to_string()), ("code", refusal.code())]),
            )
        };
        if refusal.is_temporary() {
            return Some(explained(StatusCode::SERVICE_UNAVAILABLE));
        }
        match self.provider.refusals {
            Refusals::Empty => return Some(Reply::empty(StatusCode::UNAUTHORIZED)),
            Refusals::Forbidden => return Some(explained(StatusCode::FORBIDDEN)),
            Refusals::RetryUnsigned if *refusal == Refusal::signature_missing() => {
                return Some(explained(StatusCode::SERVICE_UNAVAILABLE));
            }
            _ => {}
        }
        // Some clients hold their credentials back until they are challenged.
        let is_basic =
            |scheme: &Scheme<'_>| matches!(scheme, Scheme::Credential(Credential::Basic));
        self.keyed_schemes().iter().any(is_basic).then(|| {
            let mut reply = explained(StatusCode::UNAUTHORIZED);
            reply.headers.insert(
                header::WWW_AUTHENTICATE,
                HeaderValue::from_static(r#"Basic realm="webhooks""#),
            );
            reply
        })
    }

    /// The headers, in lower case, in which this sender puts a credential. Mask them before storing or logging.
    pub fn secret_headers(&self) -> Vec<String> {
        let schemes = self.schemes();
        let names = schemes
            .iter()
            .filter_map(Scheme::secret_header)
            .chain(self.provider.secret_headers.iter().copied());
        let mut names: Vec<_> = names.map(str::to_ascii_lowercase).collect();
        names.dedup();
        names
    }

    /// The parameters of the query in which this sender puts a credential. Mask them too.
    pub fn secret_parameters(&self) -> Vec<String> {
        let name = |scheme: &Scheme<'_>| match scheme {
            Scheme::Credential(Credential::Parameter(name)) => Some((*name).to_owned()),
            _ => None,
        };
        self.schemes().iter().filter_map(name).collect()
    }

    /// Whether there is a signature check at all.
    pub(crate) fn checks(&self) -> bool {
        self.protection() != Protection::Nothing
    }

    pub(crate) fn tolerance(&self) -> Duration {
        self.settings
            .tolerance
            .unwrap_or(Duration::from_secs(self.provider.tolerance))
    }

    pub(crate) fn schemes(&self) -> Cow<'_, [Scheme<'_>]> {
        match &self.settings.scheme {
            Some(custom) => Cow::Owned(vec![custom.as_scheme()]),
            None => self
                .provider
                .configure
                .and_then(|configure| configure(&self.own))
                .map_or(Cow::Borrowed(self.provider.schemes), Cow::Owned),
        }
    }

    fn keyed_schemes(&self) -> Vec<Scheme<'_>> {
        self.schemes()
            .iter()
            .copied()
            .filter(|scheme| {
                !scheme.needs_secret() || self.keys.iter().any(|key| scheme.takes(key))
            })
            .collect()
    }

    fn window(&self, now: SystemTime) -> Window {
        let tolerance = self.tolerance();
        let retries = Duration::from_secs(self.provider.retries_for);
        // A signed token fits any body, so it must stay a duplicate from the first moment it is taken to the last.
        let forgets_tokens = matches!(self.provider.duplicates, Duplicates::ByToken)
            && (self.settings.dedup_window)
                .is_some_and(|known| known <= tolerance.saturating_mul(2).saturating_add(retries));
        let is_strict = self.settings.tolerance.is_some() || forgets_tokens;
        Window {
            now,
            tolerance,
            retries: if is_strict { Duration::ZERO } else { retries },
        }
    }

    /// For when no scheme has a key to check with.
    fn keyless_refusal(&self) -> Refusal {
        match self.protection() {
            Protection::MissingSecret => Refusal::secret_missing(),
            Protection::AwaitedSecret => Refusal::signature_mismatch()
                .saying("This endpoint has no secret until the sender's handshake delivers one."),
            _ => Refusal::signature_mismatch(),
        }
    }
}

impl fmt::Debug for Verifier {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_tuple("Verifier").field(&self.settings).finish()
    }
}
