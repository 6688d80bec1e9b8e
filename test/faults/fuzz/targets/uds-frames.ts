import { UdsProvider } from '../../../../src/transports/uds/index.js';
import { meshTarget } from '../mesh.js';

export const open = () => meshTarget(new UdsProvider());
