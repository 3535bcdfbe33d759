/** The mempool with its disk and its gossip. */
import * as Chunk from "effect/Chunk"
import * as Deferred from "effect/Deferred"
import * as Effect from "effect/Effect"
import * as FiberId from "effect/FiberId"
import * as Stream from "effect/Stream"
import { type Database, Peers } from "nodewright"
import type { Chain } from "./chain.js"
import { Mempool, type MempoolLimits, type Refusal } from "./mempool.js"
import { type Entry, MAX_BLOCK_BYTES, MAX_BLOCK_TXS, type Tx } from "./model.js"
import { lie, NewTxs } from "./protocol.js"
import * as tables from "./storage.js"

/** A transaction that is ready and has waited this long is broadcast again: peers may have missed or evicted it. */
const REPEAT_MILLIS = 2000
const TXS_A_BROADCAST = 32
/** Gossip waits for the disk while this many changes do. */
const MAX_UNWRITTEN = 50_000

/** The changes that will go to disk in one write. */
class Batch {
  /** Undefined for a transaction that has left. */
  readonly rows = new Map<string, Tx | undefined>()
  readonly submitted: Array<Tx> = []
  readonly written = Deferred.unsafeMake<void>(FiberId.none)
  sync = false
}

export class Pool {
  readonly mempool: Mempool
  private batch = new Batch()
  private readonly hasChanges = Effect.unsafeMakeLatch()
  private onArrival: () => void = () => undefined

  private constructor(
    private readonly chain: Chain,
    private readonly store: Database.Store,
    private readonly peers: Peers.Peers,
    limits: MempoolLimits,
  ) {
    this.mempool = new Mempool(
      limits,
      (publicKey) => chain.account(publicKey),
      (id) => this.change(id, undefined),
    )
    chain.onAppend((blocks) => {
      const senders = new Set(blocks.flatMap(({ entries }) => entries.map(({ tx }) => tx.sender)))
      for (const sender of senders) this.mempool.settle(sender)
    })
  }

  /** What is stored is admitted afresh, as blocks may have come since, or the limits may have changed. */
  static open(
    chain: Chain,
    store: Database.Store,
    peers: Peers.Peers,
    limits: MempoolLimits,
  ): Effect.Effect<Pool, Database.DatabaseError> {
    return Effect.map(Stream.runCollect(tables.pending.scan(store)), (rows) => {
      const pool = new Pool(chain, store, peers, limits)
      for (const [id, tx] of Chunk.toArray(rows).sort(([, a], [, b]) => a.nonce - b.nonce)) {
        const entry = chain.rules.entryOf(tx)
        if (!pool.isSigned(entry) || pool.mempool.add(entry) !== undefined) pool.change(id, undefined)
      }
      return pool
    })
  }

  /** Checks the signature, unless it is the very one that was checked when the transaction came in. */
  readonly isSigned = (entry: Entry): boolean =>
    this.mempool.get(entry.id)?.tx.signature === entry.tx.signature || this.chain.rules.isSignedBySender(entry)

  readonly nextBlock = (): Array<Entry> => this.mempool.select(MAX_BLOCK_TXS, MAX_BLOCK_BYTES)

  notifyOfArrivals(listener: () => void): void {
    this.onArrival = listener
  }

  /** For a signed transaction from a client. If it is in the pool when this returns, it is also on disk. */
  submit(entry: Entry): Effect.Effect<Refusal | undefined> {
    return Effect.suspend(() => {
      const refusal = this.admit(entry)
      if (refusal !== undefined && refusal.reason !== "Duplicate") return Effect.succeed(refusal)
      // A duplicate may have come by gossip, which is not synced, and the client will take our word for it.
      this.change(entry.id, entry.tx)
      if (refusal === undefined) this.batch.submitted.push(entry.tx)
      this.batch.sync = true
      return Effect.as(this.batch.written, refusal)
    })
  }

  /** Every signature is checked, wanted here or not, as the batch is passed on and the next node will blame us. */
  readonly handler: Peers.Handler = Peers.onMessage(NewTxs, (txs) => {
    const entries = txs.map(this.chain.rules.entryOf)
    if (!entries.every(this.isSigned)) return lie("it spread a transaction with a bad signature")
    for (const entry of entries) this.admit(entry)
    return this.batch.rows.size > MAX_UNWRITTEN ? this.batch.written : Effect.void
  })

  /** The only writer, so rows land in the order of the changes. What comes during one write shares the next. */
  readonly keepWriting: Effect.Effect<never, Database.DatabaseError | Peers.PeerError> = Effect.gen(this, function* () {
    for (;;) {
      yield* this.hasChanges.await
      this.hasChanges.unsafeClose()
      const { rows, submitted, sync, written } = this.batch
      this.batch = new Batch()
      yield* this.announce(submitted)
      const operations = [...rows].map(([id, tx]) => (tx ? tables.pending.put(id, tx) : tables.pending.delete(id)))
      yield* this.store.batch(operations, { sync })
      yield* Deferred.succeed(written, undefined)
    }
  })

  readonly keepRepeating: Effect.Effect<never, Peers.PeerError> = Effect.gen(this, function* () {
    for (;;) {
      const first = this.nextBlock()
      yield* Effect.sleep(REPEAT_MILLIS)
      yield* this.announce(first.filter(({ id }) => this.mempool.get(id) !== undefined).map(({ tx }) => tx))
    }
  })

  private admit(entry: Entry): Refusal | undefined {
    const refusal = this.mempool.add(entry)
    if (refusal !== undefined) return refusal
    this.change(entry.id, entry.tx)
    this.onArrival()
    return undefined
  }

  private change(id: string, tx: Tx | undefined): void {
    this.batch.rows.set(id, tx)
    this.hasChanges.unsafeOpen()
  }

  /** In pieces, of which even the largest fits a frame. */
  private announce(txs: ReadonlyArray<Tx>): Effect.Effect<void, Peers.PeerError> {
    return Effect.gen(this, function* () {
      for (let start = 0; start < txs.length; start += TXS_A_BROADCAST)
        yield* this.peers.broadcast(NewTxs, txs.slice(start, start + TXS_A_BROADCAST))
    })
  }
}
