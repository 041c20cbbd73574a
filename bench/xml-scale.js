// Sends a large binary through both XML views, and imports a large tree in several saves. Each step runs in a process
// of its own, so that its peak memory is its own. Run `npm run build` first.
//   node bench/xml-scale.js [MiB of binary = 1024] [nodes = 300000]
import assert from 'node:assert/strict';
import { execFileSync } from 'node:child_process';
import { createCipheriv, createHash } from 'node:crypto';
import { createReadStream, createWriteStream, mkdtempSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { pipeline } from 'node:stream/promises';
import { fileURLToPath } from 'node:url';
import { Repository } from '../dist/index.js';
import { importXml } from '../dist/repository/xml/import.js';

const MiB = 1024 * 1024;
const DATA = '/file/jcr:content/jcr:data';
const uuid = (number) => `00000000-0000-4000-8000-${String(number).padStart(12, '0')}`;

function* noise(mebibytes) {
  const cipher = createCipheriv('aes-128-ctr', Buffer.alloc(16), Buffer.alloc(16));
  const zeros = Buffer.alloc(MiB);
  for (let count = 0; count < mebibytes; count++) yield cipher.update(zeros);
}

/** Each node refers to one that comes 5,000 nodes later, so in a later save. */
function* linkedNodes(count) {
  yield Buffer.from('<tree xmlns:jcr="http://www.jcp.org/jcr/1.0">');
  for (let index = 0; index < count; index++) {
    const next = uuid((index + 5000) % count);
    yield Buffer.from(`<n${index} jcr:primaryType="link" jcr:uuid="${uuid(index)}" next="${next}"/>`);
  }
  yield Buffer.from('</tree>');
}

const steps = {
  async store(session, mebibytes) {
    const file = await (await session.getRootNode()).addNode('file', 'nt:file');
    const binary = await session.getValueFactory().createBinary(noise(Number(mebibytes)));
    await (await file.addNode('jcr:content', 'nt:resource')).setProperty('jcr:data', binary);
    await session.save();
  },
  export: (session, view, file) => pipeline(session[`export${view}View`]('/file'), createWriteStream(file)),
  async import(session, file, mebibytes) {
    await session.getWorkspace().importXML('/', createReadStream(file), 'throw');
    const expected = createHash('sha256');
    for (const chunk of noise(Number(mebibytes))) expected.update(chunk);
    assert.equal((await session.getProperty(DATA)).getBinary().getContentIdentity(), expected.digest('hex'));
  },
  async importTree(session, count) {
    await session.getWorkspace().getNodeTypeManager().registerCnd('[link] > mix:referenceable - next (reference)');
    await importXml(session.core, '/', linkedNodes(Number(count)), { saveEvery: 1000, uuidBehavior: 'create-new' });
    const target = await (await session.getProperty('/tree/n0/next')).getNode();
    assert.equal(await target.getName(), `n${5000 % count}`);
  },
  async exportTree(session, count) {
    let found = 0;
    for await (const chunk of session.exportDocumentView('/tree')) found += chunk.toString().split(' next=').length - 1;
    assert.equal(found, Number(count));
  },
};

if (process.argv[2] === '--step') {
  const [label, folder, name, ...args] = process.argv.slice(3);
  const repository = await Repository.open({ url: join(folder, 'data'), home: join(folder, 'home') });
  const start = performance.now();
  await steps[name](await repository.loginSystem(), ...args);
  const seconds = ((performance.now() - start) / 1000).toFixed(1);
  await repository.close();
  console.log(`${label}: ${seconds} s, peak ${Math.round(process.resourceUsage().maxRSS / 1024)} MiB`);
} else {
  const [mebibytes = '1024', nodes = '300000'] = process.argv.slice(2);
  const folder = mkdtempSync(join(tmpdir(), 'leveret-xml-scale-'));
  const [source, target, xml] = ['source', 'target', 'export.xml'].map((name) => join(folder, name));
  const run = (...args) =>
    execFileSync(process.execPath, [fileURLToPath(import.meta.url), '--step', ...args], { stdio: 'inherit' });
  try {
    run(`Store ${mebibytes} MiB`, source, 'store', mebibytes);
    for (const view of ['System', 'Document']) {
      run(`${view} view, out`, source, 'export', view, xml);
      run(`${view} view, in`, target, 'import', xml, mebibytes);
      rmSync(target, { recursive: true });
    }
    run(`${nodes} nodes, in`, target, 'importTree', nodes);
    run(`${nodes} nodes, out`, target, 'exportTree', nodes);
  } finally {
    rmSync(folder, { recursive: true, force: true });
  }
}
