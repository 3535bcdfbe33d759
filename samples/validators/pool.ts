/** The mempool with its disk and its gossip. */
import * as Chunk from "effect/Chunk"
import * as Deferred from "effect/Deferred"
import * as Effect from "effect/Effect"
import * as FiberId from "effect/FiberId"
import * as Stream from "effect/Stream"
import { ControlFlow, type Database, Peers } from "nodewright"
import type { Chain } from "./chain.js"
import { Mempool, type MempoolLimits, type Refusal } from "./mempool.js"
import { type Entry, MAX_BLOCK_BYTES, MAX_BLOCK_TXS, type Tx } from "./model.js"
import { lie, NewTxs } from "./protocol.js"
import * as tables from "./storage.js"

const MIN_REPEAT_WAIT = "2 seconds"
const MAX_REPEAT_WAIT = "30 seconds"
/** A broadcast takes no further transaction once it holds this much. */
const BROADCAST_BYTES = 128 * 1024
/** What came by gossip goes to disk this seldom, so most of it is in a block first and is never written. */
const TIDY_PERIOD = "5 seconds"

/** The submissions that will share one sync. */
class Batch {
  readonly ids = new Set<string>()
  readonly fresh: Array<Entry> = []
  readonly synced = Deferred.unsafeMake<void>(FiberId.none)
}

export class Pool {
  readonly mempool: Mempool
  private batch = new Batch()
  private readonly hasSubmissions = Effect.unsafeMakeLatch()
  private readonly onDisk = new Set<string>()
  /** The ids on which the disk and the mempool disagree. */
  private readonly untidy = new Set<string>()
  private readonly inTurn = Effect.unsafeMakeSemaphore(1).withPermits(1)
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
      (id) => this.changed(id),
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
        pool.onDisk.add(id)
        if (pool.isSigned(entry)) pool.mempool.add(entry)
        pool.changed(id)
      }
      return pool
    })
  }

  /** Whether this very signature was checked when the transaction came in. */
  vouchesFor({ id, tx }: Entry): boolean {
    return this.mempool.get(id)?.tx.signature === tx.signature
  }

  readonly isSigned = (entry: Entry): boolean => this.vouchesFor(entry) || this.chain.rules.isSignedBySender(entry)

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
      this.batch.ids.add(entry.id)
      if (refusal === undefined) this.batch.fresh.push(entry)
      this.hasSubmissions.unsafeOpen()
      return Effect.as(this.batch.synced, refusal)
    })
  }

  /** Every signature is checked, wanted here or not, as the batch is passed on and the next node will blame us. */
  readonly handler: Peers.Handler = Peers.onMessage(NewTxs, (txs) => {
    const entries = txs.map(this.chain.rules.entryOf)
    if (!entries.every(this.isSigned)) return lie("it spread a transaction with a bad signature")
    for (const entry of entries) this.admit(entry)
    return Effect.void
  })

  readonly keepSyncing: Effect.Effect<never, Database.DatabaseError | Peers.PeerError> = Effect.gen(this, function* () {
    for (;;) {
      yield* this.hasSubmissions.await
      this.hasSubmissions.unsafeClose()
      const { fresh, ids, synced } = this.batch
      this.batch = new Batch()
      yield* this.announce(fresh)
      yield* this.write(ids, true)
      yield* Deferred.succeed(synced, undefined)
    }
  })

  readonly keepTidy: Effect.Effect<never, Database.DatabaseError> = ControlFlow.every(
    TIDY_PERIOD,
    Effect.suspend(() => (this.untidy.size > 0 ? this.write(this.untidy, false) : Effect.void)),
  )

  /**
   * Broadcasts again what every leader has passed over, as they must have missed or evicted it. It goes by blocks and
   * not by the clock alone, or a chain that is slow from overload would be sent its whole backlog over and over.
   */
  readonly keepRepeating: Effect.Effect<never, Peers.PeerError> = Effect.gen(this, function* () {
    const { chain } = this
    for (;;) {
      const first = this.nextBlock()
      const allHaveLed = chain.awaitHeight(chain.tip.height + chain.rules.genesis.validators.length + 1)
      yield* Effect.sleep(MIN_REPEAT_WAIT)
      if (first.length > 0) yield* Effect.timeoutOption(allHaveLed, MAX_REPEAT_WAIT)
      yield* this.announce(first.filter(({ id }) => this.mempool.get(id) !== undefined))
    }
  })

  private admit(entry: Entry): Refusal | undefined {
    const refusal = this.mempool.add(entry)
    if (refusal !== undefined) return refusal
    this.changed(entry.id)
    this.onArrival()
    return undefined
  }

  private changed(id: string): void {
    if (this.onDisk.has(id) === (this.mempool.get(id) !== undefined)) this.untidy.delete(id)
    else this.untidy.add(id)
  }

  /** Makes the rows of these ids what the mempool has when its turn comes, so an older write never undoes a newer. */
  private write(ids: ReadonlySet<string>, sync: boolean): Effect.Effect<void, Database.DatabaseError> {
    const operationFor = (id: string): Database.Operation => {
      const entry = this.mempool.get(id)
      this.untidy.delete(id)
      if (entry === undefined) this.onDisk.delete(id)
      else this.onDisk.add(id)
      return entry === undefined ? tables.pending.delete(id) : tables.pending.put(id, entry.tx)
    }
    return this.inTurn(Effect.suspend(() => this.store.batch([...ids].map(operationFor), { sync })))
  }

  private announce(entries: ReadonlyArray<Entry>): Effect.Effect<void, Peers.PeerError> {
    return Effect.gen(this, function* () {
      const piece: Array<Tx> = []
      let bytes = 0
      for (const [index, { size, tx }] of entries.entries()) {
        piece.push(tx)
        bytes += size
        if (bytes < BROADCAST_BYTES && index < entries.length - 1) continue
        bytes = 0
        yield* this.peers.broadcast(NewTxs, piece.splice(0))
      }
    })
  }
}
