import { parseValue } from '../../model/convert.js';
import { NameResolver, type Name } from '../../model/name.js';
import { isPrefix, Namespaces } from '../../model/namespaces.js';
import { PROPERTY_TYPES } from '../../model/property-type.js';
import { quote } from '../../model/quote.js';
import type { Scalar } from '../../model/value.js';
import { CndScanner } from './cnd-scanner.js';
import {
  ON_PARENT_VERSION,
  RESIDUAL,
  typeOfDefaults,
  type ChildDefinition,
  type Definition,
  type ItemDefinition,
  type NodeTypeDefinition,
  type PropertyDefinition,
} from './definitions.js';
import { adoptNamespace } from './registry-namespaces.js';
import { parseConstraint } from './value-constraints.js';

export interface Cnd {
  /** The registry with the namespaces that the text declares. */
  readonly namespaces: Namespaces;
  readonly types: readonly NodeTypeDefinition[];
  /** The line and column of one of these types or their items, for a message. */
  positionOf(definition: Definition): string | undefined;
}

type Draft<T> = { -readonly [K in keyof T]: T[K] };

function spellings<const T extends string>(table: Record<T, string>): Map<string, T> {
  const meanings = Object.keys(table) as T[];
  return new Map(meanings.flatMap((meaning) => table[meaning].split(' ').map((word) => [word, meaning] as const)));
}

function anyCase<T extends string>(words: readonly T[]): Map<string, T> {
  return new Map(words.map((word) => [word.toLowerCase(), word]));
}

