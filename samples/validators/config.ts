import * as Duration from "effect/Duration"
import * as Effect from "effect/Effect"
import * as Schema from "effect/Schema"
import {
  Address,
  ConfigError,
  Delay,
  FileSystem,
  Integer,
  JsonFile,
  Path,
  type Peers,
  Port,
  withDefault,
} from "nodewright"
import type { Timeouts } from "./consensus.js"
import type { MempoolLimits } from "./mempool.js"
import { Genesis, PublicKey } from "./model.js"

/** How a node runs, apart from who it is and which chain it is on. */
export interface Settings {
  /** A relative path is under the home folder, here and for the two files. */
  readonly dataDir: string
  readonly peerPort?: number | undefined
  readonly rpcPort?: number | undefined
  readonly peers: ReadonlyArray<Peers.Member>
  readonly mempool: MempoolLimits
  readonly timeouts: Timeouts
}

export interface ValidatorConfig extends Settings {
  readonly keyFile: string
  readonly genesisFile: string
}

// With a timeout of nothing, rounds would never grow long enough for a slow network.
const Timeout = Delay.pipe(Schema.filter((delay) => !Duration.isZero(delay), { description: "a delay above 0" }))

const Mempool = Schema.Struct({
  maxTxs: withDefault(Integer(1), 20_000),
  maxBytes: withDefault(Integer(1), 32 * 1024 * 1024),
  minFee: withDefault(Integer(0), 1),
})

const Timeouts = Schema.Struct({
  propose: withDefault(Timeout, Duration.seconds(1)),
  vote: withDefault(Timeout, Duration.millis(200)),
  emptyBlock: withDefault(Timeout, Duration.seconds(1)),
})

const settings = {
  dataDir: Path,
  peerPort: Schema.optional(Port),
  rpcPort: Schema.optional(Port),
  peers: withDefault(Schema.Array(Schema.Struct({ publicKey: PublicKey, address: Schema.optional(Address) })), []),
  mempool: withDefault(Mempool, Schema.decodeSync(Mempool)({})),
  timeouts: withDefault(Timeouts, Schema.decodeSync(Timeouts)({})),
  // Every other node takes this. It names one place, and a validator that kept its votes in memory would sign twice.
  storage: Schema.optional(Schema.Never.annotations({ description: "nothing, as dataDir says where the data lives" })),
}

const fromJson = <A, I>(schema: Schema.Schema<A, I>) => schema as Schema.Schema<A, unknown>

export const Settings: Schema.Schema<Settings, unknown> = fromJson(Schema.Struct(settings))

export const ValidatorConfig: Schema.Schema<ValidatorConfig, unknown> = fromJson(
  Schema.Struct({ keyFile: Path, genesisFile: Path, ...settings }),
)

export const readGenesis = (
  path: string,
): Effect.Effect<Genesis, ConfigError | FileSystem.FileError, FileSystem.FileSystem> =>
  Effect.mapError(JsonFile.read(path, { kind: "a genesis file", version: 1, schema: Genesis }), (error) =>
    error.reason === "Malformed" ? new ConfigError({ message: error.message }) : error,
  )
