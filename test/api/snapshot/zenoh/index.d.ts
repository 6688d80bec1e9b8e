export { SessionConfig, SessionMode, type SessionOptions, type ZenohTlsOptions } from './config.js';
export type { Declared, Liveliness, PublishOptions, QosOptions, WaitOptions, ZenohPublisher, ZenohQuerier, } from './declarations.js';
export type { GetOptions, Query } from './query.js';
export type { ContentOptions, Payload, Received, Reply, Sample, SampleOptions } from './sample.js';
export { type RemoteInfo, ZenohSession } from './session.js';
export type { Timestamp } from './wire/messages.js';
