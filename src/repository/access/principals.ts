import { andThen, type Maybe } from '../../async/maybe.js';
import { textOf, type StoredTree } from '../../persistence/stored-tree.js';

export const PRINCIPALS = 'principal/';
export const EVERYONE = 'everyone';
export const ADMINISTRATORS = 'administrators';
export const ADMIN = 'admin';
export const SYSTEM_USER = 'system';

export interface StoredToken {
  readonly id: string;
  readonly name: string;
  readonly hash: string;
  readonly created: number;
  readonly expires?: number;
}

export interface StoredUser {
  readonly kind: 'user';
  /** Tells this user from an earlier or later one of the same name. */
  readonly instance: string;
  readonly groups: readonly string[];
  readonly password?: string;
  readonly tokens: readonly StoredToken[];
  readonly disabled?: boolean;
}

export interface StoredGroup {
  readonly kind: 'group';
  readonly groups: readonly string[];
}

/** Kept beside the nodes and not among them, so no path, export or version can reach a secret. */
export type StoredPrincipal = (StoredUser | StoredGroup) & {
  /** The revision that created it. An older list that has its name meant someone else. */
  readonly since?: number;
};

export const BUILT_IN_GROUPS: ReadonlyMap<string, StoredPrincipal> = new Map(
  [EVERYONE, ADMINISTRATORS].map((name) => [name, { kind: 'group', groups: [] }]),
);

export function decodePrincipal(bytes: Uint8Array): StoredPrincipal {
  return JSON.parse(textOf(bytes)) as StoredPrincipal;
}

export function isPrincipalName(name: unknown): name is string {
  return typeof name === 'string' && /^[^\p{Cc}\p{Cs}:/]{1,256}$/u.test(name) && name === name.trim();
}

export function loadPrincipal(tree: StoredTree, name: string): Maybe<StoredPrincipal | undefined> {
  if (!isPrincipalName(name)) return undefined;
  return (
    BUILT_IN_GROUPS.get(name) ?? andThen(tree.system(PRINCIPALS + name), (bytes) => bytes && decodePrincipal(bytes))
  );
}

/** The groups that the principal is in, directly or through other groups. */
export async function groupsOf(tree: StoredTree, principal: StoredPrincipal): Promise<Set<string>> {
  const groups = new Set(principal.groups);
  for (const name of groups) for (const outer of (await loadPrincipal(tree, name))?.groups ?? []) groups.add(outer);
  return groups;
}
