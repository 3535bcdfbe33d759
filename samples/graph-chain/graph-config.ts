import * as Duration from "effect/Duration"
import * as Schema from "effect/Schema"
import { Address, Delay, Integer, Port, withDefault } from "nodewright"
import { PublicKey, Word } from "./model.js"

export interface GraphConfig {
  readonly nodePorts: { readonly nodeUdpPort: number; readonly nodeTcpPort: number; readonly nodeRpcPort: number }
  readonly graphServiceConfig: {
    readonly rpcSynco: Address | null
    readonly dbConfig: {
      readonly useDatabase: boolean
      readonly dbModelName: string
      readonly useEnqHomeDir: boolean
      readonly stopOnDatabaseError: boolean
      readonly dbOptions: { readonly createIfMissing: boolean; readonly errorIfExists: boolean }
    }
    readonly graphWindowConfig: {
      readonly shrinkingEnabled: boolean
      readonly windowSize: number
      readonly shrinkingDelay: Duration.Duration
    }
  }
  readonly network: string
  readonly newWalletBalance: number
  readonly genesisBalances: Readonly<Record<string, number>>
  readonly difficulty: number
  readonly publishers?: ReadonlyArray<string> | undefined
  readonly maxPendingTransactions: number
  readonly maxPendingKBlocks: number
  readonly pollDelay: Duration.Duration
}

export const Difficulty: Schema.Schema<number> = Integer(0, 256)

const DbConfig = Schema.Struct({
  useDatabase: withDefault(Schema.Boolean, false),
  dbModelName: withDefault(Schema.String.pipe(Schema.trimmed({ description: "a path" })), ""),
  useEnqHomeDir: withDefault(Schema.Boolean, true),
  stopOnDatabaseError: withDefault(Schema.Boolean, true),
  dbOptions: withDefault(
    Schema.Struct({
      createIfMissing: withDefault(Schema.Boolean, true),
      errorIfExists: withDefault(Schema.Boolean, false),
    }),
  ),
}).pipe(
  Schema.filter(({ dbModelName, useDatabase }) =>
    useDatabase && dbModelName === ""
      ? { path: ["dbModelName"], message: "wanted the database's folder, as useDatabase is on" }
      : true,
  ),
)

const GraphWindowConfig = Schema.Struct({
  shrinkingEnabled: withDefault(Schema.Boolean, false),
  windowSize: withDefault(Integer(1), 100),
  shrinkingDelay: withDefault(Delay, Duration.seconds(1)),
})

const GenesisBalances = Schema.Record({ key: Schema.String, value: Integer(0) }).pipe(
  Schema.filter((balances) =>
    Object.keys(balances)
      .filter((wallet) => !Schema.is(PublicKey)(wallet))
      .map((wallet) => ({ path: [wallet], message: "wanted a public key, 64 lower-case hex digits, as the name" })),
  ),
)

export const GraphConfig: Schema.Schema<GraphConfig, Readonly<Record<string, unknown>>> = Schema.Struct({
  nodePorts: Schema.Struct({ nodeUdpPort: Port, nodeTcpPort: Port, nodeRpcPort: Port }),
  graphServiceConfig: withDefault(
    Schema.Struct({
      rpcSynco: withDefault(Schema.NullOr(Address), null),
      dbConfig: withDefault(DbConfig),
      graphWindowConfig: withDefault(GraphWindowConfig),
    }),
  ),
  network: withDefault(Word, "demo"),
  newWalletBalance: withDefault(Integer(0), 100),
  genesisBalances: withDefault(GenesisBalances, {}),
  difficulty: withDefault(Difficulty, 0),
  publishers: Schema.optional(Schema.Array(PublicKey)),
  maxPendingTransactions: withDefault(Integer(1), 100_000),
  maxPendingKBlocks: withDefault(Integer(0, 10_000), 1000),
  pollDelay: withDefault(Delay, Duration.millis(250)),
}).pipe(
  Schema.filter(({ graphServiceConfig: { rpcSynco }, nodePorts }) =>
    rpcSynco?.port === nodePorts.nodeRpcPort && ["127.0.0.1", "localhost"].includes(rpcSynco.host)
      ? { path: ["graphServiceConfig", "rpcSynco"], message: "wanted the transmitter's address, got this node's own" }
      : true,
  ),
) as Schema.Schema.AnyNoContext
