import { SecurityLevel } from 'vyra-ts';
import { gatewayConformance } from '../gateway/rig.js';

gatewayConformance('rest', SecurityLevel.NONE);
gatewayConformance('rest', SecurityLevel.HMAC);
