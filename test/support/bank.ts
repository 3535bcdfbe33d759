/** A small bank with a mirror, in a correct form and with each of five bugs that real programs have had. */
import * as Effect from "effect/Effect"
import * as Option from "effect/Option"
import * as Schema from "effect/Schema"
import * as STM from "effect/STM"
import * as Stream from "effect/Stream"
import {
  Bytes,
  Codec,
  ControlFlow,
  Handler,
  Node,
  NodeDefinition,
  Random,
  Rpc,
  State,
  StateMap,
  Table,
} from "nodewright"
import { Scenario } from "nodewright/testing"

export const BUGS = [
  "acknowledge before sync",
  "no replay check",
  "lost update",
  "frame assumed whole",
  "no resend",
] as const
export type Bug = (typeof BUGS)[number] | "none"

class Total extends Schema.TaggedClass<Total>()("Total", { total: Schema.Int }) {}
const GetTotal = Rpc.method("GetTotal", { result: Schema.Int })
const Deposits = Table.make("deposits", Table.textKey, Schema.Int)

const at = (port: number) => ({ host: "127.0.0.1", port })
const [TELLER, BANK, MIRROR_FEED, MIRROR] = [at(7000), at(7001), at(7002), at(7003)]

const aChunkIsAFrame: typeof Codec.lines = {
  encode: Codec.lines.encode,
  decoder: () => ({ buffered: 0, push: (chunk, emit) => void emit(chunk), end: () => undefined }),
}

const bank = (bug: Bug) =>
  NodeDefinition.make({
    name: "Bank",
    config: Schema.Struct({}),
    run: () =>
      Effect.gen(function* () {
        const store = yield* Node.openDatabase("bank")
        const total = yield* State.make(0)
        const seen = yield* StateMap.make<string, true>()
        const isNew = (id: string) =>
          STM.map(
            STM.zipLeft(StateMap.has(seen, id), StateMap.set(seen, id, true)),
            (had) => !had || bug === "no replay check",
          )
        const credit = (id: string, amount: number) =>
          bug === "lost update"
            ? Effect.gen(function* () {
                const [fresh, before] = yield* State.atomically(STM.all([isNew(id), State.read(total)]))
                yield* Effect.yieldNow()
                if (fresh) yield* State.atomically(State.write(total, before + amount))
              })
            : State.atomically(
                STM.flatMap(isNew(id), (fresh) => State.update(total, (sum) => (fresh ? sum + amount : sum))),
              )
        yield* Stream.runForEach(Deposits.scan(store), ([id, amount]) => credit(id, amount))

        const getTotal = State.atomically(State.read(total))
        const tellMirror = Effect.flatMap(getTotal, (sum) => Node.sendUdp(MIRROR_FEED, new Total({ total: sum })))
        if (bug !== "no resend") yield* NodeDefinition.fork("resend", ControlFlow.every("1 second", tellMirror))
        yield* tellMirror

        yield* NodeDefinition.serveStream(
          TELLER.port,
          bug === "frame assumed whole" ? aChunkIsAFrame : Codec.lines,
          (connection) =>
            Effect.gen(function* () {
              const line = yield* connection.receive
              if (Option.isNone(line)) return
              const { amount, id } = JSON.parse(Bytes.toText(line.value))
              const write = store.batch([Deposits.put(id, amount)], { sync: bug !== "acknowledge before sync" })
              // The store takes no write behind a failed one, so the bank stops, to be started again.
              yield* Effect.tapError(write, Node.abort)
              yield* credit(id, amount)
              yield* tellMirror
              yield* connection.send("ok")
            }),
        )
        yield* NodeDefinition.serveRpc(BANK.port, [Rpc.handle(GetTotal, () => getTotal)])
        yield* Node.awaitFinished
      }),
  })

const Mirror = NodeDefinition.make({
  name: "Mirror",
  config: Schema.Struct({}),
  run: () =>
    Effect.gen(function* () {
      const highest = yield* State.make(0)
      const onTotal = ({ total }: Total) => State.atomically(State.update(highest, (old) => Math.max(old, total)))
      yield* NodeDefinition.serveUdp(MIRROR_FEED.port, [Handler.message(Total, onTotal)])
      yield* NodeDefinition.serveRpc(MIRROR.port, [Rpc.handle(GetTotal, () => State.atomically(State.read(highest)))])
      yield* Node.awaitFinished
    }),
})

const deposit = (line: string) =>
  Effect.acquireUseRelease(
    Effect.interruptible(Node.openStream(TELLER, Codec.lines)),
    (connection) => Effect.flatten(Effect.zipRight(connection.send(line), connection.receive)),
    (connection) => connection.close,
  ).pipe(Effect.timeout("1 second"))

export const bankScenario = (bug: Bug) =>
  Scenario.make(
    "bank",
    (sim) =>
      Effect.gen(function* () {
        yield* sim.start("mirror", Mirror, {}, { spared: true })
        yield* sim.start("bank", bank(bug), {})
        let deposited = 0
        const depositUntilAcknowledged = Effect.gen(function* () {
          yield* ControlFlow.retry(deposit(JSON.stringify({ id: yield* Random.uuid, amount: 1 })), { max: 500 })
          deposited++
        })
        yield* sim.chaos()
        const healInTime = Effect.delay(sim.heal, sim.duration)
        yield* Effect.all([sim.workload(depositUntilAcknowledged, { clients: 4, every: 300 }), healInTime], {
          concurrency: 2,
        })
        for (const [name, address] of Object.entries({ bank: BANK, mirror: MIRROR })) {
          const hasAll = Effect.flatMap(Node.call(address, GetTotal), (total) =>
            Scenario.expect(total === deposited, `${total} of ${deposited}`),
          )
          yield* sim.eventually(`the ${name} has each deposit once`, hasAll, { within: "5 seconds" })
        }
      }),
    { duration: "5 seconds" },
  )
