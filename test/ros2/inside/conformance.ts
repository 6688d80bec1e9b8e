import './isolation.js';
import { SecurityLevel } from 'vyra-ts';
import { providerConformance } from 'vyra-ts/testing';

for (const securityLevel of [SecurityLevel.NONE, SecurityLevel.HMAC]) {
  providerConformance({ name: 'ROS 2 over DDS', protocol: 'ros2', securityLevel });
}
