/** Which forwarded edits a store has had, so that it passes over one that comes twice, late, or back round a ring. */
import * as Effect from "effect/Effect"
import * as Option from "effect/Option"
import * as Stream from "effect/Stream"
import type { Database } from "nodewright"
import type { Source } from "./changes.js"
import { surelyHolds } from "./history.js"
import { type Receipt, Received } from "./layout.js"
import type { Store } from "./store.js"
import type { Read } from "./view.js"

/** Each start of a sender is a new epoch. Beyond this many, the one that has been silent longest is forgotten. */
export const MAX_RECEIPTS = 1024

/** Those of one commit, on top of the stored ones. */
export class Receipts {
  private readonly noted = new Map<string, Receipt>()
  private hasNewEpoch = false

  constructor(private readonly store: Store) {}

  get isEmpty(): boolean {
    return this.noted.size === 0
  }

  isNew([epoch, number, index]: Source): Read<boolean> {
    if (surelyHolds(this.store.history, { epoch, number })) return Effect.succeed(false)
    return Effect.map(Received.get(this.store.database, epoch), (stored) => {
      this.hasNewEpoch ||= Option.isNone(stored)
      const [lastNumber, lastIndex] = this.noted.get(epoch) ?? Option.getOrElse(stored, () => [0, 0] as const)
      return number > lastNumber || (number === lastNumber && index > lastIndex)
    })
  }

  note([epoch, number, index]: Source, takenAt: number): void {
    this.noted.set(epoch, [number, index, takenAt])
  }

  get operations(): Read<Array<Database.Operation>> {
    const puts = [...this.noted].map(([epoch, receipt]) => Received.put(epoch, receipt))
    if (!this.hasNewEpoch) return Effect.succeed(puts)
    return Effect.map(Stream.runCollect(Received.scan(this.store.database)), (stored) => {
      const newestFirst = [...new Map([...stored, ...this.noted])].sort(([, a], [, b]) => b[2] - a[2])
      return [...puts, ...newestFirst.slice(MAX_RECEIPTS).map(([epoch]) => Received.delete(epoch))]
    })
  }
}
