// Imported after tsx and before a user's file.
import { register } from 'node:module';
import { isMainThread } from 'node:worker_threads';
import { ownExtension } from '../package-info.js';

if (isMainThread) register(`./loader-hooks${ownExtension}`, import.meta.url);
