/** Which pending transactions are kept, and which go first. No I/O: pool.ts stores and spreads them. */
import type { Account, Entry } from "./model.js"

export interface MempoolLimits {
  readonly maxTxs: number
  readonly maxBytes: number
  readonly minFee: number
}

export interface Refusal {
  readonly reason:
    "Duplicate" | "UnknownAccount" | "NonceUsed" | "NoncePending" | "FeeTooLow" | "InsufficientFunds" | "PoolFull"
  readonly message: string
}

/** A transaction ranks no higher than those that it must wait for, so a rich one cannot shield cheap ones before it. */
interface Rank {
  readonly fee: number
  readonly arrival: number
}

/** Negative if `a` is ahead. */
const byRank = (a: Rank, b: Rank): number => b.fee - a.fee || a.arrival - b.arrival

const rankFrom = (queue: ReadonlyArray<Pending>, start: number): void => {
  for (let position = start; position < queue.length; position++) {
    const pending = queue[position] as Pending
    const own = { fee: pending.tx.fee, arrival: pending.arrival }
    const before = queue[position - 1]?.rank
    pending.rank = before !== undefined && byRank(before, own) > 0 ? before : own
  }
}

interface Pending extends Entry {
  readonly arrival: number
  rank: Rank
}

/** One sender's transactions by rising nonce. It is never empty. */
interface Lane {
  readonly queue: Array<Pending>
  fees: number
}

export class Mempool {
  private readonly byId = new Map<string, Pending>()
  private readonly lanes = new Map<string, Lane>()
  private bytes = 0
  private arrivals = 0

  constructor(
    private readonly limits: MempoolLimits,
    private readonly accountOf: (publicKey: string) => Account | undefined,
    private readonly onDrop: (id: string) => void,
  ) {}

  get size(): number {
    return this.byId.size
  }

  get(id: string): Entry | undefined {
    return this.byId.get(id)
  }

  /** Whether some transaction could go into the next block. */
  get hasReady(): boolean {
    for (const sender of this.lanes.keys()) if (this.isReady(sender, 0)) return true
    return false
  }

  /** How many of a sender's transactions follow its account's nonce without a gap. */
  readyCount(sender: string): number {
    let count = 0
    while (this.isReady(sender, count)) count++
    return count
  }

  /** A refusal changes nothing. Nothing is remembered of what has left, so an evicted transaction may come again. */
  add(entry: Entry): Refusal | undefined {
    const { fee, nonce, sender } = entry.tx
    const { minFee } = this.limits
    const account = this.accountOf(sender)
    const refuse = (reason: Refusal["reason"], message: string): Refusal => ({ reason, message })
    if (this.byId.has(entry.id)) return refuse("Duplicate", "The transaction is pending already")
    if (account === undefined) return refuse("UnknownAccount", `There is no account ${sender}`)
    if (nonce < account.nonce) return refuse("NonceUsed", `Nonce ${nonce} is used: the account is at ${account.nonce}`)
    if (fee < minFee) return refuse("FeeTooLow", `A fee of ${fee} is below the minimum of ${minFee}`)
    const unaffordable = (): Refusal =>
      refuse("InsufficientFunds", `A balance of ${account.balance} cannot pay a fee of ${fee} and those before it`)
    if (fee > account.balance) return unaffordable()
    const before = this.lanes.get(sender)?.queue.findLast(({ tx }) => tx.nonce <= nonce)
    const rival = before?.tx.nonce === nonce ? before : undefined
    if (rival !== undefined && fee <= rival.tx.fee)
      return refuse(
        "NoncePending",
        `Another transaction with nonce ${nonce} is pending; a fee over ${rival.tx.fee} replaces it`,
      )

    // It goes in on trial, and others go out until all limits hold. If its own turn to go comes, all is put back.
    const arrival = this.arrivals++
    const newcomer = { ...entry, arrival, rank: { fee, arrival } }
    const displaced = rival === undefined ? [] : [this.remove(rival)]
    this.insert(newcomer)
    for (;;) {
      const unpaid = this.unpaidTail(sender)
      const victim = unpaid ?? this.weakestIfFull()
      if (victim === undefined) break
      this.remove(victim)
      if (victim === newcomer) {
        const offer = newcomer.rank.fee < fee ? `${fee} behind one of ${newcomer.rank.fee}` : fee
        for (const pending of displaced) this.insert(pending)
        return unpaid
          ? unaffordable()
          : refuse("PoolFull", `The mempool is full, and a fee of ${offer} displaces nothing`)
      }
      displaced.push(victim)
    }
    for (const { id } of displaced) this.onDrop(id)
    return undefined
  }

