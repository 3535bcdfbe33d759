/** The blob node's JSON-RPC methods. Values travel as base64, so they may hold any bytes. */
import * as Schema from "effect/Schema"
import { Rpc } from "nodewright"
import { BlobError, Ulid } from "./model.js"

const Base64 = Schema.String.pipe(
  Schema.filter((text) => text.length % 4 === 0 && /^[A-Za-z0-9+/]*={0,2}$/.test(text), {
    description: "base64, with padding",
    jsonSchema: { contentEncoding: "base64" },
  }),
)

export const Create: Rpc.Method<{ readonly value: string }, string, BlobError> = Rpc.method("Create", {
  description: "Stores a value, which must not be empty, and gives its new ULID.",
  params: Schema.Struct({ value: Base64 }),
  result: Ulid,
  error: BlobError,
})

export const Remove: Rpc.Method<{ readonly keys: ReadonlyArray<string> }, void, BlobError> = Rpc.method("Remove", {
  description: "Removes blobs of this node, all or none.",
  params: Schema.Struct({ keys: Schema.Array(Ulid) }),
  error: BlobError,
})

export const Aggregate: Rpc.Method<
  { readonly keys: ReadonlyArray<string> },
  ReadonlyArray<{ readonly key: string; readonly value: string | null }>,
  BlobError
> = Rpc.method("Aggregate", {
  description: "Gives the value of each ULID or ULID@HOST:PORT, in order, with null for a missing one.",
  params: Schema.Struct({ keys: Schema.Array(Schema.String) }),
  result: Schema.Array(Schema.Struct({ key: Ulid, value: Schema.NullOr(Base64) })),
  error: BlobError,
})

export interface Metadata {
  readonly name: string
  readonly version: string
  readonly addr: string
  readonly perms: { readonly open_metadata: boolean; readonly open_interactions: boolean }
  readonly nodes: ReadonlyArray<string>
}

export const Metadata: Rpc.Method<void, Metadata, BlobError> = Rpc.method("Metadata", {
  description: "The node's public settings. Its storage is not among them.",
  result: Schema.Struct({
    name: Schema.String,
    version: Schema.String,
    addr: Schema.String,
    perms: Schema.Struct({ open_metadata: Schema.Boolean, open_interactions: Schema.Boolean }),
    nodes: Schema.Array(Schema.String),
  }),
  error: BlobError,
})
