/** The base of the classes whose instances come only from Leveret. It keeps `new` on them from compiling. */
export abstract class Issued {
  protected constructor() {}
}
