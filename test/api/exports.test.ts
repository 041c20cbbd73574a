import { readFileSync } from 'node:fs';
import { fileURLToPath } from 'node:url';
import ts from 'typescript';

// These read the declarations in dist/, which are what users compile against.
const pathOf = (relative) => fileURLToPath(new URL(relative, import.meta.url)).replaceAll('\\', '/');
const DIST = pathOf('../../dist/');
const ENTRIES = { leveret: `${DIST}index.d.ts`, 'leveret/server': `${DIST}server/index.d.ts` };

// As little as a user may have set: no `types`, and no library for disposables.
const options = { strict: true, module: ts.ModuleKind.NodeNext, lib: ['lib.es2022.d.ts'], types: [], noEmit: true };
const program = ts.createProgram(Object.values(ENTRIES), options);
const checker = program.getTypeChecker();

const isOurs = (node) => node?.getSourceFile().fileName.startsWith(DIST) ?? false;
const resolved = (symbol) => (symbol.flags & ts.SymbolFlags.Alias ? checker.getAliasedSymbol(symbol) : symbol);
const exported = Object.entries(ENTRIES).flatMap(([entry, file]) =>
  checker
    .getExportsOfModule(checker.getSymbolAtLocation(program.getSourceFile(file)))
    .map((symbol) => ({ entry, name: symbol.name, symbol: resolved(symbol) })),
);

/** The members that the symbol declares itself, of both the type and the value of its name. */
function membersOf(symbol) {
  const isInside = (node) => ts.findAncestor(node, (at) => symbol.declarations.includes(at)) !== undefined;
  const types = [
    symbol.flags & ts.SymbolFlags.Type && checker.getDeclaredTypeOfSymbol(symbol),
    symbol.flags & ts.SymbolFlags.Value && checker.getTypeOfSymbol(symbol),
  ];
  const members = types.flatMap((type) => (type ? checker.getPropertiesOfType(type) : []));
  const own = members.filter((member) => member.declarations?.some(isInside));
  return own.map((member) => checker.symbolToString(member)).filter((name) => name !== '#private');
}

test('the names and members are those of promised.txt, to which a release may only add', () => {
  const actual = exported.flatMap(({ entry, name, symbol }) => [
    `${entry} ${name}`,
    ...membersOf(symbol).map((member) => `${entry} ${name}.${member}`),
  ]);
  const promised = readFileSync(pathOf('promised.txt'), 'utf8')
    .trim()
    .split(/\r?\n/)
    .flatMap((line) => {
      const [entry, name, ...members] = line.split(' ');
      return [`${entry} ${name}`, ...members.map((member) => `${entry} ${name}.${member}`)];
    });
  expect({
    removed: promised.filter((each) => !actual.includes(each)),
    unlisted: actual.filter((each) => !promised.includes(each)),
  }).toEqual({ removed: [], unlisted: [] });
});

test('the declarations compile', () => {
  const diagnostics = program
    .getSourceFiles()
    .filter(isOurs)
    .flatMap((file) => program.getSemanticDiagnostics(file));
  const told = diagnostics.map(
    (each) => `${each.file.fileName}: ${ts.flattenDiagnosticMessageText(each.messageText, ' ')}`,
  );
  expect(told).toEqual([]);
});

test('every type that a signature names can be imported', () => {
  const importable = new Set(exported.map(({ symbol }) => symbol));
  const hidden = new Set();
  const visit = (node) => {
    const named = ts.isIdentifier(node) && checker.getSymbolAtLocation(node);
    const symbol = named && resolved(named);
    const isType =
      symbol && symbol.flags & (ts.SymbolFlags.Class | ts.SymbolFlags.Interface | ts.SymbolFlags.TypeAlias);
    if (isType && isOurs(symbol.declarations?.[0]) && !importable.has(symbol)) hidden.add(symbol.name);
    ts.forEachChild(node, visit);
  };
  for (const symbol of importable) symbol.declarations.forEach(visit);
  // It has no members, and no value is of that type alone.
  expect([...hidden]).toEqual(['Issued']);
});

test('a class whose constructor is internal does not offer one without arguments', () => {
  const offersOne = ({ symbol }) =>
    symbol.flags & ts.SymbolFlags.Class &&
    checker
      .getTypeOfSymbol(symbol)
      .getConstructSignatures()
      .some(({ declaration }) => !declaration);
  expect(exported.filter(offersOne).map(({ name }) => name)).toEqual([]);
});
