// Hides the values of sensitive fields.

import { isFields, own, type Fields, type Value } from '../values/value.js'
import { innerFields, innerSchema, type FieldMap, type FieldSchema } from './types.js'

// Of fixed length, so that it does not tell the value's.
const STARS = '****'

function hide(value: Value, { masking }: FieldSchema): string {
  if (value === STARS) return STARS
  const visible = typeof masking === 'object' && masking.strategy === 'partial' ? (masking.visibleChars ?? 4) : 0
  const characters = typeof value === 'string' || typeof value === 'number' ? [...String(value)] : []
  return visible > 0 && characters.length > visible ? STARS + characters.slice(-visible).join('') : STARS
}

// It goes by the value's shape, not the declared one, since another peer's value may not fit the schema.
function mask(value: Value, schema: FieldSchema | undefined): Value {
  if (!schema || value === null) return value
  if (schema.masking !== undefined || schema.sensitivity !== undefined) return hide(value, schema)
  if (Array.isArray(value))
    return value.map((item) => mask(item, schema.type === 'array' ? innerSchema(schema) : schema))
  if (schema.type === 'array') return mask(value, innerSchema(schema))
  return isFields(value) ? maskMap(value, innerFields(schema)) : value
}

function maskMap(fields: Fields, schemas: FieldMap): Fields {
  return Object.fromEntries(Object.entries(fields).map(([name, value]) => [name, mask(value, own(schemas, name))]))
}

/** Hides what any of the schemas does. */
export function maskFields(schemas: readonly FieldMap[], fields: Fields): Fields {
  return schemas.reduce<Fields>(maskMap, fields)
}

/** For a type whose schema is not known. No schema can name `write` or `share`, so none has masked them. */
export function maskAll(fields: Fields): Fields {
  const isOpen = (name: string): boolean => fields[name] === null || name === 'write' || name === 'share'
  return Object.fromEntries(Object.entries(fields).map(([name, value]) => [name, isOpen(name) ? value : STARS]))
}
