import * as Duration from "effect/Duration"
import * as Effect from "effect/Effect"
import * as Schema from "effect/Schema"
import * as Stream from "effect/Stream"
import * as ControlFlow from "../../core/ControlFlow.js"
import * as Random from "../../core/Random.js"
import { Delay, Port } from "../../core/schemas.js"
import * as Table from "../../core/Table.js"
import * as Node from "../../framework/Node.js"
import * as NodeDefinition from "../../framework/NodeDefinition.js"
import * as Rpc from "../../framework/Rpc.js"
import { MemoryLog } from "./broker.js"
import {
  Append,
  Declined,
  EntrySchema,
  Get,
  GetBounds,
  type Handle,
  Open,
  Pull,
  RetentionSchema,
} from "./broker-protocol.js"

const Saved = Schema.Struct({
  retention: RetentionSchema,
  entries: Schema.Array(Schema.extend(EntrySchema, Schema.Struct({ at: Schema.Number }))),
})

const Logs = Table.make("logs", Table.textKey, Saved)

/**
 * Stands in for nats-server in a simulation, on a host like any other. As nats-server does, it acknowledges before it
 * syncs, so a crash loses what came since the last sync and its sequence numbers are given out again.
 */
export const SimulatedBroker: NodeDefinition.Definition = NodeDefinition.make({
  name: "SimulatedBroker",
  config: Schema.Struct({
    port: Schema.optionalWith(Port, { default: () => 4222 }),
    syncEvery: Schema.optionalWith(Delay, { default: () => Duration.seconds(5) }),
  }),
  run: ({ port, syncEvery }) =>
    Effect.gen(function* () {
      const store = yield* Node.openDatabase("broker")
      const logs = new Map<string, MemoryLog>()
      yield* Stream.runForEach(Logs.scan(store), ([stream, { entries, retention }]) =>
        Effect.sync(() => logs.set(stream, new MemoryLog(retention, entries))),
      )
      const unsynced = new Map<string, MemoryLog>()
      const sync = Effect.suspend(() => {
        const operations = [...unsynced].map(([stream, log]) => Logs.put(stream, log))
        unsynced.clear()
        return operations.length === 0 ? Effect.void : store.batch(operations)
      })
      yield* Effect.addFinalizer(() => Effect.ignore(sync))
      yield* NodeDefinition.fork("sync", ControlFlow.every(syncEvery, sync), { critical: true })

      const run = (yield* Random.uuid).slice(0, 8)
      const logOf = (handle: Handle): Effect.Effect<MemoryLog, Declined> => {
        const log = logs.get(handle.stream)
        return handle.run === run && log !== undefined ? Effect.succeed(log) : new Declined({ reason: "Unreachable" })
      }
      yield* NodeDefinition.serveRpc(port, [
        Rpc.handle(Open, ({ create, stream }) => {
          if (!logs.has(stream) && create !== undefined) logs.set(stream, new MemoryLog(create))
          return logs.has(stream) ? Effect.succeed({ stream, run }) : new Declined({ reason: "NotFound" })
        }),
        Rpc.handle(GetBounds, (handle) => Effect.map(logOf(handle), (log) => log.bounds)),
        Rpc.handle(Get, (at) => Effect.map(logOf(at), (log) => log.get(at.sequence) ?? null)),
        Rpc.handle(Pull, (at) => Effect.flatMap(logOf(at), (log) => log.pull(at.sequence))),
        Rpc.handle(Append, ({ id, ifLast, payload, ...handle }) =>
          Effect.gen(function* () {
            const log = yield* logOf(handle)
            const receipt = yield* log.append(id, payload, ifLast)
            unsynced.set(handle.stream, log)
            return receipt ?? (yield* new Declined({ reason: "Conflict" }))
          }),
        ),
      ])
      yield* Node.awaitFinished
    }),
})
