import { refuseUnknownKeys } from '../../base/settings.js';
import { ProtocolType } from '../../com/protocol-type.js';
import { MESH_OPTION_NAMES, MeshProvider, type UdsOptions } from './mesh-provider.js';

/** Links one user's modules on one host by Unix sockets in the runtime directory, with no broker. */
export class UdsProvider extends MeshProvider {
  readonly protocol: ProtocolType = ProtocolType.UDS;

  constructor(options: UdsOptions = {}) {
    refuseUnknownKeys('uds', options, MESH_OPTION_NAMES);
    super('uds', options);
  }
}
