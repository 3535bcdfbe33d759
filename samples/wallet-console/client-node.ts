import * as Duration from "effect/Duration"
import * as Effect from "effect/Effect"
import * as Schema from "effect/Schema"
import { Address, Delay, NodeDefinition, withDefault } from "nodewright"
import { Word } from "../graph-chain/model.js"
import { nodeCommands } from "./node-commands.js"
import { walletCommands } from "./wallet-commands.js"

const graphNodeAddress = { host: "127.0.0.1", port: 6050 }
const powNodeAddress = { host: "127.0.0.1", port: 6300 }

const GREETING = `Try these, one at a time:
  CreateWallet mine
  CreateTransaction Alice mine 10
  GetWalletBalance mine
Help lists every command, Tab completes, and Exit leaves.`

export const ClientNode: NodeDefinition.Definition = NodeDefinition.make({
  name: "ClientNode",
  scenarios: ["CLI"],
  console: true,
  config: Schema.Struct({
    graphNodeAddress: withDefault(Address, graphNodeAddress),
    powNodeAddress: withDefault(Address, powNodeAddress),
    network: withDefault(Word, "demo"),
    confirmationWait: withDefault(Delay, Duration.seconds(3)),
    // Enecuum's client configs have it.
    dummyOption: Schema.optional(Schema.Number),
  }),
  examples: {
    "tst_client.json": { nodeConfig: { graphNodeAddress, powNodeAddress } },
    // For scripts: a transfer returns as soon as it is pending.
    "tst_client_test_config.json": { nodeConfig: { graphNodeAddress, powNodeAddress, confirmationWait: "0s" } },
  },
  run: (config) =>
    Effect.gen(function* () {
      const commands = [...walletCommands(config), ...nodeCommands(config.graphNodeAddress, config.powNodeAddress)]
      const session = yield* NodeDefinition.serveConsole(commands, { prompt: "nodewright> ", greeting: GREETING })
      yield* session.join
    }),
})
