/** The calls of one TCP connection or WebSocket. */
import * as Deferred from "effect/Deferred"
import * as Effect from "effect/Effect"
import * as FiberId from "effect/FiberId"
import type { Payload } from "../../core/internal/payload.js"
import type { NetworkError } from "../../core/Network.js"
import type { Channel } from "./channel.js"
import { isBlank } from "./json.js"
import type { Server } from "./listener.js"
import { ErrorCode } from "./rpc-method.js"
import { type Answer, type Answerer, errorReply } from "./rpc-protocol.js"
import { whileFresh } from "./shared-fiber.js"
import type { Task } from "./tasks.js"

/** Runs calls side by side. It stops reading while too many run, or while replies are not taken. */
export const rpcSession = <In extends Payload>(
  server: Server,
  channel: Channel<In, Payload>,
  answer: Answerer,
  bearer: string | undefined,
): Effect.Effect<void, NetworkError> => {
  const { maxCallsInFlight } = server.settings.limits
  const { outgoing } = channel
  const caller = { address: channel.address }
  const running = new Map<Task, Answer>()
  let load = 0
  let lighter: Deferred.Deferred<void> | undefined
  let frames: ReadonlyArray<In> = []
  let position = 0
  /** Parsed, and not yet started. */
  let upcoming: Answer | undefined

  const advance = (): void => {
    upcoming = undefined
    while (upcoming === undefined && position < frames.length) {
      const frame = frames[position++] as In
      if (!isBlank(frame)) upcoming = answer(frame, caller, bearer)
    }
  }
  const aCallEnds = Effect.suspend(() =>
    running.size === 0 ? Effect.void : (lighter ??= Deferred.unsafeMake(FiberId.none)),
  )
  const sendReply = (reply: string | undefined): Effect.Effect<void> =>
    reply === undefined || channel.trySend(reply) ? Effect.void : Effect.ignore(channel.send(reply))
  outgoing.onClosed(() => {
    for (const [task, { isNotification }] of running) if (!isNotification) task.unsafeInterruptAsFork(FiberId.none)
  })

  /** Starts `first`, and on the same fiber the calls after it, up to one that has to wait and so keeps the fiber. */
  const start = (first: Answer): void => {
    let current = first
    let isKept = false
    const begin = (call: Answer): Effect.Effect<void, never, unknown> => {
      current = call
      advance()
      return Effect.flatMap(call.reply, sendReply)
    }
    const task = server.calls.run(
      whileFresh(begin(first), () =>
        isKept || upcoming === undefined || load + upcoming.weight > maxCallsInFlight || !outgoing.hasRoom
          ? undefined
          : begin(upcoming),
      ),
    )
    if (task === undefined) return
    isKept = true
    load += current.weight
    running.set(task, current)
    task.addObserver(() => {
      load -= current.weight
      running.delete(task)
      if (lighter !== undefined) Deferred.unsafeDone(lighter, Effect.void)
      lighter = undefined
    })
  }

  const serve = Effect.gen(function* () {
    while ((frames = yield* channel.receiveAll).length > 0) {
      position = 0
      for (advance(); upcoming !== undefined;) {
        while (load + upcoming.weight > maxCallsInFlight) yield* aCallEnds
        if (!outgoing.hasRoom) yield* Effect.ignore(outgoing.inTurn(() => undefined))
        if (outgoing.isGone && !upcoming.isNotification) advance()
        else start(upcoming)
      }
      // An idle connection should not hold on to its last frames.
      frames = []
    }
  })

  const answerTheRest = Effect.gen(function* () {
    while (running.size > 0) yield* aCallEnds
  })
  const sayWhy = (error: NetworkError) =>
    Effect.suspend(() =>
      sendReply(errorReply("null", ErrorCode.invalidRequest, `Invalid Request: ${error.detail ?? error.message}`)),
    )
  return Effect.matchEffect(serve, {
    onSuccess: () => answerTheRest,
    onFailure: (error) => Effect.all([answerTheRest, sayWhy(error), Effect.fail(error)], { discard: true }),
  })
}
