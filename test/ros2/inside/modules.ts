import './isolation.js';
import { frozenModuleCase } from '../frozen-module.js';
import { typedModuleCases } from '../typed-modules.js';

typedModuleCases(async () => ({}));
frozenModuleCase(async () => ({}));
