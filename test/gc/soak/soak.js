import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { createInterface } from 'node:readline';
import { setTimeout as sleep } from 'node:timers/promises';
import { fileURLToPath } from 'node:url';
import { Repository } from '../../../dist/index.js';
import { audit } from './audit.js';
import { DATA_STORE, LEASE_TIME, randomFrom, SLOTS } from './common.js';

const WRITERS = ['w1', 'w2', 'w3'];
const COLLECTORS = ['c1', 'c2'];

/**
 * Runs writers and collectors on one repository and one home folder, killing and pausing them at random, and returns
 * what happened and every problem found. The seed fixes the choices, though not how the processes interleave.
 */
export async function soak({ url, home, seconds, seed, disable }) {
  await prepare(url, home);
  const random = randomFrom(seed);
  const counts = {
    saves: 0,
    versions: 0,
    failedAfterPause: 0,
    kills: 0,
    pauses: 0,
    collections: 0,
    trashed: 0,
    restored: 0,
    purged: 0,
  };
  const problems = [];
  /** For each path, the binaries that it may have: one, unless a save's outcome is unknown. */
  const expected = new Map();

  function hear({ trying, saved, versioned, id, failedAfterPause, collected }) {
    if (trying) expected.set(trying, [...(expected.get(trying) ?? [null]), id]);
    if (saved ?? versioned) expected.set(saved ?? versioned, [id]);
    if (saved) counts.saves++;
    if (versioned) counts.versions++;
    if (failedAfterPause) counts.failedAfterPause++;
    if (collected) counts.collections++;
    for (const [name, count] of Object.entries(collected ?? {})) counts[name] += count;
  }

  let started = 0;
  function start(name) {
    const program = fileURLToPath(new URL(WRITERS.includes(name) ? 'writer.js' : 'collector.js', import.meta.url));
    const settings = { url, home, name, writers: WRITERS, seed: `${seed} ${started++}`, disable };
    const child = spawn(process.execPath, [program, JSON.stringify(settings)]);
    let errors = '';
    child.stderr.on('data', (text) => (errors += text));
    child.stdin.on('error', () => {});
    createInterface({ input: child.stdout }).on('line', (line) => hear(JSON.parse(line)));
    const ended = once(child, 'close').then(([code]) => code && problems.push(`${name} failed: ${errors}`));
    return { name, child, ended, paused: false };
  }

  // A slow machine gets more time, so that a run cannot pass by doing nothing.
  const tooLittle = () => [counts.saves, counts.collections, counts.kills, counts.pauses].includes(0);
  const running = [...WRITERS, ...COLLECTORS].map(start);
  try {
    for (const end = Date.now() + seconds * 1000; (Date.now() < end || tooLittle()) && problems.length === 0;) {
      await sleep(1000 + random(2000));
      const index = random(running.length);
      const victim = running[index];
      if (victim.paused) continue;
      if (random(3) === 0) {
        counts.kills++;
        victim.child.kill('SIGKILL');
        await victim.ended;
        running[index] = start(victim.name);
      } else {
        counts.pauses++;
        victim.paused = victim.child.kill('SIGSTOP');
        setTimeout(() => (victim.paused = !victim.child.kill('SIGCONT')), random(2.5 * LEASE_TIME)).unref();
      }
    }
  } finally {
    for (const { child } of running) child.kill('SIGCONT');
    for (const { child } of running) child.stdin.end();
    await Promise.all(running.map(({ ended }) => ended));
  }
  // Where a dead process cannot be recognised, its lease has to run out.
  if (process.platform !== 'linux') await sleep(LEASE_TIME + 1000);
  if (problems.length === 0) problems.push(...(await audit({ url, home, expected })));
  return { counts, problems };
}

async function prepare(url, home) {
  const repository = await Repository.open({ url, home, dataStore: DATA_STORE });
  const session = await repository.loginSystem();
  for (const name of WRITERS) {
    const node = await (await session.getRootNode()).addNode(name);
    for (const slot of [...SLOTS, 'held']) await node.addNode(slot);
    await (await node.addNode('versioned')).addMixin('mix:versionable');
  }
  await session.save();
  await repository.close();
}
