//! The calls to EventBridge, SQS and Lambda.

use std::collections::HashMap;
use std::sync::{Mutex, PoisonError};
use std::time::Duration;

use aws_config::retry::RetryConfig;
use aws_config::stalled_stream_protection::StalledStreamProtectionConfig;
use aws_config::timeout::TimeoutConfig;
use aws_config::{Region, SdkConfig};
#[cfg(feature = "aws")]
use aws_sdk_eventbridge::types::PutEventsRequestEntry;
use aws_sdk_sqs::error::{ProvideErrorMetadata, SdkError};
use futures_util::FutureExt;
use hookweir_engine::{Answer, Ending, clip};
use serde_json::json;

use super::message::{Call, Fifo, Message};
use super::{Attempt, Targets};
use crate::answer::{Hidden, causes, is_outage};

/// These fault the message itself. Any other, such as a missing permission, can be mended while the event waits.
const FINAL_ERRORS: [&str; 8] = [
    "InvalidArgument",
    "InvalidMessageContents",
    "InvalidParameterValue",
    "InvalidRequestContentException",
    "MalformedDetail",
    "RecursiveInvocationException",
    "RequestTooLargeException",
    "ValidationException",
];

type Outcome = Result<(Ending, Answer), Ending>;
type ByRegion<C> = Mutex<HashMap<String, C>>;

pub(crate) struct Clients {
    config: SdkConfig,
    #[cfg(feature = "aws")]
    buses: ByRegion<aws_sdk_eventbridge::Client>,
    queues: ByRegion<aws_sdk_sqs::Client>,
    #[cfg(feature = "aws")]
    functions: ByRegion<aws_sdk_lambda::Client>,
}

impl Clients {
    pub(crate) fn new(config: &SdkConfig) -> Self {
        // The destination's own time-out and retries apply. The SDK's would cut a slow function off, and run it again.
        let timeouts = TimeoutConfig::builder()
            .connect_timeout(Duration::from_secs(5))
            .disable_read_timeout()
            .disable_operation_attempt_timeout()
            .disable_operation_timeout();
        let config = config
            .to_builder()
            .timeout_config(timeouts.build())
            .retry_config(RetryConfig::disabled())
            .stalled_stream_protection(StalledStreamProtectionConfig::disabled());
        Self {
            config: config.build(),
            #[cfg(feature = "aws")]
            buses: Mutex::default(),
            queues: Mutex::default(),
            #[cfg(feature = "aws")]
            functions: Mutex::default(),
        }
    }

    fn client<C: Clone>(&self, made: &ByRegion<C>, region: String, new: fn(&SdkConfig) -> C) -> C {
        let mut made = made.lock().unwrap_or_else(PoisonError::into_inner);
        let client = made.entry(region).or_insert_with_key(|region| {
            let config = self.config.to_builder().region(Region::new(region.clone()));
            new(&config.build())
        });
        client.clone()
    }

    async fn call(&self, Message { arn, body, call }: Message) -> Outcome {
        match call {
            #[cfg(feature = "aws")]
            Call::PutEvents {
                source,
                detail_type,
            } => {
                let entry = PutEventsRequestEntry::builder()
                    .event_bus_name(arn.text)
                    .source(source)
                    .detail_type(detail_type)
                    .detail(body);
                let client = self.client(&self.buses, arn.region, aws_sdk_eventbridge::Client::new);
                put_event(client, entry.build()).boxed().await
            }
            Call::SendMessage { url, fifo } => {
                let client = self.client(&self.queues, arn.region, aws_sdk_sqs::Client::new);
                send_message(client, url, body, fifo).boxed().await
            }
            #[cfg(feature = "aws")]
            Call::Invoke => {
                let client = self.client(&self.functions, arn.region, aws_sdk_lambda::Client::new);
                invoke(client, arn.text, body).boxed().await
            }
            #[cfg(not(feature = "aws"))]
            Call::PutEvents { .. } | Call::Invoke => {
                let why = "this program was built without the clients for EventBridge and Lambda; \
                           run `cargo dev-aws` in place of `cargo dev`, or give hookweir-processor \
                           the feature `aws_destinations`";
                Err(Ending::Retry(why.to_owned(), None))
            }
        }
    }
}

