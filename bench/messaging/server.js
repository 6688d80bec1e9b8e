// Usage: server.js CONTESTANT SETTINGS_AS_JSON. It loads nothing else, since its start-up is measured.
const { serve } = await import(`./contestants/${process.argv[2]}.js`);
await serve(JSON.parse(process.argv[3]));
console.log(JSON.stringify({ serving: true, rss: process.memoryUsage.rss() }));
