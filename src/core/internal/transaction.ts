/**
 * The engine under State. Transactions are Effect's STM values, but the data, the rollback and the waking are ours,
 * because Effect 3 commits the writes of a transaction that blocked and misses wake-ups under `orElse`.
 */
import * as Cause from "effect/Cause"
import * as Effect from "effect/Effect"
import type * as LogLevel from "effect/LogLevel"
import * as Option from "effect/Option"
import * as STM from "effect/STM"
// eslint-disable-next-line no-restricted-imports -- State is what makes it safe for everyone else
import * as TRef from "effect/TRef"
import { waitingFor } from "./activity.js"
import { interpret, Own, standing } from "./interpreter.js"
import { abandon, awaitChange, commitJournal, type Journal, journalAt, openJournal, RETRYING } from "./journal.js"

declare const TransactionTypeId: unique symbol

/** Required by every State operation and provided only by `State.atomically`. */
export interface InTransaction {
  readonly [TransactionTypeId]: true
}

export type Transaction<A, E = never> = STM.STM<A, E, InTransaction>

/** One indivisible operation on the open transaction. */
export const step = <A>(operation: (journal: Journal) => A): Transaction<A> =>
  new Own(operation) as unknown as Transaction<A>

const keep = (changes: number): Transaction<void> => new Own(changes) as unknown as Transaction<void>

export const retry: Transaction<never> = STM.zipRight(keep(RETRYING), STM.retry)

/** Runs `body` with a transaction that, when run, undoes all that was written since this point. */
export const withRollback = <A, E>(body: (rollBack: Transaction<void>) => Transaction<A, E>): Transaction<A, E> =>
  STM.flatMap(
    step((journal) => journal.changes.length),
    (length) => body(keep(length)),
  )

export const orElse = <A, E, B, E2>(
  first: Transaction<A, E>,
  second: () => Transaction<B, E2>,
): Transaction<A | B, E | E2> =>
  // eslint-disable-next-line no-restricted-properties -- the rollback that orTry lacks is right here
  withRollback((rollBack) => STM.orTry(first, () => STM.flatMap(rollBack, second)))

const afterChange = <A, E>(journal: Journal, again: () => Effect.Effect<A, E>): Effect.Effect<A, E> =>
  Effect.flatMap(waitingFor("a State transaction that retried", awaitChange(journal)), again)

class Blocked {
  constructor(readonly journal: Journal) {}
}

// Failing, unlike retrying, keeps Effect on its synchronous path, which commits nothing.
const block = STM.failSync(() => new Blocked(journalAt(0)))

const begin = STM.sync(openJournal)

/** What `Effect.log` calls. Between a commit and an effect that logs, the fiber could be interrupted. */
interface Logging {
  log(message: ReadonlyArray<string>, cause: Cause.Cause<never>, level: Option.Option<LogLevel.LogLevel>): void
}

const commit = (changes: number, fiber: unknown): void => {
  const journal = journalAt(changes)
  commitJournal(journal)
  for (const [level, message] of journal.logs) (fiber as Logging).log([message], Cause.empty, Option.some(level))
}

const underEffect = <A, E>(transaction: Transaction<A, E>, fiber: unknown): Effect.Effect<A, E> => {
  const body = STM.flatMap(begin, () => transaction as STM.STM<A, E>)
  const committed = STM.tap(body, () => TRef.update(standing, (changes) => (commit(changes, fiber), 0)))
  // eslint-disable-next-line no-restricted-properties -- `block` rolls back
  const once = STM.commit(STM.orTry(committed, () => block))
  return Effect.catchAllCause(once, (cause) => {
    abandon()
    return Cause.isFailType(cause) && cause.error instanceof Blocked
      ? afterChange(cause.error.journal, () => underEffect(transaction, fiber))
      : Effect.failCause(cause as Cause.Cause<E>)
  })
}

const runNow = <A, E>(transaction: Transaction<A, E>, fiber: unknown): Effect.Effect<A, E> => {
  const journal = openJournal()
  try {
    const outcome = interpret(transaction)
    switch (outcome.kind) {
      case "Succeeded":
        commit(outcome.standing, fiber)
        return Effect.succeed(outcome.value as A)
      case "Failed":
        return Effect.fail(outcome.error as E)
      case "Retried":
        return afterChange(journal, () => runNow(transaction, fiber))
      case "Foreign":
        return underEffect(transaction, fiber)
    }
  } finally {
    abandon()
  }
}

export const atomically = <A, E>(transaction: Transaction<A, E>): Effect.Effect<A, E> =>
  Effect.withFiberRuntime((fiber) => runNow(transaction, fiber))
