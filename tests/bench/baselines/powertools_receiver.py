"""The Python baseline: verifies a GitHub delivery, makes one conditional put and sends one message."""

import hmac
import http.client
import json
import os

import boto3
from aws_lambda_powertools.event_handler import APIGatewayHttpResolver
from aws_lambda_powertools.utilities.typing import LambdaContext

app = APIGatewayHttpResolver()
dynamodb, sqs = boto3.client("dynamodb"), boto3.client("sqs")


@app.post("/webhooks/github")
def receive() -> tuple[dict[str, bool], int]:
    headers, body = app.current_event.headers, app.current_event.decoded_body or ""
    expected = "sha256=" + hmac.new(os.environ["SECRET"].encode(), body.encode(), "sha256").hexdigest()
    if not hmac.compare_digest(expected, headers.get("x-hub-signature-256", "")):
        return {}, 401
    delivery = headers["x-github-delivery"]
    item = {"id": {"S": delivery}, "type": {"S": headers["x-github-event"]}, "body": {"S": body}}
    try:
        dynamodb.put_item(TableName=os.environ["TABLE"], Item=item, ConditionExpression="attribute_not_exists(id)")
        sqs.send_message(QueueUrl=os.environ["QUEUE_URL"], MessageBody=delivery)
    except dynamodb.exceptions.ConditionalCheckFailedException:
        pass
    return {"received": True}, 200


def serve() -> None:
    """The least that stands in for Lambda's own runtime client, which would only add to the figures."""
    runtime = http.client.HTTPConnection(os.environ["AWS_LAMBDA_RUNTIME_API"])
    while True:
        runtime.request("GET", "/2018-06-01/runtime/invocation/next")
        invocation = runtime.getresponse()
        answer = app.resolve(json.load(invocation), LambdaContext())
        path = f"/2018-06-01/runtime/invocation/{invocation.headers['lambda-runtime-aws-request-id']}/response"
        runtime.request("POST", path, json.dumps(answer).encode())
        runtime.getresponse().read()


serve()
