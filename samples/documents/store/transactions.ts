/**
 * Every write is a transaction, and they run one after another, so none can come between another's read and its write.
 * Those that arrive during one disk sync share the next. Each is answered once that is done.
 */
import * as Effect from "effect/Effect"
import * as Exit from "effect/Exit"
import { Bytes, type Database, Inbox, NodeDefinition, Random } from "nodewright"
import type { Json } from "../json.js"
import { excerpt, Refusal, refuse } from "../refusal.js"
import { bodiesOf, type Edit, encodePiece, type Source } from "./changes.js"
import { extend, type History, latestEpoch } from "./history.js"
import { outboxKey } from "./layout.js"
import { Receipts } from "./receipts.js"
import type { Commit, Store } from "./store.js"
import type { Read, Values } from "./view.js"

export const MAX_WAITING_WRITES = 10_000
/** Counts the keys and values that one transaction writes, and the values that they replace. */
export const MAX_CHANGE_BYTES: number = 128 * 1024 * 1024
/** A group takes no further transaction once it holds this much. */
const MAX_GROUP_BYTES = 4 * 1024 * 1024
const EDIT_OVERHEAD_BYTES = 32

export type Failure = Refusal | Database.DatabaseError

class Group implements Commit {
  readonly before: Values = new Map()
  readonly after: Values = new Map()
  readonly also: Array<Database.Operation> = []
  readonly receipts: Receipts
  history: History
  readonly answers: Array<readonly [Job, Exit.Exit<unknown, Failure>]> = []
  bytes = 0

  constructor(store: Store) {
    this.receipts = new Receipts(store)
    this.history = store.history
  }
}

export class Transaction {
  readonly edits: Array<Edit> = []
  source: Source | undefined
  bytes = 0
  private readonly written: Values = new Map()

  constructor(
    private readonly store: Store,
    private readonly group: Group,
    private readonly maxDocumentBytes: number,
  ) {}

  get(key: string): Read<Json | undefined> {
    return Effect.suspend(() => {
      const { after, before } = this.group
      const known = this.written.has(key) ? this.written : after.has(key) ? after : before
      if (known.has(key)) return Effect.succeed(known.get(key))
      return Effect.map(this.store.get(key), (value) => {
        before.set(key, value)
        this.group.bytes += value?.length ?? 0
        return value
      })
    })
  }

  /** Undefined removes the document. Gives whether there was one. */
  set(key: string, value: Json | undefined): Effect.Effect<boolean, Failure> {
    return Effect.flatMap(this.get(key), (old) => {
      if (old === undefined && value === undefined) return Effect.succeed(false)
      const limit = this.maxDocumentBytes
      if (value !== undefined && value.length * 3 > limit && Bytes.fromText(value).length > limit)
        return refuse(`the document "${excerpt(key)}" would be over the limit of ${limit} bytes`)
      this.bytes += key.length + (value?.length ?? 0) + (old?.length ?? 0) + EDIT_OVERHEAD_BYTES
      if (this.bytes > MAX_CHANGE_BYTES) return tooMuch()
      this.written.set(key, value)
      this.edits.push([key, value, this.source])
      return Effect.succeed(old !== undefined)
    })
  }

  /** Whether a forwarded edit is yet to be made. If so, it is noted with this transaction. */
  receive(source: Source): Read<boolean> {
    return Effect.tap(this.group.receipts.isNew(source), (isNew) => void (isNew && (this.source = source)))
  }
}

export const tooMuch = (): Refusal =>
  refuse(`the change is over the limit of ${MAX_CHANGE_BYTES} bytes. Make it in parts, as with "limit"`)

type Job = Inbox.Letter<
  { readonly work: (transaction: Transaction) => Effect.Effect<unknown, Failure>; readonly options: TransactOptions },
  unknown,
  Failure
>

export interface TransactOptions {
  /** It scans the store, so all that came before it must be committed first. */
  readonly scans?: boolean
  /** It counts as a change even if it edits nothing. */
  readonly always?: boolean
}

/** All or nothing: a transaction that fails leaves no trace. */
export type Transact = <A>(
  work: (transaction: Transaction) => Effect.Effect<A, Failure>,
  options?: TransactOptions,
) => Effect.Effect<A, Failure>

export interface Policy {
  readonly maxDocumentBytes: number
  /** Whether changes are kept for the broker or the logger. */
  readonly hasOutbox: boolean
  /** Why no write can be taken just now. */
  readonly obstacle: () => Refusal | undefined
}

export const startTransactions = (
  store: Store,
  { hasOutbox, maxDocumentBytes, obstacle }: Policy,
): Effect.Effect<Transact, never, NodeDefinition.Services> =>
  Effect.gen(function* () {
    const epoch = Bytes.toHex(yield* Random.bytes(8))
    const limit = { requests: MAX_WAITING_WRITES, error: () => refuse(`${MAX_WAITING_WRITES} writes are waiting`, 503) }
    const inbox = yield* Inbox.make<Job["request"], unknown, Failure>({ name: "transactions", limit })

    const include = (group: Group, { bytes, edits, source }: Transaction, { always }: TransactOptions): void => {
      if (source !== undefined) group.receipts.note(source, group.history.number)
      if (edits.length === 0 && !always) return
      for (const [key, value] of edits) group.after.set(key, value)
      group.bytes += bytes
      if (!hasOutbox) return void (group.history = extend(group.history, epoch))
      bodiesOf(edits).forEach((body, index, all) => {
        const previous = latestEpoch(group.history)
        const { number } = (group.history = extend(group.history, epoch))
        const piece = encodePiece({ number, epoch, previous, isLast: index === all.length - 1, body })
        group.also.push({ type: "put", key: outboxKey(number), value: piece })
      })
    }

    // Even a transaction that wrote nothing waits for the commit, as it may have read what an earlier one wrote.
    const finish = (group: Group) => {
      const answerAll = (failure?: Refusal): Group => {
        for (const [{ answer }, exit] of group.answers) answer(failure ?? exit)
        return new Group(store)
      }
      const commit =
        group.history === store.history && group.receipts.isEmpty
          ? Effect.void
          : Effect.flatMap(group.receipts.operations, (receipts) =>
              store.commit({ ...group, also: [...group.also, ...receipts] }),
            )
      return Effect.uninterruptible(
        Effect.match(commit, {
          onSuccess: () => answerAll(),
          onFailure: ({ message }) => answerAll(new Refusal({ message: "data failed to save", detail: message })),
        }),
      )
    }

    const runWaiting = Effect.gen(function* () {
      const waiting = yield* inbox.takeUpTo(MAX_WAITING_WRITES)
      let group = new Group(store)
      for (const job of waiting) {
        const { options, work } = job.request
        if (options.scans || group.bytes >= MAX_GROUP_BYTES) group = yield* finish(group)
        const transaction = new Transaction(store, group, maxDocumentBytes)
        const exit = yield* Effect.exit(Effect.suspend(() => work(transaction)))
        if (Exit.isSuccess(exit)) include(group, transaction, options)
        group.answers.push([job, exit])
      }
      yield* finish(group)
    })
    yield* NodeDefinition.fork("transactions", Effect.forever(runWaiting), { critical: true })

    return <A>(work: (transaction: Transaction) => Effect.Effect<A, Failure>, options: TransactOptions = {}) =>
      Effect.suspend(
        () => (options.always ? undefined : obstacle()) ?? (inbox.ask({ work, options }) as Effect.Effect<A, Failure>),
      )
  })
