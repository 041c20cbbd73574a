export interface Demand {
  /** Accesses since memory was last shared. */
  accesses: number;
  used: number;
  /** Whether the cache would use more if it could. */
  full: boolean;
  ceiling: number;
}

interface Grant {
  demand: Demand;
  bytes: number;
}

/**
 * Divides `total` bytes among caches. Half of a cache's claim comes from its accesses and half from what it holds, so
 * one that falls idle shrinks by about half a round instead of at once.
 */
export function shareMemory(demands: readonly Demand[], total: number, minimum: number): number[] {
  const floorOf = (demand: Demand) => Math.min(minimum, demand.ceiling, total / demands.length);
  const spare = total - sum(demands, floorOf);
  const accesses = sum(demands, (demand) => demand.accesses) || 1;
  const used = sum(demands, (demand) => demand.used) || 1;

  const grants = demands.map((demand): Grant => {
    const claim = floorOf(demand) + (spare * (demand.accesses / accesses + demand.used / used)) / 2;
    const need = demand.full ? Infinity : Math.max(floorOf(demand), demand.used * 2);
    return { demand, bytes: Math.min(claim, need, demand.ceiling) };
  });
  const unused = () => Math.max(0, total - sum(grants, (grant) => grant.bytes));
  const full = grants.filter((grant) => grant.demand.full);
  spreadEvenly(unused(), full);
  spreadEvenly(unused(), grants);
  return grants.map((grant) => Math.floor(grant.bytes));
}

/** Those with the least room go first, so that what they cannot take passes to the others. */
function spreadEvenly(bytes: number, grants: readonly Grant[]): void {
  const room = (grant: Grant) => grant.demand.ceiling - grant.bytes;
  grants
    .toSorted((a, b) => room(a) - room(b))
    .forEach((grant, index) => {
      const extra = Math.min(room(grant), bytes / (grants.length - index));
      grant.bytes += extra;
      bytes -= extra;
    });
}

function sum<T>(items: readonly T[], amount: (item: T) => number): number {
  return items.reduce((total, item) => total + amount(item), 0);
}
