// The parts from which a frame's body is described: each writes a value as CBOR, and reads one strictly.

import { keyToBytes, toId, type Id } from '../../crypto/bytes.js'
import { decode, encode } from '../../crypto/cbor.js'
import { messageOf } from '../../core/errors.js'
import { bytesOf, listOf, textOf } from '../../core/format/shapes/foreign.js'
import { violation } from './frames.js'

export interface Shape<T> {
  write(value: T): unknown
  read(value: unknown): T
}

export const same = <T>(read: (value: unknown) => T): Shape<T> => ({ write: (value) => value, read })
export const bytes = (length: number): Shape<Uint8Array> => same((value) => bytesOf(value, length, 'a part'))
export const text = (limit: number): Shape<string> => same((value) => textOf(value, limit, 'a part'))
export const id: Shape<Id> = { write: keyToBytes, read: (value) => toId(bytesOf(value, 32, 'a hash')) }

export function optional<T>(shape: Shape<T>): Shape<T | undefined> {
  return {
    write: (value) => (value === undefined ? null : shape.write(value)),
    read: (value) => (value === null ? undefined : shape.read(value)),
  }
}

export function list<T>(shape: Shape<T>, limit: number): Shape<T[]> {
  return {
    write: (values) => values.map((value) => shape.write(value)),
    read(value) {
      const items = listOf(value, 'a part')
      if (items.length > limit) throw new Error(`a list has more than ${limit} items`)
      return items.map((item) => shape.read(item))
    },
  }
}

/** An object, sent as the array of its values. */
export function record<T extends object>(shapes: { [K in keyof T]: Shape<T[K]> }): Shape<T> {
  const keys = Object.keys(shapes) as (keyof T)[]
  return {
    write: (value) => keys.map((key) => shapes[key].write(value[key])),
    read(value) {
      const parts = listOf(value, 'a part')
      if (parts.length !== keys.length) throw new Error('it has the wrong parts')
      return Object.fromEntries(keys.map((key, i) => [key, shapes[key].read(parts[i])])) as T
    },
  }
}

export interface Message<T> {
  encode(value: T): Uint8Array
  decode(body: Uint8Array): T
}

export function message<T>(name: string, shape: Shape<T>): Message<T> {
  return {
    encode: (value) => encode(shape.write(value)),
    decode(body) {
      try {
        return shape.read(decode(body, 4))
      } catch (error) {
        throw violation(`${name} cannot be read: ${messageOf(error)}`)
      }
    },
  }
}
