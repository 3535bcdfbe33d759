import * as Effect from "effect/Effect"
import { Crypto, Node, type NodeDefinition, Random } from "nodewright"
import { Scenario } from "nodewright/testing"
import { Unavailable } from "./errors.js"
import { GraphNode } from "./graph-node.js"
import { GenerateBlocks, GenerateForever, GetTransactionPending, StopGeneration } from "./methods.js"
import { PoaNode } from "./poa-node.js"
import { PowNode } from "./pow-node.js"
import { Audit, conservesCoins } from "./scenario-audit.js"
import { makeUsers } from "./scenario-users.js"
import { makeSigning } from "./signing.js"

const TRANSMITTER = { host: "127.0.0.1", port: 6050 }
const RECEIVER = { host: "127.0.0.1", port: 6040 }
const POW = { host: "127.0.0.1", port: 6300 }

const coin = Random.pick([true, false])

/** The seed picks among the ways in which a graph node can be set up. */
const graphConfig = (rpcPort: number, rpcSynco: typeof TRANSMITTER | null) =>
  Effect.gen(function* () {
    const dbConfig = {
      useDatabase: rpcSynco === null || (yield* coin),
      dbModelName: "chain",
      stopOnDatabaseError: yield* coin,
    }
    const graphWindowConfig = { shrinkingEnabled: yield* coin, windowSize: yield* Random.integer(1, 10) }
    const nodePorts = { nodeUdpPort: rpcPort - 2000, nodeTcpPort: rpcPort - 1000, nodeRpcPort: rpcPort }
    return { nodeConfig: { nodePorts, graphServiceConfig: { rpcSynco, dbConfig, graphWindowConfig } } }
  })

/** A node whose disk has just failed says so, which is no answer either way. */
const unlessUnavailable = (check: Scenario.Check): Scenario.Check =>
  Effect.catchIf(
    check,
    (error) => error instanceof Unavailable,
    () => Effect.void,
  )

const missingFrom = (found: ReadonlySet<string>, promised: ReadonlySet<string>): Array<string> =>
  [...promised].filter((item) => !found.has(item))

/** The graph node is a parameter, so that a test can see whether the scenario catches a broken one. */
export const graphChainWith = (graphNode: NodeDefinition.Definition): Scenario.Scenario =>
  Scenario.make("graph-chain", (sim) =>
    Effect.gen(function* () {
      yield* sim.start("transmitter", graphNode, yield* graphConfig(TRANSMITTER.port, null))
      yield* sim.start("receiver", graphNode, yield* graphConfig(RECEIVER.port, TRANSMITTER))
      const kblocksOrder = yield* Random.pick(["InOrder", "RandomOrder"])
      yield* sim.start("pow", PowNode, {
        nodeConfig: { controlRpcPort: POW.port, genPowGraphNodeUDPAddress: "127.0.0.1:4050", kblocksOrder },
      })
      yield* sim.start("poa", PoaNode, "tst_gen_poa.json")

      const signing = makeSigning(yield* Crypto.Crypto, "demo")
      const audit = new Audit(signing)
      const users = yield* makeUsers(signing, [TRANSMITTER, TRANSMITTER, TRANSMITTER, RECEIVER])
      const every = { every: "2 seconds" } as const
      yield* sim.invariant(
        "no block is lost and no transfer applied twice",
        unlessUnavailable(audit.follow(TRANSMITTER)),
        every,
      )
      yield* sim.invariant("the transmitter conserves coins", unlessUnavailable(conservesCoins(TRANSMITTER)), every)
      yield* sim.invariant("the receiver conserves coins", unlessUnavailable(conservesCoins(RECEIVER)), every)

      yield* sim.chaos()
      // A PoW node that restarts has forgotten its orders.
      const keepBlocksFlowing = Effect.forever(
        Effect.zipRight(Effect.ignore(Node.call(POW, GenerateForever)), Effect.sleep("3 seconds")),
      )
      yield* Effect.raceFirst(sim.workload(users.act, { clients: 2, every: "1 second" }), keepBlocksFlowing)
      yield* sim.heal

      const nothingIsLost = Effect.gen(function* () {
        yield* Node.call(POW, StopGeneration)
        yield* audit.follow(TRANSMITTER)
        const pending = yield* Node.call(TRANSMITTER, GetTransactionPending, {})
        if (pending.length > 0)
          yield* Effect.zipRight(Node.call(POW, GenerateBlocks, { count: 1 }), Effect.sleep("1 second"))
        yield* Scenario.expect(pending.length === 0, `${pending.length} transfers are still pending`)
        const lost = [
          ...missingFrom(audit.transfers, users.acknowledgedTransfers),
          ...missingFrom(audit.blocks, users.acknowledgedBlocks),
        ]
        yield* Scenario.expect(lost.length === 0, `${lost.length} are missing, such as ${lost[0]}`)
      })
      yield* sim.eventually("every acknowledged transfer and block is in the chain", nothingIsLost)
      const nodesAgree = Effect.all([audit.follow(TRANSMITTER), audit.matches(TRANSMITTER), audit.matches(RECEIVER)], {
        discard: true,
      })
      yield* sim.eventually("the receiver equals the transmitter", nodesAgree)
    }),
  )

export const graphChain: Scenario.Scenario = graphChainWith(GraphNode)
