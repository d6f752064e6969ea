//! Mistakes in the settings are caught when a verifier is built.

use hookweir_verify::{Builder, Payload, Protection, Provider, Source, Verifier};
use serde_json::json;

use crate::{
    sender::{Sent, Vector, vector},
    vector::{deliveries, each},
};

fn error(builder: Builder) -> String {
    builder.build().unwrap_err().to_string()
}

#[test]
fn an_unknown_provider_gets_the_nearest_name() {
    assert!(error(Verifier::builder("Strpie")).ends_with("did you mean `stripe`?"));
    assert!(
        error(Verifier::builder("standard_webhooks"))
            .ends_with("did you mean `standard-webhooks`?")
    );
    for (typed, meant) in [
        ("SNS", "`aws-sns`?"),
        ("graph", "`microsoft-graph`?"),
        ("event-grid", "`azure-event-grid`?"),
    ] {
        assert!(error(Verifier::builder(typed)).ends_with(meant), "{typed}");
    }
    assert!(error(Verifier::builder("qqq")).contains("`custom`"));
}

#[test]
fn a_bad_secret_is_explained_and_not_shown() {
    let cases = [
        ("stripe", "", "empty"),
        ("stripe", "hunter2\n", "newline"),
        ("stripe", "hunter2 ", "ends with whitespace"),
        ("stripe", " hunter2", "begins with whitespace"),
        ("adyen", "hunter2", "not hex"),
        ("svix", "whsec_hunter2!", "not base64"),
        ("svix", "whsec_", "not base64"),
        ("svix", "whsk_hunter2", "private key"),
        ("discord", "hunter2", "public key in hex"),
        ("mailpace", "hunter2", "public key in base64"),
        ("sendgrid", "hunter2", "P-256"),
        ("postmark", "hunter2", "user:password"),
        ("telegram", "123:hunter2", "secret_token"),
        (
            "zendesk",
            "dGhpc19zZWNyZXRfaXNfZm9yX3Rlc3Rpbmdfb25seQ==",
            "test secret",
        ),
    ];
    for (provider, secret, cause) in cases {
        let message = error(Verifier::builder(provider).secret(secret));
        assert!(
            message.contains(cause) && !message.contains("hunter2"),
            "{message}"
        );
    }
    assert!(error(Verifier::builder("stripe").secret("a").secret("")).starts_with("secret 2"));
}

#[test]
fn a_sendgrid_key_with_a_mistyped_character_is_refused() {
    let key = "MFkwEwYHKoZIzj0CAQYIKoZIzj0DAQcDQgAEH6Dop7AT7iNzfpk2BshXIkHDWYcXXILIzhSl/IEPit72l28smItBzojlJCVY2bvAi3NDi74yw9CNl66nfJ+QTg==";
    assert!(Verifier::builder("sendgrid").secret(key).build().is_ok());
    let off_the_curve = key.replace("Dop7", "Dop8");
    assert!(error(Verifier::builder("sendgrid").secret(&off_the_curve)).contains("P-256"));
}

#[test]
fn other_settings_are_checked() {
    assert!(error(Verifier::builder("meta").verify_token("")).contains("verify_token"));
    assert!(error(Verifier::builder("svix").endpoint_id("a.b")).contains("endpoint_id"));
    assert!(
        error(Verifier::builder("svix").event_id(Source::Header("a b".into())))
            .contains("event_id")
    );
}

#[test]
fn debug_shows_no_secret() {
    let builder = Verifier::builder("meta")
        .secret("hunter2")
        .verify_token("hunter2");
    assert!(!format!("{builder:?} {:?}", builder.clone().build().unwrap()).contains("hunter2"));
}

