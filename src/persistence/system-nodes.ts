import type { NodeId } from '../model/identifier.js';
import type { Name } from '../model/name.js';
import { ROOT_ID, SYSTEM_ID, VERSION_STORAGE_ID, type Bundle } from './bundle.js';

function systemNode(id: NodeId, parentId: NodeId | undefined, name: Name, primaryType: Name): [NodeId, Bundle] {
  const position = parentId === undefined ? '' : 'a0';
  return [id, { id, parentId, name, position, primaryType, mixins: [], properties: new Map(), revision: 0 }];
}

/** The nodes that every repository has, as they are at first. */
export const SYSTEM_NODES: ReadonlyMap<NodeId, Bundle> = new Map([
  systemNode(ROOT_ID, undefined, '', 'rep:root'),
  systemNode(SYSTEM_ID, ROOT_ID, 'jcr:system', 'rep:system'),
  systemNode(VERSION_STORAGE_ID, SYSTEM_ID, 'jcr:versionStorage', 'rep:versionStorage'),
]);
