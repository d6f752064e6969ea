# Build the functions first, with `cargo build-functions`; then `sam deploy`. There is no `sam build` step.
# docs/deploying.md has the commands. tests/it/template/ holds the tables, roles and alarms against the code.
AWSTemplateFormatVersion: "2010-09-09"
Transform: AWS::Serverless-2016-10-31
Description: Hookweir, a gateway that verifies, stores and processes inbound webhooks

Parameters:
  Architecture:
    Type: String
    Default: x86_64
    AllowedValues: [x86_64, arm64]
    Description: Must match the build. For arm64, run `cargo build-functions --arm64`.
  RetentionDays:
    Type: Number
    Default: 30
    MinValue: 1
    MaxValue: 3650
    Description: How long finished events and their logs are kept.
  ProcessorConcurrency:
    Type: Number
    Default: 5
    MinValue: 2
    MaxValue: 1000
    Description: The most batches, of up to 10 events each, that are processed at once.
  FairQueue:
    Type: String
    Default: "false"
    AllowedValues: ["false", "true"]
    Description: Keeps one notifier's backlog from delaying the others. SQS charges extra for it.
  ThrottleRate:
    Type: Number
    Default: 1000
    MinValue: 1
    Description: Requests a second on each route, past which the gateway answers 429.
  ThrottleBurst:
    Type: Number
    Default: 1000
    MinValue: 1
    Description: Requests that may come at once on each route.
  PublicBaseUrl:
    Type: String
    Default: ""
    AllowedPattern: ^(https://[^\s?#]*[^\s?#/])?$
    ConstraintDescription: must be empty, or start with https:// and not end with a slash
    Description: The address that senders call, if that is a custom domain or a CDN.
  TrustedHops:
    Type: Number
    Default: 0
    MinValue: 0
    MaxValue: 10
    Description: How many proxies stand between the sender and API Gateway.
  SecretPrefix:
    Type: String
    Default: hookweir/
    # The closing slash keeps the admin token out of reach, since its generated name has none.
    AllowedPattern: ^[A-Za-z0-9/_+=.@-]+/$
    ConstraintDescription: must be the start of a secret's name, and end with a slash
    Description: The receiver and the processor may read the Secrets Manager secrets whose names start with this.
  ModelRiverApiKey:
    Type: String
    Default: ""
    AllowedPattern: ^(secretsmanager:\S+)?$
    ConstraintDescription: must be empty, or a reference such as secretsmanager:hookweir/modelriver
    Description: A reference to the API key for callbacks to ModelRiver.
  NewRelicAccountId:
    Type: String
    Default: ""
    AllowedPattern: ^[0-9]*$
    ConstraintDescription: must be empty, or the account's number
    Description: With NewRelicLicenseKey, exports the pipelines' log entries to this account.
  NewRelicLicenseKey:
    Type: String
    Default: ""
    AllowedPattern: ^(secretsmanager:\S+)?$
    ConstraintDescription: must be empty, or a reference such as secretsmanager:hookweir/new-relic
    Description: A reference to the account's license key.
  NewRelicRegion:
    Type: String
    Default: us
    AllowedValues: [us, eu]
    Description: Where the New Relic account keeps its data.
  LogLevel:
    Type: String
    Default: info
    AllowedValues: [debug, info, warn, error]
    Description: The least that a line in the functions' CloudWatch logs must matter.
  LogRetentionDays:
    Type: Number
    Default: 30
    AllowedValues: [1, 3, 5, 7, 14, 30, 60, 90, 120, 150, 180, 365, 400, 545, 731, 1096, 1827, 2192, 2557, 2922, 3288, 3653]
    Description: How long CloudWatch keeps the functions' logs and the access log.
  AlarmEmail:
    Type: String
    Default: ""
    AllowedPattern: ^([^@\s]+@[^@\s]+)?$
    ConstraintDescription: must be empty, or an e-mail address
    Description: Where alarms are sent, once its owner has confirmed the subscription.

Rules:
  # With only one of the two, the stack would deploy and its processor would refuse to start.
  NewRelicNeedsAccountAndKey:
    RuleCondition: !Or
      - !Not [!Equals [!Ref NewRelicAccountId, ""]]
      - !Not [!Equals [!Ref NewRelicLicenseKey, ""]]
    Assertions:
      - Assert: !Not [!Equals [!Ref NewRelicAccountId, ""]]
        AssertDescription: NewRelicLicenseKey needs NewRelicAccountId
      - Assert: !Not [!Equals [!Ref NewRelicLicenseKey, ""]]
        AssertDescription: NewRelicAccountId needs NewRelicLicenseKey

Conditions:
  HasPublicBaseUrl: !Not [!Equals [!Ref PublicBaseUrl, ""]]
  HasUsualConcurrency: !Equals [!Ref ProcessorConcurrency, "5"]
  HasAlarmEmail: !Not [!Equals [!Ref AlarmEmail, ""]]

Globals:
  Function:
    Runtime: provided.al2023
    Handler: bootstrap
    Architectures: [!Ref Architecture]
    MemorySize: 512
    Environment:
      Variables:
        HOOKWEIR_NOTIFIERS_TABLE: !Ref NotifiersTable
        HOOKWEIR_EVENTS_TABLE: !Ref EventsTable
        HOOKWEIR_BODIES_TABLE: !Ref BodiesTable
        HOOKWEIR_LOGS_TABLE: !Ref LogsTable
        HOOKWEIR_REFUSALS_TABLE: !Ref RefusalsTable
        HOOKWEIR_QUEUE_URL: !Ref Queue
        HOOKWEIR_RETENTION_DAYS: !Ref RetentionDays
        HOOKWEIR_FAIR_QUEUE: !Ref FairQueue
        HOOKWEIR_TRUSTED_HOPS: !Ref TrustedHops
        HOOKWEIR_BASE_URL: !Ref PublicBaseUrl
        HOOKWEIR_LOG: !Ref LogLevel
        HOOKWEIR_METRICS_NAMESPACE: !Sub Hookweir/${AWS::StackName}

Resources:
  # ---- Gateway ----

  Api:
    Type: AWS::Serverless::HttpApi
    Properties:
      DefaultRouteSettings:
        ThrottlingRateLimit: !Ref ThrottleRate
        ThrottlingBurstLimit: !Ref ThrottleBurst
      AccessLogSettings:
        DestinationArn: !GetAtt AccessLogGroup.Arn
        # The route and never the path, which holds the token.
        Format: >-
          {"request_id":"$context.requestId","time":"$context.requestTime","address":"$context.identity.sourceIp",
          "route":"$context.routeKey","status":"$context.status","milliseconds":"$context.responseLatency",
          "error":"$context.error.message","function_error":"$context.integrationErrorMessage"}

  AccessLogGroup:
    Type: AWS::Logs::LogGroup
    Properties:
      # Groups under this prefix share one entry in the account's log-delivery policy, whose size is limited.
      LogGroupName: !Sub /aws/vendedlogs/${AWS::StackName}/access
      RetentionInDays: !Ref LogRetentionDays

  # ---- Receiver ----
  # Each function has a role written out, because those that SAM makes reach every log group and queue in the account.

  ReceiverFunction:
    Type: AWS::Serverless::Function
    Properties:
      Description: Verifies each webhook, stores it and queues its id
      CodeUri: ../target/lambda/receiver/
      # Under the gateway's 30 seconds, so that a sender gets the receiver's own 503.
      Timeout: 15
      Role: !GetAtt ReceiverRole.Arn
      LoggingConfig: {LogGroup: !Ref ReceiverLogGroup}
      # /omni_events/receiver/{token} and /webhooks/{name}. No route may end with a slash, but a greedy variable takes
      # one in. It must be called `proxy` for SAM to write a permission that matches.
      Events:
        ByToken:
          Type: HttpApi
          Properties: {ApiId: !Ref Api, Method: ANY, Path: "/omni_events/receiver/{proxy+}"}
        ByName:
          Type: HttpApi
          Properties: {ApiId: !Ref Api, Method: ANY, Path: "/webhooks/{proxy+}"}
        Health:
          Type: HttpApi
          Properties: {ApiId: !Ref Api, Method: GET, Path: /health}

  ReceiverRole:
    Type: AWS::IAM::Role
    Properties:
      AssumeRolePolicyDocument:
        Version: "2012-10-17"
        Statement: [{Effect: Allow, Action: "sts:AssumeRole", Principal: {Service: lambda.amazonaws.com}}]
      Policies:
        - PolicyName: receiver
          PolicyDocument:
            Version: "2012-10-17"
            Statement:
              - Effect: Allow
                Action: dynamodb:GetItem
                Resource: !GetAtt NotifiersTable.Arn
              - Effect: Allow
                Action: dynamodb:Query
                Resource:
                  - !Sub ${NotifiersTable.Arn}/index/by_token
                  - !Sub ${NotifiersTable.Arn}/index/by_previous_token
              # These two also cover its transaction, and the item that a failed condition returns: that is how it
              # finds a duplicate's original without GetItem.
              - Effect: Allow
                Action: [dynamodb:PutItem, dynamodb:UpdateItem]
                Resource: !GetAtt EventsTable.Arn
              # It deletes the parts that it wrote for what turns out to be a duplicate.
              - Effect: Allow
                Action: [dynamodb:PutItem, dynamodb:DeleteItem]
                Resource: !GetAtt BodiesTable.Arn
              - Effect: Allow
                Action: dynamodb:PutItem
                Resource: !GetAtt RefusalsTable.Arn
              - Effect: Allow
                Action: sqs:SendMessage
                Resource: !GetAtt Queue.Arn
              - Effect: Allow
                Action: secretsmanager:GetSecretValue
                Resource: !Sub arn:${AWS::Partition}:secretsmanager:${AWS::Region}:${AWS::AccountId}:secret:${SecretPrefix}*
              - Effect: Allow
                Action: [logs:CreateLogStream, logs:PutLogEvents]
                Resource: !GetAtt ReceiverLogGroup.Arn

  ReceiverLogGroup:
    Type: AWS::Logs::LogGroup
    Properties:
      LogGroupName: !Sub /aws/lambda/${AWS::StackName}/receiver
      RetentionInDays: !Ref LogRetentionDays

  # ---- Processor ----

  ProcessorFunction:
    Type: AWS::Serverless::Function
    Properties:
      Description: Runs the pipeline of each queued event
      CodeUri: ../target/lambda/processor/
      Timeout: 120
      # A retry is a new, delayed message to its own queue, which Lambda would take for a loop and drop after about 16.
      # The retry policy is what caps them.
      RecursiveLoop: Allow
      Role: !GetAtt ProcessorRole.Arn
      LoggingConfig: {LogGroup: !Ref ProcessorLogGroup}
      Environment:
        Variables:
          # Gives a failed step's log entry its backtrace.
          RUST_LIB_BACKTRACE: "1"
          HOOKWEIR_NEW_RELIC_ACCOUNT_ID: !Ref NewRelicAccountId
          HOOKWEIR_NEW_RELIC_LICENSE_KEY: !Ref NewRelicLicenseKey
          HOOKWEIR_NEW_RELIC_REGION: !Ref NewRelicRegion
          MODELRIVER_API_KEY: !Ref ModelRiverApiKey
      Events:
        Work:
          Type: SQS
          Properties:
            Queue: !GetAtt Queue.Arn
            BatchSize: 10
            FunctionResponseTypes: [ReportBatchItemFailures]
            # Not reserved concurrency, whose throttles would use up a message's receives.
            ScalingConfig:
              # The default is spelled out for MiniStack, which takes a parameter for text here and then stops polling.
              MaximumConcurrency: !If [HasUsualConcurrency, 5, !Ref ProcessorConcurrency]

  ProcessorRole:
    Type: AWS::IAM::Role
    Properties:
      AssumeRolePolicyDocument:
        Version: "2012-10-17"
        Statement: [{Effect: Allow, Action: "sts:AssumeRole", Principal: {Service: lambda.amazonaws.com}}]
      # Give what your own steps need a second policy. The tests hold only the first against Hookweir's calls.
      Policies:
        - PolicyName: processor
          PolicyDocument:
            Version: "2012-10-17"
            Statement:
              - Effect: Allow
                Action: dynamodb:GetItem
                Resource: [!GetAtt NotifiersTable.Arn, !GetAtt BodiesTable.Arn]
              - Effect: Allow
                Action: [dynamodb:GetItem, dynamodb:UpdateItem]
                Resource: !GetAtt EventsTable.Arn
              # Steps may query the logs as well as write them.
              - Effect: Allow
                Action: [dynamodb:PutItem, dynamodb:BatchGetItem]
                Resource: !GetAtt LogsTable.Arn
              - Effect: Allow
                Action: dynamodb:Query
                Resource:
                  - !GetAtt LogsTable.Arn
                  - !Sub ${LogsTable.Arn}/index/by_time
                  - !Sub ${LogsTable.Arn}/index/by_type
                  - !Sub ${LogsTable.Arn}/index/by_event
              # The first is for retries; the others are the trigger's.
              - Effect: Allow
                Action: [sqs:SendMessage, sqs:ReceiveMessage, sqs:DeleteMessage, sqs:GetQueueAttributes]
                Resource: !GetAtt Queue.Arn
              - Effect: Allow
                Action: secretsmanager:GetSecretValue
                Resource: !Sub arn:${AWS::Partition}:secretsmanager:${AWS::Region}:${AWS::AccountId}:secret:${SecretPrefix}*
              - Effect: Allow
                Action: [logs:CreateLogStream, logs:PutLogEvents]
                Resource: !GetAtt ProcessorLogGroup.Arn

  ProcessorLogGroup:
    Type: AWS::Logs::LogGroup
    Properties:
      LogGroupName: !Sub /aws/lambda/${AWS::StackName}/processor
      RetentionInDays: !Ref LogRetentionDays

  Queue:
    Type: AWS::SQS::Queue
    Properties:
      # Six times the processor's time-out, as AWS advises. Recovery re-queues a dead worker's events much sooner.
      VisibilityTimeout: 720
      SqsManagedSseEnabled: true
      RedrivePolicy:
        deadLetterTargetArn: !GetAtt DeadLetterQueue.Arn
        maxReceiveCount: 5

  DeadLetterQueue:
    Type: AWS::SQS::Queue
    Properties:
      # The longest, since a message keeps the age that it had in the first queue.
      MessageRetentionPeriod: 1209600
      SqsManagedSseEnabled: true

  # ---- Cleanup ----

  CleanupFunction:
    Type: AWS::Serverless::Function
    Properties:
      Description: Re-queues what is overdue, and deletes what is past retention
      CodeUri: ../target/lambda/cleanup/
      Timeout: 900
      Role: !GetAtt CleanupRole.Arn
      LoggingConfig: {LogGroup: !Ref CleanupLogGroup}
      # Without OmitName, SAM gives the schedules fixed names, and a second stack in the region cannot be created.
      Events:
        Recover:
          Type: ScheduleV2
          Properties:
            ScheduleExpression: rate(1 minute)
            Input: '{"task":"recover"}'
            OmitName: true
            # A run that Scheduler cannot start is not worth starting late: the next is a minute away.
            RetryPolicy: {MaximumRetryAttempts: 0}
        Retention:
          Type: ScheduleV2
          Properties:
            ScheduleExpression: rate(1 day)
            Input: '{"task":"retention"}'
            OmitName: true

  CleanupRole:
    Type: AWS::IAM::Role
    Properties:
      AssumeRolePolicyDocument:
        Version: "2012-10-17"
        Statement: [{Effect: Allow, Action: "sts:AssumeRole", Principal: {Service: lambda.amazonaws.com}}]
      Policies:
        - PolicyName: cleanup
          PolicyDocument:
            Version: "2012-10-17"
            Statement:
              # PutItem reduces an old event to a pointer, where a later one still needs its duplicate key.
              - Effect: Allow
                Action:
                  - dynamodb:GetItem
                  - dynamodb:BatchGetItem
                  - dynamodb:UpdateItem
                  - dynamodb:PutItem
                  - dynamodb:DeleteItem
                Resource: !GetAtt EventsTable.Arn
              - Effect: Allow
                Action: dynamodb:DeleteItem
                Resource: [!GetAtt BodiesTable.Arn, !GetAtt LogsTable.Arn]
              - Effect: Allow
                Action: dynamodb:Query
                Resource:
                  - !Sub ${EventsTable.Arn}/index/by_time
                  - !Sub ${EventsTable.Arn}/index/by_status
                  - !Sub ${EventsTable.Arn}/index/by_due
                  - !Sub ${BodiesTable.Arn}/index/by_time
                  - !Sub ${LogsTable.Arn}/index/by_time
              # The queue's depth tells a backlog from lost messages.
              - Effect: Allow
                Action: [sqs:SendMessage, sqs:GetQueueAttributes]
                Resource: !GetAtt Queue.Arn
              - Effect: Allow
                Action: [logs:CreateLogStream, logs:PutLogEvents]
                Resource: !GetAtt CleanupLogGroup.Arn

  CleanupLogGroup:
    Type: AWS::Logs::LogGroup
    Properties:
      LogGroupName: !Sub /aws/lambda/${AWS::StackName}/cleanup
      RetentionInDays: !Ref LogRetentionDays

  # ---- Admin ----

  AdminFunction:
    Type: AWS::Serverless::Function
    Properties:
      Description: Serves the dashboard and the JSON API
      CodeUri: ../target/lambda/admin/
      # Under the gateway's 30 seconds.
      Timeout: 28
      Role: !GetAtt AdminRole.Arn
      LoggingConfig: {LogGroup: !Ref AdminLogGroup}
      Environment:
        Variables:
          HOOKWEIR_ADMIN_TOKEN: !Sub secretsmanager:${AdminTokenSecret.Id}
      Events:
        Home:
          Type: HttpApi
          Properties: {ApiId: !Ref Api, Method: ANY, Path: /admin}
        Rest:
          Type: HttpApi
          Properties: {ApiId: !Ref Api, Method: ANY, Path: "/admin/{proxy+}"}

  AdminRole:
    Type: AWS::IAM::Role
    Properties:
      AssumeRolePolicyDocument:
        Version: "2012-10-17"
        Statement: [{Effect: Allow, Action: "sts:AssumeRole", Principal: {Service: lambda.amazonaws.com}}]
      Policies:
        - PolicyName: admin
          PolicyDocument:
            Version: "2012-10-17"
            Statement:
              - Effect: Allow
                Action: [dynamodb:GetItem, dynamodb:Scan, dynamodb:PutItem, dynamodb:DeleteItem]
                Resource: !GetAtt NotifiersTable.Arn
              - Effect: Allow
                Action: [dynamodb:GetItem, dynamodb:BatchGetItem, dynamodb:UpdateItem]
                Resource: !GetAtt EventsTable.Arn
              - Effect: Allow
                Action: dynamodb:GetItem
                Resource: !GetAtt BodiesTable.Arn
              - Effect: Allow
                Action: dynamodb:BatchGetItem
                Resource: !GetAtt LogsTable.Arn
              - Effect: Allow
                Action: dynamodb:Query
                Resource:
                  - !Sub ${NotifiersTable.Arn}/index/by_token
                  - !Sub ${NotifiersTable.Arn}/index/by_previous_token
                  - !Sub ${EventsTable.Arn}/index/by_time
                  - !Sub ${EventsTable.Arn}/index/by_notifier
                  - !Sub ${EventsTable.Arn}/index/by_status
                  - !Sub ${EventsTable.Arn}/index/by_due
                  - !Sub ${EventsTable.Arn}/index/by_alias
                  - !GetAtt LogsTable.Arn
                  - !Sub ${LogsTable.Arn}/index/by_time
                  - !Sub ${LogsTable.Arn}/index/by_type
                  - !Sub ${LogsTable.Arn}/index/by_event
                  - !GetAtt RefusalsTable.Arn
              - Effect: Allow
                Action: sqs:SendMessage
                Resource: !GetAtt Queue.Arn
              - Effect: Allow
                Action: secretsmanager:GetSecretValue
                Resource: !GetAtt AdminTokenSecret.Id
              - Effect: Allow
                Action: [logs:CreateLogStream, logs:PutLogEvents]
                Resource: !GetAtt AdminLogGroup.Arn

  AdminLogGroup:
    Type: AWS::Logs::LogGroup
    Properties:
      LogGroupName: !Sub /aws/lambda/${AWS::StackName}/admin
      RetentionInDays: !Ref LogRetentionDays

  # Its Id is its ARN. So is its Ref on AWS, but not on MiniStack.
  AdminTokenSecret:
    Type: AWS::SecretsManager::Secret
    Properties:
      Description: !Sub Opens the dashboard and API of the Hookweir stack ${AWS::StackName}
      GenerateSecretString: {PasswordLength: 48, ExcludePunctuation: true}

  # ---- Tables ----
  # The local stack's are in shared/core/src/testing/schema.rs. A test keeps the two the same.

  NotifiersTable:
    Type: AWS::DynamoDB::Table
    DeletionPolicy: Retain
    UpdateReplacePolicy: Retain
    Properties:
      BillingMode: PAY_PER_REQUEST
      PointInTimeRecoverySpecification: {PointInTimeRecoveryEnabled: true}
      AttributeDefinitions:
        - {AttributeName: name, AttributeType: S}
        - {AttributeName: token, AttributeType: S}
        - {AttributeName: previous_token, AttributeType: S}
      KeySchema: [{AttributeName: name, KeyType: HASH}]
      GlobalSecondaryIndexes:
        - IndexName: by_token
          KeySchema: [{AttributeName: token, KeyType: HASH}]
          Projection: {ProjectionType: KEYS_ONLY}
        - IndexName: by_previous_token
          KeySchema: [{AttributeName: previous_token, KeyType: HASH}]
          Projection: {ProjectionType: KEYS_ONLY}

  EventsTable:
    Type: AWS::DynamoDB::Table
    DeletionPolicy: Retain
    UpdateReplacePolicy: Retain
    Properties:
      BillingMode: PAY_PER_REQUEST
      PointInTimeRecoverySpecification: {PointInTimeRecoveryEnabled: true}
      TimeToLiveSpecification: {AttributeName: ttl, Enabled: true}
      AttributeDefinitions:
        - {AttributeName: key, AttributeType: S}
        - {AttributeName: time_key, AttributeType: S}
        - {AttributeName: id, AttributeType: S}
        - {AttributeName: notifier_key, AttributeType: S}
        - {AttributeName: status_key, AttributeType: S}
        - {AttributeName: due_key, AttributeType: S}
        - {AttributeName: due_id, AttributeType: S}
        - {AttributeName: alias_key, AttributeType: S}
      KeySchema: [{AttributeName: key, KeyType: HASH}]
      GlobalSecondaryIndexes:
        - IndexName: by_time
          KeySchema: [{AttributeName: time_key, KeyType: HASH}, {AttributeName: id, KeyType: RANGE}]
          Projection: {ProjectionType: INCLUDE, NonKeyAttributes: [notifier, type]}
        - IndexName: by_notifier
          KeySchema: [{AttributeName: notifier_key, KeyType: HASH}, {AttributeName: id, KeyType: RANGE}]
          Projection: {ProjectionType: INCLUDE, NonKeyAttributes: [notifier, type]}
        - IndexName: by_status
          KeySchema: [{AttributeName: status_key, KeyType: HASH}, {AttributeName: id, KeyType: RANGE}]
          Projection: {ProjectionType: INCLUDE, NonKeyAttributes: [notifier, type]}
        - IndexName: by_due
          KeySchema: [{AttributeName: due_key, KeyType: HASH}, {AttributeName: due_id, KeyType: RANGE}]
          Projection: {ProjectionType: KEYS_ONLY}
        - IndexName: by_alias
          KeySchema: [{AttributeName: alias_key, KeyType: HASH}, {AttributeName: id, KeyType: RANGE}]
          Projection: {ProjectionType: KEYS_ONLY}

  # No TTL: a part must last as long as its event, so the retention run deletes it.
  BodiesTable:
    Type: AWS::DynamoDB::Table
    DeletionPolicy: Retain
    UpdateReplacePolicy: Retain
    Properties:
      BillingMode: PAY_PER_REQUEST
      PointInTimeRecoverySpecification: {PointInTimeRecoveryEnabled: true}
      AttributeDefinitions:
        - {AttributeName: id, AttributeType: S}
        - {AttributeName: part, AttributeType: "N"}
        - {AttributeName: time_key, AttributeType: S}
      KeySchema: [{AttributeName: id, KeyType: HASH}, {AttributeName: part, KeyType: RANGE}]
      GlobalSecondaryIndexes:
        - IndexName: by_time
          KeySchema: [{AttributeName: time_key, KeyType: HASH}, {AttributeName: id, KeyType: RANGE}]
          Projection: {ProjectionType: INCLUDE, NonKeyAttributes: [slot]}

  LogsTable:
    Type: AWS::DynamoDB::Table
    DeletionPolicy: Retain
    UpdateReplacePolicy: Retain
    Properties:
      BillingMode: PAY_PER_REQUEST
      PointInTimeRecoverySpecification: {PointInTimeRecoveryEnabled: true}
      TimeToLiveSpecification: {AttributeName: ttl, Enabled: true}
      AttributeDefinitions:
        - {AttributeName: subject, AttributeType: S}
        - {AttributeName: id, AttributeType: S}
        - {AttributeName: time_key, AttributeType: S}
        - {AttributeName: type_key, AttributeType: S}
        - {AttributeName: event_id, AttributeType: S}
      KeySchema: [{AttributeName: subject, KeyType: HASH}, {AttributeName: id, KeyType: RANGE}]
      GlobalSecondaryIndexes:
        - IndexName: by_time
          KeySchema: [{AttributeName: time_key, KeyType: HASH}, {AttributeName: id, KeyType: RANGE}]
          Projection: {ProjectionType: INCLUDE, NonKeyAttributes: [ttl]}
        - IndexName: by_type
          KeySchema: [{AttributeName: type_key, KeyType: HASH}, {AttributeName: id, KeyType: RANGE}]
          Projection: {ProjectionType: KEYS_ONLY}
        - IndexName: by_event
          KeySchema: [{AttributeName: event_id, KeyType: HASH}, {AttributeName: id, KeyType: RANGE}]
          Projection: {ProjectionType: KEYS_ONLY}

  RefusalsTable:
    Type: AWS::DynamoDB::Table
    DeletionPolicy: Retain
    UpdateReplacePolicy: Retain
    Properties:
      BillingMode: PAY_PER_REQUEST
      PointInTimeRecoverySpecification: {PointInTimeRecoveryEnabled: true}
      TimeToLiveSpecification: {AttributeName: ttl, Enabled: true}
      AttributeDefinitions:
        - {AttributeName: notifier, AttributeType: S}
        - {AttributeName: id, AttributeType: S}
      KeySchema: [{AttributeName: notifier, KeyType: HASH}, {AttributeName: id, KeyType: RANGE}]

  # ---- Alarms ----

  AlarmTopic:
    Type: AWS::SNS::Topic

  AlarmSubscription:
    Type: AWS::SNS::Subscription
    Condition: HasAlarmEmail
    Properties:
      TopicArn: !Ref AlarmTopic
      Protocol: email
      Endpoint: !Ref AlarmEmail

  DeadLettersAlarm:
    Type: AWS::CloudWatch::Alarm
    Properties:
      AlarmDescription: The processor could not deal with a message in five tries. Its log says why.
      Namespace: AWS/SQS
      MetricName: ApproximateNumberOfMessagesVisible
      Dimensions: [{Name: QueueName, Value: !GetAtt DeadLetterQueue.QueueName}]
      Statistic: Maximum
      Period: 300
      EvaluationPeriods: 1
      ComparisonOperator: GreaterThanThreshold
      Threshold: 0
      TreatMissingData: notBreaching
      AlarmActions: [!Ref AlarmTopic]

  OldestWaitingAlarm:
    Type: AWS::CloudWatch::Alarm
    Properties:
      AlarmDescription: An event has been due for over 15 minutes. The processor is behind, or is not running.
      Namespace: !Sub Hookweir/${AWS::StackName}
      MetricName: OldestWaiting
      Statistic: Maximum
      Period: 300
      EvaluationPeriods: 1
      ComparisonOperator: GreaterThanThreshold
      Threshold: 900
      TreatMissingData: notBreaching
      AlarmActions: [!Ref AlarmTopic]

  FailedEventsAlarm:
    Type: AWS::CloudWatch::Alarm
    Properties:
      AlarmDescription: An event has failed for good. The dashboard shows why, and can replay it.
      Namespace: !Sub Hookweir/${AWS::StackName}
      MetricName: Failed
      Statistic: Sum
      Period: 300
      EvaluationPeriods: 1
      ComparisonOperator: GreaterThanThreshold
      Threshold: 0
      TreatMissingData: notBreaching
      AlarmActions: [!Ref AlarmTopic]

  ReceiverErrorsAlarm:
    Type: AWS::CloudWatch::Alarm
    Properties:
      AlarmDescription: A sender was answered 5xx, so its webhook is not stored. The receiver's log says why.
      Namespace: !Sub Hookweir/${AWS::StackName}
      MetricName: Unavailable
      Statistic: Sum
      Period: 300
      EvaluationPeriods: 1
      ComparisonOperator: GreaterThanThreshold
      Threshold: 0
      TreatMissingData: notBreaching
      AlarmActions: [!Ref AlarmTopic]

  # The receiver cannot count the requests that it never got to answer.
  GatewayErrorsAlarm:
    Type: AWS::CloudWatch::Alarm
    Properties:
      AlarmDescription: >-
        The gateway answered 5xx. If the receiver's own alarm is quiet, a function crashed, timed out or was throttled,
        or the answer was the admin function's. The access log says which.
      Namespace: AWS/ApiGateway
      MetricName: 5xx
      Dimensions: [{Name: ApiId, Value: !Ref Api}]
      Statistic: Sum
      Period: 300
      EvaluationPeriods: 1
      ComparisonOperator: GreaterThanThreshold
      Threshold: 0
      TreatMissingData: notBreaching
      AlarmActions: [!Ref AlarmTopic]

  RecoveryStoppedAlarm:
    Type: AWS::CloudWatch::Alarm
    Properties:
      AlarmDescription: No recovery run has finished for 10 minutes, so lost messages and long retries are waiting.
      Namespace: !Sub Hookweir/${AWS::StackName}
      MetricName: RecoveryRuns
      Statistic: Sum
      Period: 300
      EvaluationPeriods: 2
      ComparisonOperator: LessThanThreshold
      Threshold: 1
      TreatMissingData: breaching
      AlarmActions: [!Ref AlarmTopic]

# `hookweir --stack NAME` reads these by their names.
Outputs:
  ApiUrl:
    Description: The base URL that senders call
    Value: !If [HasPublicBaseUrl, !Ref PublicBaseUrl, !GetAtt Api.ApiEndpoint]
  AdminUrl:
    Description: The dashboard, at the gateway's own address
    Value: !Sub ${Api.ApiEndpoint}/admin
  AdminTokenSecret:
    Description: The ARN of the secret that holds the admin token
    Value: !GetAtt AdminTokenSecret.Id
  ApiId:
    Description: The HTTP API, to map a custom domain to
    Value: !Ref Api
  AlarmTopic:
    Description: The SNS topic that the alarms notify
    Value: !Ref AlarmTopic
  NotifiersTable:
    Value: !Ref NotifiersTable
  EventsTable:
    Value: !Ref EventsTable
  BodiesTable:
    Value: !Ref BodiesTable
  LogsTable:
    Value: !Ref LogsTable
  RefusalsTable:
    Value: !Ref RefusalsTable
  QueueUrl:
    Value: !Ref Queue
  DeadLetterQueueUrl:
    Value: !Ref DeadLetterQueue
  RetentionDays:
    Value: !Ref RetentionDays
  FairQueue:
    Value: !Ref FairQueue
