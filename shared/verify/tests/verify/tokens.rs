//! The rules of JWTs and of HTTP message signatures that no vector shows.

use base64::{Engine, engine::general_purpose::URL_SAFE_NO_PAD};
use hookweir_verify::{Builder, Verifier};
use serde_json::{Value, json};
use sha2::{Digest, Sha256};

use crate::sender::{NOW, Sent, URL, base64, case, hmac, vector};

fn jwt() -> Builder {
    Verifier::builder("jwt")
        .secret("s")
        .setting("algorithms", "HS256")
        .setting("issuer", "them")
        .setting("audience", "us")
}

/// A request whose token has these claims in place of the usual ones. A null takes one away.
fn bearing(changes: Value) -> Sent {
    let mut claims = json!({"iss": "them", "aud": "us", "exp": NOW});
    let members = claims.as_object_mut().unwrap();
    members.extend(changes.as_object().unwrap().clone());
    members.retain(|_, value| !value.is_null());
    let parts = [json!({"alg": "HS256"}), claims];
    let text = parts
        .map(|part| URL_SAFE_NO_PAD.encode(part.to_string()))
        .join(".");
    let signature = URL_SAFE_NO_PAD.encode(hmac("s", &text));
    Sent::post("{}").with("Authorization", &format!("bearer {text}.{signature}"))
}

#[test]
fn a_tokens_dates_may_be_a_minute_out() {
    let verifier = jwt().build().unwrap();
    let sent = bearing(json!({"nbf": NOW}));
    for (allowed, refused) in [(60, 61), (-60, -61)] {
        sent.later(allowed).event(&verifier);
        assert_eq!(
            sent.later(refused).code(&verifier),
            "timestamp_outside_window"
        );
    }
    bearing(json!({"exp": NOW as f64 + 0.5})).event(&verifier);
    for unreadable in [
        json!({"exp": null}),
        json!({"exp": "never"}),
        json!({"nbf": []}),
    ] {
        assert_eq!(bearing(unreadable).code(&verifier), "timestamp_missing");
    }
}

#[test]
fn only_the_audience_may_be_a_list_and_no_claim_matches_in_part() {
    let verifier = jwt().build().unwrap();
    bearing(json!({"aud": ["others", "us"]})).event(&verifier);
    for claims in [
        json!({"iss": ["them"]}),
        json!({"iss": "them.example"}),
        json!({"aud": "US"}),
        json!({"aud": []}),
        json!({"aud": [["us"]]}),
    ] {
        assert_eq!(bearing(claims).code(&verifier), "signature_mismatch");
    }
}

#[test]
fn a_further_claim_may_be_named_by_a_url_and_set_as_json_text() {
    let claims = r#"{"https://example.com/tenant": 7}"#;
    let verifier = jwt().setting("claims", claims).build().unwrap();
    bearing(json!({"https://example.com/tenant": 7})).event(&verifier);
    for other in [json!({"https://example.com/tenant": 8}), json!({})] {
        assert_eq!(bearing(other).code(&verifier), "signature_mismatch");
    }
}

#[test]
fn a_token_that_could_carry_any_body_is_masked() {
    let secret_headers = |builder: Builder| builder.build().unwrap().secret_headers();
    assert_eq!(secret_headers(jwt()), ["authorization"]);
    assert_eq!(
        secret_headers(jwt().setting("header", "X-Token")),
        ["x-token"]
    );
    for (provider, name) in [("google-pubsub", "push"), ("monday", "event")] {
        assert_eq!(case(provider, name).0.secret_headers(), ["authorization"]);
    }
    assert_eq!(
        case("cloudevents", "structured").0.secret_parameters(),
        ["access_token"]
    );
}

#[test]
fn an_altered_ecdsa_signature_makes_no_new_event_at_plaid() {
    let (plaid, sent) = case("plaid", "event");
    let (text, signature) = sent.header("Plaid-Verification").rsplit_once('.').unwrap();
    // `s` becomes the curve's order less `s`, which is as valid.
    let order = hex::decode("ffffffff00000000ffffffffffffffffbce6faada7179e84f3b9cac2fc632551");
    let mut mirrored = URL_SAFE_NO_PAD.decode(signature).unwrap();
    let mut borrow = false;
    for (byte, order) in mirrored[32..].iter_mut().zip(order.unwrap()).rev() {
        (*byte, borrow) = order.borrowing_sub(*byte, borrow);
    }
    let token = format!("{text}.{}", URL_SAFE_NO_PAD.encode(mirrored));
    assert_ne!(token, sent.header("Plaid-Verification"));
    assert_eq!(
        sent.with("Plaid-Verification", &token).event(&plaid),
        sent.event(&plaid)
    );
}

