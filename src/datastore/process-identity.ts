import { createHash } from 'node:crypto';
import { readFileSync, readlinkSync } from 'node:fs';
import { hostname } from 'node:os';
import { errorCode } from '../storage/descriptors.js';

let own: string | undefined;

/**
 * `<machine>-<pid>-<start>`, where the machine stands for one boot and one space of process ids. It lets a process on
 * the same machine see at once that this one has died. Only Linux tells enough for that.
 */
export function processIdentity(): string {
  try {
    if (own) return own;
    const parts = [hostname(), readFileSync('/proc/sys/kernel/random/boot_id'), readlinkSync('/proc/self/ns/pid')];
    const machine = createHash('sha256').update(parts.join('\0')).digest('hex').slice(0, 16);
    return (own = `${machine}-${process.pid}-${statusOf(process.pid).start}`);
  } catch {
    return (own = `unknown-${process.pid}-0`);
  }
}

export function livenessOf(identity: string): 'alive' | 'dead' | 'unknown' {
  const [machine, pid, start] = identity.split('-');
  if (machine === 'unknown' || !processIdentity().startsWith(`${machine}-`) || !(Number(pid) > 0)) return 'unknown';
  try {
    const status = statusOf(Number(pid));
    return status.start === start && status.state !== 'Z' ? 'alive' : 'dead';
  } catch {
    // /proc may hide other users' processes; the null signal does not.
    return exists(Number(pid)) ? 'unknown' : 'dead';
  }
}

function statusOf(pid: number): { state?: string; start?: string } {
  const stat = readFileSync(`/proc/${pid}/stat`, 'latin1');
  const fields = stat.slice(stat.lastIndexOf(')') + 2).split(' ');
  return { state: fields[0], start: fields[19] };
}

function exists(pid: number): boolean {
  try {
    return process.kill(pid, 0);
  } catch (error) {
    return errorCode(error) !== 'ESRCH';
  }
}
