import { test } from 'node:test';
import { fuzz } from './support/run-fuzz.js';

test('damaged streams cause no crash, hang, leak or large allocation', () => fuzz(1, 1500));
