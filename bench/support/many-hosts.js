/** Simulates a transmitter and its receivers, so many hosts in all, and prints the process's peak memory. */
import * as Effect from "effect/Effect"
import { Node } from "nodewright"
import { Scenario, Simulator } from "nodewright/testing"
import { GraphNode } from "../../dist/graph-chain/graph-node.js"
import { GenerateForever, GetLedgerSummary, StopGeneration } from "../../dist/graph-chain/methods.js"
import { PoaNode } from "../../dist/graph-chain/poa-node.js"
import { PowNode } from "../../dist/graph-chain/pow-node.js"

const receiverCount = Number(process.argv[2]) - 1

const manyHosts = Scenario.make("many-hosts", (sim) =>
  Effect.gen(function* () {
    const transmitter = yield* sim.start("transmitter", GraphNode, "tst_graph_node_transmitter.json")
    const pow = yield* sim.start("pow", PowNode, "tst_gen_pow.json")
    yield* sim.start("poa", PoaNode, "tst_gen_poa.json")
    const receivers = []
    while (receivers.length < receiverCount) {
      receivers.push(yield* sim.start(`receiver-${receivers.length}`, GraphNode, "tst_graph_node_receiver.json"))
    }
    yield* Node.call(pow.address(6300), GenerateForever)
    yield* Effect.sleep(sim.duration)
    yield* Node.call(pow.address(6300), StopGeneration)
    const allAgree = Effect.gen(function* () {
      const { digest, length } = yield* Node.call(transmitter.address(6050), GetLedgerSummary)
      yield* sim.completed(length - 1)
      const copies = yield* Effect.forEach(receivers, (host) => Node.call(host.address(6040), GetLedgerSummary))
      return copies.every((copy) => copy.digest === digest)
    })
    yield* sim.eventually("every receiver equals the transmitter", allAgree)
  }),
)

const { failure, verdict } = Simulator.run(manyHosts, { seed: 1 })
if (verdict !== "pass") throw new Error(failure?.message ?? verdict)
console.log(JSON.stringify({ peakMiB: process.resourceUsage().maxRSS / 1024 }))
