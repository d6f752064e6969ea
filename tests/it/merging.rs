//! Deliveries that look alike and are different events, in process and through the real `receiver`.

use std::io::Write;

use base64::prelude::*;
use hookweir::{Pipeline, Status, StepError};
use hookweir_receiver::Extensions;
use serde_json::{Value, json};

use crate::support::function::Function;
use crate::support::http_event::{Answer, Call, NOW, get, hmac_hex, post};
use crate::support::stack::Stack;

const SECRET: &str = "a-secret-for-tests";

fn hmac_base64(secret: &str, text: &str) -> String {
    BASE64_STANDARD.encode(hex::decode(hmac_hex(secret, text)).unwrap())
}

pub(crate) fn github(path: &str, delivery: &str, body: &str) -> Call {
    post(path, body)
        .header("X-GitHub-Event", "push")
        .header("X-GitHub-Delivery", delivery)
        .header(
            "X-Hub-Signature-256",
            format!("sha256={}", hmac_hex(SECRET, body)),
        )
}

fn woocommerce(topic: &str) -> Call {
    let body = r#"{"id":727,"status":"processing"}"#;
    post("/webhooks/woo", body)
        .header("X-WC-Webhook-Topic", topic)
        .header("X-WC-Webhook-Signature", hmac_base64(SECRET, body))
}

fn adyen(account: &str) -> Call {
    let signed = format!("report.csv::{account}::0:EUR:REPORT_AVAILABLE:true");
    let item = json!({
        "pspReference": "report.csv", "merchantAccountCode": account, "merchantReference": "",
        "amount": { "value": 0, "currency": "EUR" }, "eventCode": "REPORT_AVAILABLE", "success": "true",
        "additionalData": { "hmacSignature": hmac_base64(SECRET, &signed) },
    });
    let body = json!({ "notificationItems": [{ "NotificationRequestItem": item }] });
    post("/webhooks/adyen", body.to_string())
}

pub(crate) fn senders() -> [Value; 5] {
    let token = json!({ "type": "token", "header": "X-Token" });
    [
        json!({ "name": "open", "public": true, "methods": ["POST", "PUT", "GET"] }),
        json!({ "name": "woo", "provider": "woocommerce", "secret_key": SECRET }),
        json!({ "name": "github", "provider": "github", "secret_key": SECRET }),
        json!({ "name": "adyen", "provider": "adyen", "secret_key": hex::encode(SECRET) }),
        json!({ "name": "token", "provider": "custom", "scheme": token, "secret_key": SECRET }),
    ]
}

async fn stack_with_every_sender(now: i64) -> Stack {
    let stack = Stack::at(now, &[], Extensions::new()).await;
    for notifier in senders() {
        stack.add(notifier).await;
    }
    stack
}

