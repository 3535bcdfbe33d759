import * as Effect from "effect/Effect"
import { FileSystem, KeyFile, Node, NodeDefinition } from "nodewright"
import { readGenesis, ValidatorConfig } from "./config.js"
import { startValidator } from "./validator.js"

/** It has no example config, as it needs keys and a genesis. The `testnet` command writes all three. */
export const ValidatorNode: NodeDefinition.Definition = NodeDefinition.make({
  name: "ValidatorNode",
  config: ValidatorConfig,
  run: (config) =>
    Effect.gen(function* () {
      const keys = yield* KeyFile.read(yield* FileSystem.inHome(config.keyFile))
      const genesis = yield* readGenesis(yield* FileSystem.inHome(config.genesisFile))
      yield* startValidator({ keys, genesis }, config)
      yield* Node.awaitFinished
    }),
})
