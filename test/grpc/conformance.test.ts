import { SecurityLevel } from 'vyra-ts';
import { gatewayConformance } from '../gateway/rig.js';

gatewayConformance('grpc', SecurityLevel.NONE);
gatewayConformance('grpc', SecurityLevel.HMAC);
