import { InvalidArgumentError } from '../errors.js';
import { namespaceLength, type Name, type NameResolver } from './name.js';
import { quote } from './quote.js';

export interface Segment {
  /** A name, `.` or `..`. */
  readonly name: Name;
  /** From 1; 0 where none was written. */
  readonly index: number;
}

export interface Path {
  readonly absolute: boolean;
  readonly segments: readonly Segment[];
  /** Of the form `[identifier]`, which is absolute and has no segments. */
  readonly identifier?: string;
}

const MAX_INDEX = 2 ** 31 - 1;

export function isNavigation(segment: Segment): boolean {
  return segment.name === '.' || segment.name === '..';
}

export function parsePath(text: string, names: NameResolver): Path {
  if (typeof text !== 'string') throw new InvalidArgumentError(`A path must be a string, not ${quote(text)}`);
  if (text === '') throw malformed(text, 'it is empty');
  if (text.startsWith('[')) {
    if (!/^\[[^[\]\p{Cc}\p{Cs}]+\]$/u.test(text)) throw malformed(text, 'an identifier in brackets must stand alone');
    return { absolute: true, segments: [], identifier: text.slice(1, -1) };
  }
  const absolute = text.startsWith('/');
  const segments: Segment[] = [];
  for (let start = absolute ? 1 : 0; start < text.length;) {
    // The URI of an expanded name may itself hold slashes.
    const uriLength = text[start] === '{' ? namespaceLength(text.slice(start)) : 0;
    const slash = text.indexOf('/', start + uriLength);
    const end = slash < 0 ? text.length : slash;
    segments.push(parseSegment(text.slice(start, end), text, names));
    start = end + 1;
  }
  return { absolute, segments };
}

export function parseAbsolutePath(text: string, names: NameResolver): Path {
  const path = parsePath(text, names);
  if (!path.absolute) throw malformed(text, 'an absolute path is needed here, which starts with "/"');
  return path;
}

export function parseRelativePath(text: string, names: NameResolver): Path {
  const path = parsePath(text, names);
  if (path.absolute) throw malformed(text, 'a relative path is needed here');
  return path;
}

function parseSegment(segment: string, path: string, names: NameResolver): Segment {
  if (segment === '') throw malformed(path, 'it has an empty segment');
  if (segment === '.' || segment === '..') return { name: segment, index: 0 };
  if (!segment.endsWith(']')) return { name: names.parse(segment), index: 0 };
  const bracket = segment.lastIndexOf('[');
  const digits = segment.slice(bracket + 1, -1);
  const index = bracket > 0 && /^\d+$/.test(digits) ? Number(digits) : 0;
  if (index < 1 || index > MAX_INDEX) throw malformed(path, 'an index follows a name and is a whole number from 1');
  return { name: names.parse(segment.slice(0, bracket)), index };
}

function malformed(path: string, reason: string): InvalidArgumentError {
  return new InvalidArgumentError(`Bad path ${quote(path)}: ${reason}`, { path });
}

export function formatSegment({ name, index }: Segment, names: NameResolver): string {
  return index > 1 ? `${names.format(name)}[${index}]` : names.format(name);
}

export function formatPath(path: Path, names: NameResolver): string {
  if (path.identifier !== undefined) return `[${path.identifier}]`;
  return (path.absolute ? '/' : '') + path.segments.map((segment) => formatSegment(segment, names)).join('/');
}

/** Without `.`, and with `..` only at the start, where it climbs above the path's own beginning. */
export function normalize(segments: readonly Segment[]): readonly Segment[] {
  if (!segments.some(isNavigation)) return segments;
  const result: Segment[] = [];
  for (const segment of segments) {
    if (segment.name === '.') continue;
    if (segment.name === '..' && result.length > 0 && result.at(-1)?.name !== '..') result.pop();
    else result.push(segment);
  }
  return result;
}

export function childPath(parent: string, segment: string): string {
  return parent === '/' ? `/${segment}` : `${parent}/${segment}`;
}
