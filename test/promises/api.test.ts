// A program that was written against a release keeps working. If one of these fails, check that the change only adds,
// and then accept it: npx vitest run test/promises --update

import { expect, it } from 'vitest'
import { createProgram } from '../../adapters/cli/program.js'
import { describeApi } from '../../adapters/service/http/openapi.js'
import { commandsReport, typesReport } from './api-report.js'

it('the exported names and types are those in the report', async () => {
  await expect(typesReport()).toMatchFileSnapshot('api/types.txt')
})

it('the commands and flags are those in the report', async () => {
  await expect(commandsReport(createProgram())).toMatchFileSnapshot('api/commands.txt')
})

it('the HTTP routes and their parameters are those in the report', async () => {
  const routes = Object.entries(describeApi('/api').paths).flatMap(([path, { parameters: shared = [], ...methods }]) =>
    Object.entries(methods).map(([method, { parameters = [], responses }]) => {
      const names = [...shared, ...parameters].map(({ name }) => name)
      return `${method.toUpperCase()} ${path} (${names.join(', ')}) ${Object.keys(responses).join(' ')}\n`
    }),
  )
  await expect(routes.join('')).toMatchFileSnapshot('api/routes.txt')
})
