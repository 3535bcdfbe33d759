import * as Duration from "effect/Duration"
import * as Schema from "effect/Schema"
import { Address, Database, Delay, Port, withDefault } from "nodewright"

export interface BlobConfig {
  readonly name: string
  readonly version: string
  readonly addr: Address
  readonly rpcPort?: number | undefined
  readonly storage?: Database.Storage
  readonly redis_uri?: Extract<Database.Storage, { kind: "redis" }>["url"]
  readonly perms: { readonly open_metadata: boolean; readonly open_interactions: boolean }
  readonly nodes: ReadonlyArray<Address>
  readonly silence: Duration.Duration
  readonly fetchTimeout: Duration.Duration
}

const Name = Schema.String.pipe(
  Schema.pattern(/^\P{C}{1,100}$/u, { description: "a name of up to 100 printable characters", jsonSchema: {} }),
  // It becomes part of a folder's name, which may have 255 bytes.
  Schema.filter(
    (name) => encodeURIComponent(name).length <= 240 || "wanted a name of up to 240 characters once percent-encoded",
    { jsonSchema: {} },
  ),
)

const Perms = Schema.Struct({
  open_metadata: withDefault(Schema.Boolean, false),
  open_interactions: withDefault(Schema.Boolean, false),
})

export const BlobConfig: Schema.Schema<BlobConfig, Readonly<Record<string, unknown>>> = Schema.Struct({
  name: Name,
  version: withDefault(Schema.String, "0.1.0"),
  addr: Address,
  rpcPort: Schema.optional(Port),
  storage: Schema.optionalWith(Database.Storage, { exact: true }),
  redis_uri: Schema.optionalWith(Database.RedisUrl, { exact: true }),
  perms: Perms,
  nodes: withDefault(Schema.Array(Address), []),
  silence: withDefault(Delay, Duration.millis(100)),
  fetchTimeout: withDefault(Delay, Duration.seconds(2)),
}).pipe(
  Schema.filter(
    ({ redis_uri, storage }) =>
      redis_uri === undefined ||
      storage === undefined || { path: ["redis_uri"], message: "wanted either this or storage, got both" },
  ),
) as Schema.Schema.AnyNoContext
