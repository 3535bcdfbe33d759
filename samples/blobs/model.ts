/** What both of a blob node's protocols speak of. */
import * as Schema from "effect/Schema"
import { Address } from "nodewright"
import type { Binary } from "../key-value/binary.js"

/** In one request. */
export const MAX_IDS = 10_000

export const Ulid: Schema.Schema<string> = Schema.String.pipe(
  Schema.pattern(/^[0-9A-Z]{26}$/i, { description: "a ULID: 26 letters and digits" }),
)

export interface Target {
  readonly id: string
  /** Left out for a blob of the node that is asked. */
  readonly node?: Address
}

const isUlid = Schema.is(Ulid)
const decodeAddress = Schema.decodeOption(Address)

/** Reads `ULID` or `ULID@HOST:PORT`. */
export const parseTarget = (text: string): Target | undefined => {
  const [id, where, ...rest] = text.split("@", 3)
  if (!isUlid(id) || rest.length > 0) return undefined
  if (where === undefined) return { id }
  const node = decodeAddress(where)
  return node._tag === "Some" ? { id, node: node.value } : undefined
}

export interface Found {
  readonly id: string
  readonly value: Binary | undefined
}

export class BlobError extends Schema.TaggedError<BlobError>()("BlobError", {
  reason: Schema.Literal("BadRequest", "Forbidden", "UnknownNode", "PeerFailed", "TooLarge", "Storage"),
  message: Schema.String,
}) {}
