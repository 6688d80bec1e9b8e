import { fileURLToPath } from 'node:url';
import { defineConfig } from 'vite';

export default defineConfig({
  root: fileURLToPath(new URL('.', import.meta.url)),
  // Relative, so that a proxy may serve the console below a path.
  base: './',
  logLevel: 'warn',
  build: {
    outDir: '../../../dist/console/page',
    emptyOutDir: true,
    assetsDir: '',
    // The content security policy allows no data: addresses.
    assetsInlineLimit: 0,
    modulePreload: false,
    license: { fileName: 'licenses.txt' },
  },
});
