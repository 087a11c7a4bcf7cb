// The public API as text: each entry's exports, every declaration that they lead to, and every command's usage.

import { readFileSync } from 'node:fs'
import { join, relative } from 'node:path'
import ts from 'typescript'
import { ROOT } from '../support/processes.js'

/** Members that say of themselves that they are no part of the stable API. */
const UNSTABLE = new Set(['replica', 'internals'])

function isHidden(node) {
  if (!ts.isClassElement(node) && !ts.isTypeElement(node)) return false
  const isPrivate = ts.getCombinedModifierFlags(node) & (ts.ModifierFlags.Private | ts.ModifierFlags.Protected)
  return (
    isPrivate ||
    UNSTABLE.has(node.name?.getText()) ||
    ts.getJSDocTags(node).some((tag) => tag.tagName.text === 'internal')
  )
}

function entryFiles() {
  const { exports } = JSON.parse(readFileSync(join(ROOT, 'package.json'), 'utf8'))
  return Object.entries(exports).flatMap(([subpath, target]) => {
    const name = `varve${subpath.slice(1)}`
    if (target.types) return [[name, join(ROOT, target.types)]]
    const platforms = target.node ? ['node', 'browser'] : []
    return platforms.map((platform) => [`${name} (${platform})`, join(ROOT, target[platform].types)])
  })
}

export function typesReport() {
  const entries = entryFiles()
  const program = ts.createProgram(
    entries.map(([, file]) => file),
    { module: ts.ModuleKind.NodeNext, types: [] },
  )
  const checker = program.getTypeChecker()
  const declarations = new Set()
  const follow = (symbol) => {
    const target = symbol?.flags & ts.SymbolFlags.Alias ? checker.getAliasedSymbol(symbol) : symbol
    for (const node of target?.declarations ?? []) {
      const statement = ts.isVariableDeclaration(node) ? node.parent.parent : node
      const isOurs = relative(ROOT, node.getSourceFile().fileName).startsWith('dist')
      if (isOurs && statement.parent && ts.isSourceFile(statement.parent)) declarations.add(statement)
    }
  }
  const lists = entries.map(([name, file]) => {
    const exported = checker.getExportsOfModule(checker.getSymbolAtLocation(program.getSourceFile(file)))
    exported.forEach(follow)
    return [`// ${name}`, ...exported.map((symbol) => symbol.name).sort()].join('\n')
  })

  const shown = (context) =>
    function visit(node) {
      if (ts.isIdentifier(node)) follow(checker.getSymbolAtLocation(node))
      return isHidden(node) ? undefined : ts.visitEachChild(node, visit, context)
    }
  const printer = ts.createPrinter({ removeComments: true, newLine: ts.NewLineKind.LineFeed })
  const texts = []
  // The set grows as it is read. Neither paths nor `export` are shown, so that moving a declaration changes nothing.
  for (const node of declarations) {
    const text = printer.printNode(
      ts.EmitHint.Unspecified,
      ts.transform(node, [shown]).transformed[0],
      node.getSourceFile(),
    )
    texts.push(text.replace(/^(export )?(declare )?/, '').replace(/import\("[^"]+"\)\./g, ''))
  }
  return `${[...lists, ...texts.sort()].join('\n\n')}\n`
}

export function commandsReport(command, path = 'varve') {
  const words = command.registeredArguments.map(
    (each) => `${each.required ? '<' : '['}${each.name()}${each.variadic ? '...' : ''}${each.required ? '>' : ']'}`,
  )
  const lines = [[path, ...words].join(' '), ...command.options.map(({ flags }) => `  ${flags}`).sort()]
  return [
    `${lines.join('\n')}\n`,
    ...command.commands.map((each) => commandsReport(each, `${path} ${each.name()}`)),
  ].join('')
}
