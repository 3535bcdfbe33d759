/**
 * The engine under State. Effect's STM only interprets a transaction here; the data, the rollback and the waking are
 * ours, because Effect 3 commits the writes of a transaction that blocked and misses wake-ups under `orElse`.
 *
 * A transaction runs synchronously, so at most one is open in a thread. It writes in place and notes how to undo each
 * write. One that does not reach `commit` is undone when its fiber goes on, or by the next `begin` if that is sooner.
 */
import * as Cause from "effect/Cause"
import * as Effect from "effect/Effect"
import * as STM from "effect/STM"
// eslint-disable-next-line no-restricted-imports -- State is what makes it safe for everyone else
import * as TRef from "effect/TRef"
import { waitingFor } from "./activity.js"

declare const TransactionTypeId: unique symbol

/** Required by every State operation and provided only by `State.atomically`. */
export interface InTransaction {
  readonly [TransactionTypeId]: true
}

export type Transaction<A, E = never> = STM.STM<A, E, InTransaction>

/** Anything a blocked transaction can wait on. */
export class Watched {
  readIn = 0
  changedIn = 0
  waiters: Set<() => void> | undefined
}

interface Change {
  readonly target: Watched | undefined
  readonly undo: () => void
}

export class Journal {
  readonly reads: Array<Watched> = []
  readonly changes: Array<Change> = []
  readonly logs: Array<Effect.Effect<void>> = []

  constructor(readonly id: number) {}

  read(target: Watched): void {
    if (target.readIn === this.id) return
    target.readIn = this.id
    this.reads.push(target)
  }

  changed(target: Watched | undefined, undo: () => void): void {
    this.changes.push({ target, undo })
  }

  rollBackTo(length: number): void {
    while (this.changes.length > length) this.changes.pop()?.undo()
  }
}

let open: Journal | undefined
let lastId = 0

/**
 * How many changes still stand. It lives in Effect's own journal so that `STM.orElse`, which resets that journal,
 * rolls our writes back as well.
 */
const standing = Effect.runSync(TRef.make(0))
const RETRYING = -1

const journalAt = (length: number): Journal => {
  if (open === undefined) throw new Error("A State operation ran outside State.atomically")
  if (length === RETRYING) throw new Error("STM.orTry keeps the writes of the branch that retried. Use State.orElse")
  open.rollBackTo(length)
  return open
}

const OPERATION = Symbol("operation")

type Step<A, E> = Transaction<A, E> & { [OPERATION]?: (journal: Journal) => A }

/** One indivisible operation on the open transaction. */
export const step = <A>(operation: (journal: Journal) => A): Transaction<A> => {
  const transaction: Step<A, never> = TRef.modify(standing, (length) => {
    const journal = journalAt(length)
    return [operation(journal), journal.changes.length]
  })
  transaction[OPERATION] = operation
  return transaction
}

export const retry: Transaction<never> = STM.zipRight(TRef.set(standing, RETRYING), STM.retry)

/** Runs `body` with a transaction that, when run, undoes all that was written since this point. */
export const withRollback = <A, E>(body: (rollBack: Transaction<void>) => Transaction<A, E>): Transaction<A, E> =>
  STM.flatMap(
    step((journal) => journal.changes.length),
    (length) => body(TRef.set(standing, length)),
  )

export const orElse = <A, E, B, E2>(
  first: Transaction<A, E>,
  second: () => Transaction<B, E2>,
): Transaction<A | B, E | E2> =>
  // eslint-disable-next-line no-restricted-properties -- the rollback that orTry lacks is right here
  withRollback((rollBack) => STM.orTry(first, () => STM.flatMap(rollBack, second)))

const abandon = (): void => {
  open?.rollBackTo(0)
  open = undefined
}

const openJournal = (): Journal => {
  abandon()
  return (open = new Journal(++lastId))
}

/** Gives what is left to do afterwards. */
const commitJournal = <A>({ changes, id, logs }: Journal, value: A): Effect.Effect<A> => {
  open = undefined
  for (const { target } of changes) {
    if (target === undefined || target.changedIn === id) continue
    target.changedIn = id
    if (target.waiters !== undefined) for (const wake of target.waiters) wake()
  }
  return logs.length === 0 ? Effect.succeed(value) : Effect.as(Effect.all(logs, { discard: true }), value)
}

const begin = STM.sync(openJournal)

const commit = <A>(value: A): STM.STM<Effect.Effect<A>> =>
  TRef.modify(standing, (length) => [commitJournal(journalAt(length), value), 0])

/** A single operation can neither fail nor retry, so it needs no interpreter. If it throws, the next `begin` undoes it. */
const runAlone = <A>(operation: (journal: Journal) => A): Effect.Effect<A> =>
  Effect.suspend(() => {
    const journal = openJournal()
    return commitJournal(journal, operation(journal))
  })

class Blocked {
  constructor(readonly journal: Journal) {}
}

// Failing, unlike retrying, keeps Effect on its synchronous path, which commits nothing.
const block = STM.failSync(() => new Blocked(journalAt(0)))

const awaitChange = ({ id, reads }: Journal): Effect.Effect<void> =>
  Effect.async((resume) => {
    if (reads.some((target) => target.changedIn > id)) return resume(Effect.void)
    const forget = (): void => {
      for (const target of reads) target.waiters?.delete(wake)
    }
    const wake = (): void => {
      forget()
      resume(Effect.void)
    }
    for (const target of reads) (target.waiters ??= new Set()).add(wake)
    return Effect.sync(forget)
  })

export const atomically = <A, E>(transaction: Transaction<A, E>): Effect.Effect<A, E> => {
  const operation = (transaction as Step<A, E>)[OPERATION]
  if (operation !== undefined) return runAlone(operation)
  const body = STM.flatMap(begin, () => transaction as STM.STM<A, E>)
  // eslint-disable-next-line no-restricted-properties -- `block` rolls back
  const once = STM.commit(STM.orTry(STM.flatMap(body, commit), () => block))
  // Only the wait may be interrupted: what has committed also gets its log lines written.
  return Effect.uninterruptibleMask((restore) => {
    const attempt: Effect.Effect<A, E> = Effect.matchCauseEffect(once, {
      onSuccess: (afterCommit) => afterCommit,
      onFailure: (cause) => {
        abandon()
        return Cause.isFailType(cause) && cause.error instanceof Blocked
          ? Effect.flatMap(
              waitingFor("a State transaction that retried", restore(awaitChange(cause.error.journal))),
              () => attempt,
            )
          : Effect.failCause(cause as Cause.Cause<E>)
      },
    })
    return attempt
  })
}
