/** At start: finds the tip, checks the stored state against it, and works the state out again if they disagree. */
import * as Chunk from "effect/Chunk"
import * as Effect from "effect/Effect"
import * as Either from "effect/Either"
import * as Option from "effect/Option"
import * as Stream from "effect/Stream"
import { type Database, Progress } from "nodewright"
import { blockOperations, damaged, readBlocks, type ReadError } from "./block-store.js"
import { Draft, genesisOf, type Head, type Tip } from "./draft.js"
import type { Account } from "./model.js"
import type { Rules } from "./rules.js"
import { accountRow, StateHash, valueRow } from "./state-hash.js"
import * as tables from "./storage.js"

const accountOperations = ({ accounts }: Head): Array<Database.Operation> =>
  [...accounts].map(([publicKey, account]) => tables.accounts.put(publicKey, account))

const loadHead = (rules: Rules, store: Database.Store, tip: Tip): Effect.Effect<Head, Database.DatabaseError> =>
  Effect.gen(function* () {
    const accounts = new Map<string, Account>(yield* Stream.runCollect(tables.accounts.scan(store)))
    const stateHash = new StateHash(rules.crypto)
    for (const [publicKey, account] of accounts) stateHash.add(accountRow(publicKey, account))
    yield* Progress.track("Checking the state", { unit: "values" }, (advance) =>
      Stream.runForEachChunk(tables.values.scan(store), (rows) => {
        for (const [key, value] of rows) stateHash.add(valueRow(key, value))
        return advance(rows.length)
      }),
    )
    return { tip, accounts, stateHash }
  })

/** A crash in here leaves a state that again does not match the tip, so the next start begins anew. */
const replay = (
  rules: Rules,
  store: Database.Store,
  height: number,
  advance: Progress.Advance,
): Effect.Effect<Head, ReadError> =>
  Effect.gen(function* () {
    // By raw key, as the rows may be unreadable. An empty text key is the table's prefix and a terminator.
    for (const table of [tables.accounts, tables.values]) {
      yield* Stream.runForEachChunk(store.scan({ prefix: table.delete("").key.subarray(0, -1) }), (rows) =>
        store.batch(Chunk.toArray(rows).map(([key]) => ({ type: "del", key }))),
      )
    }
    const { head } = genesisOf(rules)
    yield* store.batch(accountOperations(head))
    while (head.tip.height < height) {
      const draft = new Draft(rules, store, head)
      const batch = yield* readBlocks(store, head.tip.height + 1, height)
      for (const stored of batch) {
        const block = yield* Either.mapLeft(rules.verifyBlock(stored), (why) => damaged(store, why))
        const problem = yield* draft.extend(block)
        if (problem !== undefined)
          return yield* damaged(store, `block ${block.header.height} is invalid, as ${problem}`)
      }
      yield* store.batch(draft.operations)
      draft.becomeHead()
      yield* advance(batch.length)
    }
    return head
  })

export const recover = (rules: Rules, store: Database.Store): Effect.Effect<Head, ReadError> =>
  Effect.gen(function* () {
    const genesis = genesisOf(rules)
    const last = yield* Stream.runHead(tables.blocks.scan(store, { reverse: true, limit: 1 }))
    if (Option.isNone(last)) {
      const block = { ...genesis.block, commit: { round: 0, signatures: [] } }
      yield* store.batch([...blockOperations(block), ...accountOperations(genesis.head)])
      return genesis.head
    }
    const [height, { commit, header }] = last.value
    const hash = rules.hashOf(header)
    if (height === 0 ? hash !== genesis.block.hash : !rules.isCommitFor(height, hash, commit))
      return yield* damaged(store, `its last block, ${height}, is not one that the validators signed`)

    const head = yield* Effect.catchIf(
      loadHead(rules, store, { height, hash }),
      ({ reason }) => reason === "Corrupt",
      () => Effect.succeed(undefined),
    )
    if (head?.stateHash.root === header.stateRoot) return head
    yield* Effect.logWarning(`The stored state does not match block ${height}. Working it out again from the blocks`)
    return yield* Progress.track("Working out the state", { unit: "blocks", total: height }, (advance) =>
      replay(rules, store, height, advance),
    )
  })
