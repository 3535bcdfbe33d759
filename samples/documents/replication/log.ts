import * as Effect from "effect/Effect"
import * as Option from "effect/Option"
import type { Broker } from "nodewright"
import { decodeEntry, type Unreadable } from "../store/changes.js"
import type { Stamp } from "../store/history.js"

/** How often a node with nothing to do asks the broker where the log ends. */
export const CHECK_MILLIS = 1000

export interface End {
  readonly position: Broker.Position
  /** Of the last change in that entry. */
  readonly stamp: Stamp
}

/** The last entry within the bounds, if there is one. */
export const endOf = (
  log: Broker.Log,
  { first, last }: Broker.Bounds,
): Effect.Effect<End | undefined, Broker.BrokerError | Unreadable> =>
  Effect.gen(function* () {
    if (first > last) return undefined
    const entry = yield* log.get(last)
    if (Option.isNone(entry)) return yield* Effect.fail({ message: `Entry ${last} of the log has just gone` })
    const { epoch, number } = (yield* decodeEntry(entry.value)).at(-1) as Stamp
    return { position: { sequence: last, id: entry.value.id }, stamp: { epoch, number } }
  })
