// Goes up to each limit and one past it. It is a program because jest's sandbox makes this many calls slow.
import { LIMITS, Repository } from '../../../dist/index.js';

const repository = await Repository.open({ url: process.argv[2] });
const session = await repository.loginSystem();
const root = await session.getRootNode();
const saved = async (change) => {
  try {
    await change;
    await session.save();
    return 'ok';
  } catch (error) {
    await session.refresh(false);
    return error.code ?? error.stack;
  }
};
const results = {};
const longest = 'v'.repeat(LIMITS.valueLength);
results.name = [
  await saved(root.addNode('n'.repeat(LIMITS.nameLength))),
  await saved(root.addNode('n'.repeat(LIMITS.nameLength + 1))),
];
const large = await root.addNode('large');
results.value = [await saved(large.setProperty('a', longest)), await saved(large.setProperty('b', `${longest}v`))];
results.bundle = await saved(large.setProperty('b', longest));

let deepest = root;
for (let depth = 1; depth <= LIMITS.depth; depth++) deepest = await deepest.addNode('d');
await session.save();
results.depth = [await deepest.getDepth(), await saved(deepest.addNode('d'))];
results.removalOfDeepTree = await saved(session.removeItem('/d'));

for (let count = 0; count < LIMITS.nodesPerSave; count++) await root.addNode(`n${count}`);
results.nodesPerSave = await saved(root.addNode('more'));

for (let count = 1; count < LIMITS.sameNameSiblings; count++) await root.addNode('same');
results.siblings = [await saved(root.addNode('same')), await saved(root.addNode('same'))];
await repository.close();
console.log(JSON.stringify(results));
