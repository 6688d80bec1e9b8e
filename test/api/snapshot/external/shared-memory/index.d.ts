export { createFramePublisher, createFrameSubscriber, type FramePublisher, type FramePublisherOptions, type FrameSubscriberOptions, } from './in-place.js';
export { type SharedMemoryOptions, SharedMemoryProvider } from './shared-memory-provider.js';
