import * as Effect from "effect/Effect"
import { type Address, Codec, Node, type NodeDefinition, Random } from "nodewright"
import { History, Scenario } from "nodewright/testing"
import { KeyValueNode } from "./key-value-node.js"
import { askResp, type Client, Declined, lineClient, respClient, type Wire } from "./scenario-clients.js"
import { type Answer, type Call, type Pair, pairModel } from "./scenario-model.js"

const [RESP_PORT, LINE_PORT] = [4040, 4000]
const CLIENTS = 5
const CALLS_IN_A_BURST = 3
/** At either count the clients move on to a new pair: the check takes time exponential in a pair's unknown outcomes. */
const CALLS_TO_A_PAIR = 30
const FAILURES_TO_A_PAIR = 4

const wireCodec: Codec.Codec<Uint8Array, string> = { decoder: Codec.lines.decoder, encode: (text) => text }

const OPS = ["get", "get", "getBoth", "set", "setIfMissing", "setBoth", "del", "add", "add", "move", "move"] as const

const randomCall = (pair: number, value: number): Effect.Effect<Call, never, Random.Random> =>
  Effect.zipWith(Random.pick(OPS), Random.pick([0, 1] as const), (op, side): Call => {
    if (op === "getBoth") return { pair, op }
    if (op === "get" || op === "del") return { pair, op, side }
    return op === "setBoth" || op === "move" ? { pair, op, value } : { pair, op, side, value }
  })

const scanAll = (wire: Wire) =>
  Effect.gen(function* () {
    const keys: Array<string> = []
    let cursor = "0"
    do {
      const reply = (yield* askResp(wire, `SCAN ${cursor} COUNT 7`)) as [string, Array<string>]
      cursor = reply[0]
      keys.push(...reply[1])
    } while (cursor !== "0")
    return keys.sort()
  })

/** The node is a parameter, so that a test can see whether the scenario catches a broken one. */
export const keyValueWith = (node: NodeDefinition.Definition): Scenario.Scenario =>
  Scenario.make(
    "key-value",
    (sim) =>
      Effect.gen(function* () {
        // Reads from Redis take time, which opens races that LevelDB's do not.
        const storage = yield* Random.pick([{ kind: "level" }, { kind: "redis", url: "redis://cache" }])
        const host = yield* sim.start("store", node, {
          nodeConfig: { storage, respPort: RESP_PORT, linePort: LINE_PORT },
        })
        const history = yield* History.make<Call, Answer>()
        const hadNoEffect = (error: unknown): boolean => error instanceof Declined && error.hadNoEffect
        const wires = new Map<number, Wire>()
        let current = { pair: 0, calls: 0, failures: 0 }
        let lastValue = 0

        const nextCall = Effect.suspend(() => {
          if (current.calls >= CALLS_TO_A_PAIR || current.failures >= FAILURES_TO_A_PAIR) {
            current = { pair: current.pair + 1, calls: 0, failures: 0 }
          }
          current.calls++
          // No two calls write the same value, so a read shows whose write it saw.
          return randomCall(current.pair, ++lastValue)
        })

        // Calls come in bursts that start on the same beat. Spread evenly, they would hardly ever overlap.
        const nextBeat = Effect.flatMap(Effect.clock, (clock) =>
          Effect.sleep(500 - (clock.unsafeCurrentTimeMillis() % 500)),
        )
        const burst = (client: number) =>
          Effect.gen(function* () {
            const [ask, address]: [Client, Address] =
              client % 2 === 0 ? [respClient, host.address(RESP_PORT)] : [lineClient, host.address(LINE_PORT)]
            const wire = wires.get(client) ?? (yield* Node.openStream(address, wireCodec))
            wires.delete(client)
            yield* nextBeat
            const one = Effect.flatMap(nextCall, (call) =>
              history.record(call, ask(wire, call), { client, hadNoEffect }),
            )
            // After any failure the connection is dropped, with whatever transaction or reply is left on it.
            yield* Effect.repeatN(Effect.tap(one, sim.completed(1)), CALLS_IN_A_BURST - 1).pipe(
              Effect.timeout("2 seconds"),
              Effect.tapError((error) => Effect.sync(() => hadNoEffect(error) || current.failures++)),
              Effect.onError(() => wire.close),
            )
            wires.set(client, wire)
          })

        const load = { clients: CLIENTS, every: "100 millis" } as const
        // So that there is something to lose, even in a seed whose faults then let nothing through.
        yield* sim.workload(burst, { ...load, duration: "1 second" })
        yield* sim.chaos({ intensity: 2 })
        yield* sim.workload(burst, load)
        yield* sim.heal
        // Every seed ends with a loss of power, so that what is read below comes from the disk.
        yield* Effect.zipRight(host.crash, host.restart)

        const wire = yield* Node.openStream(host.address(RESP_PORT), wireCodec)
        const present: Array<string> = []
        for (let pair = 0; pair <= current.pair; pair++) {
          const call: Call = { pair, op: "getBoth" }
          const values = (yield* history.record(call, respClient(wire, call), { client: "last" })) as Pair
          present.push(...values.flatMap((value, side) => (value === null ? [] : [`${pair}:${side}`])))
        }
        yield* History.expectLinearizable(pairModel, history)
        const [size, scanned] = [yield* askResp(wire, "DBSIZE"), yield* scanAll(wire)]
        yield* Scenario.expect(
          Number(size) === present.length && String(scanned) === String(present.sort()),
          `The keys are ${present}, but DBSIZE gives ${size} and SCAN gives ${scanned}`,
        )
      }),
    { duration: "30 seconds" },
  )

export const keyValue: Scenario.Scenario = keyValueWith(KeyValueNode)
