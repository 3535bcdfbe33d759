/** The loop that both protocols share: take all that has arrived, run it in slices, and answer each slice in one write. */
import * as Effect from "effect/Effect"
import type { NetworkError, Node } from "nodewright"
import { awaited, type Keyspace, type Refuse, type Replies } from "./keyspace.js"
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

  /** Sends the replies to the first slice, then sees to the steps that are left. */
  const carryOn = (steps: Array<Step<string>>, started: Replies<string>): Effect.Effect<void, NetworkError> =>
    Effect.flatMap(awaited(started), (replies) => {
      const sent = connection.send(replies.join(""))
      if (replies.length === steps.length) return session.isOver ? Effect.zipRight(sent, connection.close) : sent
      const rest = steps.slice(replies.length)
      return Effect.flatMap(sent, () => carryOn(rest, keyspace.start(rest, session.refuse)))
    })

  const answering = connection.answerAll((requests, reply) => {
    const steps: Array<Step<string>> = []
    for (const request of requests) if (!session.isOver) steps.push(session.plan(request))
    const replies = keyspace.start(steps, session.refuse)
    if (session.isOver) return carryOn(steps, replies)
    if (Array.isArray(replies) && replies.length === steps.length) return void reply(replies.join(""))
    if (!("whenFree" in replies) || replies.count < steps.length) return carryOn(steps, replies)
    replies.whenFree((all) => reply(all.join("")))
    return "later"
  })
  return answering.pipe(
    Effect.tapError(({ detail, reason }) =>
      reason === "Closed" ? Effect.void : Effect.ignore(connection.send(session.protocolError(detail ?? reason))),
    ),
    Effect.ensuring(Effect.sync(() => watch.end())),
  )
}
