import assert from 'node:assert/strict';
import { randomBytes, randomFillSync } from 'node:crypto';

export const KiB = 1024;
export const MiB = 1024 * KiB;

const block = randomBytes(MiB);

/** Incompressible content that is never the same twice, in chunks of 1 MiB that cost nothing to make. */
export async function* mebibytes(count) {
  yield randomBytes(MiB);
  for (let i = 1; i < count; i++) yield block;
}

export function distinctBuffers(count, size) {
  return Array.from({ length: count }, () => {
    const bytes = Buffer.from(block.subarray(0, size));
    return randomFillSync(bytes, 0, 16);
  });
}

/** Reads a stream of so many MiB to its end. */
export async function drain(stream, count) {
  let length = 0;
  for await (const chunk of stream) length += chunk.length;
  assert.equal(length, count * MiB);
  return count;
}

/** Adds `count` children of five properties to `parent`, 1,000 a save. */
export async function addNodes(session, parent, first, count) {
  for (let number = first; number < first + count; number++) {
    const node = await parent.addNode(`node-${number}`, 'nt:unstructured');
    await node.setProperty('title', `The title of item ${number}`);
    await node.setProperty('size', BigInt(number * 7));
    await node.setProperty('score', number / 3);
    await node.setProperty('published', number % 2 === 0);
    await node.setProperty('modified', new Date(1.7e12 + number * 1000));
    if ((number + 1) % 1000 === 0) await session.save();
  }
  await session.save();
  return count;
}

/** A system session, and a new saved node for it to work under. */
export async function sessionAt(repository, name) {
  const session = await repository.loginSystem();
  const parent = await (await session.getRootNode()).addNode(name, 'nt:unstructured');
  await session.save();
  return { session, parent };
}
