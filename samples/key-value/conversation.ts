/** The loop that both protocols share: take all that has arrived, run it in slices, and answer each slice in one write. */
import * as Effect from "effect/Effect"
import type { NetworkError, Node } from "nodewright"
import type { Keyspace, Refuse } from "./keyspace.js"
import { SLICE_STEPS } from "./limits.js"
import type { Step } from "./step.js"
import type { Watch } from "./watches.js"

/** One connection's side of a protocol. */
export interface Session<Request> {
  /** Called in order, and possibly before the steps of earlier requests have run. */
  plan(request: Request): Step<string>
  readonly refuse: Refuse<string>
  /** The last words to a client whose stream cannot be read any further. */
  protocolError(detail: string): string
  /** Once true, nothing more is planned, and the connection closes behind the last reply. */
  readonly isOver: boolean
}

export const converse = <Request>(
  keyspace: Keyspace,
  connection: Node.Connection<Request, string>,
  makeSession: (watch: Watch) => Session<Request>,
): Effect.Effect<void, NetworkError> => {
  const watch = keyspace.makeWatch()
  const session = makeSession(watch)
  const loop = Effect.gen(function* () {
    while (!session.isOver) {
      const requests = yield* connection.receiveAll
      if (requests.length === 0) return
      const steps: Array<Step<string>> = []
      for (const request of requests) if (!session.isOver) steps.push(session.plan(request))
      for (let done = 0; done < steps.length;) {
        const replies = yield* keyspace.perform(steps.slice(done, done + SLICE_STEPS), session.refuse)
        done += replies.length
        yield* connection.send(replies.join(""))
      }
    }
  })
  return loop.pipe(
    Effect.tapError(({ detail, reason }) =>
      reason === "Closed" ? Effect.void : Effect.ignore(connection.send(session.protocolError(detail ?? reason))),
    ),
    Effect.ensuring(Effect.sync(() => watch.end())),
  )
}
