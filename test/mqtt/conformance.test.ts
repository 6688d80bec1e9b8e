import { mqttConformance } from './conformance.js';

for (const level of ['NONE', 'HMAC', 'DIGITAL_SIGNATURE']) mqttConformance(5, 0, level);
