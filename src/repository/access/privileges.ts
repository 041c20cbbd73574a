import { AccessControlError } from '../../errors.js';
import { Issued } from '../../issued.js';
import { quote } from '../../model/quote.js';

export const Bit = Object.freeze({
  read: 1 << 0,
  modifyProperties: 1 << 1,
  addChildNodes: 1 << 2,
  removeNode: 1 << 3,
  removeChildNodes: 1 << 4,
  readAccessControl: 1 << 5,
  modifyAccessControl: 1 << 6,
  lockManagement: 1 << 7,
  versionManagement: 1 << 8,
  nodeTypeManagement: 1 << 9,
  retentionManagement: 1 << 10,
  lifecycleManagement: 1 << 11,
});

export const ALL_BITS = (1 << 12) - 1;
const WRITE_BITS = Bit.modifyProperties | Bit.addChildNodes | Bit.removeNode | Bit.removeChildNodes;

/** Aggregates first, the largest leading. */
const BITS_BY_NAME = new Map([
  ['jcr:all', ALL_BITS],
  ['jcr:write', WRITE_BITS],
  ...Object.entries(Bit).map(([name, bit]): [string, number] => [`jcr:${name}`, bit]),
]);

/** One of JCR's privileges. Wherever one is taken, its name will do. */
export class Privilege extends Issued {
  static readonly JCR_READ = 'jcr:read';
  static readonly JCR_MODIFY_PROPERTIES = 'jcr:modifyProperties';
  static readonly JCR_ADD_CHILD_NODES = 'jcr:addChildNodes';
  static readonly JCR_REMOVE_NODE = 'jcr:removeNode';
  static readonly JCR_REMOVE_CHILD_NODES = 'jcr:removeChildNodes';
  static readonly JCR_WRITE = 'jcr:write';
  static readonly JCR_READ_ACCESS_CONTROL = 'jcr:readAccessControl';
  static readonly JCR_MODIFY_ACCESS_CONTROL = 'jcr:modifyAccessControl';
  static readonly JCR_LOCK_MANAGEMENT = 'jcr:lockManagement';
  static readonly JCR_VERSION_MANAGEMENT = 'jcr:versionManagement';
  static readonly JCR_NODE_TYPE_MANAGEMENT = 'jcr:nodeTypeManagement';
  static readonly JCR_RETENTION_MANAGEMENT = 'jcr:retentionManagement';
  static readonly JCR_LIFECYCLE_MANAGEMENT = 'jcr:lifecycleManagement';
  static readonly JCR_ALL = 'jcr:all';

  readonly name: string;

  /** @internal */
  constructor(name: string) {
    super();
    this.name = name;
  }

  getName(): string {
    return this.name;
  }

  isAbstract(): boolean {
    return false;
  }

  isAggregate(): boolean {
    return this.getAggregatePrivileges().length > 0;
  }

  getDeclaredAggregatePrivileges(): Privilege[] {
    const members = this.getAggregatePrivileges();
    const nested = members.flatMap((member) => member.getAggregatePrivileges());
    return members.filter((member) => !nested.includes(member));
  }

  getAggregatePrivileges(): Privilege[] {
    const bits = bitsOf([this]);
    return ALL_PRIVILEGES.filter((other) => other !== this && (bitsOf([other]) & ~bits) === 0);
  }
}

export const ALL_PRIVILEGES: readonly Privilege[] = [...BITS_BY_NAME.keys()].map((name) => new Privilege(name));

/** Takes `jcr:read` or its expanded form. */
export function privilegeNamed(privilege: Privilege | string): Privilege {
  const text: unknown = typeof privilege === 'string' ? privilege : privilege?.name;
  const name = typeof text === 'string' ? text.replace('{http://www.jcp.org/jcr/1.0}', 'jcr:') : undefined;
  const found = ALL_PRIVILEGES.find((each) => each.name === name);
  if (found) return found;
  throw new AccessControlError(`${quote(text)} is not a privilege; use one of ${[...BITS_BY_NAME.keys()].join(', ')}`);
}

export function bitsOf(privileges: readonly (Privilege | string)[]): number {
  if (typeof privileges?.reduce !== 'function') throw new AccessControlError('Privileges are given as an array');
  return privileges.reduce<number>((bits, each) => bits | (BITS_BY_NAME.get(privilegeNamed(each).name) ?? 0), 0);
}

/** The fewest privileges that make up `bits`. */
export function privilegesIn(bits: number): Privilege[] {
  let left = bits;
  return ALL_PRIVILEGES.filter((privilege) => {
    const own = bitsOf([privilege]);
    if ((left & own) !== own) return false;
    left &= ~own;
    return true;
  });
}
