import * as Cause from "effect/Cause"
import * as Deferred from "effect/Deferred"
import * as Effect from "effect/Effect"
import type * as Scope from "effect/Scope"
import { memoryDatabases } from "../../core/internal/memory-engine.js"
import { Network } from "../../core/Network.js"
import { type Deadlines, makeDeadlines } from "./deadlines.js"
import { withinStopGrace } from "./listener.js"
import type { Settings } from "./node-config.js"
import type { NodeContext, Refusal, Transport } from "./node-context.js"
import { makeRpcClient } from "./rpc-client.js"
import { makeTasks, type Tasks } from "./tasks.js"
import { makeSendDatagram } from "./udp.js"

const MAX_COMPLAINTS_A_SECOND = 20

const makeComplain = (tasks: Tasks, deadlines: Deadlines): Transport["complain"] => {
  let count = 0
  const endOfSecond = (): void => {
    const skipped = count - MAX_COMPLAINTS_A_SECOND
    if (skipped > 0) tasks.run(Effect.logWarning(`${skipped} more problems in the last second were not logged`))
    count = 0
  }
  return (level, message, cause = Cause.empty) => {
    if (count++ === 0) deadlines.after(1000, endOfSecond)
    if (count <= MAX_COMPLAINTS_A_SECOND)
      tasks.run((level === "Error" ? Effect.logError : Effect.logWarning)(message, cause))
  }
}

export const makeNode = (settings: Settings): Effect.Effect<NodeContext, never, Network | Scope.Scope> =>
  Effect.gen(function* () {
    const deadlines = yield* makeDeadlines
    const complain = makeComplain(yield* makeTasks, deadlines)
    const refusals = new Map<Refusal, number>()
    const refused: Transport["refused"] = (reason, message) => {
      refusals.set(reason, (refusals.get(reason) ?? 0) + 1)
      complain("Warning", message)
    }
    const transport: Transport = { settings, network: yield* Network, deadlines, complain, refused, refusals }
    const farewells = yield* makeTasks
    yield* Effect.addFinalizer(() =>
      farewells.size === 0 ? Effect.void : Effect.zipRight(withinStopGrace(farewells.idle), farewells.stop),
    )
    return {
      ...transport,
      farewells,
      scope: yield* Effect.scope,
      rpc: yield* makeRpcClient(transport),
      sendDatagram: yield* makeSendDatagram(transport),
      openInMemory: memoryDatabases(),
      finished: yield* Deferred.make<void, unknown>(),
      ready: yield* Deferred.make<void>(),
    }
  })
