export { credentialsFor } from '../../src/testing/credentials.js';