fn signatures() -> Builder {
    Verifier::builder("http-message-signatures")
        .secret("s")
        .setting("algorithm", "hmac-sha256")
}

/// Signed over these components and their values. `DIGEST` stands for the body's.
fn covering(components: &[(&str, &str)], more: &str) -> Sent {
    let digest = format!("sha-256=:{}:", base64(Sha256::digest("{}")));
    let names: Vec<_> = components.iter().map(|(name, _)| *name).collect();
    let parameters = format!("({});created={NOW}{more}", names.join(" "));
    let mut text = String::new();
    for (name, value) in components {
        text += &format!("{name}: {}\n", value.replace("DIGEST", &digest));
    }
    text += &format!("\"@signature-params\": {parameters}");
    Sent::post("{}")
        .with("Content-Digest", &digest)
        .with("Signature-Input", &format!("a={parameters}"))
        .with("Signature", &format!("a=:{}:", base64(hmac("s", text))))
}

const BODY: (&str, &str) = ("\"content-digest\"", "DIGEST");
const TARGET: (&str, &str) = ("\"@target-uri\"", URL);

#[test]
fn a_message_signature_lasts_five_minutes_or_until_it_expires() {
    let verifier = signatures().build().unwrap();
    let expiring = format!(";expires={}", NOW + 10);
    for (more, last) in [("", 300), (&expiring, 10)] {
        let sent = covering(&[BODY], more);
        sent.later(last).event(&verifier);
        assert_eq!(
            sent.later(last + 1).code(&verifier),
            "timestamp_outside_window"
        );
    }
}

#[test]
fn requiring_the_url_does_not_release_the_body() {
    let verifier = signatures()
        .setting("required_components", "@target-uri")
        .build()
        .unwrap();
    covering(&[TARGET, BODY], "").event(&verifier);
    for alone in [TARGET, BODY] {
        assert_eq!(covering(&[alone], "").code(&verifier), "signature_mismatch");
    }
}

#[test]
fn a_repeated_unknown_or_qualified_component_is_refused() {
    let verifier = signatures().build().unwrap();
    for odd in [BODY, ("\"@status\"", "200"), ("\"@method\";req", "POST")] {
        assert_eq!(
            covering(&[BODY, odd], "").code(&verifier),
            "signature_malformed"
        );
    }
}

#[test]
fn eight_message_signatures_are_tried() {
    let (verifier, sent) = (signatures().build().unwrap(), covering(&[BODY], ""));
    let after = |wrong: usize| {
        let listed = |name, filler: &str| {
            let before = (0..wrong).map(|number| format!("w{number}={filler}, "));
            before.collect::<Vec<_>>().concat() + sent.header(name)
        };
        sent.with("Signature-Input", &listed("Signature-Input", "()"))
            .with("Signature", &listed("Signature", ":AA==:"))
    };
    after(7).event(&verifier);
    assert!(after(8).verdict(&verifier).is_err());
}

#[test]
fn four_fitting_keys_of_a_set_are_tried() {
    let vector = vector("http-message-signatures", "key-from-jwks");
    let verifier = vector.verifier();
    let after = |wrong: usize| {
        let mut sent = vector.sent();
        let url = vector.settings["jwks_url"].as_str().unwrap();
        let text = sent.served.get_mut(url).unwrap().as_mut().unwrap();
        let set: Value = serde_json::from_str(text).unwrap();
        let mut keys = Vec::new();
        for key in set["keys"].as_array().unwrap() {
            let mut other = key.clone();
            other["x"] = URL_SAFE_NO_PAD.encode([9; 32]).into();
            keys.extend(vec![other; wrong]);
            keys.push(key.clone());
        }
        *text = json!({"keys": keys}).to_string();
        sent
    };
    after(3).event(&verifier);
    assert_eq!(after(4).code(&verifier), "signature_mismatch");
}
