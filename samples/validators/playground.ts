/** A console for the chain. It is attached to running validators, or else runs a chain of one validator itself. */
import * as Duration from "effect/Duration"
import * as Effect from "effect/Effect"
import * as Logger from "effect/Logger"
import * as LogLevel from "effect/LogLevel"
import * as Schema from "effect/Schema"
import {
  Address,
  Bytes,
  Console,
  type Crypto,
  Delay,
  FileSystem,
  KeyFile,
  NodeDefinition,
  Path,
  withDefault,
} from "nodewright"
import { Client, remote } from "./client.js"
import { Settings } from "./config.js"
import { Count, type Genesis, Key, Value } from "./model.js"
import { OPENING_BALANCE } from "./testnet.js"
import { startValidator } from "./validator.js"

const GREETING = `Try these, one at a time:
  colour=green
  motto="final means final" 5
  get colour
  tip
A write waits for its block. The number after it is the fee. exit leaves.`

/** `key=value fee` is short for `set key value fee`. Spaces around the sign do not count, or a value would be a fee. */
export const expandAssignment = (line: string): string =>
  line.replace(
    /^(?:set\s+(?=[^\s=]+\s+=\s))?([^\s="'“‘„”][^\s=]*)\s*=\s*(?=(\S?))/i,
    (_, key: string, next: string) => `set ${key} ${next ? "" : '""'}`,
  )

const commandsOf = (client: Client) => [
  Console.command("set", {
    description: "Sets a key and waits for the block. KEY=VALUE [FEE] does the same. Quote a value that has spaces.",
    args: { key: Console.argument(Key), value: Console.argument(Value), fee: Console.optional(Count) },
    run: ({ fee, key, value }) =>
      Effect.map(client.set(key, value, fee), ({ height, id }) => `Committed in block ${height}, as transaction ${id}`),
  }),
  Console.command("get", {
    description: "Shows a key's value.",
    args: { key: Console.argument(Key) },
    run: ({ key }) => Effect.map(client.get(key), (value) => value ?? "(not set)"),
  }),
  Console.command("tip", {
    description: "Shows the height and the hash of the last block.",
    run: () => Effect.map(client.tip, ({ hash, height }) => `Block ${height}, hash ${hash}`),
  }),
]

const ownChain = (keys: Crypto.KeyPair, dataDir: string) => {
  const self = Bytes.toHex(keys.publicKey)
  const genesis: Genesis = {
    version: 1,
    chainId: "playground",
    validators: [self],
    accounts: { [self]: OPENING_BALANCE },
  }
  // With nobody to keep in step with, a block is worth making only for a transaction.
  const settings = Schema.decodeSync(Settings)({ dataDir, timeouts: { emptyBlock: "24h" } })
  // Its log lines would land in the middle of the prompt.
  return Logger.withMinimumLogLevel(startValidator({ keys, genesis }, settings), LogLevel.Warning)
}

export const PlaygroundNode: NodeDefinition.Definition = NodeDefinition.make({
  name: "PlaygroundNode",
  console: true,
  config: Schema.Struct({
    /** RPC addresses. */
    validators: withDefault(Schema.Array(Address), []),
    keyFile: withDefault(Path, "validators/playground/key.json"),
    dataDir: withDefault(Path, "validators/playground"),
    commitTimeout: withDefault(Delay, Duration.seconds(30)),
  }),
  examples: { "playground.json": { nodeConfig: { validators: [] } } },
  run: ({ commitTimeout, dataDir, keyFile, validators }) =>
    Effect.gen(function* () {
      // A new key would have no account on a chain that exists already.
      const keys = yield* (validators.length > 0 ? KeyFile.read : KeyFile.readOrCreate)(
        yield* FileSystem.inHome(keyFile),
      )
      const endpoints = validators.length > 0 ? validators.map(remote) : [yield* ownChain(keys, dataDir)]
      const session = yield* NodeDefinition.serveConsole(commandsOf(new Client(endpoints, keys, commitTimeout)), {
        prompt: "chain> ",
        greeting: GREETING,
        rewrite: expandAssignment,
      })
      yield* session.join
    }),
})
