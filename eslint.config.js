import { builtinModules } from 'node:module'
import js from '@eslint/js'
import { defineConfig } from 'eslint/config'
import ts from 'typescript-eslint'

const LAYERS = ['crypto', 'core', 'sync', 'adapters', 'demo-chat', 'test']
const NODE = { regex: `^(node:|(${builtinModules.join('|')})$)`, message: 'This folder runs in browsers too.' }
const PLATFORM_GLOBALS = [
  'Buffer',
  'process',
  'require',
  'window',
  'document',
  'navigator',
  'fetch',
  'indexedDB',
  'console',
]

/** Imports point one way: demo-chat → adapters → sync → core → crypto. */
function above(layer) {
  const higher = LAYERS.slice(LAYERS.indexOf(layer) + 1).join('|')
  return { regex: `^((\\.\\./)+(${higher})/|varve(/|$))`, message: `${layer} may import only what lies below it.` }
}

const restrict = (...patterns) => ({ 'no-restricted-imports': ['error', { patterns }] })

export default defineConfig(
  { ignores: ['**/dist/', '**/node_modules/'] },
  js.configs.recommended,
  ts.configs.recommended,
  {
    rules: {
      'no-undef': 'off',
      // Ids and keys are strings of bytes, control characters among them.
      'no-control-regex': 'off',
      '@typescript-eslint/no-unused-vars': ['error', { argsIgnorePattern: '^_', ignoreRestSiblings: true }],
    },
  },
  {
    files: ['{crypto,core,sync,adapters,demo-chat}/**/*.{ts,tsx}'],
    rules: { '@typescript-eslint/explicit-function-return-type': ['error', { allowExpressions: true }] },
  },
  ...['crypto', 'core', 'sync'].map((layer) => ({
    files: [`${layer}/**`],
    rules: { ...restrict(above(layer), NODE), 'no-restricted-globals': ['error', ...PLATFORM_GLOBALS] },
  })),
  {
    files: ['crypto/{node,verifier-pool}.ts'],
    rules: { ...restrict(above('crypto')), 'no-restricted-globals': 'off' },
  },
  { files: ['adapters/**'], rules: restrict(above('adapters')) },
  {
    files: ['demo-chat/**'],
    rules: restrict({
      regex: '^(\\.\\./)+(crypto|core|sync|adapters|test)/',
      message: 'The chat uses the public API alone.',
    }),
  },
)