#[test]
fn a_source_is_written_as_source_and_key() {
    let text = r#"{"source":"payload","key":"a.b"}"#;
    assert_eq!(
        serde_json::from_str::<Source>(text).unwrap(),
        Source::Payload("a.b".into())
    );
    assert_eq!(
        serde_json::to_string(&Source::Payload("a.b".into())).unwrap(),
        text
    );
    assert!(serde_json::from_str::<Source>(r#"{"source":"header","key":"a","kye":"b"}"#).is_err());
}

#[test]
fn verifiers_and_payloads_cross_threads() {
    fn shared<T: Send + Sync + Clone>() {}
    shared::<Verifier>();
    shared::<Payload>();
}

#[test]
fn no_secret_is_an_error_unless_it_is_meant() {
    assert!(error(Verifier::builder("stripe")).contains("no secret"));
    assert!(Verifier::builder("stripe").allow_unsigned().build().is_ok());
}

/// A vector's verifier with all its settings but one.
fn lacking(vector: &Vector, name: &str) -> Builder {
    let builder = vector.builder().setting(name, json!(null));
    vector.secrets().into_iter().fold(builder, Builder::secret)
}

#[test]
fn a_sender_that_signs_for_everyone_needs_the_setting_that_names_the_customer() {
    for (provider, name, setting) in [
        ("aws-sns", "notification", "topic_arns"),
        ("paypal", "event", "webhook_id"),
        ("google-pubsub", "push", "service_account"),
        ("google-pubsub", "push", "audience"),
        ("azure-event-grid", "entra-token", "tenant_id"),
        ("azure-event-grid", "entra-token", "audience"),
        ("microsoft-graph", "rich", "tenant_ids"),
        ("apple-app-store", "notification", "bundle_id"),
        ("apple-app-store", "notification", "app_apple_id"),
        ("apple-app-store", "notification", "root_certificates"),
        ("wise", "event", "subscription_ids"),
        ("kick", "event", "broadcaster_ids"),
        ("jwt", "rs256", "audience"),
    ] {
        let message = error(lacking(vector(provider, name), setting).allow_unsigned());
        assert!(message.contains(&format!("`{setting}`")), "{message}");
    }
}

#[test]
fn a_setting_that_cannot_work_is_named() {
    let bucket = "arn:aws:sns:s3-eu-west-1:123456789012:orders";
    for (provider, name, setting, value) in [
        ("aws-sns", "notification", "topic_arns", json!([])),
        (
            "aws-sns",
            "notification",
            "topic_arns",
            json!("arn:aws:sns:eu-west-1:123456789012:*"),
        ),
        ("aws-sns", "notification", "topic_arns", json!(bucket)),
        ("aws-sns", "notification", "topic_arn", json!("a")),
        ("stripe", "event", "audience", json!("a")),
        ("paypal", "event", "webhook_id", json!("WEBHOOK_ID")),
        ("paypal", "event", "webhook_id", json!("")),
        ("plaid", "event", "environment", json!("example.com/")),
        (
            "apple-app-store",
            "notification",
            "environment",
            json!("Xcode"),
        ),
        (
            "apple-app-store",
            "notification",
            "root_certificates",
            json!("AAAA"),
        ),
        (
            "dropbox-sign",
            "event",
            "require_body_signature",
            json!("yes"),
        ),
        ("jwt", "rs256", "algorithms", json!("none")),
        ("jwt", "rs256", "algorithms", json!(["RS256", "HS256"])),
        ("jwt", "rs256", "jwks_url", json!("http://example.com/keys")),
        (
            "jwt",
            "rs256",
            "jwks_url",
            json!("https://user@example.com/keys"),
        ),
        ("jwt", "rs256", "claims", json!({"a": []})),
        ("jwt", "rs256", "header", json!("X-Token:")),
        (
            "jwt",
            "key-given",
            "jwks_url",
            json!("https://example.com/keys"),
        ),
        (
            "http-message-signatures",
            "ed25519",
            "required_components",
            json!("@status"),
        ),
    ] {
        let message = error(lacking(vector(provider, name), setting).setting(setting, value));
        assert!(message.contains(&format!("`{setting}`")), "{message}");
    }
    let public = lacking(vector("jwt", "key-given"), "algorithms");
    assert!(error(public.setting("algorithms", "HS256")).contains("is a public key"));
}

#[test]
fn a_check_that_lacks_its_secret_or_a_setting_lets_nothing_in() {
    let has_check = |vector: &&Vector| {
        !vector.settings.is_empty() || Provider::named(&vector.provider).unwrap().always_checks()
    };
    each(deliveries().filter(has_check), |vector| {
        let keyless = vector.keyless();
        assert_ne!(keyless.protection(), Protection::Nothing);
        assert!(Sent::post(r#"{"a":1}"#).verdict(&keyless).is_err());
        if keyless.protection() != Protection::Settings {
            assert!(vector.sent().verdict(&keyless).is_err());
        }
        for name in vector.settings.keys() {
            let unresolved = lacking(vector, name)
                .unresolved_setting(name)
                .allow_unsigned();
            let refusal = vector
                .sent()
                .verdict(&unresolved.build().unwrap())
                .unwrap_err();
            assert!(refusal.is_temporary(), "{name}");
        }
    });
}

#[test]
fn strava_takes_no_delivery_before_it_knows_its_subscription() {
    let event = vector("strava", "event");
    let waiting = lacking(event, "subscription_id").build().unwrap();
    assert_eq!(event.sent().code(&waiting), "signature_mismatch");
}
