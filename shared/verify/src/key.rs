//! How a secret, as its provider displays it, becomes a key.

use secrecy::{ExposeSecret, SecretSlice, SecretString};

use crate::{
    digest::{Encoding, Hash},
    public_key::{Algorithm, PublicKey, is_published},
};

/// The kind of key fixes the algorithm, so no request can have a public key used as an HMAC secret.
#[derive(Clone)]
pub(crate) enum Key {
    Hmac(SecretSlice<u8>),
    /// A credential that the sender presents as it is.
    Token(SecretSlice<u8>),
    /// With the endpoint id that Standard Webhooks `v2a` binds the key to, if one is configured.
    Ed25519(Box<ed25519_dalek::VerifyingKey>, Option<String>),
    P256(PublicKey),
    /// For schemes whose preset or settings name the algorithm.
    Public(PublicKey),
    /// Checks nothing itself, but lets us ask the sender for its keys.
    Api(SecretString),
}

impl Key {
    pub(crate) fn hmac(bytes: impl Into<Vec<u8>>) -> Self {
        Self::Hmac(bytes.into().into())
    }

    fn token(text: &str) -> Self {
        Self::Token(text.as_bytes().to_vec().into())
    }

    pub(crate) fn as_hmac(&self) -> Option<&[u8]> {
        if let Self::Hmac(bytes) = self {
            Some(bytes.expose_secret())
        } else {
            None
        }
    }

    pub(crate) fn as_public(&self) -> Option<&PublicKey> {
        if let Self::Public(key) = self {
            Some(key)
        } else {
            None
        }
    }

    pub(crate) fn as_api_secret(&self) -> Option<&str> {
        if let Self::Api(secret) = self {
            Some(secret.expose_secret())
        } else {
            None
        }
    }

    /// What the sender holds too, unless the key is half of a pair.
    pub(crate) fn as_shared(&self) -> Option<&[u8]> {
        self.as_hmac().or(self.as_token())
    }

    pub(crate) fn as_token(&self) -> Option<&[u8]> {
        if let Self::Token(bytes) = self {
            Some(bytes.expose_secret())
        } else {
            None
        }
    }
}

/// One secret may give several keys. An error completes "the secret ..." with cause and fix, and is static so that
/// it cannot quote the secret.
pub(crate) type KeyRule = fn(&str) -> Keys;
type Keys = Result<Vec<Key>, &'static str>;

pub(crate) fn is_public(secret: &str) -> bool {
    secret.starts_with("whpk_") || secret.starts_with("-----BEGIN")
}

fn shared(secret: &str) -> Result<&str, &'static str> {
    if is_public(secret) {
        return Err(
            "is half of a key pair, but this provider uses a shared secret; paste that instead",
        );
    }
    Ok(secret)
}

pub(crate) fn text(secret: &str) -> Keys {
    Ok(vec![Key::hmac(shared(secret)?)])
}

pub(crate) fn hex(secret: &str) -> Keys {
    let bytes = Encoding::Hex.decode(secret);
    Ok(vec![Key::hmac(bytes.ok_or(
        "is not hex; paste the whole key, an even number of the digits 0-9 and A-F",
    )?)])
}

/// Some dashboards show a Standard Webhooks secret after its version, as `v1,whsec_...`.
fn unversioned(secret: &str) -> &str {
    secret
        .strip_prefix("v1,")
        .filter(|rest| rest.starts_with("whsec_"))
        .unwrap_or(secret)
}

pub(crate) fn base64(secret: &str) -> Keys {
    let secret = unversioned(secret);
    let encoded = shared(secret)?.strip_prefix("whsec_").unwrap_or(secret);
    let bytes = Encoding::Base64
        .decode(encoded)
        .filter(|bytes| !bytes.is_empty());
    Ok(vec![Key::hmac(bytes.ok_or(
        "is not base64, with or without `whsec_` before it; paste it whole, as shown",
    )?)])
}

pub(crate) fn standard(secret: &str) -> Keys {
    if secret.starts_with("whsk_") {
        return Err("is a private key; use the public key, which begins with `whpk_`");
    }
    secret
        .strip_prefix("whpk_")
        .map_or_else(|| base64(secret), ed25519_base64)
}

pub(crate) fn openai(secret: &str) -> Keys {
    if unversioned(secret).starts_with("whsec_") {
        base64(secret)
    } else {
        text(secret)
    }
}

/// Polar changed its rule without changing how a secret looks, so both readings are tried.
pub(crate) fn polar(secret: &str) -> Keys {
    Ok([
        base64(secret).unwrap_or_default(),
        text(unversioned(secret))?,
    ]
    .concat())
}

/// A signing token begins with `whsec_`. A secret token is whatever its owner typed.
pub(crate) fn gitlab(secret: &str) -> Keys {
    let signing = if unversioned(secret).starts_with("whsec_") {
        base64(secret).unwrap_or_default()
    } else {
        Vec::new()
    };
    Ok([signing, token(secret)?].concat())
}

/// WooCommerce decodes HTML entities in its stored secret before it signs.
pub(crate) fn woocommerce(secret: &str) -> Keys {
    let entities = [
        ("&lt;", "<"),
        ("&gt;", ">"),
        ("&quot;", "\""),
        ("&#039;", "'"),
        ("&#39;", "'"),
        ("&amp;", "&"),
    ];
    let decoded = entities
        .iter()
        .fold(secret.to_owned(), |text, (entity, plain)| {
            text.replace(entity, plain)
        });
    if decoded == secret {
        text(secret)
    } else {
        Ok([text(&decoded)?, text(secret)?].concat())
    }
}

