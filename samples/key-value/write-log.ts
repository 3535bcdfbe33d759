/**
 * The writes that are not yet on disk, as a chain of groups. Steps write into the newest while the one before it is
 * being synced, so that all connections share each sync and a hot key need not wait for its own last write.
 */
import * as Deferred from "effect/Deferred"
import * as Effect from "effect/Effect"
import * as FiberId from "effect/FiberId"
import type { Database } from "nodewright"
import type { Binary } from "./binary.js"
import { batchOf, type Changes } from "./layout.js"

export class Group {
  readonly changes: Changes = new Map()
  /** Whether it reached the disk. False means that nobody knows. */
  readonly outcome: Deferred.Deferred<boolean> = Deferred.unsafeMake(FiberId.none)
  isDurable = false
  /** Links lead only forward, so a group is collected once no reader that began before its end is left. */
  next: Group | undefined

  constructor(readonly number: number) {}

  /** The newest group, from this one on, that changes the key. */
  lastToChange(key: Binary): Group | undefined {
    let found = this.changes.has(key) ? (this as Group) : undefined
    for (let group = this.next; group !== undefined; group = group.next) if (group.changes.has(key)) found = group
    return found
  }
}

/** It lasts as long as one opening of the database. */
export class WriteLog {
  /** Takes the writes. */
  newest: Group = new Group(0)
  /** Every group before this one is in the database. */
  oldest: Group = this.newest
  /** Once set, the log takes no more. */
  failure: Database.DatabaseError | undefined
  private readonly hasWork = Effect.unsafeMakeLatch(false)

  /** `count` is of the keys, as they will be once every group is written. */
  constructor(
    readonly store: Database.Store,
    public count: number,
  ) {}

  append(changes: Changes, added: number): void {
    for (const [key, value] of changes) this.newest.changes.set(key, value)
    this.count += added
    this.hasWork.unsafeOpen()
  }

  /** The last group that has changes and is not durable. */
  get lastPending(): Group | undefined {
    return this.newest.changes.size > 0 ? this.newest : this.oldest === this.newest ? undefined : this.oldest
  }

  /** Later groups may rest on the one that failed, so they all go with it. */
  fail(error: Database.DatabaseError): void {
    this.failure ??= error
    for (const group of [this.oldest, this.newest]) Deferred.unsafeDone(group.outcome, Effect.succeed(false))
    this.hasWork.unsafeOpen()
  }

  /** Writes group after group, until the log fails. */
  readonly run: Effect.Effect<never, Database.DatabaseError> = Effect.forever(
    this.hasWork.whenOpen(Effect.suspend(() => this.failure ?? this.writeNewest())),
  )

  private writeNewest(): Effect.Effect<void, Database.DatabaseError> {
    const group = this.newest
    this.hasWork.unsafeClose()
    this.newest = group.next = new Group(group.number + 1)
    return Effect.match(this.store.batch(batchOf(group.changes, this.count)), {
      onFailure: (error) => this.fail(error),
      onSuccess: () => {
        group.isDurable = true
        this.oldest = this.newest
        Deferred.unsafeDone(group.outcome, Effect.succeed(true))
      },
    })
  }
}
