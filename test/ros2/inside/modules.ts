import './isolation.js';
import { typedModuleCases } from '../typed-modules.js';

typedModuleCases(async () => ({}));