pub(crate) fn zendesk(secret: &str) -> Keys {
    if Encoding::Base64
        .decode(secret)
        .is_some_and(|bytes| bytes == b"this_secret_is_for_testing_only")
    {
        return Err(
            "is Zendesk's published test secret, which anyone can sign with; use the webhook's own",
        );
    }
    text(secret)
}

pub(crate) fn token(secret: &str) -> Keys {
    Ok(vec![Key::token(shared(secret)?)])
}

pub(crate) fn telegram(secret: &str) -> Keys {
    if secret.len() > 256
        || !secret
            .bytes()
            .all(|b| b.is_ascii_alphanumeric() || b == b'_' || b == b'-')
    {
        return Err(
            "is not 1 to 256 letters, digits, `_` and `-`; use the webhook's `secret_token`, not the bot's token",
        );
    }
    token(secret)
}

pub(crate) fn login(secret: &str) -> Keys {
    if secret.contains(':') {
        token(secret)
    } else {
        Err("has no colon; write Basic credentials as `user:password`")
    }
}

pub(crate) fn ed25519_hex(secret: &str) -> Keys {
    ed25519(Encoding::Hex.decode(secret))
        .ok_or("is not an Ed25519 public key in hex; paste all 64 digits")
}

pub(crate) fn ed25519_base64(secret: &str) -> Keys {
    ed25519(Encoding::Base64.decode(secret))
        .ok_or("is not a 32-byte Ed25519 public key in base64; paste it whole")
}

fn ed25519(bytes: Option<Vec<u8>>) -> Option<Vec<Key>> {
    let key = ed25519_dalek::VerifyingKey::from_bytes(&bytes?.try_into().ok()?).ok()?;
    (!key.is_weak()).then(|| vec![Key::Ed25519(Box::new(key), None)])
}

pub(crate) fn p256(secret: &str) -> Keys {
    // PEM is the same base64 between two marker lines.
    let encoded: String = secret
        .lines()
        .filter(|line| !line.starts_with("-----"))
        .collect();
    let der = Encoding::Base64.decode(&encoded);
    let key = der.and_then(|der| PublicKey::p256_from_der(&der));
    Ok(vec![Key::P256(key.ok_or(
        "is not a P-256 public key in base64; paste the whole key, which begins with `MFkw`",
    )?)])
}

pub(crate) fn none(_: &str) -> Keys {
    Err("is not used, since this provider's settings are its whole check; remove it")
}

pub(crate) fn api(secret: &str) -> Keys {
    Ok(vec![Key::Api(shared(secret)?.into())])
}

/// For a sender whose user chooses whether it presents the secret or signs with it.
pub(crate) fn token_or_text(secret: &str) -> Keys {
    Ok([token(secret)?, text(secret)?].concat())
}

/// Authorize.net's key looks like hex, and integrations differ on whether to decode it.
pub(crate) fn text_or_hex(secret: &str) -> Keys {
    Ok([text(secret)?, hex(secret).unwrap_or_default()].concat())
}

pub(crate) fn braintree(secret: &str) -> Keys {
    Ok(vec![Key::hmac(Hash::Sha1.digest(&[shared(secret)?]))])
}

pub(crate) fn easypost(secret: &str) -> Keys {
    text(&icu_normalizer::DecomposingNormalizerBorrowed::new_nfkd().normalize(secret))
}

pub(crate) fn mandrill(secret: &str) -> Keys {
    if secret == "test-webhook" {
        return Err(
            "is Mandrill's published test key, which anyone can sign with; use the webhook's own",
        );
    }
    text(secret)
}

pub(crate) fn mailersend(secret: &str) -> Keys {
    if secret == "test_Am3L1GuOIc4blLUuHqAPxxwkZaJyEk8G" {
        return Err(
            "is MailerSend's published test secret, which anyone can sign with; use the webhook's own",
        );
    }
    text(secret)
}

/// As PEM, or as base64 of that.
pub(crate) fn rsa(secret: &str) -> Keys {
    let unwrapped = || String::from_utf8(Encoding::Base64.decode(secret)?).ok();
    let key = PublicKey::from_pem(secret).or_else(|| PublicKey::from_pem(&unwrapped()?));
    let key = key.filter(|key| key.fits(Algorithm::RsaSha256));
    Ok(vec![Key::Public(key.ok_or("is not an RSA public key of 2048 to 8192 bits; paste the PEM whole, from `-----BEGIN PUBLIC KEY-----`")?)])
}

pub(crate) fn pem_or_text(secret: &str) -> Keys {
    // Whatever reads as a public key is known to all, and so must never be a shared secret.
    match PublicKey::from_pem(secret) {
        Some(key) => Ok(vec![Key::Public(key)]),
        None if is_public(secret) || is_published(secret) => Err(
            "is not a P-256, P-384 or Ed25519 public key, or an RSA one of 2048 to 8192 bits; paste the PEM whole, from `-----BEGIN PUBLIC KEY-----`",
        ),
        None => text(secret),
    }
}
