/**
 * What a validator knew of a height when it last signed. Its own messages keep it from signing twice and give back its
 * lock. The others' are there because a lock is of no use without the block, and the votes that justify it to peers.
 */
import * as Chunk from "effect/Chunk"
import * as Effect from "effect/Effect"
import * as Stream from "effect/Stream"
import type { Database } from "nodewright"
import type { Block, Signed } from "./model.js"
import type { Rules } from "./rules.js"
import * as tables from "./storage.js"

export interface Heard {
  readonly message: Signed
  /** With a proposal, unless an earlier one brought the same block. */
  readonly block: Block | undefined
}

export class Journal {
  /** The last height at which the validator signed anything. */
  height: number
  private rows: number

  private constructor(
    private readonly store: Database.Store,
    /** What was there at start. */
    readonly recovered: ReadonlyArray<Heard>,
  ) {
    this.height = recovered[0]?.message.height ?? 0
    this.rows = recovered.length
  }

  static open(rules: Rules, store: Database.Store): Effect.Effect<Journal, Database.DatabaseError> {
    return Effect.map(Stream.runCollect(tables.journal.scan(store)), (rows) => {
      const recovered = Chunk.toArray(rows).map(([, { block, message }]) => ({
        message,
        block: block && rules.blockOf(block.header, block.txs.map(rules.entryOf)),
      }))
      return new Journal(store, recovered)
    })
  }

  /** Returns once it is synced. The first write of a height also drops the height before, which is committed by then. */
  append(height: number, heard: ReadonlyArray<Heard>): Effect.Effect<void, Database.DatabaseError> {
    return Effect.suspend(() => {
      const first = height === this.height ? this.rows : 0
      const operations = heard.map(({ block, message }, index) =>
        tables.journal.put(first + index, {
          message,
          block: block && { header: block.header, txs: block.entries.map(({ tx }) => tx) },
        }),
      )
      for (let row = first + heard.length; row < this.rows; row++) operations.push(tables.journal.delete(row))
      this.height = height
      this.rows = first + heard.length
      return this.store.batch(operations)
    })
  }
}
