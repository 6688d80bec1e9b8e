export type { Ros2InterfaceOptions, Ros2Options, Ros2Qos } from './options.js';
export { Ros2Provider } from './ros2-provider.js';
