/**
 * The graph node's single writer. Requests run one at a time, and are answered only when all that they wrote or saw is
 * on disk. Those that arrive during one sync share the next.
 */
import * as Deferred from "effect/Deferred"
import * as Effect from "effect/Effect"
import * as Either from "effect/Either"
import * as Option from "effect/Option"
import { Bytes, Database, State, StateQueue } from "nodewright"
import { Unavailable } from "./errors.js"

/** Further requests wait their turn in their own handlers. */
const MAX_QUEUED_STEPS = 4096
const MAX_STEPS_A_SYNC = 1024

/** Writes that are not yet on disk. Reading through it sees them. */
export class Batch {
  private readonly unwritten = new Map<string, Database.Operation>()

  constructor(readonly store: Database.Store) {}

  get path(): string {
    return this.store.path
  }

  readonly get: Database.Store["get"] = (key) =>
    Effect.suspend(() => {
      const operation = this.unwritten.size === 0 ? undefined : this.unwritten.get(Bytes.toHex(key))
      if (operation === undefined) return this.store.get(key)
      return Effect.succeed(operation.type === "put" ? Option.some(operation.value) : Option.none())
    })

  write(operations: Iterable<Database.Operation>): void {
    for (const operation of operations) this.unwritten.set(Bytes.toHex(operation.key), operation)
  }

  readonly flush: Effect.Effect<void, Database.DatabaseError> = Effect.suspend(() => {
    const operations = [...this.unwritten.values()]
    this.unwritten.clear()
    return operations.length === 0 ? Effect.void : this.store.batch(operations)
  })
}

export type Step<A, E = never> = Effect.Effect<A, E | Database.DatabaseError, State.State>

interface Request {
  /** Gives the effect that sends the answer. */
  readonly run: (batch: Batch) => Step<Effect.Effect<unknown>>
  readonly abandon: (error: Unavailable) => Effect.Effect<unknown>
}

export interface Journal {
  readonly submit: <A, E>(
    step: (batch: Batch) => Step<A, E>,
  ) => Effect.Effect<A, Exclude<E, Database.DatabaseError> | Unavailable, State.State>
  /** Serves requests until the database fails. Memory is then ahead of the disk, and must be loaded again. */
  readonly serve: (store: Database.Store) => Step<never>
}

export const makeJournal: Effect.Effect<Journal> = Effect.map(StateQueue.make<Request>(MAX_QUEUED_STEPS), (queue) => ({
  submit: <A, E>(step: (batch: Batch) => Step<A, E>) =>
    Effect.flatMap(Deferred.make<A, Exclude<E, Database.DatabaseError> | Unavailable>(), (answer) => {
      const request: Request = {
        run: (batch) =>
          Effect.flatMap(Effect.either(step(batch)), (outcome) =>
            Either.isLeft(outcome) && outcome.left instanceof Database.DatabaseError
              ? Effect.fail(outcome.left)
              : Effect.succeed(
                  Deferred.completeWith(answer, outcome as Either.Either<A, Exclude<E, Database.DatabaseError>>),
                ),
          ),
        abandon: (error) => Deferred.fail(answer, error),
      }
      return Effect.zipRight(State.atomically(StateQueue.offer(queue, request)), answer)
    }),

  serve: (store) => {
    const batch = new Batch(store)
    const serveGroup = (requests: ReadonlyArray<Request>): Step<void> =>
      Effect.forEach(requests, ({ run }) => run(batch)).pipe(
        Effect.tap(batch.flush),
        Effect.flatMap((answers) => Effect.all(answers, { discard: true })),
        Effect.tapError(({ reason }) =>
          Effect.forEach(requests, ({ abandon }) =>
            abandon(new Unavailable({ message: `The node's database failed (${reason})` })),
          ),
        ),
      )
    return Effect.forever(Effect.flatMap(State.atomically(StateQueue.takeUpTo(queue, MAX_STEPS_A_SYNC)), serveGroup))
  },
}))
