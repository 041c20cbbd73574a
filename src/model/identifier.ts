import { v7 } from 'uuid';

export type NodeId = string;

const UUID = /^[0-9a-f]{8}(?:-[0-9a-f]{4}){3}-[0-9a-f]{12}$/i;

/** Ordered by time, so that nodes made together lie together in storage and are read with few requests. */
export function newNodeId(): NodeId {
  return v7();
}

/** Identifiers are UUIDs of any version, kept in lower case. */
export function parseNodeId(text: unknown): NodeId | undefined {
  return typeof text === 'string' && UUID.test(text) ? text.toLowerCase() : undefined;
}
