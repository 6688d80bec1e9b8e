import { mqttConformance } from './conformance.js';

mqttConformance(5, 1, 'NONE');
mqttConformance(5, 2, 'NONE');
mqttConformance('3.1.1', 0, 'NONE');
mqttConformance('3.1.1', 1, 'HMAC');
mqttConformance('3.1.1', 2, 'DIGITAL_SIGNATURE');
