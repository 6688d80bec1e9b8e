import { SecurityLevel } from 'vyra-ts';
import { providerConformance } from 'vyra-ts/testing';

for (const securityLevel of [SecurityLevel.NONE, SecurityLevel.HMAC, SecurityLevel.DIGITAL_SIGNATURE]) {
  providerConformance({ name: 'Unix sockets', protocol: 'uds', securityLevel });
}
