//! Public keys as PEM, JWKs and certificates give them, and the algorithms that they check.

pub(crate) mod certificate;
pub(crate) mod jwk;

use std::ops::RangeInclusive;

use aws_lc_rs::signature::{
    self as lc, ParsedPublicKey, RsaPublicKeyComponents, UnparsedPublicKey,
};
use x509_cert::{
    der::{
        Decode,
        asn1::UintRef,
        oid::{
            ObjectIdentifier,
            db::{rfc5912, rfc8410},
        },
    },
    spki::SubjectPublicKeyInfoRef,
};

use crate::digest::Encoding;

/// The sizes of modulus that [`rsa`]'s algorithms take.
const RSA_BITS: RangeInclusive<usize> = 2048..=8192;

#[derive(Clone)]
pub(crate) enum PublicKey {
    /// PKCS#1 DER.
    Rsa(Vec<u8>),
    RsaParts {
        n: Vec<u8>,
        e: Vec<u8>,
    },
    P256(Vec<u8>),
    P384(Vec<u8>),
    Ed25519(Vec<u8>),
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Algorithm {
    RsaSha1,
    RsaSha256,
    RsaSha384,
    RsaSha512,
    PssSha256,
    PssSha384,
    PssSha512,
    /// ECDSA with the signature as `r` and `s` run together.
    P256Sha256,
    P384Sha384,
    /// ECDSA with the signature in DER.
    DerSha1,
    DerSha256,
    DerSha384,
    Ed25519,
}

impl PublicKey {
    /// From PEM, with or without its line breaks, or from the base64 alone.
    pub(crate) fn from_pem(text: &str) -> Option<Self> {
        Self::from_der(&pem_blocks(text).into_iter().next()?)
    }

    /// `None` for any other kind of key, and for a point that is not on the curve, as a mistyped one is not.
    pub(crate) fn p256_from_der(der: &[u8]) -> Option<Self> {
        Self::from_der(der).filter(|key| {
            matches!(key, Self::P256(point)
                if ParsedPublicKey::new(&lc::ECDSA_P256_SHA256_ASN1, point).is_ok())
        })
    }

