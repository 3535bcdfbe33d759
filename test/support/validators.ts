/** A chain whose keys the test holds, and its nodes in the simulator. */
import * as Effect from "effect/Effect"
import { Node, NodeDefinition } from "nodewright"
import type { Scenario } from "nodewright/testing"
import { it } from "vitest"
import type { Api } from "../../samples/validators/api.js"
import type { Chain } from "../../samples/validators/chain.js"
import { Settings } from "../../samples/validators/config.js"
import type { Block, Genesis, Tx } from "../../samples/validators/model.js"
import { Rules, signTx } from "../../samples/validators/rules.js"
import { startValidator } from "../../samples/validators/validator.js"
import { crypto, idOf, keysOf, until } from "./peers.js"
import { expectToHold } from "./simulation.js"

export const [PEER_PORT, RPC_PORT] = [7700, 7701]

/** The validators are v0, v1 and so on. */
export const rulesFor = (validators: number, chainId = "test") =>
  new Rules(crypto, {
    version: 1,
    chainId,
    validators: Array.from({ length: validators }, (_, index) => idOf(`v${index}`)),
    accounts: { [idOf("alice")]: 1_000_000, [idOf("bob")]: 1_000_000 },
  })

export const signed = (who: string, nonce: number, key = "k", value = `${who} ${nonce}`, fee = 1) =>
  signTx(crypto, "test", keysOf(who), { nonce, fee, key, value })

/** With the precommits of the first validators, by default just enough of them. */
export const finalised = (rules: Rules, block: Block, signers = rules.quorum) => {
  const signatures = Array.from({ length: signers }, (_, validator) => {
    const precommit = { type: "precommit", round: 0, value: block.hash } as const
    return { validator, signature: rules.sign(keysOf(`v${validator}`), block.header.height, precommit).signature }
  })
  return { ...block, commit: { round: 0, signatures } }
}

export const extend = (chain: Chain, ...txs: Array<{ readonly tx: Tx }>) =>
  Effect.gen(function* () {
    const block = finalised(chain.rules, yield* chain.build(0, () => txs.map(({ tx }) => chain.rules.entryOf(tx))))
    yield* chain.append([block])
    return block
  })

export const membersOf = ({ validators }: Genesis) => [
  ...validators.map((publicKey, index) => ({ publicKey, address: { host: `v${index}`, port: PEER_PORT } })),
  { publicKey: idOf("follower") },
]

/** `api` is that of the node's current process, so calls on it are submissions in process. */
export const startNode = (
  sim: Scenario.Simulation,
  { genesis }: Rules,
  name: string,
  settings: object = {},
  wrap = (start: ReturnType<typeof startValidator>): Effect.Effect<Api, unknown, NodeDefinition.Services> => start,
) =>
  Effect.gen(function* () {
    let api: Api
    const definition = NodeDefinition.make({
      name,
      config: Settings,
      run: (config) =>
        Effect.flatMap(wrap(startValidator({ keys: keysOf(name), genesis }, config)), (started) => {
          api = started
          return Node.awaitFinished
        }),
    })
    const nodeConfig = {
      dataDir: "data",
      peerPort: PEER_PORT,
      rpcPort: RPC_PORT,
      peers: membersOf(genesis),
      ...settings,
    }
    const host = yield* sim.start(name, definition, { nodeConfig })
    return {
      host,
      rpc: host.address(RPC_PORT),
      get api() {
        return api
      },
      reaches: (height: number) => until(Effect.suspend(() => Effect.map(api.getTip(), (tip) => tip.height >= height))),
    }
  })

/** An `it` whose body is an Effect generator in a simulation without faults of its own. */
export const simulatedTest = (name: string, body: (sim: Scenario.Simulation) => Generator<unknown, unknown, never>) =>
  it(name, () => void expectToHold((sim) => Effect.gen(() => body(sim) as Generator<never, unknown, never>)))