  /** After a block has changed a sender's account: drops what is committed, overtaken or no longer paid for. */
  settle(sender: string): void {
    const lane = this.lanes.get(sender)
    if (lane === undefined) return
    const next = this.accountOf(sender)?.nonce ?? Infinity
    const firstLive = lane.queue.findIndex(({ tx }) => tx.nonce >= next)
    for (const used of lane.queue.splice(0, firstLive === -1 ? Infinity : firstLive)) {
      this.forget(lane, used)
      this.onDrop(used.id)
    }
    rankFrom(lane.queue, 0)
    for (let tail = this.unpaidTail(sender); tail !== undefined; tail = this.unpaidTail(sender))
      this.onDrop(this.remove(tail).id)
  }

  /** Highest fee first, and then first come, but never before a lower nonce of the same sender. */
  select(maxTxs: number, maxBytes: number): Array<Entry> {
    // The sort is stable, so it keeps each sender's order.
    const ranked = [...this.lanes]
      .flatMap(([sender, { queue }]) => queue.slice(0, Math.min(maxTxs, this.readyCount(sender))))
      .sort((a, b) => byRank(a.rank, b.rank))
    const chosen: Array<Entry> = []
    let bytes = 0
    for (const entry of ranked) {
      bytes += entry.size
      if (chosen.length === maxTxs || bytes > maxBytes) break
      chosen.push(entry)
    }
    return chosen
  }

  private isReady(sender: string, position: number): boolean {
    return this.lanes.get(sender)?.queue[position]?.tx.nonce === (this.accountOf(sender)?.nonce ?? NaN) + position
  }

  private unpaidTail(sender: string): Pending | undefined {
    const lane = this.lanes.get(sender)
    return lane !== undefined && lane.fees > (this.accountOf(sender)?.balance ?? 0) ? lane.queue.at(-1) : undefined
  }

  /**
   * Only a sender's last transaction can go, as any other would strand those behind it. One that is stranded already
   * goes first, whatever it offers, since it cannot be made to pay. Then goes the one that a leader would take last.
   */
  private weakestIfFull(): Pending | undefined {
    if (this.byId.size <= this.limits.maxTxs && this.bytes <= this.limits.maxBytes) return undefined
    const tails = [...this.lanes].map(([sender, { queue }]) => ({
      pending: queue.at(-1) as Pending,
      ready: Number(this.isReady(sender, queue.length - 1)),
    }))
    return tails.reduce((a, b) => ((a.ready - b.ready || byRank(b.pending.rank, a.pending.rank)) < 0 ? a : b)).pending
  }

  private insert(pending: Pending): void {
    const { fee, nonce, sender } = pending.tx
    const lane = this.lanes.get(sender) ?? { queue: [], fees: 0 }
    const position = lane.queue.findLastIndex(({ tx }) => tx.nonce < nonce) + 1
    lane.queue.splice(position, 0, pending)
    rankFrom(lane.queue, position)
    lane.fees += fee
    this.lanes.set(sender, lane)
    this.byId.set(pending.id, pending)
    this.bytes += pending.size
  }

  /** For a last transaction, or one whose place is filled at once: no other's rank is changed. */
  private remove(pending: Pending): Pending {
    const lane = this.lanes.get(pending.tx.sender) as Lane
    lane.queue.splice(lane.queue.lastIndexOf(pending), 1)
    this.forget(lane, pending)
    return pending
  }

  private forget(lane: Lane, { id, size, tx }: Pending): void {
    lane.fees -= tx.fee
    this.byId.delete(id)
    this.bytes -= size
    if (lane.queue.length === 0) this.lanes.delete(tx.sender)
  }
}
