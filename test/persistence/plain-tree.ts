import type { Node } from '../../src/index.js';
import { ROOT_ID } from '../../src/persistence/bundle.js';
import type { seeded } from './support.js';

export type Operation =
  | { kind: 'add' | 'move'; id: string; parentId: string; name: string }
  | { kind: 'set'; id: string; name: string; value: string | null }
  | { kind: 'remove'; id: string }
  | { kind: 'order'; id: string; beforeId: string | null };

interface PlainNode {
  name: string;
  parentId?: string;
  children: string[];
  properties: Record<string, string>;
}

/** What a repository should hold, with nothing clever about it. */
export class PlainTree {
  nodes = new Map<string, PlainNode>([[ROOT_ID, { name: '', children: [], properties: {} }]]);

  clone() {
    const copy = new PlainTree();
    copy.nodes = new Map(JSON.parse(JSON.stringify([...this.nodes])));
    return copy;
  }

  apply(operation: Operation) {
    const { id } = operation;
    if (operation.kind === 'add') this.nodes.set(id, { name: '', children: [], properties: {} });
    const node = this.nodes.get(id)!;
    if (operation.kind === 'set') {
      if (operation.value === null) delete node.properties[operation.name];
      else node.properties[operation.name] = operation.value;
      return;
    }
    const siblings = this.nodes.get(node.parentId!)?.children ?? [];
    siblings.splice(siblings.indexOf(id), 1);
    if (operation.kind === 'order') {
      siblings.splice(operation.beforeId === null ? siblings.length : siblings.indexOf(operation.beforeId), 0, id);
    } else if (operation.kind === 'remove') {
      const doomed = [id];
      for (const each of doomed) doomed.push(...this.nodes.get(each)!.children);
      for (const each of doomed) this.nodes.delete(each);
    } else {
      Object.assign(node, { parentId: operation.parentId, name: operation.name });
      this.nodes.get(operation.parentId)!.children.push(id);
    }
  }

  pathOf(id: string): string {
    const { parentId, name } = this.nodes.get(id)!;
    if (parentId === undefined) return '/';
    const namesakes = this.nodes.get(parentId)!.children.filter((child) => this.nodes.get(child)!.name === name);
    const index = namesakes.indexOf(id) + 1;
    return `${parentId === ROOT_ID ? '' : this.pathOf(parentId)}/${name}${index > 1 ? `[${index}]` : ''}`;
  }

  isWithin(id: string | undefined, ancestorId: string): boolean {
    return id !== undefined && (id === ancestorId || this.isWithin(this.nodes.get(id)!.parentId, ancestorId));
  }

  dump(id = ROOT_ID) {
    const { children, properties } = this.nodes.get(id)!;
    return { id, path: this.pathOf(id), properties, children: children.map((child) => this.dump(child)) };
  }
}

/** In the shape of `PlainTree.dump`. */
export async function dump(node: Node) {
  const properties = {};
  for await (const property of node.getProperties('p*')) properties[property.getName()] = property.getString();
  const children: unknown[] = [];
  for await (const child of node.getNodes('x | y | z')) children.push(await dump(child));
  return { id: node.getIdentifier(), path: await node.getPath(), properties, children };
}

/** Makes one unsaved change in the session, and the same in `tree`, which must be what the session sees. */
export async function changeAtRandom(
  session,
  tree: PlainTree,
  random: ReturnType<typeof seeded>,
  kind: Operation['kind'],
) {
  const ids = [...tree.nodes.keys()];
  // So that writers often meet.
  const crowded = kind === 'set' && random.below(2) === 0 ? ids.slice(0, 2) : ids;
  const [id, parentId, name] = [random.pick(crowded), random.pick(ids), random.pick(['x', 'x', 'y', 'z'])];
  const node = await session.getNodeByIdentifier(id);
  const plain = tree.nodes.get(id)!;
  let operation: Operation;
  if (kind === 'set') {
    const name = random.pick(['p1', 'p2']);
    const value = name in plain.properties && random.below(3) === 0 ? null : `v${random.below(1e9)}`;
    await node.setProperty(name, value);
    operation = { kind, id, name, value };
  } else if (kind === 'remove' && id !== ROOT_ID) {
    await node.remove();
    operation = { kind, id };
  } else if (kind === 'move' && !tree.isWithin(parentId, id) && plain.parentId !== parentId) {
    await session.move(tree.pathOf(id), `${parentId === ROOT_ID ? '' : tree.pathOf(parentId)}/${name}`);
    operation = { kind, id, parentId, name };
  } else if (kind === 'order' && id !== ROOT_ID) {
    const beforeId = random.pick([null, ...tree.nodes.get(plain.parentId!)!.children.filter((other) => other !== id)]);
    const segment = (child) => child && tree.pathOf(child).split('/').at(-1);
    await (await node.getParent()).orderBefore(segment(id), segment(beforeId));
    operation = { kind, id, beforeId };
  } else {
    operation = { kind: 'add', id: (await node.addNode(name)).getIdentifier(), parentId: id, name };
  }
  tree.apply(operation);
  return operation;
}
