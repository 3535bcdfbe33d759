/** Replies in Redis's protocol. Version 3, which the `redis` package asks for, differs in nulls, maps and long text. */
import type { Binary } from "./binary.js"

export type Protocol = 2 | 3

const LINE_ENDS = /[\r\n]/g

export const OK: Binary = "+OK\r\n"

export const simple = (text: Binary): Binary => `+${text}\r\n`

/** It may quote a client, who must not be able to end the line. */
export const error = (text: Binary): Binary => `-${text.replace(LINE_ENDS, " ")}\r\n`

export const integer = (value: number | bigint): Binary => `:${value}\r\n`

export const bulk = (value: Binary): Binary => `$${value.length}\r\n${value}\r\n`

export const bulkOrNull = (value: Binary | undefined, protocol: Protocol): Binary =>
  value !== undefined ? bulk(value) : protocol === 2 ? "$-1\r\n" : "_\r\n"

export const array = (items: ReadonlyArray<Binary>): Binary => `*${items.length}\r\n${items.join("")}`

export const nullArray = (protocol: Protocol): Binary => (protocol === 2 ? "*-1\r\n" : "_\r\n")

/** The values are replies already. */
export const map = (members: Readonly<Record<string, Binary>>, protocol: Protocol): Binary => {
  const items = Object.entries(members).flatMap(([name, value]) => [bulk(name), value])
  return protocol === 2 ? array(items) : `%${items.length / 2}\r\n${items.join("")}`
}

export const text = (body: Binary, protocol: Protocol): Binary =>
  protocol === 2 ? bulk(body) : `=${body.length + 4}\r\ntxt:${body}\r\n`

export const SYNTAX_ERROR: Binary = error("ERR syntax error")

export const NOT_AN_INTEGER: Binary = error("ERR value is not an integer or out of range")

export const wrongArity = (command: string): string => `wrong number of arguments for '${command}' command`
