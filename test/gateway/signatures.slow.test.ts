import { SecurityLevel } from 'vyra-ts';
import { gatewayConformance, SCHEMES } from './rig.js';

for (const protocol of Object.keys(SCHEMES)) gatewayConformance(protocol, SecurityLevel.DIGITAL_SIGNATURE);
