import * as Deferred from "effect/Deferred"
import * as Effect from "effect/Effect"
import * as FiberId from "effect/FiberId"
import type * as Scope from "effect/Scope"
import { databaseError, type DatabaseError, type Engine, type Operation } from "./storage.js"

/** A group takes no further write once it holds this much. One write may be any size. */
export const MAX_GROUP_BYTES: number = 4 * 1024 * 1024

interface Group {
  readonly operations: Array<Operation>
  readonly written: Deferred.Deferred<void, DatabaseError>
  bytes: number
  sync: boolean
}

/**
 * Lets the writes that arrive during one sync share the next, in the order they came. A writer cannot be interrupted
 * while it waits, so the backlog is at most one write for each live fiber.
 */
export const groupCommit = (path: string, engine: Engine): Effect.Effect<Engine["write"], never, Scope.Scope> =>
  Effect.gen(function* () {
    const waiting: Array<Group> = []
    let lastWritten: Group["written"] | undefined
    let writing = false
    let closed = false

    const writeWaiting: Effect.Effect<void> = Effect.suspend(() => {
      const group = waiting.shift()
      writing = group !== undefined
      return group === undefined
        ? Effect.void
        : Effect.zipRight(Effect.intoDeferred(engine.write(group.operations, group.sync), group.written), writeWaiting)
    })

    const openGroup = (): Group => {
      const last = waiting.at(-1)
      if (last !== undefined && last.bytes < MAX_GROUP_BYTES) return last
      const group: Group = { operations: [], written: Deferred.unsafeMake(FiberId.none), bytes: 0, sync: false }
      waiting.push(group)
      lastWritten = group.written
      return group
    }

    yield* Effect.addFinalizer(() => {
      closed = true
      return lastWritten === undefined ? Effect.void : Effect.exit(lastWritten)
    })

    return (operations, sync) =>
      Effect.uninterruptible(
        Effect.suspend(() => {
          if (closed) return databaseError("Closed", path)
          const group = openGroup()
          group.sync ||= sync
          for (const operation of operations) {
            group.operations.push(operation)
            group.bytes += operation.key.length + (operation.type === "put" ? operation.value.length : 0)
          }
          if (writing) return group.written
          writing = true
          return Effect.zipRight(Effect.forkDaemon(writeWaiting), group.written)
        }),
      )
  })
