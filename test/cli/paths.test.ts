import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { tempFolder } from '../support/temp.js';
import { commandsAt } from './support.js';

test('an identifier names a destination too', async () => {
  const { leveret, ok, json, fails } = commandsAt();
  const idOf = async (path: string) => `[${(await json('stat', path)).id}]`;
  const folder = tempFolder();
  writeFileSync(join(folder, 'imported'), 'from disk');
  await leveret(['import', '-', '/docs/old'], { input: 'old' });
  await leveret(['import', '-', '/new'], { input: 'new' });

  await ok('mv', '-f', '/new', await idOf('/docs/old'));
  expect(await ok('ls', '-R')).toBe('/docs\n/docs/old\n');
  await leveret(['import', '-', await idOf('/docs/old')], { input: 'newer' });
  expect(await ok('cat', '/docs/old')).toBe('newer');
  await ok('import', folder, await idOf('/docs'));
  await ok('mkdir', await idOf('/docs'));
  const gone = '[00000000-0000-4000-8000-000000000000]';
  await fails(1, 'mv', '/docs/old', gone);
  await fails(1, 'import', folder, gone);
  expect(await ok('ls', '-R')).toBe('/docs\n/docs/imported\n/docs/old\n');
});

test('rm takes no path that ends in dots, as in a shell', async () => {
  const { ok, fails } = commandsAt();
  await ok('mkdir', '/a/b..');
  for (const path of ['/a/b../..', '/a/mistyped/../', '/a/.']) await fails(2, 'rm', '-r', path);
  await ok('rm', '-r', '/a/b..');
  expect(await ok('ls', '-R')).toBe('/a\n');
});
