import { NoSuchNodeTypeError } from '../../errors.js';
import type { Name, NameResolver } from '../../model/name.js';
import { quote } from '../../model/quote.js';
import type { NodeTypeDefinition } from './definitions.js';
import { knownName, NodeType } from './node-type.js';
import type { RegisterCndOptions, Schema } from './schema.js';

/** @internal */
export interface SchemaAccess {
  schema(): Schema;
  names(): NameResolver;
  /** Commits the changed schema. It may call `change` again if another writer came first. */
  update(change: (schema: Schema) => Schema): Promise<void>;
}

export class NodeTypeManager {
  readonly #access: SchemaAccess;

  /** @internal */
  constructor(access: SchemaAccess) {
    this.#access = access;
  }

  getNodeType(nodeTypeName: string): NodeType {
    const name = knownName(nodeTypeName, this.#access.names());
    if (name !== undefined) return this.#view(name);
    throw new NoSuchNodeTypeError(`There is no node type ${quote(nodeTypeName)}: its namespace is not registered`);
  }

  hasNodeType(nodeTypeName: string): boolean {
    const name = knownName(nodeTypeName, this.#access.names());
    return name !== undefined && this.#access.schema().has(name);
  }

  getAllNodeTypes(): NodeType[] {
    return this.#list(() => true);
  }

  getPrimaryNodeTypes(): NodeType[] {
    return this.#list((type) => !type.mixin);
  }

  getMixinNodeTypes(): NodeType[] {
    return this.#list((type) => type.mixin);
  }

  /**
   * Registers the namespaces and node types of a CND text, all or none, at once and with no save. What is registered
   * just so already is left alone, so this may run at every start. Gives the types that the text defines.
   */
  async registerCnd(text: string | Uint8Array, options?: RegisterCndOptions): Promise<NodeType[]> {
    let typeNames: Name[] = [];
    await this.#access.update((current) => {
      const { schema, registered } = current.withCnd(text, options);
      typeNames = registered;
      return schema;
    });
    return typeNames.map((name) => this.#view(name));
  }

  #list(wanted: (type: NodeTypeDefinition) => boolean): NodeType[] {
    const types = this.#access.schema().types.filter(wanted);
    return types.map(({ name }) => this.#view(name));
  }

  #view(name: Name): NodeType {
    return new NodeType(this.#access.schema(), name, this.#access.names());
  }
}
