// Reads the schemas in a `--schema` file: Varve's own form, or a `SchemaDefinition` resource.

import { messageOf, VarveError } from '../../../core/errors.js'
import { defineType } from '../../../core/schema/definition.js'
import type { DocumentTypeSchema } from '../../../core/schema/types.js'
import { isFields, type Fields, type Value } from '../../../core/values/value.js'

/** A resource lists its fields, each with a `name`; a schema maps names to fields. */
function fieldMap(fields: Value | undefined): Value | undefined {
  if (!Array.isArray(fields)) return fields
  return Object.fromEntries(
    fields.map((field) => {
      if (!isFields(field) || typeof field.name !== 'string') throw new Error('each of spec.fields needs a name')
      const { name, ...rest } = field
      return [name, rest]
    }),
  )
}

function toSchema(resource: Fields): unknown {
  if (resource.kind !== 'SchemaDefinition') return resource
  const { metadata, spec = {} } = resource
  if (!isFields(metadata) || !isFields(spec)) throw new Error('a SchemaDefinition needs metadata.name and a spec')
  return { ...spec, type: metadata.name, fields: fieldMap(spec.fields) ?? {} }
}

/** A file may hold one schema, a list of them, or several YAML documents. */
export async function readSchemas(path: string): Promise<DocumentTypeSchema[]> {
  const { readStructured } = await import('./structured.js')
  const found = (await readStructured(path)).flat()
  try {
    if (found.length === 0) throw new Error('it holds no schema')
    return found.map((each) => {
      if (!isFields(each) || !(each.type ?? each.kind)) throw new Error('a schema must be an object with a "type"')
      const schema = toSchema(each) as DocumentTypeSchema
      defineType(schema)
      return schema
    })
  } catch (error) {
    throw new VarveError('INVALID_SCHEMA', `${path}: ${messageOf(error)}`)
  }
}