/// Pairs that are two events, and whether an unchanged repeat of either is a duplicate.
pub(crate) fn pairs() -> Vec<(&'static str, [Call; 2], bool)> {
    let open = |rest: &str, body: &str| post(&format!("/webhooks/open{rest}"), body);
    let token = |key| {
        let call = post("/webhooks/token", "{}").header("X-Token", SECRET);
        call.header("Idempotency-Key", key)
    };
    let numbered = [r#"{"n":1}"#, r#"{"n":2}"#];
    vec![
        (
            "topic",
            ["order.created", "order.updated"].map(woocommerce),
            true,
        ),
        (
            "empty",
            ["?order=1", "?order=2"].map(|query| open(query, "")),
            false,
        ),
        (
            "headers",
            [1, 2].map(|n| open("", "").header("X-Order", n)),
            false,
        ),
        (
            "subscription",
            numbered.map(|body| open("", body).header("X-Webhook-ID", "sub_4")),
            true,
        ),
        (
            "github",
            numbered.map(|body| github("/webhooks/github", "d1", body)),
            true,
        ),
        (
            "github unsigned",
            numbered.map(|body| github("/webhooks/open", "d1", body)),
            true,
        ),
        ("account", ["AcmeEU", "AcmeUS"].map(adyen), true),
        ("key", ["a", "b"].map(token), true),
        (
            "query",
            ["?door=1", "?door=2"].map(|query| open(query, "q")),
            true,
        ),
        (
            "credential",
            ["?key=1", "?key=2"].map(|query| open(query, "k")),
            true,
        ),
        ("path", ["/1", "/2"].map(|path| open(path, "p")), true),
        (
            "method",
            ["POST", "PUT"].map(|method| open("", "m").method(method)),
            true,
        ),
        (
            "type",
            ["a", "b"].map(|kind| open("", "t").header("X-Event-Type", kind)),
            true,
        ),
    ]
}

/// Adyen's answer names no event, so the table says what became of each delivery.
async fn assert_each_pair_is_two_events(stack: &Stack, mut send: impl AsyncFnMut(Call) -> Answer) {
    let mut expected = 0;
    for (case, calls, repeats_merge) in pairs() {
        for is_repeat in [false, true] {
            for call in &calls {
                let answer = send(call.clone()).await;
                assert_eq!(answer.status / 100, 2, "{case}: {}", answer.text());
                expected += usize::from(!(is_repeat && repeats_merge));
                assert_eq!(stack.events().await.len(), expected, "{case}");
            }
        }
        let mut bodies = Vec::new();
        for event in stack.events().await {
            assert!(event.copies.is_empty(), "{case}");
            bodies.push(stack.body(event.id.as_str()).await);
        }
        assert!(
            calls.iter().all(|call| bodies.contains(&call.body())),
            "{case}"
        );
    }
    assert_eq!(stack.lose_messages(), expected);
}

#[tokio::test]
async fn deliveries_that_differ_in_what_names_them_are_two_events() {
    let stack = stack_with_every_sender(NOW).await;
    assert_each_pair_is_two_events(&stack, async |call| stack.send(call).await).await;
}

#[tokio::test]
async fn the_real_receiver_keeps_them_apart_and_takes_every_ordinary_request() {
    let stack = stack_with_every_sender(hookweir::Timestamp::now().as_second()).await;
    let mut receiver = Function::start("receiver", &stack.embedded.variables).await;
    let mut send = async |call: Call| Answer::from_lambda(&receiver.invoke(&call.0).await);
    assert_each_pair_is_two_events(&stack, &mut send).await;

    for (call, status) in [
        (get("/health").method("HEAD"), 200),
        (get("/webhooks/github").method("HEAD"), 200),
        (get("/webhooks/github"), 200),
        (get("/webhooks/github").method("DELETE"), 405),
    ] {
        assert_eq!(send(call).await.status, status);
    }
    let redelivered = github("/webhooks//GitHub/eu", "d2", "{}");
    let id = send(redelivered.clone()).await.id();
    stack.process(failing("github")).await;
    assert_eq!(stack.event(&id).await.state.status, Status::Failed);
    assert_eq!(send(redelivered).await.id(), id);
    assert_eq!(stack.event(&id).await.state.status, Status::Pending);

    // The function has the system's clock, so this sender's window is a second rather than 300.
    stack
        .add(json!({ "name": "door", "public": true, "dedup_window": 1 }))
        .await;
    let door = post("/webhooks/door", r#"{"id":"door_1","state":"open"}"#);
    let first = send(door.clone()).await.id();
    tokio::time::sleep(std::time::Duration::from_millis(1100)).await;
    assert_ne!(send(door).await.id(), first);
}

#[tokio::test]
async fn a_door_that_opens_again_an_hour_later_is_a_second_event() {
    let stack = stack_with_every_sender(NOW).await;
    let door = post("/webhooks/open", r#"{"id":"door_1","state":"open"}"#);
    for (wait, is_duplicate) in [(0, false), (299, true), (3600, false), (1, true)] {
        stack.advance(wait);
        assert_eq!(stack.send(door.clone()).await.is_duplicate(), is_duplicate);
    }
}

#[tokio::test]
async fn event_id_and_dedup_window_bring_the_earlier_merging_back() {
    let stack = Stack::new().await;
    let by_header = json!({ "source": "header", "key": "X-Webhook-Id" });
    let named = stack
        .add(json!({ "name": "named", "event_id": by_header }))
        .await;
    let long = stack
        .add(json!({ "name": "long", "dedup_window": 30 * 86_400 }))
        .await;
    for (body, is_duplicate) in [("first", false), ("second", true)] {
        let call = post(&named, body).header("X-Webhook-Id", "sub_4");
        assert_eq!(stack.send(call).await.is_duplicate(), is_duplicate);
        let door = post(&long, r#"{"id":"door_1"}"#);
        assert_eq!(stack.send(door).await.is_duplicate(), is_duplicate);
        stack.advance(86_400);
    }
}

fn failing(name: &str) -> Pipeline {
    Pipeline::new(name)
        .step("first", async |_| Ok::<_, StepError>(()))
        .step("second", async |_| Err::<(), _>(StepError::permanent("no")))
}

#[tokio::test]
async fn redelivering_runs_a_failed_or_unhandled_event_again_and_no_other() {
    let stack = stack_with_every_sender(NOW).await;
    let send = |delivery: &str| stack.send(github("/webhooks/github", delivery, "{}"));
    let working = || {
        Pipeline::new("github")
            .step("first", async |_| Ok::<_, StepError>(()))
            .step("second", async |_| Ok::<_, StepError>(()))
    };
    let failed = send("failed").await.id();
    stack.process(failing("github")).await;
    let unhandled = send("unhandled").await.id();
    stack.process(hookweir::Pipelines::new()).await;
    let processed = send("processed").await.id();
    stack.process(working()).await;
    let discarded = send("discarded").await.id();
    let discard = hookweir_engine::Action::Discard;
    stack
        .backend
        .act(discard, stack.event(&discarded).await)
        .await
        .unwrap();
    stack.lose_messages();

    for (delivery, queued) in [
        ("processed", 0),
        ("discarded", 0),
        ("failed", 1),
        ("failed", 1),
        ("unhandled", 2),
    ] {
        assert!(send(delivery).await.is_duplicate());
        assert_eq!(stack.embedded.queue.depth(), queued, "{delivery}");
    }
    stack.process(working()).await;
    for (id, status, attempts_of_steps) in [
        (failed, Status::Processed, vec![1, 2]),
        (unhandled, Status::Processed, vec![1, 1]),
        (processed, Status::Processed, vec![1, 1]),
        (discarded, Status::Discarded, vec![]),
    ] {
        let detail = stack.detail(&id).await;
        let steps: Vec<_> = detail.steps.iter().map(|step| step.attempt).collect();
        assert_eq!((detail.summary.status, steps), (status, attempts_of_steps));
    }
}

#[tokio::test]
async fn linears_late_retry_is_taken_and_its_replay_is_no_new_event() {
    let stack = Stack::new().await;
    stack
        .add(json!({ "name": "linear", "provider": "linear", "secret_key": SECRET }))
        .await;
    let body =
        json!({ "type": "Issue", "action": "create", "webhookTimestamp": NOW * 1000 }).to_string();
    let call = post("/webhooks/linear", &body).header("Linear-Signature", hmac_hex(SECRET, &body));
    stack.advance(6 * 3600);
    let id = stack
        .send(call.clone().header("Linear-Delivery", "a"))
        .await
        .id();
    assert_eq!(
        stack.send(call.header("Linear-Delivery", "b")).await.id(),
        id
    );
}

#[tokio::test]
async fn mailguns_late_retry_is_taken_while_its_token_would_be_remembered() {
    for (dedup_window, status) in [
        (None, 200),
        (Some(9 * 3600), 200),
        (Some(30_601), 200),
        (Some(30_600), 401),
        (Some(3600), 401),
    ] {
        let stack = Stack::new().await;
        let mut notifier = json!({ "name": "mail", "provider": "mailgun", "secret_key": SECRET });
        if let Some(seconds) = dedup_window {
            notifier["dedup_window"] = json!(seconds);
        }
        stack.add(notifier).await;
        let signature = hmac_hex(SECRET, format!("{NOW}abc"));
        let body =
            json!({ "signature": { "timestamp": NOW, "token": "abc", "signature": signature } });
        stack.advance(6 * 3600);
        let answer = stack.send(post("/webhooks/mail", body.to_string())).await;
        assert_eq!(answer.status, status);
    }
}

#[tokio::test]
async fn a_scheme_can_sign_the_inflated_body() {
    let stack = Stack::new().await;
    let scheme = json!({ "header": "X-Signature", "inflate": true });
    stack
        .add(json!({ "name": "zip", "provider": "custom", "scheme": scheme, "secret_key": SECRET }))
        .await;
    let body = r#"{"type":"t"}"#;
    let mut gzip = flate2::write::GzEncoder::new(Vec::new(), flate2::Compression::fast());
    gzip.write_all(body.as_bytes()).unwrap();
    let call =
        post("/webhooks/zip", gzip.finish().unwrap()).header("X-Signature", hmac_hex(SECRET, body));
    let id = stack.send(call.clone()).await.id();
    assert_eq!(
        (
            stack.event(&id).await.event_type.as_str(),
            stack.body(&id).await
        ),
        ("t", call.body())
    );
}

#[tokio::test]
async fn a_body_that_cannot_be_parsed_says_where_and_no_key_is_special() {
    let stack = stack_with_every_sender(NOW).await;
    let shown = async |body: &[u8]| -> Value {
        let id = stack.send(post("/webhooks/open", body)).await.id();
        json!(stack.detail(&id).await)
    };
    for body in [
        &br#"{"type":"t",}"#[..],
        br#"{"n":NaN}"#,
        b"{\"type\":\0\xe9\"}",
    ] {
        let error = shown(body).await["payload_error"].to_string();
        assert!(
            error.contains(|character: char| character.is_ascii_digit()),
            "{error}"
        );
    }
    let special = shown(br#"{"$serde_json::private::RawValue":"1","type":"t"}"#).await;
    assert_eq!(
        (&special["type"], &special["payload_error"]),
        (&json!("t"), &Value::Null)
    );
}
