/** multiverse9's bytes. */
import type { Binary } from "../key-value/binary.js"
import type { Found } from "./model.js"

export const CREATE = "\x01"
export const REMOVE = "\x02"
export const AGGREGATE = "\x03"

export const SUCCESS = "\0"
export const FAILURE = "\x01\x01\0"
export const UNKNOWN_OPCODE = "\x01\x01"

export const MISSING = "Unknown key"

export const entryOf = ({ id, value = MISSING }: Found): Binary => `${id}:${value}\0`
