import { expect, it } from 'vitest'
import { extractCapabilities, extractWriteRules } from 'varve'
import { defineType } from '../../../core/schema/definition.js'
import { blockedFromAbove } from '../../../core/schema/validate.js'

const comment = { $create: { allow: 'any', unless: { done: true } }, '*': { allow: 'uid' }, at: { immutable: true } }
const team = { type: 'team', sealed: true, write: { $child: { task: { '*': 'any', $child: { comment } } } } }

it('extracts $child rules at every depth', () => {
  expect(extractWriteRules(team)).toEqual({
    $child: { task: { '*': 'any', $child: { comment: { $create: 'any', '*': 'uid', at: 'none' } } } },
  })
  expect(extractCapabilities(team, { done: true }).actions).toMatchObject([
    { action: '*', childType: 'task' },
    { action: '$create', childType: 'comment', via: ['task'], enabled: true },
    { action: '*', childType: 'comment', via: ['task'] },
    { action: 'at', childType: 'comment', enabled: false },
  ])
})

it("applies a root's unless and immutable to its grandchildren, and reads defaults for it", () => {
  const task = { type: 'task', fields: { done: { type: 'boolean', default: true } } }
  const definitions = new Map([team, task].map((schema) => [schema.type, defineType(schema)]))
  const blocked = (action, doc) => blockedFromAbove(definitions, ['team', 'task'], 'comment', action, () => doc)?.code
  expect([blocked('$create', {}), blocked('$create', { done: false })]).toEqual(['DISABLED', undefined])
  expect([blocked('at', {}), blocked('text', {})]).toEqual(['IMMUTABLE', undefined])
})

it.each([
  [
    { write: { $child: { a: { $child: { b: { $create: { alow: 'any' } } } } } } },
    'write.$child.a.$child.b.$create.alow',
  ],
  [{ write: { $child: { a: { $child: { b: { $create: 'all' } } } } } }, 'write.$child.a.$child.b.$create'],
  [{ sealed: 'yes' }, 'sealed'],
  [{ fields: { a: { type: 'text', default: 1 } } }, 'fields.a.default'],
  [{ fields: { a: { type: 'enum', values: ['x'], default: 'y' } } }, 'fields.a.default'],
  [{ fields: { a: { type: 'array', membership: { userField: 'u' }, default: [] } } }, 'fields.a'],
])('refuses %j', (schema, path) => {
  expect(() => defineType({ type: 't', ...schema })).toThrow(`at ${path}:`)
})
