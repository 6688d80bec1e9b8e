// A test reporter that names what was skipped. With CI=true a skip fails the run.
export default async function* skipReporter(events) {
  const skipped = [];
  for await (const { type, data } of events) {
    if (type === 'test:pass' && (data.skip || data.todo))
      skipped.push(`  ${data.name}: ${data.skip || 'todo'}\n`);
  }
  if (skipped.length === 0) return;
  yield `\nSkipped:\n${skipped.join('')}`;
  if (process.env.CI !== 'true') return;
  process.exitCode = 1;
  yield 'With CI=true a skip is a failure.\n';
}
