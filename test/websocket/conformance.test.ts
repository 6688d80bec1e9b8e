import { SecurityLevel } from 'vyra-ts';
import { gatewayConformance } from '../gateway/rig.js';

gatewayConformance('websocket', SecurityLevel.NONE);
gatewayConformance('websocket', SecurityLevel.HMAC);
