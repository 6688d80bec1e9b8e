import { discoveryWithReference } from './support/reference-discovery.js';

discoveryWithReference('early');
