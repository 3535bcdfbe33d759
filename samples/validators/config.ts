import * as Duration from "effect/Duration"
import * as Effect from "effect/Effect"
import * as Option from "effect/Option"
import * as ParseResult from "effect/ParseResult"
import * as Schema from "effect/Schema"
import { Address, ConfigError, Delay, FileSystem, Integer, type Peers, Port, withDefault } from "nodewright"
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

export const Path: Schema.Schema<string> = Schema.String.pipe(
  Schema.pattern(/^(?!\s)[^\0]+$(?<!\s)/, { description: "a path" }),
)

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

const readVersion = Schema.decodeOption(Schema.parseJson(Schema.Struct({ version: Schema.Int })))

export const readGenesis = (
  path: string,
): Effect.Effect<Genesis, ConfigError | FileSystem.FileError, FileSystem.FileSystem> =>
  Effect.gen(function* () {
    const text = (yield* FileSystem.readText(path)).trim()
    // Before all else, as a newer version may have other members.
    const version = Option.getOrUndefined(readVersion(text))?.version ?? 1
    if (version > 1)
      return yield* new ConfigError({ message: `${path} is of version ${version}, and this program reads version 1` })
    // Strictly, as a misspelt account would otherwise be left out of the chain for good.
    return yield* Effect.mapError(
      Schema.decode(Schema.parseJson(Genesis), { onExcessProperty: "error" })(text),
      (error) => {
        const [issue] = ParseResult.ArrayFormatter.formatErrorSync(error)
        const where = issue?.path.length ? `${issue.path.join(".")}: ` : ""
        return new ConfigError({ message: `${path} is not a genesis file: ${where}${issue?.message}` })
      },
    )
  })