    fn from_der(der: &[u8]) -> Option<Self> {
        let info = SubjectPublicKeyInfoRef::from_der(der).ok()?;
        let bytes = info.subject_public_key.as_bytes()?.to_vec();
        let curve: Option<ObjectIdentifier> = info.algorithm.parameters_oid().ok();
        match (info.algorithm.oid, curve) {
            (rfc5912::RSA_ENCRYPTION, _) => {
                let [modulus, _exponent] = <[UintRef<'_>; 2]>::from_der(&bytes).ok()?;
                has_rsa_size(modulus.as_bytes()).then_some(Self::Rsa(bytes))
            }
            (rfc5912::ID_EC_PUBLIC_KEY, Some(rfc5912::SECP_256_R_1)) => Some(Self::P256(bytes)),
            (rfc5912::ID_EC_PUBLIC_KEY, Some(rfc5912::SECP_384_R_1)) => Some(Self::P384(bytes)),
            (rfc8410::ID_ED_25519, _) => Some(Self::Ed25519(bytes)),
            _ => None,
        }
    }

    pub(crate) fn fits(&self, algorithm: Algorithm) -> bool {
        match self {
            Self::Rsa(_) | Self::RsaParts { .. } => rsa(algorithm).is_some(),
            Self::P256(_) | Self::P384(_) => self.ecdsa(algorithm).is_some(),
            Self::Ed25519(_) => algorithm == Algorithm::Ed25519,
        }
    }

    pub(crate) fn verifies(&self, algorithm: Algorithm, message: &[u8], signature: &[u8]) -> bool {
        match self {
            Self::Rsa(der) => rsa(algorithm).is_some_and(|rsa| {
                UnparsedPublicKey::new(rsa, der)
                    .verify(message, signature)
                    .is_ok()
            }),
            Self::RsaParts { n, e } => rsa(algorithm).is_some_and(|rsa| {
                RsaPublicKeyComponents { n, e }
                    .verify(rsa, message, signature)
                    .is_ok()
            }),
            Self::P256(point) | Self::P384(point) => self.ecdsa(algorithm).is_some_and(|ecdsa| {
                UnparsedPublicKey::new(ecdsa, point)
                    .verify(message, signature)
                    .is_ok()
            }),
            Self::Ed25519(bytes) => {
                let key = ed25519_dalek::VerifyingKey::try_from(bytes.as_slice())
                    .ok()
                    .filter(|_| self.fits(algorithm));
                let pair = key.zip(ed25519_dalek::Signature::from_slice(signature).ok());
                pair.is_some_and(|(key, signature)| key.verify_strict(message, &signature).is_ok())
            }
        }
    }

    fn ecdsa(&self, algorithm: Algorithm) -> Option<&'static lc::EcdsaVerificationAlgorithm> {
        Some(match (self, algorithm) {
            (Self::P256(_), Algorithm::P256Sha256) => &lc::ECDSA_P256_SHA256_FIXED,
            (Self::P256(_), Algorithm::DerSha1) => &lc::ECDSA_P256_SHA1_ASN1,
            (Self::P256(_), Algorithm::DerSha256) => &lc::ECDSA_P256_SHA256_ASN1,
            (Self::P256(_), Algorithm::DerSha384) => &lc::ECDSA_P256_SHA384_ASN1,
            (Self::P384(_), Algorithm::P384Sha384) => &lc::ECDSA_P384_SHA384_FIXED,
            (Self::P384(_), Algorithm::DerSha256) => &lc::ECDSA_P384_SHA256_ASN1,
            (Self::P384(_), Algorithm::DerSha384) => &lc::ECDSA_P384_SHA384_ASN1,
            _ => return None,
        })
    }
}

/// `modulus` is big-endian, with no leading zero byte.
fn has_rsa_size(modulus: &[u8]) -> bool {
    let bits = |first: &u8| 8 * modulus.len() - first.leading_zeros() as usize;
    modulus
        .first()
        .is_some_and(|first| RSA_BITS.contains(&bits(first)))
}

/// Whether `text` is a public key or a certificate, even of a kind or size that cannot be used.
pub(crate) fn is_published(text: &str) -> bool {
    pem_blocks(text).iter().any(|der| {
        SubjectPublicKeyInfoRef::from_der(der).is_ok()
            || x509_cert::Certificate::from_der(der).is_ok()
    })
}

fn rsa(algorithm: Algorithm) -> Option<&'static lc::RsaParameters> {
    Some(match algorithm {
        Algorithm::RsaSha1 => &lc::RSA_PKCS1_2048_8192_SHA1_FOR_LEGACY_USE_ONLY,
        Algorithm::RsaSha256 => &lc::RSA_PKCS1_2048_8192_SHA256,
        Algorithm::RsaSha384 => &lc::RSA_PKCS1_2048_8192_SHA384,
        Algorithm::RsaSha512 => &lc::RSA_PKCS1_2048_8192_SHA512,
        Algorithm::PssSha256 => &lc::RSA_PSS_2048_8192_SHA256,
        Algorithm::PssSha384 => &lc::RSA_PSS_2048_8192_SHA384,
        Algorithm::PssSha512 => &lc::RSA_PSS_2048_8192_SHA512,
        _ => return None,
    })
}

/// Lenient, since eBay's PEM has no line breaks and a form's field or an environment variable may lose them.
fn pem_blocks(text: &str) -> Vec<Vec<u8>> {
    let decode = |block: &str| {
        Encoding::Base64.decode(
            &block
                .replace("\\n", "")
                .split_whitespace()
                .collect::<String>(),
        )
    };
    if !text.contains("-----BEGIN") {
        return Vec::from_iter(decode(text));
    }
    let blocks = text
        .split("-----BEGIN")
        .skip(1)
        .map(|block| decode(block.split("-----").nth(1)?));
    blocks.collect::<Option<_>>().unwrap_or_default()
}
