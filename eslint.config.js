import { builtinModules } from 'node:module'
import js from '@eslint/js'
import { defineConfig } from 'eslint/config'
import { createNodeResolver, importX } from 'eslint-plugin-import-x'
import ts from 'typescript-eslint'
import { FLOORS } from './floors.js'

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

const SELF = { regex: '^varve(/|$)', message: 'The package imports its own files by their paths.' }

/** No entry of a row may import a later one. */
const zones = Object.entries(FLOORS).flatMap(([folder, row]) => {
  const entries = row.split(' ').map((entry) => `${folder}/${entry}`)
  return entries.slice(0, -1).map((target, i) => ({
    target,
    from: entries.slice(i + 1),
    message: `${target} may import only what stands before it in floors.js.`,
  }))
})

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
    files: ['{crypto,core,sync,adapters,demo-chat,examples}/**/*.{ts,tsx}'],
    rules: { '@typescript-eslint/explicit-function-return-type': ['error', { allowExpressions: true }] },
  },
  {
    files: ['{crypto,core,sync,adapters,demo-chat}/**/*.{ts,tsx}'],
    plugins: { 'import-x': importX },
    settings: { 'import-x/resolver-next': [createNodeResolver({ extensionAlias: { '.js': ['.ts', '.tsx', '.js'] } })] },
    rules: {
      'import-x/no-restricted-paths': ['error', { basePath: import.meta.dirname, zones }],
      'no-restricted-syntax': [
        'error',
        {
          selector: 'TSImportType[source.value=/^\\./]',
          message: 'Use "import type", which the floor plan can check.',
        },
      ],
    },
  },
  {
    files: ['{crypto,core,sync}/**'],
    rules: { ...restrict(SELF, NODE), 'no-restricted-globals': ['error', ...PLATFORM_GLOBALS] },
  },
  { files: ['crypto/{node,verifier-pool}.ts'], rules: { ...restrict(SELF), 'no-restricted-globals': 'off' } },
  { files: ['adapters/**'], rules: restrict(SELF) },
  {
    files: ['{demo-chat,examples}/**'],
    rules: restrict({
      regex: '^(\\.\\./)+(crypto|core|sync|adapters|test)/',
      message: 'An app uses the public API alone.',
    }),
  },
)