const TYPE_ATTRIBUTES = spellings({
  orderable: 'orderable ord o',
  mixin: 'mixin mix m',
  abstract: 'abstract abs a',
  primaryItem: 'primaryitem !',
  query: 'query q noquery nq',
});
const ITEM_FLAGS = spellings({
  autoCreated: 'autocreated aut a',
  mandatory: 'mandatory man m',
  protected: 'protected pro p',
  // The spelling of JCR 1.0, still found in older files.
  primaryItem: 'primary pri !',
  variant: 'opv',
});
const PROPERTY_ATTRIBUTES = spellings({
  multiple: 'multiple mul *',
  queryOperators: 'queryops qop',
  query: 'nofulltext nof noqueryorder nqord',
});
const SIBLINGS = spellings({ sameNameSiblings: 'sns * multiple mul' });
const VERSION_ACTIONS = anyCase(ON_PARENT_VERSION);
const REQUIRED_TYPES = anyCase([...PROPERTY_TYPES, 'Undefined']).set('*', 'Undefined');
const BARE_URI = /[^\s<>'"]+/y;
const MAX_MAPPINGS = 2000;

/** Reads the compact node type notation of JCR 2.0 §25.2. Whether the types fit together is not judged here. */
export function parseCnd(text: string, registry: Namespaces): Cnd {
  return new CndParser(text, registry).parse();
}

class CndParser {
  readonly #scanner: CndScanner;
  readonly #offsets = new Map<Definition, number>();
  #names: NameResolver;
  #mappings = 0;

  constructor(text: string, registry: Namespaces) {
    this.#scanner = new CndScanner(text);
    this.#names = new NameResolver(registry);
  }

  parse(): Cnd {
    const scanner = this.#scanner;
    const types: NodeTypeDefinition[] = [];
    while (!scanner.done) {
      if (scanner.accept('<')) scanner.located(() => this.#mapping());
      else if (scanner.accept('[')) types.push(this.#type());
      else throw scanner.unexpected(types.length > 0 ? 'an attribute, "-", "+", "[" or "<"' : '"[" or "<"');
    }
    const positionOf = (definition: Definition) => {
      const offset = this.#offsets.get(definition);
      return offset === undefined ? undefined : scanner.position(offset);
    };
    return { namespaces: this.#names.registry, types, positionOf };
  }

  #mapping(): void {
    const scanner = this.#scanner;
    const start = scanner.offset;
    const prefix = scanner.string('a prefix');
    scanner.expect('=');
    const uri = scanner.string('a namespace URI', BARE_URI);
    scanner.expect('>');
    const { registry, local } = this.#names;
    if (local.uriOf(prefix) === uri) return;
    if (!isPrefix(prefix) || uri === '') throw scanner.error(`${quote(prefix)} cannot stand for ${quote(uri)}`, start);
    if (++this.#mappings > MAX_MAPPINGS) throw scanner.error(`a text may map ${MAX_MAPPINGS} prefixes`, start);
    const mapped = new Namespaces([...local.entries(), [prefix, uri]]);
    this.#names = new NameResolver(adoptNamespace(registry, prefix, uri), mapped);
  }

  #type(): NodeTypeDefinition {
    const scanner = this.#scanner;
    const properties: PropertyDefinition[] = [];
    const children: ChildDefinition[] = [];
    const start = scanner.offset;
    const name = this.#name('the name of a node type');
    const flags = { abstract: false, mixin: false, orderable: false };
    const type: Draft<NodeTypeDefinition> = { name, supertypes: [], ...flags, properties, children };
    this.#offsets.set(type, start);
    scanner.expect(']');
    for (;;) {
      const attribute = scanner.keyword(TYPE_ATTRIBUTES);
      if (attribute === 'query') continue;
      if (attribute === 'primaryItem') type.primaryItemName = this.#name('the name of the primary item');
      else if (attribute) type[attribute] = true;
      else if (type.supertypes.length === 0 && scanner.accept('>')) type.supertypes = this.#typeNames();
      else break;
    }
    type.supertypes = type.supertypes.filter((supertype) => supertype !== 'nt:base');
    for (;;) {
      if (scanner.accept('-')) properties.push(this.#property(type));
      else if (scanner.accept('+')) children.push(this.#child(type));
      else return type;
    }
  }

  #property(type: Draft<NodeTypeDefinition>): PropertyDefinition {
    const scanner = this.#scanner;
    const start = scanner.offset;
    const property: Draft<PropertyDefinition> = {
      ...this.#item(type),
      requiredType: 'String',
      multiple: false,
      defaultValues: [],
      valueConstraints: [],
    };
    this.#offsets.set(property, start);
    if (scanner.accept('(')) {
      const required = scanner.keyword(REQUIRED_TYPES);
      if (!required) throw scanner.unexpected(`a property type (${PROPERTY_TYPES.join(', ')} or Undefined)`);
      property.requiredType = required;
      scanner.expect(')');
    }
    for (;;) {
      const attribute = scanner.keyword(PROPERTY_ATTRIBUTES);
      if (attribute === 'query' || (!attribute && this.#itemAttribute(property, type))) continue;
      if (attribute === 'multiple') property.multiple = true;
      else if (attribute === 'queryOperators') scanner.string('a list of operators in quotes');
      else if (property.defaultValues.length === 0 && scanner.accept('=')) {
        property.defaultValues = this.#list(() => this.#defaultValue(property));
      } else if (property.valueConstraints.length === 0 && this.#acceptConstraints()) {
        property.valueConstraints = this.#list(() => this.#constraint(property));
      } else return property;
    }
  }

  #defaultValue(property: PropertyDefinition): Scalar {
    const start = this.#scanner.offset;
    const text = this.#scanner.string('a default value');
    // A conversion takes any other text for false; in a definition it can only be a slip.
    if (property.requiredType === 'Boolean' && !/^(true|false)$/i.test(text)) {
      throw this.#scanner.error(`a Boolean is 'true' or 'false', not ${quote(text)}`, start);
    }
    return parseValue(text, typeOfDefaults(property), this.#names);
  }

  #constraint({ requiredType }: PropertyDefinition): string {
    if (requiredType === 'Undefined') {
      throw this.#scanner.error('a property with value constraints needs a type', this.#scanner.offset);
    }
    return parseConstraint(this.#scanner.string('a value constraint'), requiredType, this.#names);
  }

  /** A "<" after a property starts either its constraints or a namespace mapping, which ends in ">". */
  #acceptConstraints(): boolean {
    const scanner = this.#scanner;
    const start = scanner.offset;
    if (!scanner.accept('<')) return false;
    scanner.string('a value constraint');
    let mapping = false;
    if (scanner.accept('=')) {
      scanner.string('a namespace URI', BARE_URI);
      mapping = scanner.accept('>');
    }
    scanner.rewind(mapping ? start : start + 1);
    return !mapping;
  }

  #child(type: Draft<NodeTypeDefinition>): ChildDefinition {
    const scanner = this.#scanner;
    const start = scanner.offset;
    const child: Draft<ChildDefinition> = {
      ...this.#item(type),
      requiredPrimaryTypes: ['nt:base'],
      sameNameSiblings: false,
    };
    this.#offsets.set(child, start);
    if (scanner.accept('(')) {
      child.requiredPrimaryTypes = this.#typeNames();
      scanner.expect(')');
    }
    for (;;) {
      if (scanner.keyword(SIBLINGS)) child.sameNameSiblings = true;
      else if (child.defaultPrimaryType === undefined && scanner.accept('=')) {
        child.defaultPrimaryType = this.#name('the name of the default type');
      } else if (!this.#itemAttribute(child, type)) return child;
    }
  }

  #item(type: NodeTypeDefinition): ItemDefinition {
    const name = this.#scanner.located(() => {
      const text = this.#scanner.accept('*') ? RESIDUAL : this.#scanner.string('a name or "*"');
      return text === RESIDUAL ? text : this.#names.parse(text);
    });
    const flags = { mandatory: false, autoCreated: false, protected: false };
    return { name, declaringType: type.name, ...flags, onParentVersion: 'COPY' };
  }

  #itemAttribute(item: Draft<ItemDefinition>, type: Draft<NodeTypeDefinition>): boolean {
    const flag = this.#scanner.keyword(ITEM_FLAGS);
    if (flag === 'variant') throw this.#scanner.unexpected(ON_PARENT_VERSION.join(', '));
    if (flag === 'primaryItem') {
      if (item.name === RESIDUAL) throw this.#scanner.error('a primary item needs a name', this.#scanner.offset);
      type.primaryItemName = item.name;
    } else if (flag) item[flag] = true;
    else {
      const action = this.#scanner.keyword(VERSION_ACTIONS);
      if (!action) return false;
      item.onParentVersion = action;
    }
    return true;
  }

  #name(what: string): Name {
    return this.#scanner.located(() => this.#names.parse(this.#scanner.string(what)));
  }

  #typeNames(): Name[] {
    return [...new Set(this.#list(() => this.#name('the name of a node type')))];
  }

  #list<T>(read: () => T): T[] {
    const items = [this.#scanner.located(read)];
    while (this.#scanner.accept(',')) items.push(this.#scanner.located(read));
    return items;
  }
}