impl Targets for Clients {
    fn send(&self, message: Message, timeout: Duration) -> Attempt<'_> {
        let timed_out = move |_| {
            let seconds = timeout.as_secs();
            let why = format!("the destination timed out: no answer within {seconds} s");
            Err(Ending::Unavailable(why, None))
        };
        let call = tokio::time::timeout(timeout, self.call(message));
        call.map(move |call| call.unwrap_or_else(timed_out)).boxed()
    }
}

#[cfg(feature = "aws")]
async fn put_event(client: aws_sdk_eventbridge::Client, entry: PutEventsRequestEntry) -> Outcome {
    let output = match client.put_events().entries(entry).send().await {
        Ok(output) => output,
        Err(error) => return failure("EventBridge", &error),
    };
    // An entry can fail inside a 200.
    let entry = output.entries().first();
    let code = entry.and_then(|entry| entry.error_code());
    match entry.and_then(|entry| entry.event_id()) {
        Some(id) if code.is_none() && output.failed_entry_count == 0 => {
            let body = json!({ "EventId": id }).to_string();
            Ok((Ending::Delivered, answer(200, body.as_bytes())))
        }
        _ => {
            let message = entry.and_then(|entry| entry.error_message());
            let body = json!({ "ErrorCode": code, "ErrorMessage": message }).to_string();
            let ending = refusal("EventBridge", 200, code, message);
            Ok((ending, answer(200, body.as_bytes())))
        }
    }
}

async fn send_message(
    client: aws_sdk_sqs::Client,
    url: String,
    body: String,
    fifo: Option<Fifo>,
) -> Outcome {
    let mut request = client.send_message().queue_url(url).message_body(body);
    if let Some(fifo) = fifo {
        request = request
            .message_group_id(fifo.group_id)
            .message_deduplication_id(fifo.deduplication_id);
    }
    match request.send().await {
        Ok(output) => {
            let body = json!({ "MessageId": output.message_id }).to_string();
            Ok((Ending::Delivered, answer(200, body.as_bytes())))
        }
        Err(error) => failure("SQS", &error),
    }
}

/// Waits for the function, so that its failures are retried and seen as an app's are.
#[cfg(feature = "aws")]
async fn invoke(client: aws_sdk_lambda::Client, arn: String, body: String) -> Outcome {
    let request = client.invoke().function_name(arn);
    let output = match request.payload(body.into_bytes().into()).send().await {
        Ok(output) => output,
        Err(error) => return failure("Lambda", &error),
    };
    let returned = output.payload().map(AsRef::as_ref).unwrap_or_default();
    let answer = answer(200, returned);
    // The function can fail inside a 200.
    let ending = match output.function_error() {
        None => Ending::Delivered,
        Some(kind) => Ending::Retry(
            crate::answer::quoting(format!("the function failed ({kind})"), &answer),
            None,
        ),
    };
    Ok((ending, answer))
}

fn answer(status: u16, body: &[u8]) -> Answer {
    let nothing = Hidden::default();
    let start = &body[..body.len().min(nothing.worth_reading())];
    nothing.answer(status, [], start, start.len() == body.len())
}

fn failure<E>(service: &str, error: &SdkError<E>) -> Outcome
where
    E: ProvideErrorMetadata + std::error::Error + 'static,
{
    let Some(response) = error.raw_response() else {
        let cause = causes(error).last().map(ToString::to_string);
        let why = format!("could not reach {service}: {}", cause.unwrap_or_default());
        return Err(Ending::Unavailable(why, None));
    };
    // A complaint about our signature quotes the request, with the session's token.
    let is_safe = !error.code().unwrap_or_default().contains("Signature");
    let (code, message) = (error.code(), error.message().filter(|_| is_safe));
    let status = response.status().as_u16();
    let body = json!({ "ErrorCode": code, "ErrorMessage": message }).to_string();
    Ok((
        refusal(service, status, code, message),
        answer(status, body.as_bytes()),
    ))
}

fn refusal(service: &str, status: u16, code: Option<&str>, message: Option<&str>) -> Ending {
    let code = code.unwrap_or("no error code");
    let mut why = format!("{service} refused the event ({status}, {code})");
    if let Some(message) = message {
        why = format!("{why}: {}", clip(message, 500));
    }
    if code.contains("AccessDenied") {
        why.push_str("; list the ARN in the stack's DestinationArns");
    }
    if FINAL_ERRORS.contains(&code) || status == 413 {
        Ending::Failed(why)
    } else if is_outage(status) {
        Ending::Unavailable(why, None)
    } else {
        Ending::Retry(why, None)
    }
}
